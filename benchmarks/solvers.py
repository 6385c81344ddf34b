"""The classic solvers with their defaults, against random search and against published results.

python -m benchmarks.solvers [table] [published]
"""

import math
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.problems import PROBLEMS
from benchmarks.problems.life_cycle import LIFE_CYCLE
from benchmarks.problems.problem import Params, Problem, floats, named, own_noise, vector
from benchmarks.tables import table
from simopt_server import optimize
from simopt_server.solvers.registry import solver_types

RUNS = 10
_WEIGHTS, _CENTRE = np.geomspace(1, 4, 6), np.array([1.3, -2.1, 0.4, 2.8, -0.7, 1.9])


def _bowl_mean(params: Params) -> float:
    return float(_WEIGHTS @ (vector(params) - _CENTRE) ** 2)


def _bowl(params: Params, seed: int) -> dict[str, float]:
    """Its optimum moves with the seed. It also reports its derivatives, for `gradient`."""
    gaps = vector(params) - _CENTRE - 0.2 * np.random.default_rng(seed).standard_normal(6)
    slopes = {f"d_{name}": slope for name, slope in zip(params, 2 * _WEIGHTS * gaps, strict=True)}
    return {"loss": float(_WEIGHTS @ gaps**2) + 0.5 * own_noise(params, seed), **slopes}


def _chain_mean(params: Params) -> float:
    values = list(params.values())
    wrong = sum(value != "abcd"[place % 4] for place, value in enumerate(values))
    return wrong + 0.6 * sum(a == b for a, b in pairwise(values))


def _needle_mean(params: Params) -> float:
    return float(np.random.default_rng([int(params["x0"]), 7]).standard_normal()) + 5


SUITE = [
    Problem("bowl", "", floats(6, -5, 5), 600, _bowl, named(*_CENTRE), _bowl_mean),
    Problem(
        "chain",
        "",
        {f"x{i}": {"type": "choice", "values": list("abcd")} for i in range(10)},
        600,
        lambda params, seed: _chain_mean(params) + 0.3 * own_noise(params, seed),
        named(*"abcdabcdab"),
        _chain_mean,
    ),
    Problem(
        "lottery",
        "",
        {"x0": {"type": "int", "low": 0, "high": 10**6}},
        600,
        lambda params, seed: _needle_mean(params) + 3 * own_noise(params, seed),
        named(0),
        _needle_mean,
    ),
]
"""A noisy bowl in six floats, ten interacting choices, and a noisy space with no structure."""


def truths(problem: Problem, solver: str, runs: int = RUNS) -> np.ndarray:
    studies = (problem.study(run) | {"solver": {"name": solver}} for run in range(runs))
    return np.array([problem.truth(optimize(problem.model, one).params) for one in studies])


def comparison() -> None:
    rows = [(f"`{name}`", *(_cell(name, problem) for problem in SUITE)) for name in solver_types()]
    header = ("solver", *(problem.name for problem in SUITE))
    print(table(header, (row for row in rows if any(row[1:]))))


def _cell(solver: str, problem: Problem) -> str:
    runs = 3 if solver in ("auto", "kriging", "hybrid-kriging") else RUNS
    if problem.name == "lottery":  # With no structure to find, only the sampling methods differ.
        if solver not in ("ordinal", "random"):
            return ""
        runs = 60
    try:
        values = truths(problem, solver, runs)
    except ValueError:  # It cannot handle the study.
        return ""
    return f"{values.mean():.3g} ± {values.std(ddof=1) / runs**0.5:.1g}"


def published() -> None:
    def wave(params: Params, seed: int = 0) -> float:
        return float(1000 * math.sin(params["x0"] / (2 * math.pi)) + params["x0"] ** 2)

    problem = Problem(
        "wave", "", floats(1, -100, 100), 100, wave, {}, wave, settings={"deterministic": True}
    )
    rows = []
    for solver, claim in (("particle-swarm", 9), ("genetic", 8)):
        found = np.mean(truths(problem, solver, 100) < -800)
        rows.append(
            ("wave: runs of 10 in the global basin", f"`{solver}`", claim, f"{10 * found:.1f}")
        )
    for solver, claim in (("particle-swarm", "4,413"), ("genetic", "4,421"), ("auto", "")):
        cost = truths(LIFE_CYCLE, solver, 3 if solver == "auto" else RUNS).mean()
        rows.append(("life cycle: true cost", f"`{solver}`", claim, f"{cost:,.0f}"))
    buffers = replace(PROBLEMS["buffers"], budget=10_000, scoring_seeds=5000)
    throughput = -truths(buffers, "nested-partitions").mean()
    rows.append(("buffers: true throughput", "`nested-partitions`", "0.2381", f"{throughput:.4f}"))
    print(table(("problem", "solver", "published", "ours"), rows))


PARTS = {"table": comparison, "published": published}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
