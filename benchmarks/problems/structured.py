"""Two noisy problems for each of orders, subsets, arrays and conditional spaces.

A seed fixes the random inputs, as in a simulator whose streams are kept in step.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.stats import poisson

from benchmarks.problems.problem import Params, Problem, own_noise

_BUDGET = 1000
_SCENARIOS = 2000


def _problem(
    name: str,
    kind: str,
    variables: dict[str, Any],
    losses: Callable[[Params, np.random.Generator, int], np.ndarray],
    reference: Params,
) -> Problem:
    """`losses` gives so many replications at once."""
    return Problem(
        name,
        kind,
        variables,
        _BUDGET,
        lambda params, seed: float(losses(params, np.random.default_rng(seed), 1)[0]),
        reference,
        exact=lambda params: losses(params, np.random.default_rng(2**40), _SCENARIOS).mean(),
    )


@cache
def _data(seed: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(seed).random(shape)


def flow_shop(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """15 jobs pass five machines in one order. The loss is their mean time of completion."""
    times = (5 + 90 * _data(1, 15, 5))[..., None] * rng.gamma(16, 1 / 16, (15, 5, count))
    ends, total = np.zeros((6, count)), np.zeros(count)
    for job in params["order"]:
        for machine in range(5):
            ends[machine + 1] = np.maximum(ends[machine], ends[machine + 1]) + times[job, machine]
        total += ends[5]
    return total / 15


def delivery_round(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """A round from a depot through 14 stops, where each road has a random delay."""
    places, stops = 100 * _data(2, 15, 2), np.array([14, *params["order"], 14])
    lengths = np.linalg.norm(np.diff(places[stops], axis=0), axis=1)
    return np.asarray(rng.gamma(16, 1 / 16, (count, 15, 15))[:, stops[:-1], stops[1:]] @ lengths)


def depots(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """Up to eight of 25 depots serve 60 towns, each from the nearest that is not out of order."""
    distances = np.linalg.norm(_data(3, 25, 1, 2) - _data(4, 60, 2), axis=2)[params["open"]]
    is_down = rng.random((count, 25))[:, params["open"]] < 0.03
    nearest = np.where(is_down[:, :, None], 1.0, distances).min(axis=1)
    demands = rng.poisson(2 + 16 * _data(5, 60), (count, 60))
    return np.asarray(
        (nearest * demands).sum(axis=1) + (6 + 8 * _data(6, 25))[params["open"]].sum()
    )


def projects(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """Ten of 30 projects. Those of one market share its luck, and take customers from another."""
    chosen, markets = np.isin(range(30), params["chosen"]), np.arange(30) % 6
    returns = (10 + 20 * _data(7, 30)) * rng.gamma(8, 1 / 8, (count, 30)) * chosen
    sums = returns @ (markets[:, None] == np.arange(6)) * rng.gamma(20, 1 / 20, (count, 6))
    return np.asarray((4 + 6 * _data(8, 30)) @ chosen - 120 * np.log1p(sums / 120).sum(axis=1))


def rota(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """Staff for each of 24 hours. Each does four tasks an hour, and what is left over waits."""
    rates = 22 + 14 * np.sin(np.arange(24) * math.pi / 12) + 6 * np.sin(np.arange(24) * 0.9)
    backlog, cost = np.zeros(count), np.zeros(count)
    for staff, tasks in zip(params["staff"], rng.poisson(rates, (count, 24)).T, strict=True):
        backlog = np.maximum(backlog + tasks - 4 * staff, 0)
        cost += 10 * staff + 3 * backlog
    return cost + 5 * backlog


_DEMANDS = 3 + 12 * _data(9, 48)
_SHORTAGES = 1 + 5 * _data(10, 48)


def shelves(params: Params, rng: np.random.Generator, count: int) -> np.ndarray:
    """The stock of 48 perishable goods, whose demands are Poisson."""
    left = np.array(params["stock"]) - rng.poisson(_DEMANDS, (count, 48))
    return np.asarray(np.maximum(left, -_SHORTAGES * left).sum(axis=1))


def _policy(params: Params) -> float:
    """The rule that is best when it is tuned is the worst when it is not."""
    loss = 8 * (params["load"] - 0.6) ** 2
    if params["rule"] == "batch":
        return float(loss + 2 + 0.02 * (params["size"] - 7) ** 2 + (params["delay"] - 0.3) ** 2)
    if params["rule"] == "priority":
        slant = params["weight"] - 0.8 * params["load"]
        return float(loss + 1 + 25 * slant**2 + 3 * math.log10(params["ageing"] / 0.05) ** 2)
    return float(loss + 3)


def _plant(params: Params) -> float:
    """Three options, one inside another, of which two pay only with the right settings."""
    speed = params["speed"]
    loss = 6 + 10 * (speed - 0.4 - 0.2 * params["buffer"]) ** 2
    if params["buffer"]:
        loss += 0.015 * (params["places"] - 14) ** 2 - 1
    if params["inspect"]:
        loss += 9 * (params["sampled"] - 0.25) ** 2 + 0.3
        if params["rework"]:
            loss += 8 * (params["limit"] - speed) ** 2 + 0.1 * (params["crew"] - 3) ** 2 - 1.3
    return float(loss)


def _conditional(
    name: str, variables: dict[str, Any], mean: Callable[[Params], float], reference: Params
) -> Problem:
    def model(params: Params, seed: int) -> float:
        shared = np.random.default_rng(seed).standard_normal()
        return mean(params) + 0.6 * shared + 0.6 * own_noise(params, seed)

    return Problem(name, "conditional", variables, _BUDGET, model, reference, exact=mean)


def _number(kind: str, low: float, high: float, **more: Any) -> dict[str, Any]:
    return {"type": kind, "low": low, "high": high, **more}


def _items(kind: str, count: int, **more: Any) -> dict[str, Any]:
    return {"type": kind, "values": list(range(count)), **more}


_BATCH, _PRIORITY = "rule == 'batch'", "rule == 'priority'"

STRUCTURED = [
    _problem(
        "flow-shop",
        "order",
        {"order": _items("permutation", 15)},
        flow_shop,
        {"order": [12, 13, 14, 1, 3, 0, 7, 9, 2, 5, 6, 11, 10, 8, 4]},
    ),
    _problem(
        "round",
        "order",
        {"order": _items("permutation", 14)},
        delivery_round,
        {"order": [0, 10, 4, 12, 7, 6, 13, 2, 11, 8, 1, 5, 9, 3]},
    ),
    _problem(
        "depots",
        "subset",
        {"open": _items("subset", 25, min=1, max=8)},
        depots,
        {"open": [2, 3, 9, 12, 16, 22]},
    ),
    _problem(
        "projects",
        "subset",
        {"chosen": _items("subset", 30, min=10, max=10)},
        projects,
        {"chosen": [0, 2, 5, 7, 8, 16, 17, 19, 22, 27]},
    ),
    _problem(
        "rota",
        "array",
        {"staff": _number("int", 0, 15, size=24)},
        rota,
        {"staff": [6, 8, 10, 10, 9, 8, 9, 10, 11, 10, 9, 7, 5, 4, 5, 5, 5, 3, 2, 1, 2, 3, 6, 7]},
    ),
    _problem(
        "shelves",
        "array",
        {"stock": _number("int", 0, 25, size=48)},
        shelves,
        {"stock": poisson.ppf(_SHORTAGES / (1 + _SHORTAGES), _DEMANDS).astype(int).tolist()},
    ),
    _conditional(
        "policy",
        {
            "rule": {"type": "choice", "values": ["fifo", "batch", "priority"]},
            "load": _number("float", 0, 1),
            "size": _number("int", 1, 20, when=_BATCH),
            "delay": _number("float", 0, 1, when=_BATCH),
            "weight": _number("float", 0, 1, when=_PRIORITY),
            "ageing": _number("float", 0.001, 1, log=True, when=_PRIORITY),
        },
        _policy,
        {"rule": "priority", "load": 0.6, "weight": 0.48, "ageing": 0.05},
    ),
    _conditional(
        "plant",
        {
            "speed": _number("float", 0, 1),
            "buffer": {"type": "bool"},
            "places": _number("int", 1, 30, when="buffer"),
            "inspect": {"type": "bool"},
            "sampled": _number("float", 0, 1, when="inspect"),
            "rework": {"type": "bool", "when": "inspect"},
            "limit": _number("float", 0, 1, when="rework"),
            "crew": _number("int", 1, 8, when="rework"),
        },
        _plant,
        {"speed": 0.6, "buffer": True, "places": 14, "inspect": True, "sampled": 0.25}
        | {"rework": True, "limit": 0.6, "crew": 3},
    ),
]
