"""Four problems that are kept out of the development of `auto`, to show whether it generalizes."""

import math

import numpy as np

from benchmarks.problems import functions
from benchmarks.problems.problem import Params, Problem, floats, integers, named, own_noise, vector


def appointments(params: Params, seed: int) -> float:
    """Eight slots that fill a session: the patients' waiting, and twice the overtime."""
    visits = np.random.default_rng(seed).lognormal(0, 0.5, (8, 4))
    delay, waiting = np.zeros(4), np.zeros(4)
    for slot, visit, size in zip(params.values(), visits, (1, 2, 1, 1, 3, 1, 2, 1), strict=True):
        waiting += delay
        delay = np.maximum(delay + size * visit - slot, 0.0)
    return float((waiting + 2 * delay).mean())


def booking_limits(params: Params, seed: int) -> float:
    """Seats are sold to six fare classes, cheapest first, each up to a limit. Revenue is gained."""
    rng = np.random.default_rng(seed)
    demands = rng.poisson(np.array([60, 45, 35, 25, 15, 10]) * rng.gamma(8, 1 / 8, (3, 1)))
    left, revenue = np.full(3, 120), 0.0
    for limit, demand, fare in zip(params.values(), demands.T, (4, 6, 9, 13, 19, 30), strict=True):
        sold = np.minimum(np.minimum(demand, limit), left)
        left, revenue = left - sold, revenue + fare * sold.mean()
    return -float(revenue)


def _noisy_schwefel(params: Params, seed: int) -> float:
    shared = np.random.default_rng(seed).standard_normal()
    return functions.schwefel(vector(params)) + 40 * shared + 15 * own_noise(params, seed)


_COATINGS = {"none": (0.5, 0.0), "nitride": (0.15, 0.5), "oxide": (0.0, 1.1), "carbon": (0.3, 1.6)}


def _machining_mean(params: Params) -> float:
    price, tolerance = _COATINGS[params["coating"]]
    speed, feed = math.log(params["speed"] / 60), math.log(params["feed"] / 0.2)
    wear = math.exp(2.5 * speed + feed - tolerance - 0.4 * params["coolant"]) / params["passes"]
    time = params["passes"] * (0.1 + 0.5 * math.exp(-speed - feed))
    return price + 0.25 * params["coolant"] + time + wear + 0.6 * math.exp(2 * feed)


HELD_OUT = [
    Problem(
        "appointments",
        "floats with a fixed sum",
        floats(8, 0, 16),
        600,
        appointments,
        named(1.3, 2.8, 1.5, 1.4, 4.1, 1.5, 2.5, 0.9),
        scoring_seeds=3000,
        total=16,
    ),
    Problem(
        "booking-limits",
        "integers, with plateaus",
        integers(6, 0, 80),
        800,
        booking_limits,
        named(0, 35, 60, 80, 80, 80),
        scoring_seeds=3000,
    ),
    Problem(
        "schwefel",
        "many optima",
        floats(2, -500, 500),
        400,
        _noisy_schwefel,
        named(420.9687, 420.9687),
        exact=lambda params: functions.schwefel(vector(params)),
    ),
    Problem(
        "machining",
        "mixed, with a small budget",
        {
            "speed": {"type": "float", "low": 10, "high": 400, "log": True},
            "feed": {"type": "float", "low": 0.02, "high": 1, "log": True},
            "passes": {"type": "int", "low": 1, "high": 6},
            "coating": {"type": "choice", "values": list(_COATINGS)},
            "coolant": {"type": "choice", "values": [False, True]},
        },
        150,
        lambda params, seed: _machining_mean(params) * (1 + 0.05 * own_noise(params, seed)),
        {"speed": 80, "feed": 0.13, "passes": 1, "coating": "oxide", "coolant": False},
        exact=_machining_mean,
    ),
]
