"""Response surface methodology (Box and Wilson 1951), with every decision made by a test.

Phase one fits a plane to a fractional factorial, and descends its steepest path while that helps.
When the plane is not significant, lacks fit, or would send the search back the way it came, phase
two fits a quadratic to a central composite design. Its canonical analysis gives the next centre:
the stationary point if that is a minimum nearby, and otherwise the best point on the region's rim.
The region shrinks when a quadratic's minimum is inside it and stands clear of the noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simopt_server.designs.factorial import central_composite, fractional_factorial
from simopt_server.solvers.arena import Arena, Points, Vector
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Belief, Situation, Support
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.regression import Regression, polynomial_terms

_MOST_VARIABLES = 20
_PATH = np.array([[1.0], [2.0], [3.5], [6.0]])
"""The steps that are tried along the path, in half-widths."""


@dataclass(frozen=True)
class Options:
    width: float = option(
        0.15, "The first half-width, as a part of each range.", above=0, at_most=0.5
    )
    shrink: float = option(0.5, "What a shrink leaves of it.", above=0, below=1)
    level: float = option(0.05, "Of the tests of significance and lack of fit.", above=0, below=1)
    tolerance: float = option(0.002, "It has converged at a half-width below this.", above=0)


@dataclass(frozen=True)
class Memory:
    stage: Literal["plane", "path", "quadratic"]
    centre: Configuration
    width: float
    points: Points = ()
    direction: Vector = ()
    """Of the last descent."""


class Rsm(RoundSolver[Memory]):
    name = "rsm"
    title = "response surface methodology"
    summary = "One smooth basin and up to about eight variables. Regression on small designs."
    support = Support(choices=False)
    options_type = Options
    state_type = Progress[Memory]
    fresh_seeds = True
    options: Options

    def __init__(self, study: Study, options: Options) -> None:
        self.study, self.options = study, options
        if len(study.free) > _MOST_VARIABLES:
            problem = f"'rsm' takes at most {_MOST_VARIABLES} variables; use 'auto' or 'spsa'"
            raise InputError("solver.name", problem)

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        return self._design(arena, Memory("plane", start, self.options.width))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        if memory.stage == "path":
            best = arena.best(memory.points)
            stage: Literal["plane", "quadratic"] = "quadratic" if best == memory.centre else "plane"
            return self._design(arena, replace(memory, stage=stage, centre=best))
        model, level = self._fit(arena, memory), self.options.level
        gradient, hessian = model.quadratic(arena.dimension)
        significant = (model.significance or 0.0) < level
        here, widths = arena.units([memory.centre]), self._widths(arena, memory)
        if memory.stage == "plane":
            direction = -gradient / (np.abs(gradient).max() or 1.0)
            zigzags = bool(memory.direction) and direction @ memory.direction < 0
            # A plane that explains nearly everything shows the way, even if it is not the truth.
            lacks_fit = (model.lack_of_fit or 0.0) < level and model.explained < 0.7
            if not significant or lacks_fit or zigzags:
                return self._design(arena, replace(memory, stage="quadratic"))
            path = (memory.centre, *arena.at(here + _PATH * direction * widths))
            return path, replace(
                memory, stage="path", points=path, direction=tuple(direction.tolist())
            )
        if not significant:  # The noise hides the surface, and a wider design sees more of it.
            return self._design(arena, replace(memory, width=min(1.4 * memory.width, 0.5)))
        move, inside = canonical_step(gradient, hessian)
        centre = arena.at(here + move * widths)[0]
        if not inside and centre != memory.centre:
            return self._design(arena, Memory("quadratic", centre, memory.width))
        if memory.width * self.options.shrink < max(self.options.tolerance, arena.cells.min() / 4):
            return None
        shrink = self.options.shrink if model.explained > 0.8 else 1.0
        return self._design(arena, Memory("quadratic", centre, memory.width * shrink))

    def beliefs(self, situation: Situation, state: Progress[Memory] | None) -> Sequence[Belief]:
        if state is None or state.starts > 1 or self.study.goals.requirements:
            return ()
        return [Belief(state.memory.centre, 0.0, 0.0)]

    @property
    def replications(self) -> int:
        """The test for lack of fit needs two."""
        return max(super().replications, 2)

    @staticmethod
    def _widths(arena: Arena, memory: Memory) -> np.ndarray:
        return np.asarray(np.maximum(memory.width, arena.cells))

    def _design(self, arena: Arena, memory: Memory) -> Round[Memory]:
        size, widths = arena.dimension, self._widths(arena, memory)
        coded = (
            central_composite(size)
            if memory.stage == "quadratic"
            else fractional_factorial(size, 3)
        )
        # At a bound the design moves inwards, so that it keeps its three levels.
        middle = np.clip(arena.units([memory.centre]), widths, 1 - widths)
        points = tuple(dict.fromkeys([memory.centre, *arena.at(middle + coded * widths)]))
        return points, replace(memory, points=points)

    def _fit(self, arena: Arena, memory: Memory) -> Regression:
        coded = (arena.units(memory.points) - arena.units([memory.centre])) / self._widths(
            arena, memory
        )
        rows, responses, seeds = [], [], list[int]()
        for row, point, value in zip(
            coded, memory.points, arena.values(memory.points), strict=True
        ):
            losses = [(run.score.loss, run.seed) for run in arena.runs(point) if run.score]
            mean = np.mean([loss for loss, _ in losses]) if losses else 0.0
            for loss, seed in losses or [(0.0, seeds[0] if seeds else 0)]:
                rows.append(row)
                responses.append(value + loss - mean)
                seeds.append(seed)
        blocks = np.array(seeds) * self.study.general.common_random_numbers
        terms = polynomial_terms(arena.dimension, 1 if memory.stage == "plane" else 2)
        return Regression.fit(np.array(rows), np.array(responses), blocks, terms)


def canonical_step(gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, bool]:
    """The best move within the design's sphere, and whether that is a minimum inside it.

    On the rim it is found by ridge analysis (Hoerl 1959): the Hessian is shifted until it fits.
    """
    curvatures, axes = np.linalg.eigh(hessian)
    slopes, reach = axes.T @ gradient, np.sqrt(len(gradient))
    size = np.linalg.norm(slopes) + np.abs(curvatures).max() + 1e-300
    lowest = max(-curvatures[0], 0.0)
    for shift in lowest + size * np.geomspace(1e-9, 2, 200):
        move = -axes @ (slopes / (curvatures + shift))
        if np.linalg.norm(move) <= reach:
            break
    return move, bool(shift < 2e-9 * size)
