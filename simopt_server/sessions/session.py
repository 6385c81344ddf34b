"""One session, safe for many threads: it locks, waits, plans and commits.

A request changes the books under the lock, and is answered only after its changes are committed.
Whoever commits takes all changes made so far, so concurrent tells share one transaction. If a
commit fails, memory is ahead of the database; the session is then discarded and loaded afresh.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

from simopt_server.sessions.books import Books
from simopt_server.sessions.errors import Unavailable
from simopt_server.sessions.plan import Plan
from simopt_server.sessions.planner import Planner
from simopt_server.sessions.records import Event, Header, Job, Observation, Store, Writes
from simopt_server.sessions.reports import Addition, Report, shortened
from simopt_server.study.changes import compare
from simopt_server.study.errors import InputError
from simopt_server.study.reader import read_study
from simopt_server.study.study import Study
from simopt_server.surrogates.threads import single_threaded_algebra

T = TypeVar("T")

_POLL_SECONDS = 0.5
"""How often a waiting request checks that its caller is still there."""


@dataclass(frozen=True)
class Ask:
    count: int = 1
    worker: str = ""
    request: str = ""
    wait_seconds: float = 0.0
    planned_only: bool = False
    """Once there is one job to give, do not make the solver plan more."""


class Session:
    def __init__(self, store: Store, header: Header, planner: Planner | None = None) -> None:
        self._store, self.header = store, header
        self._lock = threading.Lock()
        self._work = threading.Condition(self._lock)
        self._committed = threading.Condition(self._lock)
        self._writing = threading.Lock()
        """Held during a commit. It is always taken before `_lock`."""
        self._planning = False
        self._asking: set[str] = set()
        self._stored = 0
        """The last position that has been committed."""
        self.discarded = False
        self._load(planner)

    def view(self, read: Callable[[Books], T]) -> T:
        """What `read` sees has been committed by the time that it is returned."""
        with self._lock:
            self._check()
            value = read(self._books)
        self._commit()
        return value

    def job_id(self, job: int) -> str:
        return self._books.job_id(job)

    @property
    def study(self) -> Study:
        return self._books.study

    def ask(self, ask: Ask, is_wanted: Callable[[], bool]) -> tuple[list[Job], str]:
        """Up to `count` jobs, and the session's state. A repeated request gets the same jobs."""
        with self._changing():
            while ask.request in self._asking:
                self._work.wait(_POLL_SECONDS)
            if ask.request:
                self._asking.add(ask.request)
            try:
                jobs = self._books.leases.of_request(ask.request) or self._gather(ask, is_wanted)
            finally:
                self._asking.discard(ask.request)
            state = self._books.state
        return jobs, state

    def tell(self, reports: Sequence[Report]) -> list[Observation | None]:
        with self._changing():
            books, now = self._books, time.time()
            observations = books.tell(reports, now)
            books.tick(now)
            self._finish_if_due()
        return observations

    def renew(self, ids: Sequence[str]) -> list[str]:
        with self._changing():
            closed = self._books.renew(ids, time.time())
            self._books.tick(time.time())
        return closed

    def release(self, ids: Sequence[str], lost: bool) -> None:
        with self._changing():
            self._books.release(ids, lost)

    def release_worker(self, worker: str) -> None:
        with self._changing():
            held = (job for job in self._books.leases if job.worker == worker)
            self._books.release([self.job_id(job.number) for job in held], lost=False)

    def add(self, additions: Sequence[Addition], request: str) -> list[int]:
        with self._changing():
            self._await_planner()
            return self._books.add(additions, request, time.time())

    def pause(self) -> None:
        self._halt("paused", lambda books: books.state == "running")

    def resume(self) -> None:
        self._halt(None, lambda books: books.progress.halt in ("paused", "stopped"))

    def stop(self) -> None:
        self._halt("stopped", lambda books: books.state != "finished")

    def reopen(self, study: Study) -> None:
        """Goes on with a study that is the same or larger. After failures, it tries again."""
        study = replace(study, seed=self.study.seed) if study.seed is None else study
        unchanged = not compare(self.study, study).descriptions
        if unchanged and self.view(lambda books: books.stop_reason) != "failures":
            return
        planner = Planner(study)
        with self._rebuilding(planner) as books:
            changes, now, ledger = compare(books.study, study), time.time(), books.ledger
            if changes.descriptions:
                books.writes.study = study.document()
                books.note("updated", "; ".join(changes.descriptions), now)
            if books.stop_reason == "failures":
                books.forgive()
                plan = Plan(epoch=ledger.issued)
            else:
                selection = ledger.evidences["selection"]
                plan = planner.extended(books.plan, changes, selection, ledger.issued)
            books.adopt(plan, now)
            if books.progress.halt != "paused":
                books.halt(None, now)

    def retract(self, ids: Sequence[int], reason: str) -> None:
        """The observations stay on record with the reason, and count for nothing."""
        with self._rebuilding(None) as books:
            found = {
                o.position: o for o in self._store.observations(self.header.key, 0, len(ids), ids)
            }
            for index, position in enumerate(ids):
                if position not in found or found[position].failure is not None:
                    problem = f"the session {self.header.name!r} has no observation {position}"
                    raise InputError(f"observation_ids[{index}]", problem)
            now, phases = time.time(), set()
            for position, observation in found.items():
                if observation.retraction is None:
                    books.writes.retractions[position] = shortened(reason) or "retracted"
                    books.note("retracted", f"observation {position}: {shortened(reason)}", now)
                    phases.add(books.ledger.phase_of(observation))
            books.adopt(books.planner.retracted(books.plan, phases), now)

    def observations(self, after: int, limit: int) -> list[Observation]:
        return self._store.observations(self.header.key, after, limit)

    def history(self, after: int, wait_seconds: float) -> list[Observation | Event]:
        """The next observations and events, waiting a while if there are none yet."""
        with self._lock:
            self._committed.wait_for(lambda: self.discarded or self._stored > after, wait_seconds)
            self._check()
            if self._stored <= after:
                return []
        return self._store.history(self.header.key, after, 500)

    def discard(self) -> None:
        """Refuses all further requests, once the commit under way has ended."""
        with self._writing, self._lock:
            self._discard()

    def _gather(self, ask: Ask, is_wanted: Callable[[], bool]) -> list[Job]:
        deadline = time.monotonic() + ask.wait_seconds
        jobs: list[Job] = []
        while jobs or is_wanted():
            self._check()
            books, now = self._books, time.time()
            books.tick(now)
            if not self._planning:
                jobs += books.lease(ask.count - len(jobs), ask.worker, ask.request, now)
            if len(jobs) == ask.count or (jobs and ask.planned_only) or books.state != "running":
                break
            if not self._planning and books.needs_planning(now):
                self._plan()
                continue
            left = deadline - time.monotonic()
            if jobs or left <= 0:
                break
            self._work.wait(min(left, _POLL_SECONDS, max(books.leases.next_expiry() - now, 0.01)))
        return jobs

    def _plan(self) -> None:
        """Called with the lock held, and releases it for as long as the solver works."""
        books = self._books
        usage = books.usage(time.time())
        self._planning = True
        books.ledger.freeze()
        self._lock.release()
        try:
            with single_threaded_algebra():
                plan = books.planner.advance(books.plan, books.ledger.evidences, usage)
        finally:
            self._lock.acquire()
            self._planning = False
            books.ledger.thaw()
            self._work.notify_all()
        books.adopt(plan, time.time())

    def _finish_if_due(self) -> None:
        """The last tell ends the session, with no ask needed. Other steps are left to an ask."""
        books = self._books
        is_last = (
            books.plan.stage == "confirmation" or books.ledger.issued == books.planner.budget.total
        )
        if is_last and not self._planning and books.needs_planning(time.time()):
            self._plan()

    def _await_planner(self) -> None:
        self._work.wait_for(lambda: not self._planning)
        self._check()

    def _halt(self, reason: str | None, applies: Callable[[Books], bool]) -> None:
        with self._changing():
            if applies(self._books):
                self._books.halt(reason, time.time())

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock, self._guarded():
            yield
            if self._books.has_work(time.time()):
                self._work.notify_all()
        self._commit()

    @contextmanager
    def _rebuilding(self, planner: Planner | None) -> Iterator[Books]:
        """For a change that alters the past: it is stored, and the books are loaded anew."""
        with self._writing, self._lock, self._guarded():
            self._await_planner()
            self._store.write(self.header.key, self._take_writes())
            yield self._books
            self._store.write(self.header.key, self._take_writes())
            self._load(planner)
            self._work.notify_all()
            self._committed.notify_all()
        with self._changing():
            # Without room for more jobs, the result follows at once, and needs no worker.
            if self._books.ledger.issued == self._books.planner.budget.total:
                self._finish_if_due()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        self._check()
        try:
            yield
        except InputError:
            raise
        except BaseException:
            self._discard()  # The books may be half changed.
            raise

    def _commit(self) -> None:
        with self._writing:
            with self._lock:
                self._check()
                writes, position = self._take_writes(), self._books.position
            if not writes:
                return
            try:
                self._store.write(self.header.key, writes)
            except BaseException:
                with self._lock:
                    self._discard()
                raise
            if position > self._stored:
                with self._lock:
                    self._stored = position
                    self._committed.notify_all()

    def _take_writes(self) -> Writes:
        writes, self._books.writes = self._books.writes, Writes()
        return writes

    def _load(self, planner: Planner | None) -> None:
        stored = self._store.load(self.header.key)
        planner = planner or Planner(read_study(stored.study))
        self._books = Books(self.header, planner, stored, time.time())
        self._stored = stored.last_position

    def _check(self) -> None:
        if self.discarded:
            raise Unavailable(f"the session {self.header.name!r} is being reloaded; try again")

    def _discard(self) -> None:
        self.discarded = True
        self._work.notify_all()
        self._committed.notify_all()
