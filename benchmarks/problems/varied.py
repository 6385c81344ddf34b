"""Eight problems of other kinds. `auto` was developed on these and the published six."""

import heapq
import math

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.problems import functions
from benchmarks.problems.problem import Params, Problem, floats, named, own_noise, vector

_MACHINES = {"manual": (1.2, 3.0), "assisted": (0.7, 3.6), "robot": (0.2, 5.5), "old": (1.6, 2.8)}
"""The coefficient of variation of a job's time, and the cost of a unit of speed."""


def workshop(params: Params, seed: int) -> float:
    """150 jobs on parallel machines: the cost of the machines, and of the jobs' time."""
    rng = np.random.default_rng(seed)
    arrivals, normal = rng.exponential(1 / 3, 150).cumsum().tolist(), rng.standard_normal(150)
    variation, price = _MACHINES[params["machine"]]
    spread = math.sqrt(math.log(1 + variation**2))
    work = (np.exp(spread * normal - spread**2 / 2) / params["speed"]).tolist()
    keys = {"first": arrivals, "shortest": work, "longest": [-w for w in work]}[params["rule"]]
    free, waiting, arrived, total = [0.0] * params["count"], list[tuple[float, int]](), 0, 0.0
    for _ in range(150):
        now = free[0] if waiting else max(free[0], arrivals[arrived])
        while arrived < 150 and arrivals[arrived] <= now:
            heapq.heappush(waiting, (keys[arrived], arrived))
            arrived += 1
        job = heapq.heappop(waiting)[1]
        done = max(now, arrivals[job]) + work[job]
        heapq.heapreplace(free, done)
        total += done - arrivals[job]
    return float(params["count"] * (1 + price * params["speed"] ** 1.5) + 12 * total / 150)


_DEMAND = np.linspace(20, 75, 24)[np.arange(24) * 7 % 24]
_MARGIN = np.linspace(0.2, 0.8, 24)[np.arange(24) * 5 % 24]
_VALUE = np.geomspace(0.3, 3, 24)[np.arange(24) * 11 % 24]


def shop(params: Params, seed: int) -> float:
    """A newsvendor with 24 products and normal demand, over five days."""
    demand = _DEMAND * (1 + 0.25 * np.random.default_rng(seed).standard_normal((5, 24)))
    over = vector(params) - demand
    return float((np.maximum(over, 0) - _MARGIN * over).mean(axis=0) @ _VALUE)


def _shop_mean(params: Params) -> float:
    z = (vector(params) / _DEMAND - 1) / 0.25
    left = z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return float((0.25 * _DEMAND * (left - _MARGIN * z)) @ _VALUE)


def _flow_time(params: Params, seed: int, jobs: int) -> float:
    """Of unlimited queues in series, by Lindley's recursion."""
    gaps, *work = np.random.default_rng(seed).exponential(1.0, (1 + len(params), jobs))
    arrivals = leaving = gaps.cumsum()
    for rate, amounts, size in zip(params.values(), work, (1.0, 0.6, 1.4), strict=False):
        busy = (size * amounts / rate).cumsum()
        leaving = busy + np.maximum.accumulate(leaving - busy + size * amounts / rate)
    return float((leaving - arrivals).mean())


def service_level(params: Params, seed: int) -> dict[str, float]:
    """The cheapest rates that keep the expected flow time at 2.5."""
    cost = vector(params) @ [1.0, 2.0, 0.7]
    return {"loss": float(cost), "excess": _flow_time(params, seed, 300) - 2.5}


def tandem(params: Params, seed: int) -> float:
    return float(vector(params) @ [1.0, 2.0, 0.7]) + 2 * _flow_time(params, seed, 100)


def _shifted_rastrigin(params: Params) -> float:
    return functions.rastrigin(vector(params) - [1.3, -2.1])


def _uneven_branin(params: Params, seed: int) -> float:
    mean = functions.branin(vector(params))
    return mean + (0.2 * mean + 0.15 * (params["x0"] + 6)) * own_noise(params, seed)


VARIED = [
    Problem(
        "workshop",
        "mixed, with choices",
        {
            "count": {"type": "int", "low": 1, "high": 12},
            "speed": {"type": "float", "low": 0.3, "high": 6, "log": True},
            "machine": {"type": "choice", "values": list(_MACHINES)},
            "rule": {"type": "choice", "values": ["longest", "first", "shortest"]},
        },
        400,
        workshop,
        {"count": 3, "speed": 1.3, "machine": "old", "rule": "shortest"},
        scoring_seeds=2000,
    ),
    Problem(
        "shop",
        "24 variables",
        floats(24, 0, 100),
        1000,
        shop,
        named(*(_DEMAND * (1 + 0.25 * ndtri(_MARGIN))).tolist()),
        exact=_shop_mean,
    ),
    Problem(
        "rastrigin",
        "many optima",
        floats(2, -5.12, 5.12),
        500,
        lambda params, seed: _shifted_rastrigin(params) + own_noise(params, seed),
        named(1.3, -2.1),
        exact=_shifted_rastrigin,
    ),
    Problem(
        "branin",
        "noise that varies",
        {"x0": {"type": "float", "low": -5, "high": 10}, "x1": floats(1, 0, 15)["x0"]},
        300,
        _uneven_branin,
        named(math.pi, 2.275),
        exact=lambda params: functions.branin(vector(params)),
    ),
    Problem(
        "rosenbrock",
        "no noise",
        floats(4, -2, 2),
        200,
        lambda params, seed: functions.rosenbrock(vector(params)),
        named(1, 1, 1, 1),
        scoring_seeds=1,
        noiseless=True,
    ),
    Problem(
        "hartmann",
        "ignores its seed",
        floats(6, 0, 1),
        600,
        lambda params, seed: functions.hartmann(vector(params)) + 0.2 * own_noise(params, seed),
        named(*functions.HARTMANN_OPTIMUM),
        exact=lambda params: functions.hartmann(vector(params)),
    ),
    Problem(
        "service-level",
        "an output requirement",
        floats(3, 0.8, 6),
        500,
        service_level,
        named(2.2, 1.27, 3.1),
        scoring_seeds=3000,
        penalty=6.0,
    ),
    Problem(
        "tandem",
        "a budget of 50",
        floats(3, 0.8, 6),
        50,
        tandem,
        named(2.4, 1.35, 3.3),
        scoring_seeds=3000,
    ),
]
