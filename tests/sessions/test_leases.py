import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from simopt_client import Client, NotFound
from tests.support import bowl, drive, study

UNCONFIRMED = {"selection": {"confirmation": 0}}


def test_four_workers_asking_for_three_share_a_budget_of_ten(client):
    session = client.open(study(stop={"replications": 10}))
    with ThreadPoolExecutor(4) as workers:
        jobs = [job for batch in workers.map(session.ask, [3] * 4) for job in batch]
    assert len({job.id for job in jobs}) == len(jobs) == 10
    with pytest.raises(TimeoutError, match="waiting for results"):
        session.ask(1, timeout=0.1)
    session.tell_many([(job, 1.0) for job in jobs])
    assert session.ask(1) == []


def test_a_lease_that_runs_out_is_reissued_and_the_first_result_wins(client):
    session = client.open(study(lease_seconds=0.2, stop={"replications": 1}))
    first, second = session.ask()[0], session.ask()[0]
    assert (second.params, second.seed) == (first.params, first.seed)
    assert session.tell(first, 1.0).status == "observed"
    assert session.tell(second, 2.0).status == "duplicate"
    assert [one.outputs for one in session.observations()] == [{"cost": 1.0}]


def test_iterating_keeps_a_lease_alive_through_a_long_run(client):
    session = client.open(study(lease_seconds=1.5, stop={"replications": 1}))
    for job in session:
        with pytest.raises(TimeoutError):
            session.ask(1, timeout=3.5)
        assert session.tell(job, 1.0).status == "observed"
    assert session.result().replications == 1


def test_leaving_the_loop_by_an_error_hands_the_job_back(client):
    session = client.open(study())
    job = session.ask()[0]
    with pytest.raises(ZeroDivisionError), session.holding([job]):
        raise ZeroDivisionError
    assert session.ask() == [job]


def test_a_job_that_kills_every_worker_becomes_a_failure(client):
    session = client.open(study())
    job = session.ask()[0]
    for _ in range(10):
        session.release([job], lost=True)
        again = session.ask()[0]
    assert again.id != job.id
    assert "lost 10 times" in session.failures()[0].failure


def test_a_waiting_ask_is_answered_when_work_appears(client):
    session = client.open(study(stop={"replications": 12}))
    jobs = session.ask(12)
    with ThreadPoolExecutor(1) as other:
        waiting = other.submit(session.ask, 1)
        time.sleep(0.2)
        assert not waiting.done()
        session.tell_many([(job, bowl(job.params, job.seed)) for job in jobs])
        assert waiting.result(30)[0].phase == "confirmation"


def test_a_paused_session_gives_no_jobs_but_takes_results(client):
    session = client.open(study())
    job = session.ask()[0]
    assert session.pause().state == "paused"
    with pytest.raises(TimeoutError, match="is paused"):
        session.ask(1, timeout=0.1)
    assert session.tell(job, 1.0).status == "observed"
    assert session.resume().state == "running"
    assert len(drive(session)) == 39


def test_a_stopped_session_has_a_provisional_answer_and_can_go_on(client):
    session = client.open(study())
    drive(session, most=5)
    assert session.stop().stop_reason == "stopped"
    assert session.ask() == [] and session.result().provisional
    session.resume()
    assert len(drive(session)) == 35 and not session.result().provisional


def test_a_worker_of_a_deleted_session_cannot_feed_its_successor(address, client):
    old = client.open(study())
    job = old.ask()[0]
    with Client(address) as other:
        other.delete("test")
        new = other.open(study())
        new.ask()
        with pytest.raises(ValueError, match="issued no job"):
            old.tell(job, 1.0)
        with pytest.raises(NotFound):
            old.ask()
        assert new.observations() == []
