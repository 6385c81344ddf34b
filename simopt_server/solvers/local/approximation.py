"""Stochastic approximation: x ← x - a_k ĝ_k, with three ways to estimate the gradient.

The gains are Spall's (1998): a_k = a / (k + 1 + A)^0.602, and c_k = c / (k + 1)^0.101 for the
differences. They calibrate themselves, since ĝ is measured against the size that it has had so far.
The iterate is continuous, and only the points that are run are rounded, at least one step apart.
The answer is an average of the later iterates (Polyak and Juditsky 1992).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from simopt_server.solvers.arena import Arena, Points, Vector
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Belief, Situation, Step, Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration

_STABILITY = 5
"""Spall's A."""


@dataclass(frozen=True)
class Options:
    step: float = option(0.15, "The first moves, as a part of each range.", above=0, at_most=1)
    difference: float = option(0.08, "The first c, as a part of each range.", above=0, at_most=0.5)
    iterations: int = option(1000, "After this many it starts again elsewhere.", at_least=1)


@dataclass(frozen=True)
class Memory:
    position: Vector
    average: Vector
    probes: Points = ()
    iteration: int = 0
    square: float = 0.0
    """The mean square of the gradient's components so far."""


class Approximation(RoundSolver[Memory]):
    support = Support(choices=False)
    options_type: ClassVar[type] = Options
    state_type = Progress[Memory]
    fresh_seeds = True
    options: Options

    def directions(self, arena: Arena) -> np.ndarray:
        """A row for each central difference."""
        raise NotImplementedError

    def gradient(self, arena: Arena, probes: Points) -> np.ndarray:
        """The least one that explains the differences, for the points as they were really run."""
        ahead, behind = np.split(arena.units(probes), 2)
        higher, lower = np.split(arena.values(probes), 2)
        return np.asarray(np.linalg.lstsq(ahead - behind, higher - lower, rcond=1e-3)[0])

    def probes(self, arena: Arena, position: np.ndarray, iteration: int) -> Points:
        reach = np.maximum(self.options.difference / (iteration + 1) ** 0.101, 0.51 * arena.cells)
        moves = reach * self.directions(arena)
        return arena.at(np.vstack([position + moves, position - moves]))

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        position = tuple(arena.units([start])[0].tolist())
        return self._probing(arena, Memory(position, position))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        k, gradient = memory.iteration, self.gradient(arena, memory.probes)
        if k >= self.options.iterations:
            return None
        square = memory.square + (float(np.mean(gradient**2)) - memory.square) / min(k + 1, 20)
        gain = self.options.step * ((1 + _STABILITY) / (k + 1 + _STABILITY)) ** 0.602
        move = gain * np.clip(gradient / (math.sqrt(square) or 1.0), -2, 2)
        position = np.clip(np.array(memory.position) - move, 0.0, 1.0)
        if arena.space.constraints.conditions:  # Back to the constraints, but not onto the grid.
            nearest = arena.units(arena.at(position))[0]
            position = np.clip(position, nearest - arena.cells / 2, nearest + arena.cells / 2)
        average = np.array(memory.average) + (position - memory.average) * min(6 / (k + 2), 1.0)
        moved = Memory(tuple(position.tolist()), tuple(average.tolist()), (), k + 1, square)
        return self._probing(arena, moved)

    def beliefs(self, situation: Situation, state: Progress[Memory] | None) -> Sequence[Belief]:
        if state is None or self.study.goals.requirements:  # Those have to be screened.
            return ()
        return [Belief(Arena(situation).at(np.array(state.memory.average))[0], 0.0, 0.0)]

    @property
    def replications(self) -> int:
        """Few, since the iterations average the noise themselves."""
        return max(super().replications // 4, 1)

    def _probing(self, arena: Arena, memory: Memory) -> Round[Memory]:
        probes = self.probes(arena, np.array(memory.position), memory.iteration)
        return probes, replace(memory, probes=probes)


class Spsa(Approximation):
    name = "spsa"
    title = "simultaneous perturbation"
    summary = "Many continuous variables and one basin. Two runs give a slope in all of them."

    def directions(self, arena: Arena) -> np.ndarray:
        return arena.rng.choice([-1.0, 1.0], (1, arena.dimension))


class Fdsa(Approximation):
    name = "fdsa"
    title = "finite differences"
    summary = "Few continuous variables and one basin. Kiefer and Wolfowitz's two runs a variable."

    def directions(self, arena: Arena) -> np.ndarray:
        return np.eye(arena.dimension)


@dataclass(frozen=True)
class GradientOptions(Options):
    prefix: str = option("d_", "The objective's derivative by `x` is the output `d_x`.")


class Gradient(Fdsa):
    name = "gradient"
    title = "the simulator's derivatives"
    summary = "A simulator that reports derivatives, by IPA or likelihood ratios. One run a step."
    support = Support(choices=False, requirements=False)
    options_type = GradientOptions
    options: GradientOptions

    def step(self, situation: Situation, state: Progress[Memory] | None) -> Step[Progress[Memory]]:
        step = super().step(situation, state)
        if missing := self._missing(Arena(situation)):
            warning = f"The outputs {missing} are missing, so finite differences stood in for them."
            return replace(step, warnings=[warning])
        return step

    def probes(self, arena: Arena, position: np.ndarray, iteration: int) -> Points:
        if self._missing(arena) or not arena.evidence.tried:
            return super().probes(arena, position, iteration)
        return arena.at(position)

    def gradient(self, arena: Arena, probes: Points) -> np.ndarray:
        if len(probes) > 1:
            return super().gradient(arena, probes)
        rows = [
            [(run.outputs or {}).get(n, 0.0) for n in self._names] for run in arena.runs(probes[0])
        ]
        if not rows:  # It failed there, so go back towards the best that is known.
            leader = arena.evidence.leader()
            back = arena.units([probes[0], leader.configuration if leader else arena.sample(1)[0]])
            return np.asarray(back[0] - back[1])
        box, here = arena.space.box, np.clip(arena.units(probes), 1e-6, 1 - 1e-6)
        stretch = (box.from_unit(here + 1e-6, False) - box.from_unit(here - 1e-6, False)) / 2e-6
        return np.asarray(self.study.goals.sign * np.mean(rows, axis=0) * stretch[0])

    @property
    def _names(self) -> list[str]:
        return [self.options.prefix + variable.name for variable in self.study.free]

    def _missing(self, arena: Arena) -> list[str]:
        first = next((run.outputs for run in arena.evidence.runs if run.outputs), None)
        return [name for name in self._names if first is not None and name not in first]
