"""Goals that are no plain mean, on problems with closed forms where the mean picks another answer.

python -m benchmarks.risks [--goals ...] [--spaces ...] [--budget 1000] [--part 0.1]
"""

import argparse
import math
import multiprocessing
import os
import random
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist, fmean
from typing import Any

from benchmarks.claims import run_in_batches
from benchmarks.tables import table

GOALS = {
    "ratio": "mean(cost) / mean(served)",
    "probability": "probability(wait > 15)",
    "quantile": "quantile(wait, 0.9)",
    "median": "median(wait)",
    "cvar": "cvar(wait, 0.9)",
    "std": "std(wait)",
}
SESSIONS = {"five": 200, "continuous": 20}

Params = Mapping[str, Any]

_NORMAL = NormalDist()
_MEANS, _SPREADS = (10, 11, 12, 14, 16), (6, 4, 1.5, 1.2, 0.5)
_MEDIAN_SPREADS = (1, 2, 12, 4, 4)
_SHARED = 0.7
"""The weight of the noise that common seeds give to all configurations."""
_LOG_MEAN, _LOG_SPREAD = math.exp(0.5), math.sqrt(math.e * (math.e - 1))


@dataclass(frozen=True)
class RiskProblem:
    """A wait whose mean is traded against its spread. Its noise is normal, or lognormal(0, 1)."""

    goal: str
    space: str = "five"
    is_skewed: bool = False

    def study(self, budget: int) -> dict[str, Any]:
        unit = {"type": "float", "low": 0, "high": 1}
        five = {"k": {"type": "int", "low": 0, "high": 4}}
        return {
            "name": "risk",
            "minimize": GOALS[self.goal],
            "variables": five if self.space == "five" else {"x": unit, "y": unit},
            "stop": {"replications": budget},
        }

    @property
    def grid(self) -> list[Params]:
        if self.space == "five":
            return [{"k": k} for k in range(5)]
        return [{"x": x / 200, "y": 0.4} for x in range(201)]

    @property
    def best(self) -> Params:
        return min(self.grid, key=self.truth)

    @property
    def best_by_mean(self) -> Params:
        """For the ratio, that is the mean of each replication's own ratio."""

        def plain(params: Params) -> float:
            mean, spread = self._moments(params)
            return mean * math.exp((spread / 10) ** 2) if self.goal == "ratio" else mean

        return min(self.grid, key=plain)

    def model(self, params: Params, seed: int) -> dict[str, float]:
        mean, spread = self._moments(params)
        own = random.Random(f"{dict(params)}{seed}").gauss(0, 1)
        z = _SHARED * random.Random(seed).gauss(0, 1) + math.sqrt(1 - _SHARED**2) * own
        served = math.exp(spread / 10 * z - (spread / 10) ** 2 / 2)
        return {"wait": mean + spread * self._noise(z), "cost": mean, "served": served}

    def truth(self, params: Params) -> float:
        mean, spread = self._moments(params)
        z = _NORMAL.inv_cdf(0.9)
        if self.goal == "probability":
            limit = (15 - mean) / spread
            if self.is_skewed:
                limit = math.log(max(limit * _LOG_SPREAD + _LOG_MEAN, 1e-300))
            return 1 - _NORMAL.cdf(limit)
        skewed_tail = _LOG_MEAN * (_NORMAL.cdf(1 - z) / 0.1 - 1) / _LOG_SPREAD
        return {
            "ratio": mean,
            "quantile": mean + spread * self._noise(z),
            "median": mean + spread * self._noise(0),
            "cvar": mean + spread * (skewed_tail if self.is_skewed else _NORMAL.pdf(z) / 0.1),
            "std": spread,
        }[self.goal]

    def _noise(self, z: float) -> float:
        return (math.exp(z) - _LOG_MEAN) / _LOG_SPREAD if self.is_skewed else z

    def _moments(self, params: Params) -> tuple[float, float]:
        if self.space == "five":
            spreads = _MEDIAN_SPREADS if self.goal == "median" else _SPREADS
            return _MEANS[params["k"]], spreads[params["k"]]
        x, off = params["x"], (params["y"] - 0.4) ** 2
        return 10 + 4 * x + 4 * off, 0.5 + 6 * (1 - x) ** 2 + off


def judged(problem: RiskProblem, budget: int, seed: int) -> list[float]:
    result = run_in_batches(problem.model, problem.study(budget) | {"seed": seed})
    truth, least = problem.truth(result.params), problem.truth(problem.best)
    covers = result.interval[0] <= truth <= result.interval[1]
    gap = (truth - least) / (problem.truth(problem.best_by_mean) - least)
    return [gap < 1e-9, gap, covers, bool(result.warnings), not (covers or result.warnings)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", nargs="+", choices=GOALS, default=[*GOALS])
    parser.add_argument("--spaces", nargs="+", choices=SESSIONS, default=[*SESSIONS])
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--part", type=float, default=1.0, help="of the usual number of sessions")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    rows = []
    with ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")) as pool:
        for space, goal, is_skewed in product(options.spaces, options.goals, (False, True)):
            problem = RiskProblem(goal, space, is_skewed)
            if problem.best == problem.best_by_mean or (goal == "ratio" and not is_skewed):
                continue
            count = math.ceil(options.part * SESSIONS[space])
            found = pool.map(judged, [problem] * count, [options.budget] * count, range(count))
            right, gap, *shares = map(fmean, zip(*found, strict=True))
            figures = [f"{right:.0%}" if space == "five" else "", f"{gap:.3f}"]
            noise = "lognormal" if is_skewed else "normal"
            rows.append([f"{goal}, {noise}", space, *figures, *(f"{x:.1%}" for x in shares)])
    print(table(["goal", "space", "right", "gap", "covers", "warned", "unwarned miss"], rows))


if __name__ == "__main__":
    main()
