"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

A neighbour that is worse by Δ is accepted with probability exp(-Δ/T). The first temperature comes
from the differences around the start; it falls geometrically, and the steps shorten with it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration

_COLDEST = 1e-3


@dataclass(frozen=True)
class Options:
    acceptance: float = option(0.3, "Of a typical worse move, at first.", above=0, below=1)
    cooling: float | None = option(
        None,
        "The temperature's factor at each move; by default to suit the budget.",
        above=0,
        below=1,
    )
    step: float = option(0.3, "The first steps, as a part of each range.", above=0, at_most=1)


@dataclass(frozen=True)
class Memory:
    current: Configuration
    tried: Points
    hottest: float | None = None
    heat: float = 1.0
    """The temperature over the hottest."""


class Annealing(RoundSolver[Memory]):
    name = "annealing"
    title = "simulated annealing"
    summary = "Many shallow optima, with variables of any type. One point at a time."
    support = Support(structures=True)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        tried = arena.around(start, 8, self.options.step)
        return (start, *tried), Memory(start, tried)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        here, *others = arena.values([memory.current, *memory.tried]).tolist()
        hottest = memory.hottest
        if hottest is None:
            hottest = float(np.median(np.abs(np.array(others) - here))) / -math.log(
                self.options.acceptance
            )
        rise = min(others) - here
        if rise <= hottest * memory.heat * arena.rng.exponential():
            memory = replace(memory, current=memory.tried[others.index(min(others))])
        heat = memory.heat * (self.options.cooling or _COLDEST ** (1 / self._moves(arena)))
        if heat < _COLDEST:
            return None
        tried = arena.around(memory.current, 1, self.options.step * heat**0.35)
        return tried, Memory(memory.current, tried, hottest, heat)

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return replace(memory, current=point)

    @staticmethod
    def _moves(arena: Arena) -> float:
        situation = arena.situation
        return max((situation.budget or 0) / situation.replications, 50 + 30 * arena.dimension)
