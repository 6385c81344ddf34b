"""`auto` where a model returns penalties or fails, under many requirements, and with many workers.

python -m benchmarks.hazards penalties failures requirements crowd
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.problems import PROBLEMS
from benchmarks.problems.problem import Params, floats, own_noise, vector
from benchmarks.tables import mean_and_error, table
from benchmarks.workers import run_session
from simopt_client import Result
from simopt_server import optimize

Rows = Iterator[list[Any]]


def _study(size: int, budget: int, seed: int) -> dict[str, Any]:
    variables = floats(size, 0, 1)
    return {
        "name": "a",
        "seed": seed,
        "minimize": "y",
        "variables": variables,
        "stop": {"replications": budget},
    }


def beside_a_wall(
    optimum: np.ndarray, beyond: float, budget: int, seed: int
) -> tuple[Result, float]:
    """With its gap. Where the variables' mean is over a half, the model returns `beyond`."""

    def mean(params: Params) -> float:
        x = vector(params)
        return beyond if x.mean() > 0.5 else float(((x - optimum) ** 2).sum())

    result = optimize(
        lambda p, s: mean(p) + 0.02 * own_noise(p, s), _study(len(optimum), budget, seed)
    )
    assert result.params is not None
    return result, mean(result.params) - len(optimum) * max(optimum.mean() - 0.5, 0.0) ** 2


def penalties(runs: int) -> Rows:
    yield ["penalty", "gap", "over that of a penalty of 2"]
    gaps = {}
    for penalty in (2, 1e3, 1e10, 1e50, 1e300):
        found = [beside_a_wall(np.array([0.6, 0.3]), penalty, 150, seed) for seed in range(runs)]
        gaps[penalty] = np.array([gap for _, gap in found])
        yield [
            f"{penalty:g}",
            mean_and_error(gaps[penalty]),
            f"{gaps[penalty].mean() / gaps[2].mean():.2f}",
        ]


def failures(runs: int) -> Rows:
    yield ["variables", "budget", "failed, %", "in the worst run", "gap"]
    for optimum, budget in (([0.8, 0.5], 200), ([0.9, 0.4, 0.7, 0.5, 0.6], 400)):
        found = [beside_a_wall(np.array(optimum), np.nan, budget, seed) for seed in range(runs)]
        failed = np.array([100 * result.failures / budget for result, _ in found])
        gaps = np.array([gap for _, gap in found])
        yield [
            len(optimum),
            budget,
            mean_and_error(failed),
            f"{failed.max():.0f}",
            mean_and_error(gaps),
        ]


def requirements(runs: int) -> Rows:
    """Each bounds another weighted sum of six squares. Several bind at the optimum."""
    weights = np.random.default_rng(0).standard_normal((20, 6)) ** 2
    weights /= weights.sum(axis=1, keepdims=True)

    def model(params: Params, seed: int) -> dict[str, float]:
        x, own = vector(params), np.random.default_rng(int(1e9 * abs(own_noise(params, seed))))
        noise = 0.02 * (own.standard_normal(21) + np.random.default_rng(seed).standard_normal(21))
        return {"y": ((x - 0.8) ** 2).sum() + 3 * noise[20]} | {
            f"r{i}": value for i, value in enumerate(weights @ x**2 + noise[:20])
        }

    yield ["requirements", "server ms", "over none", "answers that meet them"]
    times = {}
    for count in (0, 2, 20):
        bounds = {"requirements": [f"r{i} <= 0.3" for i in range(count)]}
        found = [run_session(model, _study(6, 1000, seed) | bounds) for seed in range(runs)]
        times[count] = np.array([outcome.server_seconds for outcome in found])
        met = sum(
            (weights[:count] @ vector(o.result.params or {}) ** 2 <= 0.3).all() for o in found
        )
        yield [
            count,
            mean_and_error(times[count]),
            f"{times[count].mean() / times[0].mean():.1f}",
            f"{met} of {runs}",
        ]


def crowd(runs: int) -> Rows:
    yield ["problem", "time over that with no idle worker", "in the worst run"]
    for name in ("SSCONT-1", "SAN-1", "service-level"):
        problem = PROBLEMS[name]
        studies = (problem.study(seed) | {"stop": {"replications": 1000}} for seed in range(runs))
        times = np.array([1 / run_session(problem.model, study, 64).busy for study in studies])
        yield [name, f"{times.mean():.2f}", f"{times.max():.2f}"]


def main() -> None:
    parts: dict[str, Callable[[int], Rows]] = {
        f.__name__: f for f in (penalties, failures, requirements, crowd)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--runs", type=int, default=20)
    arguments = parser.parse_args()
    for name in arguments.parts:
        header, *rows = parts[name](arguments.runs)
        print(table(header, rows), flush=True)


if __name__ == "__main__":
    main()
