"""Opens a database, checks that it is ours, migrates it, and runs transactions on it."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cached_property
from typing import Any, Self

import sqlalchemy as sa

from simopt_server.sessions.errors import NotAllowed, Unavailable
from simopt_server.storage import postgres, sqlite
from simopt_server.storage.errors import DatabaseError
from simopt_server.storage.schema import REVISION, VERSION_TABLE, metadata

Location = str | os.PathLike[str] | None
"""A SQLite file or a PostgreSQL URL. None is a database in memory."""

_MIGRATION_LOCK = int.from_bytes(b"simopt")


class Database:
    """One process owns a SQLite file at a time, and its guests only read. PostgreSQL is shared."""

    def __init__(self, location: Location, guest: bool = False) -> None:
        self.is_postgres = postgres.is_postgres(location)
        self.path = None if self.is_postgres or location is None else sqlite.database_path(location)
        self.guest = guest and self.path is not None
        self.name = str(self.path)
        self._resources = ExitStack()
        self._writing = threading.Lock()
        try:
            if self.is_postgres:
                self.engine, self.name = postgres.engine_for(str(location))
            else:
                if self.path and not guest:
                    self._resources.enter_context(sqlite.owning(self.path))
                self.engine = sqlite.engine_for(self.path)
            self._resources.callback(self.engine.dispose)
            self._prepare()
        except (OSError, sa.exc.DBAPIError, sqlite3.Error) as error:
            self.close()
            raise DatabaseError(f"cannot open the database {self.name}: {_cause(error)}") from None
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._writing:
            self._resources.close()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """All that is read inside is of one moment."""
        in_memory = not self.is_postgres and self.path is None
        with self._writing if in_memory else nullcontext(), retryable():  # noqa: SIM117
            with self.engine.connect() as connection:
                if self.is_postgres:
                    connection.execution_options(isolation_level="REPEATABLE READ")
                yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """SQLite's writers queue here, since its own wait is a loop of sleeps."""
        self.check_writable()
        with nullcontext() if self.is_postgres else self._writing, retryable():  # noqa: SIM117
            with self.engine.begin() as connection:
                yield connection

    @contextmanager
    def writing_directly(self) -> Iterator[Any]:
        """On SQLite's own connection, since Core takes longer over a statement than it does."""
        with self._writing, retryable():
            try:
                with self._writer as connection:  # It commits, or rolls back.
                    connection.execute("BEGIN")
                    yield connection
            except sqlite3.OperationalError as error:
                raise Unavailable(f"the database failed; try again: {error}") from None

    def copy_to(self, other: "Database") -> None:
        """Both are SQLite's."""
        with self._writing, self.engine.connect() as ours, other.engine.connect() as theirs:
            ours.connection.backup(theirs.connection.driver_connection)

    def check_writable(self) -> None:
        if self.guest:
            raise NotAllowed(f"{self.name} belongs to another process, and can only be read here")

    @cached_property
    def _writer(self) -> Any:
        return self._resources.enter_context(
            closing(self.engine.raw_connection())
        ).driver_connection

    def _prepare(self) -> None:
        with self.engine.begin() as connection:
            if self.is_postgres:  # Servers that start together migrate one after the other.
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if (revision := self._revision(connection)) != REVISION:
                if self.guest:
                    raise DatabaseError(f"{self.name} has not been opened by this release yet")
                _migrate(connection) if revision else _create(connection)
        if self.path and not self.guest:
            with self.engine.connect() as connection:
                connection.connection.cursor().execute("PRAGMA journal_mode = WAL")

    def _revision(self, connection: sa.Connection) -> str | None:
        tables, revision = sa.inspect(connection).get_table_names(), None
        if VERSION_TABLE in tables:
            revision = connection.scalar(sa.table(VERSION_TABLE, sa.column("version_num")).select())
        if tables and revision is None:
            raise DatabaseError(f"{self.name} is a database of another program; choose another")
        if revision is not None and revision > REVISION:
            raise DatabaseError(
                f"the database {self.name} is from a newer release (schema {revision}; this one "
                f"knows up to {REVISION}); upgrade simopt-server to open it"
            )
        return revision


@contextmanager
def retryable() -> Iterator[None]:
    """A full disk, a lost connection or a lock that was not had in time may all pass."""
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        passing = (sa.exc.OperationalError, sa.exc.InternalError, sa.exc.TimeoutError)
        if not isinstance(error, passing) and not error.connection_invalidated:
            raise
        raise Unavailable(f"the database failed; try again: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    cause = getattr(error, "orig", None) or getattr(error, "strerror", None) or error
    return str(cause).partition("\n")[0]


def _create(connection: sa.Connection) -> None:
    """As all migrations would, which takes several times as long."""
    metadata.create_all(connection, checkfirst=False)
    column = sa.Column("version_num", sa.String(32), primary_key=True)
    (table := sa.Table(VERSION_TABLE, sa.MetaData(), column)).create(connection)
    connection.execute(table.insert().values(version_num=REVISION))


def _migrate(connection: sa.Connection) -> None:
    from alembic import command, config  # Slow to import, and needed only after an upgrade.

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", "simopt_server.storage:migrations")
    command.upgrade(settings, "head")
