"""Asks that wait, tells that carry the next ask, and a server under strain."""

import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from simopt_client import Client, InvalidRequest
from simopt_client.v1 import service_pb2 as pb
from simopt_client.v1.service_pb2_grpc import SimoptServiceStub
from simopt_server.api.host import Host
from simopt_server.sessions.session import Session
from simopt_server.solvers.sampling.random_search import RandomSearch
from simopt_server.storage.transactions import SqlTransaction
from tests.postgres import Postgres
from tests.support import bowl, choice, drive, fetch, post, study, until

ONE_AT_A_TIME = {"solver": {"name": "annealing"}, "replication": {"minimum": 1, "maximum": 1}}


@pytest.fixture
def host(tmp_path):
    with Host(tmp_path / "a.db") as host:
        host.address = host.listen("127.0.0.1", 0)
        yield host


def counting(monkeypatch, owner, name):
    calls, own = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: (calls.append(a), own(*a, **k))[1])
    return calls


def test_waiting_asks_hold_no_thread_and_a_job_wakes_one(host, monkeypatch):
    session = host.client().open(study(stop={"replications": 1000}, **ONE_AT_A_TIME))
    drive(session, most=100)
    jobs = session.ask(100, planned_only=True)
    with grpc.insecure_channel(host.address) as channel:
        threads, ask = threading.active_count(), SimoptServiceStub(channel).Ask
        waiting = [ask.future(pb.AskRequest(session="test", wait_seconds=60)) for _ in range(1000)]
        until(lambda: host.service.waiting.taken == 1000)
        assert threading.active_count() - threads < 30
        attempts = counting(monkeypatch, Session, "ask")
        session.tell_many((job, 1.0) for job in jobs)
        until(lambda: any(one.done() for one in waiting))
        time.sleep(0.5)
        assert sum(one.done() for one in waiting) == session.status().pending <= len(attempts) < 10
        session.stop()
        assert sum(one.result().HasField("finished") for one in waiting) > 990


def test_a_crowd_that_came_together_does_not_ask_again_together(host):
    host.client().open(study(stop={"replications": 1})).ask()
    request = pb.AskRequest(session="test", wait_seconds=40)
    with ExitStack() as stack:
        asks = [
            stack.enter_context(closing(host.service.Ask(request, lambda: True)))
            for _ in range(400)
        ]
        waits = [next(ask).seconds for ask in asks]
    assert min(waits[:200]) > 35 and max(waits) <= 40
    assert min(waits[200:]) < 15 and max(waits[200:]) > 35


def test_an_ask_waits_through_a_pause_and_for_a_lease_to_run_out(host):
    session = host.client().open(study(stop={"replications": 1}, lease_seconds=0.5))
    job = session.ask()[0]
    session.pause()
    with Client(host.address) as client, ThreadPoolExecutor() as pool:
        asking = pool.submit(client.session("test").ask)
        until(lambda: host.service.waiting.taken)
        session.resume()
        assert asking.result(20) == [job]


@pytest.mark.parametrize("solver", ["random", "genetic", "auto"])
def test_a_loop_gets_the_jobs_of_plain_asks_even_if_it_is_left_and_entered(local, solver):
    definition = study(solver={"name": solver})
    plain, session, seen = (
        drive(local.open(definition | {"name": "plain"})),
        local.open(definition),
        [],
    )
    for _ in range(3):
        for job in session:
            session.tell(job, bowl(job.params, job.seed))
            seen.append((job.params, job.seed))
            if len(seen) in (7, 20):
                break
    assert seen == plain


def test_a_turn_of_the_loop_is_one_request_and_one_commit(host, monkeypatch):
    monkeypatch.setattr("simopt_server.sessions.session._QUICK_SECONDS", 60)
    session = host.client().open(study(stop={"replications": 1000}))
    loop = iter(session)
    job = next(loop)
    asks, commits = (
        counting(monkeypatch, Session, "ask"),
        counting(monkeypatch, SqlTransaction, "commit"),
    )
    monkeypatch.setattr("simopt_client.session._FRESH_SECONDS", 60)
    for _ in range(150):
        session.tell(job, 1.0)
        job = next(loop)
    assert len(asks) == len(commits) == 150


def test_a_loop_may_stop_its_session_or_ask_by_itself(local):
    session, turns = local.open(study(**ONE_AT_A_TIME)), 0
    for job in session:
        session.tell(job, 1.0)
        session.tell(session.ask(timeout=5)[0], 1.0)
        if (turns := turns + 1) == 10:
            session.stop()
    assert (turns, session.status().replications) == (10, 20)


def test_a_repeated_tell_with_its_ask_gets_the_same_jobs(db):
    with Host(db) as host:
        job = host.client().open(study()).ask()[0]
        request = pb.TellRequest(
            session="test",
            reports=[{"job_id": job.id, "outputs": {"cost": 1}}],
            next_ask={"count": 2, "request_id": "a"},
        )
        first = host.client().call("Tell", request)
    with Host(db) as host:
        again = host.client().call("Tell", request)
    assert first.next_jobs.jobs.jobs and again.next_jobs == first.next_jobs
    assert again.receipts[0].status == pb.REPORT_STATUS_DUPLICATE


