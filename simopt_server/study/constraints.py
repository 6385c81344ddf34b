"""Constraints on the variables, checked for many points at once and in matrix form where linear."""

from collections.abc import Sequence

import numpy as np

from simopt_server.study.conditions import Comparison, Condition, Distinct, Linear, within
from simopt_server.study.layout import Columns, Layout

_STRICTNESS = 1e-11


class Constraints:
    """All conditions of a study. The linear ones are also `matrix @ point <= bound`, or `==`."""

    def __init__(self, conditions: Sequence[Condition], layout: Layout) -> None:
        self.conditions, self.layout = [*conditions], layout
        self.linear = linear = [one for one in conditions if isinstance(one, Linear)]
        self.nonlinear = [one for one in conditions if not isinstance(one, Linear)]
        self.curved = [one for one in self.nonlinear if isinstance(one, Comparison)]
        self.orders = [one for one in conditions if isinstance(one, Distinct)]
        self.matrix = np.array([one.row for one in linear]).reshape(len(linear), len(layout.free))
        table = [(c.constant, c.constant_size, c.tolerance, c.floor) for c in linear]
        self._constants, self._sizes, self._tolerances, self._floors = np.reshape(table, (-1, 4)).T
        self.equal = np.array([one.relation == "==" for one in linear], dtype=bool)
        self.strict = np.array([one.relation == "<" for one in linear], dtype=bool)
        reach = np.maximum(np.abs(layout.box.low), np.abs(layout.box.high))
        scale = np.abs(self.matrix) @ reach + np.abs(self._constants)
        self.bound = -self._constants - _STRICTNESS * np.where(scale > 0, scale, 1.0) * self.strict

    def columns(self, points: np.ndarray) -> Columns:
        """The value of each variable at each point, by name."""
        return Columns(self.layout, points)

    def linear_excesses(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A column for each linear condition, and the sizes of their terms."""
        sizes = np.abs(points) @ np.abs(self.matrix.T) + self._sizes
        return points @ self.matrix.T + self._constants, sizes

    def hold(self, points: np.ndarray) -> np.ndarray:
        held = np.ones(len(points), dtype=bool)
        if self.linear:
            excesses, sizes = self.linear_excesses(points)
            for relation, rows in self._relations():
                tolerances, floors = self._tolerances[rows], self._floors[rows]
                held &= within(excesses[:, rows], sizes[:, rows], relation, tolerances, floors).all(
                    1
                )
        if self.nonlinear:
            columns = self.columns(points)
            for condition in self.nonlinear:
                held &= condition.holds(columns)
        return held

    def first_broken(self, point: np.ndarray) -> str | None:
        if self.hold(point[None, :])[0]:
            return None
        columns = self.columns(point[None, :])
        broken = (c for c in self.conditions if not np.all(c.holds(columns)))
        return next(broken, self.conditions[0]).text

    def _relations(self) -> list[tuple[str, np.ndarray]]:
        kinds = [("==", self.equal), ("<", self.strict), ("<=", ~self.equal & ~self.strict)]
        return [(relation, rows) for relation, rows in kinds if rows.any()]
