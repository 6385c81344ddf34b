"""The server is killed with SIGKILL while workers run."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from simopt_client import Client
from tests.support import bowl, drive, study, until


def work(address, definition, acknowledged):
    with Client(address, connect_seconds=60) as client:
        session = client.open(definition)
        for job in session:
            time.sleep(0.002)
            session.tell(job, bowl(job.params, job.seed))
            acknowledged.append((job.id, job.params, job.seed))


def run_with_kills(server, definition, workers, kills):
    acknowledged, rng, budget = [], random.Random(0), definition["stop"]["replications"]
    with ThreadPoolExecutor(workers) as pool:
        running = [
            pool.submit(work, server.address, definition, acknowledged) for _ in range(workers)
        ]
        for mark in sorted(rng.sample(range(1, budget - 20), kills)):
            until(lambda mark=mark: len(acknowledged) >= mark or any(w.done() for w in running))
            time.sleep(rng.uniform(0, 0.01))
            server.kill()
            server.start()
        for worker in running:
            worker.result(120)
    with Client(server.address) as client:
        session = client.session("test")
        return acknowledged, session.observations(), session.result()


def test_no_acknowledged_observation_is_lost_or_doubled(server):
    definition = study(stop={"replications": 2000})
    acknowledged, stored, result = run_with_kills(server, definition, workers=4, kills=8)
    assert len(stored) == len({one.job_id for one in stored}) == result.replications == 2000
    assert {repr(told) for told in acknowledged} == {
        repr((o.job_id, o.params, o.seed)) for o in stored
    }
    assert all(one.outputs == bowl(one.params, one.seed) for one in stored)


@pytest.mark.parametrize("solver", ["auto", "nested-partitions"])
def test_one_worker_gets_the_jobs_of_an_unbroken_run(server, local, solver):
    definition = study(solver={"name": solver}, stop={"replications": 250})
    acknowledged, _, result = run_with_kills(server, definition, workers=1, kills=5)
    unbroken = local.open(definition)
    assert [told[1:] for told in acknowledged] == drive(unbroken)
    assert result == unbroken.result()
