"""A real Dask cluster on loopback."""

import json
import os
import signal
import time

import pytest

from simopt_server import optimize
from tests.support import SIMOPT, study, until, write_project

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.xdist_group("dask"), pytest.mark.slow]

MODEL = """
import os, pathlib, time

def model(params, seed):
    time.sleep(0.05)
    if params["x"] > 1.8:
        raise ValueError("too far")
    return {"cost": params["x"] ** 2, "host": os.getppid(), "process": os.getpid()}
"""


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client


def test_optimize_spreads_a_model_over_the_cluster(cluster):
    def model(params, seed):
        time.sleep(0.1)  # Instant replications all fit into one runner's batch.
        return {"cost": params["x"] ** 2, f"ran on {distributed.get_worker().name}": 1}

    result = optimize(model, study(selection={"confirmation": 20}), executor=cluster)
    assert result.failures == 0 and set(result.outputs) == {"cost", "ran on 0", "ran on 1"}


@pytest.mark.posix
def test_a_session_completes_when_a_dask_worker_is_killed(
    cluster, client, address, tmp_path, spawn
):
    path = write_project(tmp_path, MODEL, stop="replications = 120")
    session, pids = client.open(path), list(cluster.run(os.getpid).values())
    work = spawn(
        [*SIMOPT, "work", path, "--server", address, "--dask", cluster.scheduler.address, "--json"]
    )
    until(lambda: {one.outputs["host"] for one in session.observations()} == set(pids))
    os.kill(pids[0], signal.SIGKILL)
    assert session.status().state == "running"
    output, errors = work.communicate(timeout=120)
    assert json.loads(output)["replications"] == 120, errors
    assert {one.failure.split(" (")[0] for one in session.failures()} == {"ValueError: too far"}
    last = int(session.observations()[-1].outputs["process"])
    until(lambda: not os.path.exists(f"/proc/{last}"))
