"""Alembic's entry point. The caller hands it an open connection, and commits."""

from alembic import context

from simopt_server.storage.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
