"""What a classic method sees of a study: points, the unit cube, and how good each point was."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.designs.neighbourhood import displaced
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need, serving
from simopt_server.evidence.series import Run
from simopt_server.solvers.solver import Situation
from simopt_server.study.space import Space, as_points, configurations
from simopt_server.study.variables import Configuration

Points = tuple[Configuration, ...]
Vector = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Arena:
    situation: Situation
    block: int | None = None
    """If given, points are judged on the replications from this one on, and not on all."""

    @property
    def rng(self) -> np.random.Generator:
        return self.situation.rng

    @property
    def evidence(self) -> Evidence:
        return self.situation.evidence

    @property
    def space(self) -> Space:
        return self.evidence.study.space

    @property
    def dimension(self) -> int:
        return self.space.box.dimension

    @property
    def cells(self) -> np.ndarray:
        """A step of each variable's grid in the unit cube; 0 if it is continuous."""
        return np.asarray(1 / self.space.box.counts)

    def need(self, point: Configuration) -> Need:
        return Need(point, self.situation.replications, self.block)

    def runs(self, point: Configuration) -> list[Run]:
        series = self.evidence[point]
        runs = series.observed if self.block is None else serving(self.need(point), series)
        return [run for run in runs if run.score]

    def merit(self, point: Configuration) -> tuple[float, float]:
        """A sort key: how far it misses the requirements, and then its mean loss."""
        if self.block is None:
            return self.evidence.merit(point)
        scores = [run.score for run in self.runs(point) if run.score]
        if not scores or self.evidence.abandoned(point):
            return math.inf, math.inf
        excesses = np.mean([score.excesses for score in scores], axis=0)
        return self.evidence.violation(tuple(excesses)), sum(s.loss for s in scores) / len(scores)

    def best(self, points: Iterable[Configuration]) -> Configuration:
        return min(points, key=self.merit)

    def order(self, points: Sequence[Configuration]) -> list[int]:
        return sorted(range(len(points)), key=lambda index: self.merit(points[index]))

    def values(self, points: Sequence[Configuration]) -> np.ndarray:
        """Merits as numbers to calculate with: a missed requirement costs, and a failure more."""
        violations, losses = np.array([self.merit(point) for point in points]).T
        worked = np.isfinite(losses)
        if not worked.any():
            return np.zeros(len(points))
        values = losses[worked] + (
            self._price * violations[worked] if violations[worked].any() else 0
        )
        full = np.full(len(points), values.max() + (np.ptp(values) or 1.0))
        full[worked] = values
        return full

    def units(self, points: Sequence[Configuration]) -> np.ndarray:
        return self.space.box.to_unit(as_points(points, self.dimension))

    def at(self, units: np.ndarray) -> Points:
        """The feasible points nearest to these places in the unit cube."""
        exact = self.space.box.from_unit(np.atleast_2d(units), snap=False)
        return tuple(configurations(self.space.repair(self.rng, exact)))

    def sample(self, count: int) -> Points:
        return tuple(configurations(self.space.sample(self.rng, count)))

    def around(self, point: Configuration, count: int, radius: float) -> Points:
        """Random neighbours, each moved in about two variables."""
        shape = (count, self.dimension)
        moved = self.rng.random(shape) < 1 / self.dimension
        moved[np.arange(count), self.rng.integers(self.dimension, size=count)] = True
        steps = radius * self.rng.standard_normal(shape) * moved
        centres = np.tile(point, (count, 1))
        return tuple(configurations(displaced(self.space, self.rng, centres, steps)))

    def untried(self) -> Configuration | None:
        listed = self.space.points
        for points in (self.space.sample(self.rng, 50), *([] if listed is None else [listed])):
            if left := [point for point in configurations(points) if point not in self.evidence]:
                return left[self.rng.integers(len(left))]
        return None

    @cached_property
    def _price(self) -> float:
        """Missing the requirements by the typical amount costs five times the losses' range."""
        means, violations = self.evidence.means, self.evidence.violations
        missed = violations[np.isfinite(violations) & (violations > 0)]
        spread = float(np.ptp(means[np.isfinite(means)])) or 1.0
        return 5 * spread / float(np.median(missed)) if len(missed) else spread


def vectors(array: np.ndarray) -> tuple[Vector, ...]:
    return tuple(map(tuple, array.tolist()))
