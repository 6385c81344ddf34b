"""Limits, crowds, a full disk, and the end of a server."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from simopt_client import Client, InvalidRequest, Unavailable
from simopt_client.v1 import service_pb2 as pb
from simopt_server.api.host import Host
from simopt_server.solvers.sampling.grid import Grid
from tests.support import (
    ServerProcess,
    choice,
    drive,
    fetch,
    floats,
    integers,
    simopt,
    study,
    until,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "changes",
    [
        {"variables": {f"v{i}": floats(0, 1) for i in range(1001)}},
        {"variables": {"x": choice(*range(10_001))}},
        {"candidates": [{}] * 100_001},
        {"constraints": ["x <= 1"] * 1001},
        {"minimize": "cost" + " + 1" * 5000},
        {"name": "n" * 2**25},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_study_beyond_a_limit_is_refused_with_the_limit(client, changes):
    with pytest.raises(InvalidRequest, match=r"limit is \d|1 to 10000"):
        client.open(study(**changes))


def test_a_request_beyond_a_limit_is_refused_and_the_job_stays_open(client):
    session = client.open(study())
    job = session.ask()[0]
    with pytest.raises(InvalidRequest, match="the limit is 1000"):
        session.tell(job, {"cost": 1, **{f"o{i}": 1 for i in range(1000)}})
    with pytest.raises(InvalidRequest, match="the limit is 200"):
        session.tell(job, {"cost": 1, "o" * 201: 1})
    with pytest.raises(InvalidRequest, match="at most 10,000"):
        session.tell_many([(job, 1.0)] * 10_001)
    with pytest.raises(InvalidRequest, match="larger than max"):
        session.fail(job, "x" * 2**26)
    assert session.tell(job, 1.0).status == "observed"


def test_an_answer_with_wide_jobs_stays_small(client):
    client.open(study(variables={"x": floats(0, 1), "text": choice("t" * 500_000)}))
    answer = client.call("Ask", pb.AskRequest(session="test", count=30))
    assert answer.jobs.jobs and answer.ByteSize() < 2**22


def test_a_page_of_wide_observations_stays_small(client):
    session = client.open(study())
    outputs = {"cost": 1, **{f"{i:0100}": 1 for i in range(999)}}
    session.add([({"x": 0, "y": 0}, outputs)] * 50)
    page = client.call("ListObservations", pb.ListObservationsRequest(session="test"))
    assert page.ByteSize() < 2**22 and page.next_page_token and len(session.observations()) == 50


def test_an_ask_beyond_the_waiting_limit_is_sent_away_and_tells_go_through(monkeypatch):
    monkeypatch.setattr("simopt_server.api.service.MOST_WAITING", 40)
    monkeypatch.setattr("simopt_server.api.threads.MOST_THREADS", 2)
    with (
        Host(None) as host,
        Client(host.listen("127.0.0.1", 0)) as client,
        ThreadPoolExecutor(40) as pool,
    ):
        session = client.open(study(stop={"replications": 1}))
        job = session.ask()[0]
        waiting = [pool.submit(session.ask) for _ in range(40)]
        until(lambda: host.service.waiting.taken == 40)
        wait = client.call("Ask", pb.AskRequest(session="test")).wait
        assert wait.pause_seconds > 0 and "the limit" in wait.refusal
        assert not any(ask.done() for ask in waiting)
        session.tell(job, 1.0)
        assert [ask.result() for ask in waiting] == [[]] * 40


@pytest.mark.parametrize("stage", ["__init__", "step"], ids=["validation", "solving"])
def test_a_slow_study_stalls_no_other_session(client, monkeypatch, stage):
    began, others_done, own = threading.Event(), threading.Event(), getattr(Grid, stage)

    def busy(*arguments):
        began.set()
        while not others_done.is_set():
            sum(range(1000))
        return own(*arguments)

    monkeypatch.setattr(Grid, stage, busy)
    slow = study(name="slow", solver={"name": "grid"}, variables={"x": integers(0, 3)})
    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(lambda: client.open(slow).ask())
        try:
            assert began.wait(60)
            assert (
                len(drive(client.open(study(stop={"replications": 5})))) == 5 and client.sessions()
            )
        finally:
            others_done.set()
        assert asking.result()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux changes the limits of a process")
def test_a_full_disk_acknowledges_nothing_and_heals(server):
    import resource

    with Client(server.address, retry_seconds=0) as client:
        session = client.open(study())
        drive(session, most=5)
        job, unlimited = session.ask()[0], resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
        for _ in range(2):
            with pytest.raises(Unavailable, match="the database failed"):
                session.tell(job, 1.0)
        assert session.status().replications == 5
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert session.tell(job, 1.0).status == "observed"
        assert len(drive(session)) == 34


@pytest.mark.posix
def test_sigterm_sends_waiting_asks_away_and_leaves_a_whole_file(tmp_path):
    with ServerProcess(tmp_path / "a.db", http=True) as server, ThreadPoolExecutor(1) as pool:
        with Client(server.address, retry_seconds=0) as client:
            session = client.open(study(stop={"replications": 1}))
            session.ask()
            waiting = pool.submit(session.ask)
            until(lambda: "simopt_waiting_requests 1.0" in fetch(f"{server.url}/metrics")[1])
            server.process.send_signal(signal.SIGTERM)
            with pytest.raises(Unavailable, match="shutting down"):
                waiting.result()
        assert server.process.wait(30) == 0 and "Traceback" not in server.log
    assert {path.name for path in tmp_path.iterdir()} <= {"a.db", "a.db.lock"}


def test_eight_workers_and_a_looping_export_lose_no_tell(client, tmp_path):
    """The export reads the file itself, from a process of its own."""
    session = client.open(study(stop={"replications": 10**6}))
    enough = threading.Event()

    def work():
        told = 0
        while not enough.wait(0.01):
            told += len(drive(session, most=1))
        return told

    with ThreadPoolExecutor(8) as pool:
        workers = [pool.submit(work) for _ in range(8)]
        runs = [
            simopt("export", "test", "--db", "served.db", "-o", f"{n}.csv", cwd=tmp_path)
            for n in range(3)
        ]
        enough.set()
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3
    sizes = [len((tmp_path / f"{n}.csv").read_bytes().splitlines()) - 1 for n in range(3)]
    assert 0 < sizes[0] < sizes[1] < sizes[2] <= len(session.observations())
    assert len(session.observations()) == sum(worker.result() for worker in workers)
