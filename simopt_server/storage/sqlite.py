"""SQLite files: where they are, who owns one, and how to connect."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import sqlalchemy as sa

from simopt_adapters.system import sharing_of
from simopt_server.storage.errors import DatabaseError, DatabaseInUse

_log = logging.getLogger("simopt")


def database_path(location: str | os.PathLike[str]) -> Path:
    text = os.fspath(location).removeprefix("sqlite:///")
    if "://" in text:
        raise DatabaseError(
            f"{text.partition('://')[0]} databases are not supported; give a file or postgresql://"
        )
    path = Path(text).expanduser().resolve()
    if not path.parent.is_dir():
        raise DatabaseError(f"cannot open the database {path}: its folder does not exist")
    if path.is_dir():
        raise DatabaseError(f"cannot open the database {path}: it is a folder; give a file")
    return path


@contextmanager
def owning(path: Path) -> Iterator[None]:
    """The lock is the operating system's, so it goes with the process, however that ends."""
    lock, notice = filelock.FileLock(f"{path}.lock", thread_local=False), _notice(path)
    try:
        lock.acquire(timeout=0.5)  # A command such as `status` holds it for a moment.
    except filelock.Timeout:
        raise DatabaseInUse(path, notice.read_text() if notice.exists() else None) from None
    try:
        notice.unlink(missing_ok=True)
        yield
    finally:
        notice.unlink(missing_ok=True)
        lock.release()


def warn_if_shared(path: Path) -> None:
    if place := sharing_of(path):
        _log.warning(
            "Warning: the database %s is %s, where SQLite can lose or corrupt it. Keep it on a "
            "local disk with --db or SIMOPT_DB, and share copies made by `simopt backup`.",
            path,
            place,
        )


def announce(path: Path, address: str) -> None:
    """Lets commands that are given this file find the server that owns it."""
    _notice(path).write_text(address)


def engine_for(path: Path | None) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        # The driver's own transactions leave out reads and schema changes, so they are turned off.
        connection = sqlite3.connect(
            path or ":memory:", timeout=30, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # Else macOS leaves it in the drive's cache.
        return connection

    pool: dict[str, Any] = {"poolclass": sa.QueuePool, "max_overflow": -1}
    engine = sa.create_engine(
        "sqlite://", creator=connect, **(pool if path else {"poolclass": sa.StaticPool})
    )

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    return engine


def _notice(path: Path) -> Path:
    return path.with_name(f"{path.name}.server")
