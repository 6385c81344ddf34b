"""Sessions, with their plans, jobs, observations, events and milestones."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _keys(*numbers: str) -> list[sa.Column[Any]]:
    owner = sa.ForeignKey("sessions.key")
    return [
        sa.Column("session", sa.Integer, owner, primary_key=True, autoincrement=False),
        *(sa.Column(n, sa.BigInteger, primary_key=True, autoincrement=False) for n in numbers),
    ]


def upgrade() -> None:
    text, whole, real = sa.Text, sa.BigInteger, sa.Double
    op.create_table(
        "sessions",
        sa.Column("key", sa.Integer, primary_key=True),
        *_required(name=text, token=text, created_at=real, study=text),
        *_optional(earlier_stops=text),
        sa.UniqueConstraint("name", name="one_session_of_a_name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "progress",
        *_keys(),
        *_required(phase=text, seconds=real, forgiven=whole, told=whole),
        *_required(version=whole, position=whole, rewritten=whole),
        *_optional(halt=text),
    )
    op.create_table("plans", *_keys(), *_optional(plan=text), *_required(version=whole))
    op.create_table(
        "jobs",
        *_keys("number"),
        *_required(params=text, phase=text, replication=whole, seed=whole, worker=text),
        *_required(request=text, leased_at=real, expires_at=real, losses=sa.Integer, version=whole),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "observations",
        *_keys("position"),
        *_required(issued=whole, params=text, phase=text, outputs=text, seconds=real),
        *_required(worker=text, request=text, told_at=real),
        *_optional(job=whole, replication=whole, seed=whole, failure=text, retraction=text),
        *_optional(loss=real, excesses=text),
        sa.UniqueConstraint("session", "job", name="one_observation_of_a_job"),
        sqlite_with_rowid=False,
    )
    op.create_table("events", *_keys("position"), *_required(time=real, kind=text, message=text))
    op.create_table(
        "milestones",
        *_keys("replications"),
        *_required(phase=text, params=text, mean=real, sample_size=whole, gauges=text),
        *_optional(half_width=real),
    )
