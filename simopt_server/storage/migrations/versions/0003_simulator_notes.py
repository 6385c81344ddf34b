"""A session keeps what its workers have said about their simulator."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("progress", sa.Column("simulator", sa.Text))
