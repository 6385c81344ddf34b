"""The speed and quality of `kriging`, beside Optuna's GPSampler.

OMP_NUM_THREADS=1 python -m benchmarks.kriging [speed] [quality] [latency] [variants]
"""

import math
import resource
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.peers import optuna_peer
from benchmarks.problems import PROBLEMS, functions
from benchmarks.problems.problem import Problem, floats, named, own_noise, vector
from benchmarks.serving import served
from benchmarks.tables import table
from benchmarks.workers import run_session
from simopt_client import Client, Session
from simopt_server.api.host import Host

HARTMANN = PROBLEMS["hartmann"]
SUGGESTIONS = 20


def known_points(count: int) -> list[tuple[dict[str, float], float]]:
    points = [named(*row) for row in np.random.default_rng(0).random((count, 6)).tolist()]
    return [(params, HARTMANN.model(params, 0)) for params in points]


def primed(client: Client, count: int) -> Session:
    """Its first suggestion, which fits from nothing, has been made."""
    study = HARTMANN.study(0) | {"solver": {"name": "kriging"}, "replication": {"minimum": 1}}
    session, points = client.open(study | {"stop": {"replications": 10**6}}), known_points(count)
    for start in range(0, count, 10_000):
        session.add(points[start : start + 10_000])
    job = session.ask()[0]
    session.tell(job, HARTMANN.model(job.params, job.seed))
    return session


def our_suggestion(count: int) -> tuple[float, float]:
    """Seconds for an ask and its tell, and the process's peak megabytes."""
    with Host(None) as host:
        session = primed(host.client(), count)
        began = time.perf_counter()
        for _ in range(SUGGESTIONS):
            job = session.ask()[0]
            session.tell(job, HARTMANN.model(job.params, job.seed))
        seconds = (time.perf_counter() - began) / SUGGESTIONS
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def optuna_suggestion(count: int) -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    space = dict.fromkeys(HARTMANN.variables, optuna.distributions.FloatDistribution(0, 1))
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    for params, value in known_points(count):
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    times = []
    for seed in range(1 + SUGGESTIONS):
        began = time.perf_counter()
        trial = study.ask(space)
        study.tell(trial, HARTMANN.model(trial.params, seed))
        times.append(time.perf_counter() - began)
    return float(np.mean(times[1:]))


def alone(function: Callable[[int], Any], count: int) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(function, count).result()


def speed() -> None:
    rows = []
    for count in (100, 500, 2000, 20_000):
        ours, megabytes = alone(our_suggestion, count)
        theirs = alone(optuna_suggestion, count) if count <= 2000 else None
        peer = (f"{1000 * theirs:,.0f}", f"{theirs / ours:.1f}") if theirs else ("", "")
        rows.append((f"{count:,}", f"{1000 * ours:.0f}", *peer, f"{megabytes:.0f}"))
    print(table(("known points", "ours, ms", "GPSampler, ms", "ratio", "our peak MB"), rows))


def quality() -> None:
    cases = {
        "Branin": (functions.branin, PROBLEMS["branin"].variables, 0.397887357729738),
        "Hartmann-6": (functions.hartmann, floats(6, 0, 1), -3.32236801141551),
        # Shifted, since both designs like the middle of the box.
        "Ackley-4": (functions.ackley, floats(4, -20, 40), 0.0),
    }
    rows = []
    for name, (function, variables, least) in cases.items():
        model = partial(lambda f, params, seed: f(vector(params)), function)
        problem = Problem(name, "", variables, 100, model, {}, noiseless=True)
        settings = {"solver": {"name": "kriging"}, "deterministic": True}
        ours = [run_session(model, problem.study(r) | settings).result.params for r in range(20)]
        theirs = [optuna_peer("GPSampler", 1, problem, run) for run in range(20)]
        gaps = [[model(params, 0) - least for params in answers] for answers in (ours, theirs)]
        chance = mannwhitneyu(*gaps, alternative="greater").pvalue
        rows.append((name, *(f"{np.median(some):.2g}" for some in gaps), f"{chance:.2f}"))
    print(table(("function", "our median gap", "GPSampler's", "p that ours is no worse"), rows))


