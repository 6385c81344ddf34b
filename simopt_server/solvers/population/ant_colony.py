"""The MAX-MIN ant system (Stützle and Hoos 2000), with a trail on each value of each variable.

An ant picks every variable's value in proportion to its pheromone. The trails evaporate, and the
best ants renew theirs. A wide or continuous variable has a trail on each of its equal parts.
"""

from dataclasses import dataclass, replace

import numpy as np

from simopt_server.solvers.arena import Arena, Points, Vector
from simopt_server.solvers.population.generation import first_generation, size_option, with_newcomer
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    population: int | None = size_option()
    evaporation: float = option(
        0.3, "The part of a trail that goes in a round.", above=0, at_most=1
    )
    parts: int = option(12, "The most trails of an ordered variable.", at_least=2, at_most=1000)


@dataclass(frozen=True)
class Memory:
    ants: Points
    """The first is the best so far."""
    trails: tuple[Vector, ...]


class AntColony(RoundSolver[Memory]):
    name = "ant-colony"
    title = "an ant colony"
    summary = "Many choices, each with several values."
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        box, ants = arena.space.box, first_generation(arena, start, self.options.population)
        sizes = np.where(box.unordered, box.counts, np.minimum(box.counts, self.options.parts))
        return ants, Memory(ants, tuple((1 / size,) * size for size in sizes.astype(int).tolist()))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory]:
        rng, rate = arena.rng, self.options.evaporation
        best = [memory.ants[index] for index in arena.order(memory.ants)[:2]]
        trails, columns = [], []
        for trail, units in zip(memory.trails, arena.units(best).T, strict=True):
            size = len(trail)
            walked = np.minimum((units * size).astype(int), size - 1)
            pheromone = (1 - rate) * np.array(trail) + rate * np.bincount(walked, [0.6, 0.4], size)
            pheromone = np.maximum(pheromone, 0.5 / size / (arena.dimension + 1))
            pheromone /= pheromone.sum()
            picks = rng.choice(size, len(memory.ants) - 1, p=pheromone)
            columns.append((picks + rng.random(len(picks))) / size)
            trails.append(tuple(pheromone.tolist()))
        ants = (best[0], *arena.at(np.array(columns).T))
        return ants, Memory(ants, tuple(trails))

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return replace(memory, ants=with_newcomer(arena, memory.ants, point))