def test_a_wrong_next_ask_stores_nothing(local):
    job = (session := local.open(study())).ask()[0]
    reports = [{"job_id": job.id, "outputs": {"cost": 1}}]
    with pytest.raises(InvalidRequest, match=r"next_ask\.count"):
        local.call("Tell", pb.TellRequest(session="test", reports=reports, next_ask={"count": -1}))
    assert session.status().replications == 0


def test_a_solver_that_breaks_does_not_lose_the_tell(host, monkeypatch):
    monkeypatch.setattr("simopt_server.sessions.session._QUICK_SECONDS", 60)
    session = host.client().open(study(stop={"replications": 10**4}))
    jobs = session.ask(1000, planned_only=True)
    monkeypatch.setattr(RandomSearch, "step", lambda *_: 1 / 0)
    assert session.tell_and_ask((job, 1.0) for job in jobs)[1] == []
    assert len(session.observations()) == len(jobs)


def test_an_ask_for_many_jobs_answers_with_those_planned_in_its_time(local, monkeypatch):
    step = RandomSearch.step
    monkeypatch.setattr(RandomSearch, "step", lambda *a: (time.sleep(0.2), step(*a))[1])
    assert 0 < len(local.open(study(stop={"replications": 10**6})).ask(10_000, timeout=0.5)) < 1000


def test_too_many_values_in_all_are_refused(local):
    for variables in (
        {"v": choice(*range(10_000), size=101)},
        {f"v{i}": choice(*range(10_000)) for i in range(101)},
    ):
        with pytest.raises(InvalidRequest, match="1,010,000 values; the limit is 1,000,000"):
            local.open(study(variables=variables))


def test_a_body_over_the_limit_gets_its_message(host):
    status, answer = post(host.listen_http("127.0.0.1", 0, {}), "Tell", b" " * (2**26 + 1))
    assert status == 400 and "is too large" in answer["message"]


def test_http_outlives_more_connections_than_its_loop_can_watch(host, monkeypatch):
    monkeypatch.setattr("simopt_adapters.system.most_selectable", lambda: 3)
    url = host.listen_http("127.0.0.1", 0, {})
    with ExitStack() as stack:
        address = "127.0.0.1", int(url.rpartition(":")[2])
        *_, last = [stack.enter_context(socket.create_connection(address, 20)) for _ in range(4)]
        assert last.recv(1) == b""
    time.sleep(0.2)
    assert fetch(f"{url}/health") == (200, "serving\n")


@pytest.mark.slow
def test_health_says_whether_the_database_answers():
    with Postgres() as postgres, Host(postgres.new_database()) as host:
        url, channel = (
            host.listen_http("127.0.0.1", 0, {}),
            grpc.insecure_channel(host.listen("127.0.0.1", 0)),
        )

        def health():
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            return fetch(f"{url}/health")[0], answer.status == answer.SERVING

        assert health() == (200, True)
        postgres.crash()
        until(lambda: health() == (503, False))
        postgres.start()
        until(lambda: health() == (200, True))


def test_pgbouncer_in_transaction_mode_works(postgres):
    with postgres.pooled(postgres.new_database()) as url, Host(url) as one, Host(url) as other:
        sessions = [
            host.client().open(study(stop={"replications": 120})) for host in (one, other) * 2
        ]
        with ThreadPoolExecutor() as pool:
            assert sum(map(len, pool.map(drive, sessions))) == 120
        assert len(sessions[0].observations()) == 120
        with one.database.reading() as connection:
            assert connection.exec_driver_sql("SHOW lock_timeout").scalar() == "30s"


@pytest.mark.slow
@pytest.mark.posix
def test_a_server_raises_its_limit_on_files_and_says_when_it_meets_it(tmp_path, spawn):
    command = "ulimit -Sn 64; ulimit -Hn 120; exec simopt serve --port 0 --log-format json"
    server = spawn(["bash", "-c", command], cwd=tmp_path)
    port = int(json.loads(server.stderr.readline())["message"].rpartition(":")[2])
    with ExitStack() as stack:
        for _ in range(70):
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        until(lambda: psutil.Process(server.pid).num_fds() > 70)
        for _ in range(70):
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        assert "limit on open files" in server.stderr.readline()


def test_a_loop_works_with_a_server_that_ignores_the_next_ask(host, monkeypatch):
    tell = host.service.Tell
    monkeypatch.setattr(host.service, "Tell", lambda r, w: tell(r.ClearField("next_ask") or r, w))
    for job in (session := host.client().open(study())):
        session.tell(job, bowl(job.params, job.seed))
    assert session.result().replications == 40
