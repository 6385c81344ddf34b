import json
import subprocess
import sys

import pytest

from simopt_adapters import SalabimModel, SimulatorError, Streams

MANY_RUNS = """
import gc, json, resource, salabim as sim
from simopt_adapters import SalabimModel

sim.yieldless({yieldless})

class Clock(sim.Component):
    def process(self):
        self.ballast = bytearray(100_000)
        while True:
            {pause}self.hold(sim.Exponential(1).sample())
            self.last = self.env.now()

def model(env):
    clock = Clock()
    env.run(8)
    return getattr(clock, "last", 0)

run = SalabimModel(model)
first = run({{}}, 7)
peaks = []
for seed in range(1, 2001):
    other = run({{}}, seed)
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
print(json.dumps([first, run({{}}, 7), other, (peaks[-1] - peaks[499]) / peaks[499]]))
"""


@pytest.mark.parametrize("yieldless", [True, False])
@pytest.mark.slow
@pytest.mark.posix
def test_memory_stays_flat_and_a_seed_repeats_its_run(yieldless, tmp_path):
    script = tmp_path / "many.py"
    script.write_text(MANY_RUNS.format(yieldless=yieldless, pause="" if yieldless else "yield "))
    output = subprocess.run([sys.executable, script], capture_output=True, check=True).stdout
    first, last, other, growth = json.loads(output)
    assert first == last != other
    assert growth < 0.2  # Leaked environments would add 150 MB.


def test_a_stream_depends_only_on_its_name_and_the_seed():
    one, other = Streams(5), Streams(5)
    one["service"].random()
    assert one["arrivals"].random() == other["arrivals"].random()
    assert len({Streams(s)[name].random() for s in (5, 6) for name in ("a", "b")}) == 4


def test_the_model_gets_the_arguments_that_it_names():
    def model(seed, params, env):
        return seed, params, env.get_time_unit()

    assert SalabimModel(model, time_unit="hours")({"a": 1}, 3) == (3, {"a": 1}, "hours")
    with pytest.raises(SimulatorError, match="'config' is none of"):
        SalabimModel(lambda env, params, streams, config: 0)
