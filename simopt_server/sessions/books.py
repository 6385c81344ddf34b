"""The state of one session, and every change to it.

Nothing here locks, waits or stores: the time is an argument, and what must be stored collects in
`writes`. A method that refuses its input does so before it has changed anything.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

from simopt_server.evidence.needs import in_turn
from simopt_server.sessions.budget import Usage
from simopt_server.sessions.leases import Leases
from simopt_server.sessions.ledger import Ledger
from simopt_server.sessions.plan import Plan
from simopt_server.sessions.planner import Planner
from simopt_server.sessions.records import Event, Header, Job, Observation, Stored, Writes
from simopt_server.sessions.reports import Addition, Outcome, Report, assess, finite, scored
from simopt_server.solvers.states import dump_state, load_state
from simopt_server.study.errors import InputError, quote
from simopt_server.study.goals import Unusable
from simopt_server.study.variables import Configuration

MOST_LOSSES = 10
"""A job that has outlived this many workers is probably what kills them."""
_GRACE_SECONDS = 60.0
_RELEASED = 0.0


class Books:
    def __init__(self, header: Header, planner: Planner, stored: Stored, now: float) -> None:
        self.header, self.planner, self.study = header, planner, planner.study
        self.plan: Plan = load_state(Plan, stored.plan) if stored.plan else Plan()
        self.progress = stored.progress
        self.ledger = Ledger(self.study, planner.seeds, self.plan.epoch, stored)
        self.position = stored.last_position
        self.writes = Writes()
        self.leases = Leases()
        # Workers could not renew while the server was down, so they get time to come back.
        grace = now + min(self.study.general.lease_seconds, _GRACE_SECONDS)
        for job in stored.jobs:
            held = job.expires_at != _RELEASED
            self.leases.put(job._replace(expires_at=max(job.expires_at, grace)) if held else job)
        self._seconds = stored.progress.seconds
        self._last_call = now if stored.jobs else None
        self._queue_orders()

    @property
    def state(self) -> str:
        return self.progress.state

    @property
    def stop_reason(self) -> str | None:
        if self.state != "finished":
            return None
        if self.ledger.failures and not self.ledger.successes:
            return "failures"
        return self.plan.stop_reason if self.plan.stage == "done" else self.progress.halt

    def usage(self, now: float) -> Usage:
        """The clock runs while workers call, and stops one lease after the last call."""
        seconds = self._seconds
        if self._last_call is not None and self.state == "running":
            seconds += min(max(now - self._last_call, 0.0), self.study.general.lease_seconds)
        return Usage(self.ledger.issued, len(self.leases), seconds, self.ledger.simulation_seconds)

    def tick(self, now: float) -> None:
        """Notes a worker's call, and ends the session if its time is up."""
        usage = self.usage(now)
        self._seconds, self._last_call = usage.seconds, now
        if usage.seconds - self.progress.seconds >= 1:
            self._store_progress()
        spent, rule = self.planner.budget.time_spent(usage)
        if spent >= 1 and self.state == "running":
            self.halt(rule, now)

    def halt(self, reason: str | None, now: float) -> None:
        before = self.state
        self._seconds, self._last_call = self.usage(now).seconds, None
        self.progress = self.progress._replace(halt=reason)
        self._store_progress()
        if self.state != before:
            kind = "resumed" if self.state == "running" else self.state
            self.note(kind, self.stop_reason or "", now)

    def forgive(self) -> None:
        self.progress = self.progress._replace(forgiven=self.ledger.issued)
        self._store_progress()

    def note(self, kind: str, message: str, now: float) -> None:
        self.position += 1
        self.writes.events.append(Event(self.position, now, kind, message))

    def adopt(self, plan: Plan, now: float) -> None:
        before, self.plan = self.plan, plan
        self.writes.plan = dump_state(plan)
        self._queue_orders()
        for warning in plan.warnings:
            if warning not in before.warnings:
                self.note("warning", warning, now)
        phase = "selection" if plan.stage == "screening" else plan.stage
        if phase != self.progress.phase:
            self._seconds, self._last_call = self.usage(now).seconds, now
            self.progress = self.progress._replace(phase=phase)
            self._store_progress()
            if phase == "done":
                self.note("finished", self.stop_reason or "", now)
            else:
                self.note("phase", phase, now)

    def needs_planning(self, now: float) -> bool:
        if self.state != "running":
            return False
        room = self.planner.budget.room(self.plan, self.usage(now))
        if room and self._queued:
            return False
        return not self.leases or (bool(room) and not self.plan.waits)

    def has_work(self, now: float) -> bool:
        """An ask that is waiting has something to do."""
        if self.state != "running" or self.leases.next_expiry() <= now:
            return True
        room = self.planner.budget.room(self.plan, self.usage(now))
        return bool(room and self._queued) or self.needs_planning(now)

    def lease(self, count: int, worker: str, request: str, now: float) -> list[Job]:
        """Jobs whose leases ran out come first, then new ones."""
        jobs: list[Job] = []
        expires_at = now + self.study.general.lease_seconds
        while len(jobs) < count and self.state == "running" and (job := self.leases.expired(now)):
            losses = job.losses + (job.expires_at != _RELEASED)
            if losses >= MOST_LOSSES:
                failure = f"the worker was lost {losses} times while it held this replication"
                self._record(job, Outcome({}, None, failure), 0.0, now)
                continue
            job = job._replace(
                worker=worker, request=request, leased_at=now, expires_at=expires_at, losses=losses
            )
            jobs.append(self._change_lease(job))
        if self.state != "running":
            return jobs
        plan = self.plan
        room = self.planner.budget.room(plan, self.usage(now))
        for configuration, replication in islice(self._queue, int(min(count - len(jobs), room))):
            number = self.ledger.issued
            seed = self.planner.seed(plan, replication, number)
            params = self.study.params(configuration)
            job = Job(
                number, params, plan.phase, replication, seed, worker, request, now, expires_at, 0
            )
            self._queued -= 1
            self.ledger.issue(number, job, configuration)
            self.leases.put(job)
            self.writes.issued.append(job)
            jobs.append(job)
        return jobs

    def renew(self, ids: Sequence[str], now: float) -> list[str]:
        """Returns the ids of those that are no longer open."""
        jobs = self._open_jobs(ids)
        for job in filter(None, jobs):
            if job.expires_at != _RELEASED:
                self._change_lease(job._replace(expires_at=now + self.study.general.lease_seconds))
        return [job_id for job_id, job in zip(ids, jobs, strict=True) if job is None]

    def release(self, ids: Sequence[str], lost: bool) -> None:
        for job in filter(None, self._open_jobs(ids)):
            if job.expires_at != _RELEASED:
                released = job._replace(request="", expires_at=_RELEASED, losses=job.losses + lost)
                self._change_lease(released)

    def tell(self, reports: Sequence[Report], now: float) -> list[Observation | None]:
        """The observation made of each report; None for a duplicate."""
        accepted: dict[int, tuple[int, Job, Outcome]] = {}
        for index, report in enumerate(reports):
            job = self.leases.get(self._number(report.job, "reports", index))
            if job and job.number not in accepted:
                outcome = assess(self.study.goals, job.params, report, f"reports[{index}]")
                accepted[job.number] = index, job, outcome
        observations: list[Observation | None] = [None] * len(reports)
        for index, job, outcome in accepted.values():
            seconds = reports[index].seconds
            if seconds is None:
                seconds = max(now - job.leased_at, 0.0) / len(reports)
            observations[index] = self._record(job, outcome, seconds, now)
        return observations

    def add(self, additions: Sequence[Addition], request: str, now: float) -> list[int]:
        if request and request in self.ledger.additions:
            return self.ledger.additions[request]
        checked = []
        for index, addition in enumerate(additions):
            path = f"observations[{index}]"
            configuration = self.study.encode_feasible(addition.params, f"{path}.params")
            params = self.study.params(configuration)
            try:
                score = scored(self.study.goals, params, addition.outputs, f"{path}.outputs")
            except Unusable as reason:
                raise InputError(f"{path}.outputs", f"{reason}; leave failed runs out") from None
            checked.append((addition, configuration, params, score))
        first = self.position + 1
        for addition, configuration, params, score in checked:
            self.position += 1
            observation = Observation(
                self.position, None, self.ledger.issued, params, "search", None, addition.seed,
                finite(addition.outputs), None, 0.0, "", request, now,
            )  # fmt: skip
            self.ledger.add(observation, configuration, score)
            self.writes.observations.append(observation)
        return list(range(first, self.position + 1))

    def job_id(self, number: int) -> str:
        return f"{self.header.token}-{number}"

    def _number(self, job_id: str, field: str, index: int) -> int:
        token, _, digits = job_id.partition("-")
        well_formed = token == self.header.token and digits.isdecimal() and len(digits) < 20
        if not well_formed or int(digits) >= self.ledger.issued:
            raise InputError(
                f"{field}[{index}]",
                f"the session {self.header.name!r} has issued no job {quote(job_id)}",
            )
        return int(digits)

    def _open_jobs(self, ids: Sequence[str]) -> list[Job | None]:
        return [self.leases.get(self._number(job, "job_ids", i)) for i, job in enumerate(ids)]

    def _change_lease(self, job: Job) -> Job:
        self.leases.put(job)
        self.writes.leased[job.number] = job
        return job

    def _record(self, job: Job, outcome: Outcome, seconds: float, now: float) -> Observation:
        self.position += 1
        observation = Observation(
            self.position, job.number, job.number, job.params, job.phase, job.replication, job.seed,
            outcome.outputs, outcome.failure, seconds, job.worker, "", now,
        )  # fmt: skip
        self.leases.remove(job.number)
        self.ledger.settle(observation, outcome.score)
        self.writes.observations.append(observation)
        if not self.ledger.successes and self.state != "finished":
            # Enough to tell a broken model from one that fails in a part of the space.
            enough = min(max((self.study.stop.replications or 200) // 10, 10), 20)
            if self.ledger.unforgiven >= enough:
                self.halt("failures", now)
        return observation

    def _queue_orders(self) -> None:
        taken = self.ledger.issued - self.plan.first_job
        self._queued = max(sum(order.count for order in self.plan.orders) - taken, 0)
        self._queue: Iterator[tuple[Configuration, int]] = islice(
            in_turn(self.plan.orders), taken, None
        )

    def _store_progress(self) -> None:
        self.progress = self.writes.progress = self.progress._replace(seconds=self._seconds)
