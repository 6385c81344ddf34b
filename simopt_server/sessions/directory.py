"""The sessions of one database, by name. Each is loaded when it is first used."""

import secrets
import string
import threading
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakValueDictionary

from simopt_server.sessions.errors import NotFound, Unavailable
from simopt_server.sessions.planner import Planner
from simopt_server.sessions.records import Listing, Store
from simopt_server.sessions.session import Session
from simopt_server.study.errors import quote, suggest
from simopt_server.study.study import Study


def prepare(study: Study) -> Planner:
    """Completes the checks on a study, and draws its seed if it has none."""
    return Planner(replace(study, seed=secrets.randbits(31)) if study.seed is None else study)


class Directory:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._sessions: dict[str, Session] = {}
        self._lock = threading.Lock()
        self._name_locks: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self.closed = False

    def open(self, study: Study) -> tuple[Session, bool]:
        """The session of the study's name, and whether it has just been created."""
        with self._holding(study.name):
            session = self._find(study.name)
            if session is None:
                planner = prepare(study)
                # Letters only, so that a spreadsheet leaves a job's id alone.
                token = "".join(secrets.choice(string.ascii_lowercase) for _ in range(8))
                header = self._store.create(
                    study.name, token, planner.study.document(), time.time()
                )
                session = self._sessions[study.name] = Session(self._store, header, planner)
                return session, True
        session.reopen(study)
        return session, False

    def get(self, name: str) -> Session:
        session = self._sessions.get(name)
        if session and not session.discarded:
            return session
        name = unicodedata.normalize("NFC", name)
        with self._holding(name):
            return self._require(name)

    def listings(self, after: str, limit: int) -> list[Listing]:
        return self._store.listings(after, limit)

    def delete(self, name: str) -> None:
        name = unicodedata.normalize("NFC", name)
        with self._holding(name):
            header = self._store.find(name) or self._require(name).header
            if session := self._sessions.pop(name, None):
                session.discard()
            self._store.delete(header.key)

    def close(self) -> None:
        """Wakes every waiting request with `Unavailable`, which clients retry."""
        self.closed = True
        for session in list(self._sessions.values()):
            session.discard()

    @contextmanager
    def _holding(self, name: str) -> Iterator[None]:
        """One lock for each name, so that a slow load holds up no other session."""
        with self._lock:
            lock = self._name_locks.setdefault(name, threading.Semaphore())
        with lock:
            if self.closed:
                raise Unavailable("the server is shutting down")
            yield

    def _find(self, name: str) -> Session | None:
        session = self._sessions.get(name)
        if session and not session.discarded:
            return session
        if session:
            session.discard()  # Waits for its last commit, which the new one has to see.
        header = self._store.find(name)
        if header is None:
            return None
        session = self._sessions[name] = Session(self._store, header)
        return session

    def _require(self, name: str) -> Session:
        session = self._find(name)
        if session is None:
            known = (listing.header.name for listing in self._store.listings("", 200))
            raise NotFound(f"there is no session {quote(name)}; {suggest(name, known)}")
        return session
