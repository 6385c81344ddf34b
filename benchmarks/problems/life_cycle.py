"""The truck life cycle of `examples/life-cycle`, for a whole fleet at once."""

import math
from functools import lru_cache

import numpy as np

from benchmarks.problems.problem import Params, Problem, floats, named

_DISTANCE = 1_500_000
_TRUCKS = 1000
_TRAIN_STAGES = np.array([(2, 250_000), (3, 350_000), (4, 400_000), (4, 450_000)])
_PART_STAGES = np.array([(1, 200_000), (2, 300_000), (3, 400_000), (4, 500_000)])


def life_cycle(params: Params, seed: int) -> float:
    """The variables are the interval, three shares for the parts and three for the power train."""
    interval, *shares = params.values()
    cost = -50 * sum(shares)
    for train, price, paid in ((False, 250, shares[:3]), (True, 512, shares[3:])):
        stages, services = _counts(seed, interval if train else math.inf)
        maker = price * stages @ [1, *paid, 0]
        cost += 0.9 * maker + (300 + price / 10) * stages.sum() + (30 + 75) * services
    return float(cost)


@lru_cache(maxsize=100_000)
def _counts(seed: int, interval: float) -> tuple[np.ndarray, int]:
    """A truck's failures in each warranty stage, and its services. No interval means the parts."""
    rng, spread = np.random.default_rng(seed), math.sqrt(math.log(1 + (35 / 150) ** 2))
    yearly = rng.lognormal(math.log(150_000) - spread**2 / 2, spread, _TRUCKS)
    if math.isinf(interval):
        stages, starts = _PART_STAGES, np.zeros((1, 1, 1))
        lives = rng.exponential(1 / 4.2e-6, (1, 27, _TRUCKS))
    else:
        stages, starts = _TRAIN_STAGES, np.arange(0, _DISTANCE, interval)[:, None, None]
        lives = 280_000 * rng.weibull(1.7, (len(starts), 5, _TRUCKS))
    since_service = lives.cumsum(axis=1)
    failures = np.where(since_service < interval, starts + since_service, np.inf)
    limits = np.minimum(stages[:, :1] * yearly, stages[:, 1:])
    within = [(failures < limit).sum() for limit in (*limits, _DISTANCE)]
    return np.diff(within, prepend=0) / _TRUCKS, len(starts) - 1


LIFE_CYCLE = Problem(
    "life-cycle",
    "seven variables on grids",
    {name: {**variable, "step": 0.05} for name, variable in floats(7, 0, 1).items()}
    | {"x0": {"type": "int", "low": 25_000, "high": 250_000, "step": 1000}},
    1500,
    life_cycle,
    named(188_000, 0, 0, 0, 0, 0, 0.4),
    scoring_seeds=400,
)
