"""The bounds and grids of the free variables, for arrays with one point in each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.study.variables import Choice, Numeric, round_to_decimals


@dataclass(frozen=True, eq=False)
class Box:
    low: np.ndarray
    high: np.ndarray
    step: np.ndarray
    """0 where the variable is continuous."""
    log: np.ndarray
    unordered: np.ndarray
    """True for a choice whose positions have no order."""
    origin: np.ndarray
    """Where each grid starts. It stays put when the box is narrowed, so values round alike."""
    decimals: np.ndarray

    @classmethod
    def of(cls, variables: Sequence[Numeric | Choice]) -> "Box":
        rows = [
            (v.low, v.top, v.step, v.log, False, v.decimals)
            if isinstance(v, Numeric)
            else (0, len(v.values) - 1, 1, False, not v.ordered, 0)
            for v in variables
        ]
        low, high, step, log, unordered, decimals = np.array(rows, dtype=float).T
        return cls(low, high, step, log > 0, unordered > 0, low, decimals)

    @property
    def dimension(self) -> int:
        return len(self.low)

    @cached_property
    def discrete(self) -> np.ndarray:
        return self.step > 0

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of values of each variable; infinite where it is continuous."""
        steps = np.rint((self.high - self.low) / self._spacing)
        return np.where(self.discrete, steps + 1, np.where(self.high > self.low, np.inf, 1.0))

    def levels(self, column: int) -> np.ndarray:
        """All values of a variable that has finitely many."""
        if not self.discrete[column]:
            return self.low[column : column + 1]
        first = np.rint((self.low[column] - self.origin[column]) / self.step[column])
        values = self.origin[column] + (first + np.arange(self.counts[column])) * self.step[column]
        rounded = round_to_decimals(values, self.decimals[column])
        return np.asarray(np.minimum(rounded, self.high[column]))

    def snap(self, points: np.ndarray) -> np.ndarray:
        """The nearest points within the bounds and on the grids."""
        if self.discrete.any():
            values = self.origin + np.rint((points - self.origin) / self._spacing) * self.step
            points = np.where(self.discrete, round_to_decimals(values, self.decimals), points)
        return np.asarray(np.clip(points, self.low, self.high))

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))

    def to_unit(self, points: np.ndarray) -> np.ndarray:
        """Maps into the unit cube, where each value of a grid owns a cell and scales are linear."""
        start, width = self._extent
        return np.asarray((self._warp(points) - start) / width)

    def distances(self, points: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """In the unit cube, where two values of a choice with no order are 1 apart."""
        gaps = np.where(
            self.unordered, points != centre, self.to_unit(points) - self.to_unit(centre)
        )
        return np.asarray(np.sqrt((gaps**2).sum(axis=-1)))

    def from_unit(self, units: np.ndarray, snap: bool = True) -> np.ndarray:
        start, width = self._extent
        points = start + np.clip(units, 0.0, 1.0) * width
        points[..., self.log] = np.exp(points[..., self.log])
        return self.snap(points) if snap else np.asarray(points)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.from_unit(rng.random((count, self.dimension)))

    @cached_property
    def _spacing(self) -> np.ndarray:
        return np.where(self.discrete, self.step, 1.0)

    @cached_property
    def _extent(self) -> tuple[np.ndarray, np.ndarray]:
        below = self.low - self.step / 2
        start = self._warp(np.where(self.log, np.maximum(below, self.low / 2), below))
        width = self._warp(self.high + self.step / 2) - start
        return start, np.where(width > 0, width, 1.0)

    def _warp(self, points: np.ndarray) -> np.ndarray:
        warped = np.array(points, dtype=float)
        warped[..., self.log] = np.log(warped[..., self.log])
        return warped
