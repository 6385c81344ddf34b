"""`simopt init --from` writes a study that runs."""

import json
import tomllib

import pytest

from tests.adapters.running import write
from tests.support import simopt

pytestmark = pytest.mark.slow

SALABIM = """
import salabim as sim
SEED, MEAN_SERVICE = 7, 2.5
class Customer(sim.Component):
    def process(self):
        self.request(desk)
        self.hold(sim.Exponential(MEAN_SERVICE).sample())
env = sim.Environment(trace=True, random_seed=SEED)
desk = sim.Resource("desk", 3)
sim.ComponentGenerator(Customer, iat=sim.Exponential(1))
env.run(60)
desk.print_statistics()
"""
SIMPY = """
import random, simpy
class g:
    n_nurses = 2
    share = 0.8
def patient(env, nurses):
    came = env.now
    with nurses.request() as turn:
        yield turn
        print(f"{env.now:.1f}: waited {env.now - came:.3f}")
        yield env.timeout(random.expovariate(g.share))
def arrivals(env, nurses):
    for _ in range(40):
        yield env.timeout(random.expovariate(1))
        env.process(patient(env, nurses))
simpy_env = simpy.Environment()
simpy_env.process(arrivals(simpy_env, simpy.Resource(simpy_env, g.n_nurses)))
simpy_env.run()
"""
PLAIN = """
import random, time
def main():
    order, days, began = 80, 20, time.time()
    profits = [9 * min(order, random.gauss(80, 20)) - 5 * order for _ in range(days)]
main()
"""


@pytest.mark.parametrize(
    ("script", "variable", "other", "goal"),
    [
        (SALABIM, "desk_capacity", "MEAN_SERVICE", {"minimize": "desk_wait"}),
        (SIMPY, "n_nurses", "share", {"minimize": "waited"}),
        (PLAIN, "order", "days", {"maximize": "profits"}),
    ],
    ids=["salabim", "simpy", "plain"],
)
def test_the_study_runs_and_so_does_each_variable_that_it_offers(
    tmp_path, script, variable, other, goal
):
    write(tmp_path, {"my model.py": script})
    assert simopt("init", "--from", "my model.py", cwd=tmp_path).returncode == 0
    text = (tmp_path / "study.toml").read_text()
    written = tomllib.loads(text)
    assert [*written["variables"]] == [variable] and goal.items() <= written.items()
    assert "SEED" not in text and "began" not in text
    (tmp_path / "study.toml").write_text(
        text.replace(f"# {other} =", f"{other} =").replace("= 100 ", "= 20 ")
    )
    assert json.loads(simopt("check", "study.toml", "--json", cwd=tmp_path).stdout)[
        "effective"
    ] == [variable, other]
    result = json.loads(simopt("run", "study.toml", "--json", cwd=tmp_path).stdout)
    assert (result["replications"], result["failures"]) == (20, 0)
    assert "exists already" in simopt("init", "--from", "my model.py", cwd=tmp_path).stderr


def test_a_run_without_an_end_gets_a_length(tmp_path):
    write(tmp_path, SALABIM.replace("env.run(60)", "env.run()"))
    simopt("init", "study", "--from", "model.py", cwd=tmp_path)
    table = tomllib.loads((tmp_path / "study/study.toml").read_text())["simulator"]
    assert table["script"] == "../model.py" and table["run_length"] >= 10


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("print(1)", "assigns no number"),
        ("N = 3\nimport absent", "fails as it is: ModuleNotFoundError"),
        ("N = 3", "found no result"),
    ],
)
def test_a_script_that_gives_no_study_is_told_why(tmp_path, script, message):
    write(tmp_path, script)
    done = simopt("init", "--from", "model.py", cwd=tmp_path)
    assert (
        done.returncode == 1 and message in done.stderr and not (tmp_path / "study.toml").exists()
    )
