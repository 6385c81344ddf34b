"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), the classic method for several objectives.

Parents and children are sorted into layers: the front, the front of the rest, and so on. The best
layers survive, and of the last one the points that are least crowded. Children come from simulated
binary crossover and polynomial mutation.
"""

from dataclasses import dataclass

import numpy as np

from simopt_server.evidence.pareto import layers
from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.population.generation import first_generation
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    population: int = option(24, "Points in a generation.", at_least=2, at_most=10_000)
    crossing: float = option(
        0.9, "The part of the children that are crossed.", at_least=0, at_most=1
    )
    crossover_index: float = option(15.0, "Larger keeps a child nearer to a parent.", at_least=0)
    mutation_index: float = option(20.0, "Larger makes mutations smaller.", at_least=0)


@dataclass(frozen=True)
class Memory:
    parents: Points
    children: Points = ()


class Nsga2(RoundSolver[Memory]):
    name = "nsga2"
    title = "NSGA-II"
    summary = "Several objectives, with thousands of cheap replications."
    support = Support(structures=True, objectives=True)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        parents = first_generation(arena, start, self.options.population)
        return parents, Memory(parents)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory]:
        options, rng, box = self.options, arena.rng, arena.space.box
        parents = ranked(arena, (*memory.parents, *memory.children))[: options.population]
        winners = rng.integers(len(parents), size=(2, 2, options.population)).min(axis=0)
        mothers, fathers = arena.units(parents)[winners]
        draws = rng.uniform(1e-9, 1 - 1e-9, mothers.shape)
        spread = np.where(draws < 0.5, 2 * draws, 0.5 / (1 - draws))
        spread = np.where(box.unordered, 1.0, spread ** (1 / (options.crossover_index + 1)))
        spread *= rng.choice([-1, 1], mothers.shape)
        is_crossed = rng.random(mothers.shape) < 0.5 * (
            rng.random((len(mothers), 1)) < options.crossing
        )
        units = np.where(
            is_crossed, (mothers + fathers + spread * (mothers - fathers)) / 2, mothers
        )
        steps = 1 - rng.random(units.shape) ** (1 / (options.mutation_index + 1))
        moved = units + np.maximum(steps, arena.cells) * rng.choice([-1, 1], units.shape)
        moved = np.where(box.unordered, rng.random(units.shape), moved)
        children = arena.at(
            np.where(rng.random(units.shape) < 1 / max(arena.dimension, 2), moved, units)
        )
        return children, Memory(parents, children)


def ranked(arena: Arena, points: Points) -> Points:
    """By layer, then the least crowded first. Those that miss a requirement or a limit go last."""
    evidence, goals, points = (
        arena.evidence,
        arena.evidence.study.goals,
        tuple(dict.fromkeys(points)),
    )
    misses = np.array([evidence.merit(point)[0] for point in points])
    worked = np.flatnonzero(misses < np.inf)
    series = [evidence[points[row]] for row in worked]
    losses = np.zeros((len(points), len(goals.objectives)))
    table = np.array([(one.mean, *one.mean_excesses) for one in series]).reshape(-1, goals.width)
    losses[worked] = table[:, goals.objective_places]
    scales = np.where(np.isfinite(goals.limits) & (goals.limits != 0), np.abs(goals.limits), 1.0)
    misses += (np.maximum(losses - goals.limits, 0.0) / scales).sum(axis=1)
    depths, room, fit = np.zeros(len(points)), np.zeros(len(points)), np.flatnonzero(misses == 0)
    for depth, layer in enumerate(layers(losses[fit], len(fit))):
        depths[fit[layer]], room[fit[layer]] = depth, crowding_distances(losses[fit[layer]])
    return tuple(points[row] for row in np.lexsort((-room, depths, misses)))


def crowding_distances(losses: np.ndarray) -> np.ndarray:
    distances = np.zeros(len(losses))
    for column in losses.T:
        order = np.argsort(column, kind="stable")
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1.0)
        distances[order[[0, -1]]] = np.inf
    return distances
