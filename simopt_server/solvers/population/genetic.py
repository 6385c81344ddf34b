"""A genetic algorithm on strings of bits (Holland 1975; Goldberg 1989).

Parents are drawn with a preference for the better, and their children are crossed and mutated. The
best few go on unchanged.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.population.generation import first_generation, size_option, with_newcomer
from simopt_server.solvers.population.genes import Genes
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration

Selection = Literal["tournament", "rank", "proportional", "truncation"]
Crossover = Literal["uniform", "one-point", "two-point", "headless-chicken"]


@dataclass(frozen=True)
class Options:
    population: int | None = size_option()
    selection: Selection = option("tournament", "How parents are drawn.")
    crossover: Crossover = option("uniform", "`headless-chicken` crosses with a random string.")
    crossing: float = option(
        0.8, "The part of the children that are crossed.", at_least=0, at_most=1
    )
    mutation: float = option(1.0, "The bits that flip in a child, on average.", at_least=0)
    elite: int = option(2, "The best that go on unchanged.", at_least=0)
    gray: bool = option(True, "Use the Gray code, in which neighbours differ in one bit.")


@dataclass(frozen=True)
class Memory:
    population: Points


class Genetic(RoundSolver[Memory]):
    name = "genetic"
    title = "a genetic algorithm"
    summary = "Many optima and variables of any type, with thousands of cheap replications."
    support = Support(structures=True)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        population = first_generation(arena, start, self.options.population)
        return population, Memory(population)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory]:
        options, rng, genes = self.options, arena.rng, Genes(arena, self.options.gray)
        ranked = tuple(memory.population[index] for index in arena.order(memory.population))
        elite = ranked[: min(options.elite, len(ranked) - 1)]
        count, odds = len(ranked) - len(elite), parent_odds(options.selection, arena.values(ranked))
        mothers, fathers = genes.encode(ranked)[rng.choice(len(ranked), (2, count), p=odds)]
        if options.crossover == "headless-chicken":
            fathers = rng.random(fathers.shape) < 0.5
        crossed = crossing_mask(options.crossover, rng, mothers.shape)
        crossed &= rng.random((count, 1)) < options.crossing
        flips = rng.random(mothers.shape) < options.mutation / genes.length
        population = (*elite, *genes.decode(np.where(crossed, fathers, mothers) ^ flips))
        return population, Memory(population)

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return Memory(with_newcomer(arena, memory.population, point))


def parent_odds(selection: Selection, values: np.ndarray) -> np.ndarray:
    """For a population with the best first. A tournament is of three."""
    ranks = np.arange(len(values), 0, -1)
    weights = {
        "tournament": ranks**3 - (ranks - 1) ** 3,
        "rank": ranks,
        "proportional": values.max() - values + (not np.ptp(values)),
        "truncation": 3 * ranks > 2 * len(values),
    }[selection]
    return np.asarray(weights / weights.sum())


def crossing_mask(kind: Crossover, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """The bits that come from the second parent."""
    if kind in ("uniform", "headless-chicken"):
        return rng.random(shape) < 0.5
    first, second = rng.integers(1, max(shape[1], 2), (2, shape[0], 1)) <= np.arange(shape[1])
    return np.asarray(first if kind == "one-point" else first ^ second)
