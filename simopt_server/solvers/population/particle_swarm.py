"""Particle swarm optimization (Kennedy and Eberhart 1995), with an inertia that damps it.

v ← w v + c₁ r₁ (own best - x) + c₂ r₂ (swarm's best - x), with each r uniform in 0..1.
"""

from dataclasses import dataclass, replace

import numpy as np

from simopt_server.solvers.arena import Arena, Points, Vector, vectors
from simopt_server.solvers.population.generation import first_generation, size_option, with_newcomer
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    population: int | None = size_option()
    inertia: float = option(0.5, "The part of its velocity that a particle keeps.", at_least=0)
    personal: float = option(1.5, "The pull of its own best point.", at_least=0)
    social: float = option(1.5, "The pull of the swarm's best point.", at_least=0)
    speed: float = option(0.4, "The longest move, as a part of each range.", above=0, at_most=1)


@dataclass(frozen=True)
class Memory:
    points: Points
    bests: Points
    positions: tuple[Vector, ...]
    """Unrounded, so that small velocities add up on a grid."""
    velocities: tuple[Vector, ...]


class ParticleSwarm(RoundSolver[Memory]):
    name = "particle-swarm"
    title = "a particle swarm"
    summary = "Several optima and ordered variables, with thousands of cheap replications."
    support = Support(choices=False)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        points = first_generation(arena, start, self.options.population)
        positions = arena.units(points)
        velocities = (arena.rng.random(positions.shape) - positions) / 2
        return points, Memory(points, points, vectors(positions), vectors(velocities))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        options, positions = self.options, np.array(memory.positions)
        bests = tuple(arena.best(pair) for pair in zip(memory.bests, memory.points, strict=True))
        own, social = arena.rng.random((2, *positions.shape))
        velocities = options.inertia * np.array(memory.velocities)
        velocities += options.personal * own * (arena.units(bests) - positions)
        velocities += options.social * social * (arena.units([arena.best(bests)]) - positions)
        if np.abs(velocities).max() < 1e-3:
            return None
        moved = np.clip(positions + np.clip(velocities, -options.speed, options.speed), 0.0, 1.0)
        points = arena.at(moved)
        return points, Memory(points, bests, vectors(moved), vectors(moved - positions))

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return replace(memory, bests=with_newcomer(arena, memory.bests, point))
