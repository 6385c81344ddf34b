"""Lets the transactions of all sessions that wait for a SQLite file share one write to the disk."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simopt_server.sessions.errors import Replaced, Unavailable
from simopt_server.storage.database import Database


@dataclass
class _Entry:
    write: Callable[[Any], None]
    is_done: bool = False
    error: BaseException | None = None


class GroupCommit:
    def __init__(self, database: Database) -> None:
        self._database, self._queue = database, list[_Entry]()
        self._changed, self._is_writing = threading.Condition(), False

    def commit(self, write: Callable[[Any], None]) -> None:
        """`write` gets the driver's connection. It may raise `Replaced` before it changes a row."""
        with self._changed:
            self._queue.append(entry := _Entry(write))
            while self._is_writing and not entry.is_done:
                self._changed.wait()
            group = []
            if not entry.is_done:
                group, self._queue, self._is_writing = self._queue, [], True
        if group:
            self._write(group, entry)
        if entry.error:
            raise entry.error

    def _write(self, group: list[_Entry], own: _Entry) -> None:
        try:
            with self._database.writing_directly() as connection:
                for entry in group:
                    try:
                        entry.write(connection)
                    except Replaced as error:
                        entry.error = error
        except BaseException as error:
            for entry in group:
                entry.error = Unavailable(f"the database failed; try again: {error}")
            own.error = error
        finally:
            with self._changed:
                for entry in group:
                    entry.is_done = True
                self._is_writing = False
                self._changed.notify_all()
