"""Keeps the state of a session in step with its database, for many threads and many servers.

The state is read and changed under a lock, inside a transaction that the database grants to one
server at a time. A transaction begins by reading what other servers have stored, and a request is
answered only after the commit. Whoever commits takes all changes made so far, so concurrent tells
share one commit. If a commit fails, memory may differ from the database. The state is then
discarded, and the session is loaded afresh.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from simopt_server.phases.planner import Planner
from simopt_server.sessions.errors import Replaced, Unavailable
from simopt_server.sessions.state import SessionState
from simopt_server.sessions.store import Checkpoint, Store, Transaction, Writes
from simopt_server.sessions.stored_types import Header
from simopt_server.sessions.waiting import Waiters
from simopt_server.study.errors import InputError
from simopt_server.study.reader import read_study

Test = Callable[[], bool]


def always() -> bool:
    return True


class StateSync:
    def __init__(self, store: Store, header: Header, planner: Planner | None) -> None:
        self._store, self._header = store, header
        self.lock = threading.Lock()
        self.work = threading.Condition(self.lock)
        """Notified when a planner has ended."""
        self.askers, self.held, self.watchers = Waiters(), Waiters(), Waiters()
        """Those that wait for jobs, for the end of a pause, and for events."""
        self._writing = threading.Lock()
        """Held during a commit. It is always taken before `lock`."""
        self._transaction: Transaction | None = None
        self._version = self.stored = 0
        """`stored` is the last position that has been committed."""
        self.discarded = False
        self.behind = False
        """Another server is known to have stored something."""
        self.interrupted = False
        """The database has been out of reach since the last transaction."""
        self._load(planner)

    @contextmanager
    def reading(self, ready: Test = always, commits: Test = always) -> Iterator[SessionState]:
        """What is seen inside has been committed by the time that the block is left.

        If `commits` is false by then, that is left to a block that has to follow soon.
        """
        try:
            with self.lock:
                while not (self.discarded or ready()):
                    self.work.wait()
                self._begin()
                yield self.state
        except BaseException:
            with suppress(Unavailable):
                self.commit()
            raise
        if commits():
            self.commit()

    @contextmanager
    def changing(self, ready: Test = always, commits: Test = always) -> Iterator[SessionState]:
        with self.reading(ready, commits) as state, self._guarded():
            yield state

    @contextmanager
    def rewriting(self, planner: Planner | None) -> Iterator[SessionState]:
        """For a change to stored results. It is committed, and the state is loaded anew."""
        try:
            with self._writing, self.lock:
                self._begin()
                with self._guarded():
                    yield self.state
                    self.state.writes.rewrites = True
                    transaction, writes, checkpoint = self._take_writes()
                    transaction.commit(writes, checkpoint)
                    self._load(planner)
                self.watchers.wake()
        except InputError:
            self.commit()
            raise

    def notice(self, version: int | None) -> None:
        """Notes that the stored session has moved on, or is gone. It never blocks."""
        if (version is None or version > self._version) and self.lock.acquire(blocking=False):
            self.behind = True
            self.watchers.wake(1)
            self.lock.release()

    def wake_all(self) -> None:
        for waiters in (self.askers, self.held, self.watchers):
            waiters.wake()

    @property
    def is_awaited(self) -> bool:
        return bool(self.askers or self.held or self.watchers)

    def check(self) -> None:
        if self.discarded:
            raise Replaced(f"the session {self._header.name!r} is being reloaded; try again")

    def discard(self) -> None:
        """Refuses all further requests, once the commit under way has ended."""
        with self._writing, self.lock:
            self._discard()

    def _begin(self) -> None:
        self.check()
        self.behind = False
        while self._transaction is None:
            try:
                transaction = self._store.begin(
                    self._header.key, Checkpoint(self._version, self.state.position)
                )
            except Replaced:
                self._discard()
                raise
            except Unavailable:
                self.interrupted = True
                raise
            self._transaction = transaction
            with self._guarded():
                if transaction.changes and transaction.changes.rewritten:
                    self._abandon()
                    self._load(None)
                elif transaction.changes:
                    self.state.follow(transaction.changes, time.time())
                    self._version, self.stored = transaction.changes.checkpoint
            if transaction.changes:
                self.watchers.wake()
        if self.interrupted:
            self.interrupted = False
            self.state.grant_grace(time.time())

    def _take_writes(self) -> tuple[Transaction, Writes, Checkpoint]:
        assert self._transaction is not None
        transaction, self._transaction = self._transaction, None
        writes, self.state.writes = self.state.writes, Writes()
        self._version += bool(writes)
        return transaction, writes, Checkpoint(self._version, self.state.position)

    def commit(self) -> None:
        with self._writing:
            with self.lock:
                self.check()
                if self._transaction is None:
                    return
                transaction, writes, checkpoint = self._take_writes()
            if not writes:
                transaction.abandon()
                return
            try:
                transaction.commit(writes, checkpoint)
            except BaseException:
                with self.lock:
                    self._discard()
                raise
            if checkpoint.position > self.stored:
                with self.lock:
                    self.stored = max(self.stored, checkpoint.position)
                    self.watchers.wake()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException:
            self._discard()  # The state may be half changed.
            raise

    def _load(self, planner: Planner | None) -> None:
        stored = self._store.load(self._header.key)
        if stored.study["name"] != self._header.name:
            raise Replaced(f"the session {self._header.name!r} has just been renamed")
        if planner is None or planner.study.document() != stored.study:
            planner = Planner(read_study(stored.study))
        self.state = SessionState(self._header, planner, stored, time.time())
        self._version, self.stored = stored.rest.checkpoint

    def _abandon(self) -> None:
        if self._transaction:
            self._transaction.abandon()
            self._transaction = None

    def _discard(self) -> None:
        self.discarded = True
        self._abandon()
        self.work.notify_all()
        self.wake_all()