def latency() -> None:
    """One client keeps the solver busy, while another tells and asks for the status."""
    with served() as address, Client(address) as client, Client(address) as other:
        session = primed(client, 2000)
        held, done = [session.ask()[0] for _ in range(400)], threading.Event()

        def keep_fitting() -> None:
            busy = other.session(session.name)
            while not done.is_set():
                job = busy.ask()[0]
                busy.tell(job, HARTMANN.model(job.params, job.seed))

        fitter = threading.Thread(target=keep_fitting)
        fitter.start()
        times: dict[str, list[float]] = {"tell": [], "status": []}
        for job in held:
            value = HARTMANN.model(job.params, job.seed)
            for name, call in (
                ("tell", partial(session.tell, job, value)),
                ("status", session.status),
            ):
                time.sleep(0.01)
                began = time.perf_counter()
                call()
                times[name].append(1000 * (time.perf_counter() - began))
        done.set()
        fitter.join()
    rows = [(n, *(f"{q:.1f}" for q in np.percentile(t, (50, 99)))) for n, t in times.items()]
    print(table(("request", "median, ms", "99th percentile, ms"), rows))


NOISY: dict[str, Callable[[np.ndarray], float]] = {
    "sine": lambda x: 1 - functions.sine_product(x + math.pi / 2),
    "Ackley": lambda x: functions.ackley(x) / 7.5,
    "Schaffer": lambda x: functions.schaffer(x) / 2.9,
}
"""Each has its minimum at the origin, and values of about 0..1 on -1.5..1.5."""

_IN_SEARCH = {"rule": "selection", "indifference": 0.01, "minimum": 3, "maximum": 30}
VARIANTS: dict[str, dict[str, Any]] = {
    "plain": {},
    "hierarchical": {"solver": {"structure": "hierarchical"}},
    "hybrid": {"solver": {"name": "hybrid-kriging"}},
    "with `iss`": {"replication": {**_IN_SEARCH, "procedure": "iss", "best": 10}},
    "with `qog`": {"replication": {**_IN_SEARCH, "procedure": "qog"}},
}


def variants(runs: int = 8) -> None:
    """Müller's (2010) set-up: ordinary Kriging with EI and 120 points, and no final selection."""
    rows = []
    for title, settings in VARIANTS.items():
        cells, seconds, spent = [], [], []
        for function in NOISY.values():
            for deviation in (0.01, 0.1):
                model = partial(_with_noise, function, deviation)
                outcomes = [run_session(model, _classic(run, settings)) for run in range(runs)]
                gaps = [np.linalg.norm(vector(outcome.result.params)) for outcome in outcomes]
                cells.append(f"{np.mean(gaps):.3f} ± {np.std(gaps, ddof=1) / runs**0.5:.3f}")
                seconds += [outcome.server_seconds for outcome in outcomes]
                spent += [outcome.result.replications for outcome in outcomes]
        rows.append((title, *cells, f"{np.mean(spent):,.0f}", f"{np.mean(seconds):.1f}"))
    titles = [f"{name}, σ {deviation}" for name in NOISY for deviation in (0.01, 0.1)]
    print(table(("", *titles, "replications", "seconds"), rows))


def _with_noise(function: Any, deviation: float, params: dict[str, float], seed: int) -> float:
    return float(function(vector(params)) + deviation * own_noise(params, seed))


def _classic(run: int, settings: dict[str, Any]) -> dict[str, Any]:
    solver = {"name": "kriging", "model": "ordinary", "criterion": "ei"}
    return {
        "name": "classic",
        "seed": run,
        "minimize": "loss",
        "variables": floats(2, -1.5, 1.5),
        "solver": solver | settings.get("solver", {}),
        "replication": settings.get("replication", {"minimum": 1}),
        "selection": {"share": 0, "confirmation": 0},
        "stop": {"configurations": 120},
    }


PARTS = {"speed": speed, "quality": quality, "latency": latency, "variants": variants}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
