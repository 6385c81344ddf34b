"""Python functions as people write them."""

import json
import subprocess
import sys
from collections import namedtuple
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from simopt_adapters import SimulatorError, work
from simopt_client.outputs import numbers_by_name
from simopt_server import optimize
from tests.adapters.running import outputs, worker
from tests.support import bowl, integers, noise, study

Pair = namedtuple("Pair", "cost note")


@dataclass
class Results:
    cost: float
    waits: list


@pytest.mark.parametrize(
    "returned",
    [
        {"cost": 1.5, "status": "ok", "waits": [1.0, 2.5], "log": np.ones(3), "env": object()},
        {"cost": np.array([1.5])},
        {"cost": pd.Series([1.5])},
        {"cost": [np.float32(1.5)]},
        np.array([[1.5]]),
        pd.Series([1.5]),
        pd.Series({"cost": 1.5, "name": "a"}),
        pd.DataFrame([{"cost": 1.5, "name": "a", "day": pd.Timestamp(0)}], index=[7]),
        Pair(1.5, "ok"),
        Results(1.5, [1, 2]),
        SimpleNamespace(cost=1.5),
        {"cost": 1.5, "by_customer": dict.fromkeys(range(2000), 1.0)},
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_outputs_come_in_many_shapes(returned):
    assert numbers_by_name(returned, ["cost"]) == {"cost": 1.5}


def test_nested_outputs_have_dots_in_their_names():
    def model(params, seed):
        return {"queue": {"wait": params["x"] + noise(params, seed) / 9, "rule": "fifo"}}

    result = optimize(model, study(minimize="`queue.wait`", variables={"x": integers(0, 2)}))
    assert result.params == {"x": 0} and [*result.outputs] == ["queue.wait"]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"cost": [1, 2]}, "'cost' is not a number, but: it has 2 values"),
        (pd.DataFrame({"cost": [1, 2, 3]}), "it has 3 values"),
        ({"cost": "3"}, "'cost' is not a number"),
        (None, "expected a dict of numbers"),
    ],
)
def test_a_used_output_that_is_no_number_stops_the_run(returned, message):
    with pytest.raises(ValueError, match=message):
        optimize(lambda params, seed: returned, study())


@pytest.mark.parametrize("nothing", [None, {}, {"costs": 1}, {"cost": "diverged"}])
@pytest.mark.parametrize("bad", [0, 3])
@pytest.mark.parametrize("solver", ["auto", "hill-climb"])
def test_a_run_goes_on_whichever_job_came_first(nothing, bad, solver):
    def model(params, seed):
        return nothing if params["x"] == bad else {"cost": params["x"] + noise(params, seed) / 9}

    definition = study(variables={"x": integers(0, 3)}, solver={"name": solver}, start=[{"x": bad}])
    result = optimize(model, definition)
    assert result.params == {"x": int(bad == 0)} and result.failures


@pytest.mark.parametrize("budget", [3, 40])
def test_outputs_that_never_fit_spend_nothing_of_a_session_on_a_server(client, budget):
    session = client.open(study(stop={"replications": budget}))
    with pytest.raises(ValueError, match="did you mean 'costs'"):
        work(session, lambda params, seed: {"costs": 1})
    work(client.open(study(stop={"replications": budget + 10})), bowl)
    assert session.result().failures == (3 if budget == 3 else 0)


KEYWORDS = """
import random
import numpy as np
def run(nurses, beds=8, *, days=5, random_state=None):
    return {"y": 100 * nurses + beds, "seed": random_state, "drawn": np.random.random()}
def seeds_itself(n_nurses):
    random.seed(42)
    return n_nurses + random.random()
"""


@pytest.mark.slow
def test_a_function_takes_the_variables_and_the_seed_by_its_own_keywords(tmp_path):
    table = {"python": "model.py:run", "call": "keywords", "seed_parameter": "random_state"}
    with worker(tmp_path, KEYWORDS, ["nurses", "beds"], **table) as run:
        first, other, again = (outputs(run(seed, nurses=3, beds=2)) for seed in (7, 8, 7))
    assert (first["y"], first["seed"]) == (302, 7)
    assert first == again and first["drawn"] != other["drawn"]


@pytest.mark.slow
def test_a_function_without_a_seed_is_seeded_as_a_script_is(tmp_path):
    table = {"python": "model.py:seeds_itself", "call": "keywords", "parameters": {"n": "n_nurses"}}
    with worker(tmp_path, KEYWORDS, ["n"], **table) as run:
        first, other, again = (outputs(run(seed, n=3)) for seed in (7, 8, 7))
    assert first == again != other and 3 < other < 4


@pytest.mark.parametrize(
    ("variables", "table", "message"),
    [
        (["nurse"], {"call": "keywords"}, "no parameter 'nurse'; did you mean 'nurses'"),
        (["beds"], {"call": "keywords"}, "needs a value for 'nurses'"),
        (["nurses"], {"call": "keywords", "seed_parameter": "nurses"}, "two values"),
        (["nurses"], {"seed_parameter": "seed"}, 'needs call = "keywords"'),
        (["n"], {"python": "model.py:seeds_itself"}, 'add call = "keywords"'),
    ],
)
@pytest.mark.slow
def test_keywords_that_do_not_fit_are_refused(tmp_path, variables, table, message):
    table = {"python": "model.py:run", **table}
    with (
        pytest.raises(SimulatorError, match=message),
        worker(tmp_path, KEYWORDS, variables, **table),
    ):
        pass


POOL = """
import json, multiprocessing, sys
from simopt_server import optimize

class Day:
    def __init__(self, x): self.x = x

def simulate(day):
    return day.x + 1

def model(params, seed):
    with multiprocessing.get_context(METHOD).Pool(1) as pool:
        return pool.map(simulate, [Day(params["x"])])[0]

if __name__ == "__main__":
    METHOD = sys.argv[1]
    result = optimize(model, json.loads(sys.argv[2]), workers=2)
    print(result.mean, result.failures)
"""


@pytest.mark.parametrize("method", [pytest.param("fork", marks=pytest.mark.posix), "spawn"])
@pytest.mark.slow
def test_a_model_in_the_main_program_can_have_its_own_pool(tmp_path, method):
    (tmp_path / "main.py").write_text(POOL)
    definition = study(
        variables={"x": integers(0, 1)}, deterministic=True, solver={}, stop={"replications": 2}
    )
    command = [sys.executable, "main.py", method, json.dumps(definition)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["1.0", "0"], done.stderr
