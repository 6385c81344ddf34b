"""Six problems from the literature, in forms that take well under a millisecond.

The last two are SSCONT-1 and SAN-1 of the SimOpt library (Eckman, Henderson and Shashaani 2023).
"""

from collections import deque
from functools import cache, lru_cache

import numpy as np

from benchmarks.problems.problem import Params, Problem, floats, integers, named, vector


def inventory(params: Params, seed: int) -> float:
    """Law and Kelton's (s, S) system: the cost of a month, over 120 months."""
    s, top = params.values()
    before, after, early, late = _monthly_demand(seed)
    level, ordering = 60, 0.0
    starts, restocked = [], []
    for demand in before.tolist():
        starts.append(level)
        if level < min(s, top):
            ordering += 32 + 3 * (top - level)
            level = top
        restocked.append(level)
        level -= demand
    cost = ordering
    for base, durations in ((starts, early), (restocked, late)):
        stock = np.array(base)[:, None] - after
        cost += (np.maximum(stock, -5 * stock) * durations).sum()
    return float(cost / 120)


@lru_cache(maxsize=256)
def _monthly_demand(seed: int) -> tuple[np.ndarray, ...]:
    """Each month's total, its running total, and how long that holds before and after delivery."""
    rng = np.random.default_rng(seed)
    times = np.minimum(rng.exponential(0.1, (120, 32)).cumsum(axis=1), 1.0)
    sizes = np.array([1, 2, 2, 3, 3, 4])[rng.integers(6, size=times.shape)] * (times < 1)
    running = sizes.cumsum(axis=1)
    early = np.diff(np.minimum(times, rng.uniform(0.5, 1, (120, 1))), prepend=0.0)
    return running[:, -1], running - sizes, early, np.diff(times, prepend=0.0) - early


def maintenance(params: Params, seed: int) -> float:
    """A part is serviced at a fixed age, or repaired if it fails before."""
    age, rng = params["x0"], np.random.default_rng(seed)
    life, repair = rng.normal(5000, 100, 1010), rng.normal(100, 10, 1010)
    fails = life < age
    down = np.where(fails, repair, 1.0)
    starts = (np.minimum(life, age) + down).cumsum() - down
    spent = np.clip(1e6 - starts, 0.0, down)
    return float(5000 * spent.sum() + 10_000 * (~fails & (starts < 1e6)).sum())


def production_line(params: Params, seed: int) -> float:
    """Two machines with ten waiting places each. The loss is the profit with its sign turned."""
    rng = np.random.default_rng(seed)
    gaps, *work = rng.exponential(1.0, (3, 110))
    arrivals = [(time, part) for part, time in enumerate((2 * gaps).cumsum().tolist())]
    for rate, amounts in zip(params.values(), work, strict=True):
        durations, present, leaving = (amounts / rate).tolist(), deque[float](), []
        for time, part in arrivals:
            if time > 100:
                break
            while present and present[0] <= time:
                present.popleft()
            if len(present) <= 10:
                present.append((present[-1] if present else time) + durations[part])
                leaving.append((present[-1], part))
        arrivals = leaving
    sold = sum(time <= 100 for time, _ in arrivals)
    return float(200 + 10 * params["x0"] + 20 * params["x1"] - sold)


def buffers(params: Params, seed: int) -> float:
    """Five stations with blocking after service. The loss is the throughput, negated."""
    b1, b2, b3, b4, b5 = (-1 - places for places in params.values())
    d1, d2, d3, d4, d5 = ([0.0] * 12 for _ in range(5))
    arrivals, services = _draws(seed)
    for time in arrivals:
        # A part enters a station once the one that is `places + 1` ahead of it has left there.
        if d1[b1] <= time:
            t1, t2, t3, t4, t5 = services[len(d1) - 12]
            d1.append(time := max(max(time, d1[-1]) + t1, d2[b2]))
            d2.append(time := max(max(time, d2[-1]) + t2, d3[b3]))
            d3.append(time := max(max(time, d3[-1]) + t3, d4[b4]))
            d4.append(time := max(max(time, d4[-1]) + t4, d5[b5]))
            d5.append(max(time, d5[-1]) + t5)
    return -(len(d5) - 12) / d5[-1]


@lru_cache(maxsize=256)
def _draws(seed: int) -> tuple[list[float], list[list[float]]]:
    """Arrival times, and the stations' service times for the first part admitted, and so on."""
    table = np.random.default_rng(seed).exponential([2, 3, 3, 3, 2, 1], (300, 6))
    arrivals = table[:, 0].cumsum()
    return arrivals[arrivals <= 400].tolist(), table[arrivals <= 400, 1:].tolist()


def continuous_inventory(params: Params, seed: int) -> float:
    """Daily review with exponential demand and Poisson lead times; 100 days after 20 to warm up."""
    s, above = params.values()
    rng = np.random.default_rng(seed)
    demands, leads = rng.exponential(100, 120).tolist(), iter(rng.poisson(6, 120).tolist())
    due = [0.0] * 200
    stock = position = s
    cost = 0.0
    for day, demand in enumerate(demands):
        if day == 20:
            cost = 0.0
        stock += due[day] - demand
        position -= demand
        cost += stock if stock > 0 else 4 * min(demand, -stock)
        if position < s:
            due[day + 1 + next(leads)] += s + above - position
            cost += 36 + 2 * (s + above - position)
            position = s + above
    return cost / 100


_ARCS = ((1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5))
_ARCS += ((4, 7), (5, 6), (5, 8), (6, 9), (7, 8), (8, 9))  # type: ignore[assignment]


def activity_network(params: Params, seed: int) -> float:
    """The longest path through 13 exponential activities, plus the cost of making each short."""
    return _network_cost(vector(params), np.random.default_rng(seed).exponential(1.0, (13, 1)))


def _network_cost(means: np.ndarray, draws: np.ndarray) -> float:
    reached = np.zeros((10, draws.shape[1]))
    for (start, end), durations in zip(_ARCS, means[:, None] * draws, strict=True):
        np.maximum(reached[end], reached[start] + durations, out=reached[end])
    return float(reached[9].mean() + (1 / means).sum())


@cache
def _unseen_draws() -> np.ndarray:
    return np.random.default_rng(2**40).exponential(1.0, (13, 50_000))


PUBLISHED = [
    Problem(
        "inventory",
        "integers",
        {
            "x0": {"type": "int", "low": 1, "high": 60},
            "x1": {"type": "int", "low": 10, "high": 100},
        },
        300,
        inventory,
        named(25, 63),
    ),
    Problem(
        "maintenance",
        "rare, costly events",
        integers(1, 1000, 11_000),
        300,
        maintenance,
        named(4630),
        scoring_seeds=10_000,
    ),
    Problem("production-line", "flat", floats(2, 0.001, 3), 300, production_line, named(0.7, 0.62)),
    Problem(
        "buffers",
        "an allocation",
        integers(5, 0, 10),
        1000,
        buffers,
        named(2, 3, 3, 2, 0),
        total=10,
    ),
    Problem("SSCONT-1", "rough", floats(2, 0, 2000), 1000, continuous_inventory, named(640, 90)),
    Problem(
        "SAN-1",
        "13 variables",
        floats(13, 0.01, 10),
        1000,
        activity_network,
        named(1.0, 2.2, 1.8, 1.1, 2.6, 1.7, 1.3, 1.9, 1.9, 2.2, 1.5, 1.9, 1.4),
        exact=lambda params: _network_cost(vector(params), _unseen_draws()),
    ),
]
