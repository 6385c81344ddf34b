"""Six problems with several objectives. The search for fronts was developed on the first four.

Each simulator takes the variables as a vector, and runs so many replications side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.problems.problem import UNSEEN, Params, floats, integers, own_noise, vector

Simulator = Callable[[np.ndarray, np.random.Generator, int], dict[str, np.ndarray]]
_SCORING_RUNS = 4000


@dataclass(frozen=True)
class FrontProblem:
    """All objectives are minimized. They are the outputs, after a cost if there is one."""

    name: str
    variables: dict[str, dict[str, Any]]
    budget: int
    simulate: Simulator
    outputs: tuple[str, ...]
    prices: tuple[float, ...] = ()
    """If given, the first objective is the variables' cost at these prices."""
    limits: dict[str, float] | None = None
    ignores_seed: bool = False

    @property
    def objectives(self) -> list[str]:
        cost = " + ".join(f"{price} * x{i}" for i, price in enumerate(self.prices))
        return [cost] * bool(cost) + [*self.outputs]

    @property
    def bounds(self) -> np.ndarray:
        return np.array([(self.limits or {}).get(text, np.inf) for text in self.objectives])

    def study(self, seed: int) -> dict[str, Any]:
        return {
            "name": self.name,
            "seed": seed,
            "minimize": self.objectives,
            "limits": self.limits,
            "variables": self.variables,
            "stop": {"replications": self.budget},
        }

    def model(self, params: Params, seed: int) -> dict[str, float]:
        own = [int(1e9 * abs(own_noise(params, seed)))] * self.ignores_seed
        found = self.simulate(vector(params), np.random.default_rng([seed, *own]), 1)
        return {name: float(values[0]) for name, values in found.items()}

    def score(self, params: Params, seeds: range) -> list[float]:
        runs = [self.model(params, seed) for seed in seeds]
        return self._with_cost(params, {n: [run[n] for run in runs] for n in self.outputs})

    def truth(self, params: Params) -> list[float]:
        rng = np.random.default_rng(UNSEEN)
        return self._with_cost(params, self.simulate(vector(params), rng, _SCORING_RUNS))

    def _with_cost(self, params: Params, values: dict[str, Any]) -> list[float]:
        cost = [float(vector(params) @ self.prices)] if self.prices else []
        return cost + [float(np.mean(values[name])) for name in self.outputs]


def stations(rates: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """The flow time of 100 jobs through four queues in series."""
    gaps, *work = rng.exponential(1.0, (5, 100, count))
    arrivals = leaving = gaps.cumsum(axis=0)
    for rate, amounts, size in zip(rates, work, (1.0, 0.6, 1.4, 0.8), strict=True):
        busy = (size * amounts / rate).cumsum(axis=0)
        leaving = busy + np.maximum.accumulate(leaving - busy + size * amounts / rate)
    return {"flow": (leaving - arrivals).mean(axis=0)}


def stockroom(x: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """An order of x1 is placed at x0 and takes two weeks. What is not in stock is lost."""
    stock, near, far, cost, lost = np.zeros((5, count))
    stock += 40
    for demand in rng.gamma(2, 5, (40, count)).round():
        is_low = stock + near + far <= x[0]
        stock, near, far = stock + near, far, x[1] * is_low
        lost += np.maximum(demand - stock, 0)
        stock = np.maximum(stock - demand, 0)
        cost += 30 * is_low + stock
    return {"cost": cost / 40, "lost": lost / 40}


def hollow(x: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """A concave front as in ZDT2 (Zitzler, Deb and Thiele 2000), whose best points form a curve."""
    best = 0.5 + 0.3 * np.sin(2 * x[0] + np.arange(1, len(x)))
    off = 1 + 3 * ((x[1:] - best) ** 2).sum()
    noise = rng.standard_normal((2, (count + 1) // 2))
    first, second = np.hstack([noise, -noise])[:, :count]
    return {"f": x[0] + 0.05 * first, "g": off * (1 - (x[0] / off) ** 2) + 0.1 * second}


def surgery(slots: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Six booked visits in a session of ten: the patients' wait, idle time and overtime."""
    sizes = np.array([1, 2, 1, 1.5, 2.5, 1])[:, None, None]
    visits = sizes * rng.lognormal(-0.08, 0.4, (6, 4, count))
    free, wait, idle = np.zeros((3, 4, count))
    for booked, visit in zip(np.append(0, slots.cumsum()), visits, strict=True):
        wait, idle = wait + np.maximum(free - booked, 0), idle + np.maximum(booked - free, 0)
        free = np.maximum(free, booked) + visit
    found = {"wait": wait, "idle": idle, "overtime": np.maximum(free - 10, 0)}
    return {name: values.mean(axis=0) for name, values in found.items()}


def desks(staff: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """A queue over six shifts of eight periods, on days that differ in how busy they are."""
    rates = np.repeat([3, 7, 10, 6, 8, 4], 8)[:, None] * rng.gamma(40, 1 / 40, count)
    arrivals, pace = rng.poisson(rates), rng.gamma(8, 1 / 8, rates.shape)
    queue, total = np.zeros((2, count))
    for new, served in zip(arrivals, np.repeat(staff, 8)[:, None] * pace, strict=True):
        queue = np.maximum(queue + new - served, 0)
        total += queue
    return {"queue": (total + 4 * queue) / 48}


def kanban(cards: np.ndarray, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Five machines, with so many places between each two: the time for a part, and the stock."""
    means = np.array([0.9, 1.0, 0.8, 1.1, 0.9])[:, None]
    work, leaves = means * rng.exponential(1.0, (60, 5, count)), np.zeros((73, 6, count))
    for part, times in enumerate(work, start=13):
        time = leaves[part - 1, 0]
        for machine, places in enumerate([*cards.astype(int), 0]):
            time = np.maximum(time, leaves[part - 1, machine]) + times[machine]
            leaves[part, machine] = time = np.maximum(time, leaves[part - places - 1, machine + 1])
    inside = (leaves[13:, 4] - leaves[12:-1, 0]).sum(axis=0)
    return {"cycle": leaves[-1, 4] / 60, "stock": inside / leaves[-1, 4]}


DEVELOPED_ON = [
    FrontProblem(
        "stations", floats(4, 0.8, 5), 600, stations, ("flow",), (1, 2, 0.7, 1.5), {"flow": 10}
    ),
    FrontProblem("stockroom", integers(2, 5, 80), 600, stockroom, ("cost", "lost")),
    FrontProblem("hollow", floats(6, 0, 1), 600, hollow, ("f", "g"), ignores_seed=True),
    FrontProblem("surgery", floats(5, 0.2, 4), 1000, surgery, ("wait", "idle", "overtime")),
]
KEPT_OUT = [
    FrontProblem(
        "desks", integers(6, 1, 16), 1000, desks, ("queue",), (3, 2, 2, 2, 2, 3), {"queue": 25}
    ),
    FrontProblem("kanban", integers(4, 0, 12), 600, kanban, ("cycle", "stock")),
]
FRONTS = {problem.name: problem for problem in DEVELOPED_ON + KEPT_OUT}
