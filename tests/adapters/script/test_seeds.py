"""The replication's seed reaches every generator, and the script's own streams survive."""

import numpy as np
import pytest
from scipy import stats

from tests.adapters.running import outputs, worker

SCRIPT = """
import random, time
import numpy as np
from numpy.random import default_rng
y = {"unseeded": random.random(), "unseeded numpy": np.random.random()}
import salabim as sim
from scipy import stats
y["after imports"] = random.random()
random.seed(42); y["random"] = random.random()
np.random.seed(42); y["numpy"] = np.random.random()
sim.Environment(); y["salabim"] = sim.Uniform(0, 1).sample()
sim.Environment(random_seed="*"); y["salabim, any"] = sim.Uniform(0, 1).sample()
random.seed(time.time()); y["by the clock"] = random.random()
y["own"], y["own, other"] = random.Random(1).random(), sim.Random(2).random()
y["any"], y["any, other"] = random.Random().random(), random.Random().random()
y["rng"], y["rng, other"] = default_rng(1).random(), default_rng(seed=2).random()
y["any rng"], y["any rng, other"] = default_rng().random(), default_rng().random()
children = np.random.SeedSequence(0).spawn(2)
y["child"], y["child, other"] = (default_rng(child).random() for child in children)
y["any child"] = default_rng(np.random.SeedSequence().spawn(1)[0]).random()
y["bits"] = np.random.Generator(np.random.MT19937(5)).random()
y["key"] = np.random.Generator(np.random.Philox(key=5)).random()
state = np.random.RandomState(); state.seed(6); y["legacy"] = state.random()
y["scipy"] = stats.uniform.rvs(random_state=7)
y["scipy, global"] = stats.uniform.rvs(random_state=np.random.mtrand._rand)
import copy, pickle
rng = np.random.Generator(np.random.PCG64(1))
same = {
    "random": random.Random(42).random(),
    "numpy": np.random.RandomState(np.int64(42)).random(),
    "own": random.Random(1).random(),
    "rng": pickle.loads(pickle.dumps(copy.deepcopy(rng))).random(),
    "child": default_rng(0).spawn(1)[0].random(),
}
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    with worker(tmp_path_factory.mktemp("seeds"), SCRIPT, goal="y + same") as run:
        return [outputs(run(seed)) for seed in (1, *range(1, 201))]


def streams(run):
    return {name: value for name, value in run.items() if name.startswith("y.")}


def test_a_workers_first_run_repeats_though_it_imported_the_libraries(runs):
    assert runs[0] == runs[1]


def test_every_generator_is_uniform_over_seeds_and_independent_of_the_others(runs):
    values = np.array([[*streams(run).values()] for run in runs[1:]])
    assert values.shape == (200, 24)
    assert min(stats.kstest(column, "uniform").pvalue for column in values.T) > 1e-4
    assert np.abs(np.corrcoef(values.T) - np.eye(24)).max() < 4.5 / 200**0.5


def test_generators_with_the_same_seed_of_the_scripts_stay_equal(runs):
    for name in ("random", "numpy", "own", "rng", "child"):
        assert runs[5][f"same.{name}"] == runs[5][f"y.{name}"]


def test_a_stream_does_not_move_when_a_variable_adds_generators_elsewhere(tmp_path):
    script = """
    import random
    N = 1
    def machine(): return random.Random()
    machines = [machine() for _ in range(N)]
    y = random.Random().random()
    """
    with worker(tmp_path, script, ["N"]) as run:
        assert outputs(run(N=1)) == outputs(run(N=5))


@pytest.mark.parametrize(
    "method", [pytest.param("fork", marks=pytest.mark.posix), "spawn", "forkserver"]
)
@pytest.mark.slow
def test_the_scripts_own_processes_get_its_variables_and_the_seed(tmp_path, method):
    script = f"""
    import multiprocessing, random
    import config
    N = 1
    def day(number):
        return N + config.M + random.Random(number).random()
    if __name__ == "__main__":
        multiprocessing.set_start_method("{method}")
        with multiprocessing.Pool(1) as pool:
            y = pool.map(day, [3])[0] - random.Random(3).random()
    """
    with worker(tmp_path, {"model.py": script, "config.py": "M = 0"}, ["N", "M"]) as run:
        for seed in (1, 2):
            assert outputs(run(seed, N=seed, M=10))["y"] == pytest.approx(10 + seed)


@pytest.mark.slow
def test_joblibs_tasks_get_the_seed(tmp_path):
    script = """
    import random, joblib
    def day(number): return random.Random(number).random()
    y = joblib.Parallel(n_jobs=2)(joblib.delayed(day)(n) for n in (3, 4))[0] - day(3)
    """
    with worker(tmp_path, script) as run:
        assert outputs(run(1)) == outputs(run(2)) == {"y": 0}
