"""An evolution strategy with self-adaptive steps (Schwefel 1981; Beyer and Schwefel 2002).

Each child starts from the mean of the parents. It mutates their step lengths, by one log-normal
factor for all variables and another for each, and then its position by those. The best become the
next parents, so the steps that worked are inherited.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simopt_server.solvers.arena import Arena, Points, Vector, vectors
from simopt_server.solvers.population.generation import size_option, usual_size, with_newcomer
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    population: int | None = size_option()
    parents: int = option(3, "The μ that are selected.", at_least=1)
    strategy: Literal["comma", "plus"] = option("comma", "With `plus`, parents compete too.")
    step: float = option(0.2, "The first steps, as a part of each range.", above=0, at_most=1)


@dataclass(frozen=True)
class Memory:
    points: Points
    steps: tuple[Vector, ...]


class EvolutionStrategy(RoundSolver[Memory]):
    name = "evolution-strategy"
    title = "an evolution strategy"
    summary = "Continuous variables on a rough surface. It adapts its own step lengths."
    support = Support(choices=False)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        return self._breed(arena, Memory((start,), ((self.options.step,) * arena.dimension,)))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        best = arena.order(memory.points)[: self.options.parents]
        parents = Memory(
            tuple(memory.points[i] for i in best), tuple(memory.steps[i] for i in best)
        )
        return None if np.max(parents.steps) < 1e-3 else self._breed(arena, parents)

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return replace(memory, points=with_newcomer(arena, memory.points, point))

    def _breed(self, arena: Arena, parents: Memory) -> Round[Memory]:
        size, normal = arena.dimension, arena.rng.standard_normal
        shape = (self.options.population or usual_size(arena), size)
        factors = normal((shape[0], 1)) / math.sqrt(2 * size) + normal(shape) / math.sqrt(
            2 * size**0.5
        )
        steps = np.exp(np.log(parents.steps).mean(axis=0) + factors).clip(0.3 * arena.cells, 0.5)
        children = arena.at(arena.units(parents.points).mean(axis=0) + steps * normal(shape))
        kept = parents if self.options.strategy == "plus" else Memory((), ())
        memory = Memory((*kept.points, *children), (*kept.steps, *vectors(steps)))
        return memory.points, memory
