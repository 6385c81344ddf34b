"""Random sequences of requests, against a plain model of what must be true."""

import itertools
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from simopt_client import Job
from simopt_client.v1 import service_pb2 as pb
from simopt_server.api.host import Host
from tests.support import floats, integers, study

pytestmark = pytest.mark.slow

LEASE = 1000


class Machine(RuleBasedStateMachine):
    """On PostgreSQL there are two servers, and each step takes the other one."""

    def __init__(self, url, clock):
        super().__init__()
        self.folder, self.clock = Path(tempfile.mkdtemp()), clock
        self.db, self.servers = url or self.folder / "a.db", 2 if url else 1
        self.hosts = [Host(self.db) for _ in range(self.servers)]
        self.jobs, self.expiries, self.results, self.retracted = {}, {}, {}, set()
        self.definition, self.requests = None, itertools.count()

    def teardown(self):
        if self.definition:
            self.hosts[0].client().delete("test")
        for host in self.hosts:
            host.__exit__()
        shutil.rmtree(self.folder)

    @property
    def session(self):
        return self.hosts[0].client().session("test")

    @initialize(
        solver=st.sampled_from(["random", "hill-climb", "genetic"]), budget=st.integers(1, 30)
    )
    def open(self, solver, budget):
        self.definition = study(
            variables={"x": floats(0, 1), "n": integers(0, 3)},
            constraints=["x + n <= 3"],
            solver={"name": solver},
            lease_seconds=LEASE,
            stop={"replications": budget},
        )
        self.hosts[0].client().open(self.definition)

    @rule(count=st.integers(1, 12))
    def ask(self, count):
        try:
            jobs = self.session.ask(count, timeout=0)
        except TimeoutError:
            jobs = []
        self._take(jobs, count)

    @precondition(lambda self: self.jobs)
    @rule(data=st.data(), count=st.integers(1, 5), repeats=st.booleans())
    def tell_and_ask(self, data, count, repeats):
        job = data.draw(st.sampled_from(list(self.jobs.values())))
        request = pb.TellRequest(
            session="test",
            reports=[{"job_id": job.id, "outputs": {"cost": 2.5}}],
            next_ask={"count": count, "request_id": str(next(self.requests))},
        )
        answer = self.hosts[0].client().call("Tell", request)
        (receipt,) = answer.receipts
        assert (receipt.status == pb.REPORT_STATUS_DUPLICATE) == (job.id in self.results)
        self.results.setdefault(job.id, (receipt.observation_id, 2.5))
        given = answer.next_jobs.jobs.jobs
        if repeats and given:  # As if the reply was lost, and the other server was tried.
            again = self.hosts[-1].client().call("Tell", request)
            assert again.receipts[0].status == pb.REPORT_STATUS_DUPLICATE
            assert {one.id for one in again.next_jobs.jobs.jobs} == {one.id for one in given}
        self._take([Job.read(one, ["x", "n"]) for one in given], count)

    def _take(self, jobs, count):
        assert len(set(jobs)) == len(jobs) <= count
        for job in jobs:
            assert job.id not in self.results and self.expiries.get(job.id, 0) <= self.clock.now
            assert self.jobs.setdefault(job.id, job) == job
            assert job.params["x"] + job.params["n"] <= 3 and 1 <= job.seed < 2**31
            self.expiries[job.id] = self.clock.now + LEASE

    @precondition(lambda self: self.jobs)
    @rule(data=st.data(), cost=st.floats(-1e6, 1e6), fails=st.booleans())
    def tell_one(self, data, cost, fails):
        self._tell(data.draw(st.sampled_from(list(self.jobs.values()))), None if fails else cost)

    @rule()
    def tell_all(self):
        for job in [job for job in self.jobs.values() if job.id not in self.results]:
            self._tell(job, job.params["x"] + job.seed % 5)

    @rule()
    def let_leases_expire(self):
        self.clock.now += LEASE + 1

    @precondition(lambda self: any(cost is not None for _, cost in self.results.values()))
    @rule(data=st.data())
    def retract(self, data):
        ids = [number for number, cost in self.results.values() if cost is not None]
        self.retracted.add(number := data.draw(st.sampled_from(ids)))
        self.session.retract(number, "wrong")

    @rule(more=st.integers(0, 20), wider=st.integers(0, 1))
    def update(self, more, wider):
        self.definition["stop"]["replications"] += more
        self.definition["variables"]["x"]["high"] += wider
        self.hosts[0].client().update(self.definition)

    @rule()
    def restart(self):
        self.hosts[0].__exit__()
        self.hosts[0] = Host(self.db)

    @invariant()
    def the_record_is_what_was_acknowledged(self):
        self.hosts.reverse()
        records, status = list(self.session.records()), self.session.status()
        assert {one.job_id: (one.id, one.objective) for one in records} == self.results
        assert {one.id for one in records if one.retraction} == self.retracted
        assert status.replications == len(records) == len(self.results)
        assert {job.id for job in self.session.pending()} == self.jobs.keys() - self.results.keys()

    @invariant()
    def the_budget_holds_and_nothing_runs_twice(self):
        runs = {(repr(job.params), job.seed) for job in self.jobs.values()}
        assert len(runs) == len(self.jobs) <= self.definition["stop"]["replications"]

    def _tell(self, job, cost):
        receipt = self.session.fail(job, "no") if cost is None else self.session.tell(job, cost)
        assert (receipt.status == "duplicate") == (job.id in self.results)
        self.results.setdefault(job.id, (receipt.observation_id, cost))


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_any_sequence_of_requests_keeps_the_invariants(kind, request, clock):
    url = request.getfixturevalue("postgres").new_database() if kind == "postgresql" else None
    examples = settings.default.max_examples // 8
    run_state_machine_as_test(
        lambda: Machine(url, clock),
        settings=settings(max_examples=examples, stateful_step_count=30),
    )
