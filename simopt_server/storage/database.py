"""Opens a SQLite file: takes ownership of it, checks that it is ours, and migrates it."""

import os
import sqlite3
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import filelock
import sqlalchemy as sa

from simopt_server.storage.schema import REVISION, VERSION_TABLE


class DatabaseError(RuntimeError):
    """The database cannot be used, and has not been changed."""


class DatabaseInUse(DatabaseError):
    def __init__(self, path: Path, address: str | None) -> None:
        owner = (
            f"the server at {address}; use `--server {address}`" if address else "another process"
        )
        super().__init__(f"the database {path} is in use by {owner}")
        self.address = address


class Database:
    """One process owns a file at a time, since sessions live in the owner's memory.

    The lock is the operating system's, so it goes with the process, however that ends.
    """

    def __init__(self, location: str | os.PathLike[str] | None, read_only: bool = False) -> None:
        """None is a database in memory. A read-only one takes no ownership."""
        self.path = None if location is None else database_path(location)
        self._resources = ExitStack()
        try:
            if self.path and not read_only:
                self._own(self.path)
            self.engine = _engine(self.path, read_only)
            self._resources.callback(self.engine.dispose)
            self._prepare(read_only)
        except (OSError, sa.exc.DBAPIError, sqlite3.Error) as error:
            self.close()
            cause = getattr(error, "orig", None) or getattr(error, "strerror", None) or error
            raise DatabaseError(f"cannot open the database {self.path}: {cause}") from None
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def announce(self, address: str) -> None:
        """Lets commands that are given this file find the server that owns it."""
        if self.path:
            _beside(self.path, "server").write_text(address)

    def _own(self, path: Path) -> None:
        lock, notice = (
            filelock.FileLock(_beside(path, "lock"), thread_local=False),
            _beside(path, "server"),
        )
        try:
            lock.acquire(timeout=0.5)  # A command such as `status` holds it for a moment.
        except filelock.Timeout:
            raise DatabaseInUse(path, notice.read_text() if notice.exists() else None) from None
        self._resources.callback(lock.release)
        self._resources.callback(notice.unlink, missing_ok=True)
        notice.unlink(missing_ok=True)

    def _prepare(self, read_only: bool) -> None:
        with self.engine.connect() as connection:
            tables = sa.inspect(connection).get_table_names()
            revision = None
            if VERSION_TABLE in tables:
                revision = connection.scalar(
                    sa.table(VERSION_TABLE, sa.column("version_num")).select()
                )
        if tables and revision is None:
            raise DatabaseError(
                f"{self.path} is a database of another program; choose another file"
            )
        if revision is not None and revision > REVISION:
            raise DatabaseError(
                f"the database {self.path} is from a newer release (schema {revision}; this one "
                f"knows up to {REVISION}); upgrade simopt-server to open it"
            )
        if read_only:
            return
        with self.engine.connect() as connection:
            connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
        if revision != REVISION:
            with self.engine.begin() as connection:
                _migrate(connection)


def database_path(location: str | os.PathLike[str]) -> Path:
    text = os.fspath(location).removeprefix("sqlite:///")
    if "://" in text:
        raise DatabaseError(f"{text.partition('://')[0]} databases are not supported; give a file")
    path = Path(text).expanduser().resolve()
    if not path.parent.is_dir():
        raise DatabaseError(f"cannot open the database {path}: its folder does not exist")
    if path.is_dir():
        raise DatabaseError(f"cannot open the database {path}: it is a folder; give a file")
    return path


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")


def _engine(path: Path | None, read_only: bool) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        # The driver's own transactions leave out reads and schema changes, so they are turned off.
        connection = sqlite3.connect(
            path or ":memory:", timeout=30, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA query_only = {int(read_only)}")
        return connection

    pool: dict[str, Any] = {"poolclass": sa.QueuePool, "max_overflow": -1}
    engine = sa.create_engine(
        "sqlite://", creator=connect, **(pool if path else {"poolclass": sa.StaticPool})
    )

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.connection.cursor().execute("BEGIN")

    return engine


def _migrate(connection: sa.Connection) -> None:
    from alembic import command, config  # Slow to import, and needed once for each database.

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", "simopt_server.storage:migrations")
    command.upgrade(settings, "head")
