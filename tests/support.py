"""Small studies and models, and real servers and commands to run them with."""

import random
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
SIMOPT = [sys.executable, "-m", "simopt_server"]


def study(**changes):
    """Two continuous variables and the random solver, unless told otherwise."""
    return {
        "name": "test",
        "seed": 1,
        "minimize": "cost",
        "variables": {"x": floats(-2, 2), "y": floats(-2, 2)},
        "solver": {"name": "random"},
        "stop": {"replications": 40},
        **changes,
    }


def floats(low, high, **more):
    return {"type": "float", "low": low, "high": high, **more}


def integers(low, high, **more):
    return {"type": "int", "low": low, "high": high, **more}


def choice(*values, **more):
    return {"type": "choice", "values": list(values), **more}


def noise(params, seed):
    """Standard normal, and different for each configuration on the same seed."""
    return random.Random(f"{params}{seed}").gauss(0, 1)


def bowl(params, seed):
    """Its optimum is 0, where every number is 1."""
    numbers = [value for value in params.values() if not isinstance(value, str)]
    return {"cost": sum((value - 1) ** 2 for value in numbers) + 0.3 * noise(params, seed)}


def drive(session, model=bowl, most=None):
    """Runs jobs one at a time, and returns what they were."""
    done = []
    while len(done) != most and (jobs := session.ask(1, timeout=60)):
        session.tell(jobs[0], model(jobs[0].params, jobs[0].seed))
        done.append((jobs[0].params, jobs[0].seed))
    return done


def simopt(*arguments, cwd=None):
    command = [*SIMOPT, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return value


class ServerProcess:
    """`simopt serve`, which comes back on the same port after it has been killed."""

    def __init__(self, db):
        self.db, self.port, self.process = db, 0, None

    def start(self):
        command = [*SIMOPT, "serve", "--db", self.db, "--port", str(self.port)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        line = self.process.stderr.readline()
        assert line.startswith("listening on "), line
        self.address = line.split()[-1]
        self.port = int(self.address.rpartition(":")[2])

    def kill(self):
        self.process.kill()
        self.process.communicate()


def write_project(folder, model, settings="", stop="replications = 30", kind="python"):
    """A study file with one variable `x`, and a model file that defines `model`."""
    (folder / "model.py").write_text(model)
    path = folder / "study.toml"
    path.write_text(
        'name = "test"\nseed = 1\nminimize = "cost"\n'
        '[variables]\nx = { type = "float", low = -2, high = 2 }\n'
        f'[solver]\nname = "random"\n[stop]\n{stop}\n'
        f'[simulator]\n{kind} = "model.py:model"\n{settings}\n'
    )
    return path
