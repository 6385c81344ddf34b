"""Population-based incremental learning (Baluja 1994).

It keeps a probability for each bit. Each generation is drawn from them, and they move towards the
bits of its best.
"""

from dataclasses import dataclass

import numpy as np

from simopt_server.solvers.arena import Arena, Points, Vector
from simopt_server.solvers.population.generation import first_generation, size_option, with_newcomer
from simopt_server.solvers.population.genes import Genes
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    population: int | None = size_option()
    rate: float = option(0.25, "How far the probabilities move in a round.", above=0, at_most=1)
    best: int = option(2, "How many of a generation they learn from.", at_least=1)


@dataclass(frozen=True)
class Memory:
    population: Points
    probabilities: Vector


class Pbil(RoundSolver[Memory]):
    name = "pbil"
    title = "population-based incremental learning"
    summary = "Many switches or small integers that act nearly independently."
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        population = first_generation(arena, start, self.options.population)
        return population, Memory(population, (0.5,) * Genes(arena).length)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory]:
        genes, rate = Genes(arena), self.options.rate
        best = [memory.population[i] for i in arena.order(memory.population)[: self.options.best]]
        moved = (1 - rate) * np.array(memory.probabilities) + rate * genes.encode(best).mean(axis=0)
        # No bit is ever certain, which is what mutation does in a genetic algorithm.
        floor = min(0.5 / genes.length, 0.25)
        probabilities = np.clip(moved, floor, 1 - floor)
        strings = arena.rng.random((len(memory.population) - 1, genes.length)) < probabilities
        population = (best[0], *genes.decode(strings))
        return population, Memory(population, tuple(probabilities.tolist()))

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return Memory(with_newcomer(arena, memory.population, point), memory.probabilities)
