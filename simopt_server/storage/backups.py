"""Copies sessions whole. A backup is a SQLite database, so every command can open it."""

import sqlite3
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote as quote_url

import sqlalchemy as sa

from simopt_adapters.system import drafting
from simopt_server.sessions.errors import Unavailable
from simopt_server.sessions.stored_types import Header
from simopt_server.storage import rows
from simopt_server.storage.database import Database, Location, retryable
from simopt_server.storage.errors import DatabaseError, DatabaseInUse
from simopt_server.storage.schema import PARTS, sessions
from simopt_server.storage.sqlite import database_path
from simopt_server.study.errors import quote, suggest

_PAGE = 5000


def back_up(location: Location, file: Path, names: Sequence[str]) -> list[str]:
    """The named sessions or else all, as of one moment. The file appears only once it is whole."""
    if (file := database_path(file)).exists():
        raise DatabaseError(f"{file} exists already; choose another name")
    with _reported(), drafting(file) as draft:
        with _visit(location) as source, Database(draft) as target:
            copied = _copy(source, target, names)
        with closing(sqlite3.connect(draft)) as whole:  # With a log, even a reader has to write.
            whole.execute("PRAGMA journal_mode = DELETE")
    return copied


def restore(file: Path, location: Location, names: Sequence[str]) -> list[str]:
    """Adds all of them or none. A running server sees them at once."""
    if not (file := database_path(file)).exists():
        raise DatabaseError(f"there is no file {file}")
    with _reported(), tempfile.TemporaryDirectory() as folder:
        # A backup from an earlier release has to be migrated, which is done to a copy of it.
        copy = Path(folder, file.name)
        with closing(_reader(file)) as original, closing(sqlite3.connect(copy)) as twin:
            original.backup(twin)
        with Database(copy) as source, _visit(location) as target:
            return _copy(source, target, names)


def _reader(file: Path) -> sqlite3.Connection:
    """A database that keeps a log cannot be opened in a read-only folder, unless it is at rest."""
    connection = sqlite3.connect(file)
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.OperationalError:
        connection.close()
        # On Windows, the attempt itself may have left an empty log.
        if (log := Path(f"{file}-wal")).exists() and log.stat().st_size:
            raise
        # SQLite takes no host in a URI, so that of a Windows share has to be a part of the path.
        return sqlite3.connect(
            f"file:///{quote_url(file.as_posix().removeprefix('/'))}?immutable=1", uri=True
        )
    return connection


def _visit(location: Location) -> Database:
    try:
        return Database(location)
    except DatabaseInUse:
        return Database(location, guest=True)


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, Unavailable) as error:
        raise DatabaseError(f"nothing was copied: {error}") from None


def _copy(source: Database, target: Database, names: Sequence[str]) -> list[str]:
    # Even a guest may add sessions, since the owner has nothing in memory that they would outdate.
    with source.reading() as reader, retryable(), target.engine.begin() as writer:
        keys = {row.name: row.key for row in reader.execute(rows.select(sessions, Header))}
        names = list(dict.fromkeys(unicodedata.normalize("NFC", name) for name in names or keys))
        for name in names:
            if name not in keys:
                raise DatabaseError(f"there is no session {quote(name)}; {suggest(name, keys)}")
            row = reader.execute(sessions.select().where(sessions.c.key == keys[name])).one()
            values = {column: value for column, value in row._asdict().items() if column != "key"}
            try:
                writer.execute(sessions.insert(), values)
            except sa.exc.IntegrityError:
                raise DatabaseError(
                    f"{target.name} has a session {quote(name)} already, so nothing was restored; "
                    "delete it, or name only the others"
                ) from None
            key = writer.scalar(sa.select(sessions.c.key).where(sessions.c.name == name))
            for table in PARTS:
                query = table.select().where(table.c.session == keys[name])
                found = reader.execute(query.execution_options(yield_per=_PAGE))
                for page in found.mappings().partitions(_PAGE):
                    writer.execute(table.insert(), [{**one, "session": key} for one in page])
    return names
