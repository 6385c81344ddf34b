import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from simopt_client import Client
from simopt_server import optimize
from tests.support import SIMOPT, bowl, simopt, study, until, write_project

pytestmark = pytest.mark.slow

COUNTING = """
import os, time
from pathlib import Path

def model(params, seed):
    with open("calls", "a") as calls:
        print(os.getpid(), params["x"], seed, file=calls)
    if len(Path("calls").read_text().splitlines()) == 20:
        {}
    print("chatter")
    return params["x"] ** 2 + seed % 3
"""


def calls(folder):
    path = folder / "calls"
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("os._exit(0)", "ended with exit code 0"),
        ("os.abort()", "died of signal 6"),
        ("time.sleep(600)", "timed out after 2 s"),
    ],
)
@pytest.mark.posix
def test_a_process_that_dies_or_hangs_is_replaced(tmp_path, mishap, message):
    path = write_project(tmp_path, COUNTING.format(mishap), "timeout_seconds = 2")
    result = json.loads(simopt("run", path, "--json", cwd=tmp_path).stdout)
    assert (result["replications"], result["failures"]) == (30, 1)
    assert message in result["warnings"][0]
    assert len({pid for pid, *_ in calls(tmp_path)}) == 2


@pytest.mark.posix
def test_a_killed_process_is_a_lost_worker_and_its_job_runs_again(tmp_path, spawn):
    path = write_project(tmp_path, COUNTING.format("time.sleep(600)"))
    run = spawn([*SIMOPT, "run", path, "--json"], cwd=tmp_path)
    until(lambda: len(calls(tmp_path)) == 20)
    pid, *job = calls(tmp_path)[-1]
    os.kill(int(pid), signal.SIGKILL)
    result = json.loads(run.communicate(timeout=60)[0])
    assert (result["replications"], result["failures"]) == (30, 0)
    assert [call[1:] for call in calls(tmp_path)].count(job) == 2


def test_the_job_of_a_killed_remote_worker_goes_to_another(tmp_path, address, spawn):
    path = write_project(tmp_path, COUNTING.format("time.sleep(600)"))
    path.write_text("lease_seconds = 1\n" + path.read_text())
    worker = spawn([*SIMOPT, "work", path, "--server", address])
    until(lambda: len(calls(tmp_path)) == 20)
    worker.kill()
    assert simopt("work", path, "--server", address).returncode == 0
    assert [call[1:] for call in calls(tmp_path)].count(calls(tmp_path)[19][1:]) == 2
    with Client(address) as client:
        assert len(client.session("test").observations()) == 30


def test_one_worker_calls_the_model_in_the_calling_thread():
    threads = set()
    optimize(lambda p, s: threads.add(threading.current_thread()) or bowl(p, s), study())
    assert threads == {threading.current_thread()}


def test_more_workers_are_other_processes_even_for_a_lambda():
    result = optimize(
        lambda params, seed: {**bowl(params, seed), "pid": os.getpid()}, study(), workers=2
    )
    assert result.replications == 40 and result.outputs["pid"].mean != os.getpid()


def test_an_executor_runs_the_replications():
    names = set()
    with ThreadPoolExecutor(3, "mine") as executor:
        model = lambda p, s: names.add(threading.current_thread().name) or bowl(p, s)  # noqa: E731
        assert optimize(model, study(), executor=executor).replications == 40
    assert {name.partition("_")[0] for name in names} == {"mine"}


def test_outputs_that_never_fit_stop_the_run_and_spend_nothing(tmp_path):
    with pytest.raises(ValueError, match="did you mean 'costs'"):
        optimize(lambda params, seed: {"costs": 1}, study(), db=tmp_path / "a.db")
    result = optimize(bowl, study(), db=tmp_path / "a.db")
    assert (result.replications, result.failures) == (40, 0)
