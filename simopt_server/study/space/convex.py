"""Projects points onto a convex region with many walls, such as `sum(abs(s[1:] - s[:-1])) <= 20`.

Each `abs`, `min` and `max` gets a coordinate of its own that bounds it, which makes the walls
linear and keeps them few. The projection is by alternating directions (Stellato et al. 2020).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.conditions import Curved
from simopt_server.study.constraints import Constraints
from simopt_server.study.expressions import Call, Node, Sum
from simopt_server.study.linearity import pieces_of
from simopt_server.study.space.rounding import apportion

_ITERATIONS, _PENALTY, _RELAXATION = 30, 2.0, 1.7
_RETREATS = (0.0, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
"""Parts of the way to the region's middle, tried in turn while a rounded point is outside."""
_MOST_CELLS = 2_000_000

Form = dict[int, float]
"""Coefficients by coordinate, with the constant under -1."""


class _NotConvex(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Convex:
    """`low <= rows @ z <= high`, for a point in units of the box with its added coordinates."""

    box: Box
    constraints: Constraints
    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def build(cls, box: Box, constraints: Constraints) -> "Convex | None":
        """None unless every constraint is made of linear pieces, and convex."""
        lifting = _Lifting(constraints)
        try:
            for one in constraints.nonlinear:
                if not isinstance(one, Curved) or one.relation == "==":
                    return None
                lifting.walls.append(lifting.above(one.excess, 1.0))
        except _NotConvex:
            return None
        size, width, count = lifting.size, _widths(box), box.dimension
        if size * (size + len(lifting.walls) + len(constraints.matrix)) > _MOST_CELLS:
            return None
        lifted = np.zeros((len(lifting.walls), size + 1))
        for row, form in zip(lifted, lifting.walls, strict=True):
            row[[*form]] = [*form.values()]
        plain = np.pad(np.vstack([constraints.matrix, np.eye(count)]), ((0, 0), (0, size - count)))
        rows = np.vstack([plain, lifted[:, :-1]])
        high = np.concatenate([constraints.bound, box.high, -lifted[:, -1]])
        low = np.full(len(rows), -np.inf)
        low[: len(plain)] = [*np.where(constraints.equal, constraints.bound, -np.inf), *box.low]
        shift = rows[:, :count] @ box.low
        rows[:, :count] *= width
        for column in range(count, size):  # Its unit is that of the terms that it bounds.
            rows[:, column] *= np.abs(rows[rows[:, column] < 0, :column]).max(initial=0.0) or 1.0
        norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        return cls(
            box, constraints, rows / norms[:, None], (low - shift) / norms, (high - shift) / norms
        )

    @cached_property
    def pool(self) -> np.ndarray:
        """Feasible points that follow from the study alone; none if it finds none."""
        drawn = self.draw(np.random.default_rng(0), 100)
        return np.asarray(drawn[self.constraints.hold(drawn)])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points on the walls and inside, at every common level. Check the result."""
        return self.nearest(rng, self._scattered(rng, count))

    def nearest(self, rng: np.random.Generator, targets: np.ndarray) -> np.ndarray:
        """Check the result."""
        box, constraints = self.box, self.constraints
        exact, points, left = self._projected(targets), targets.copy(), np.arange(len(targets))
        for retreat in _RETREATS:
            moved = exact[left] + retreat * (self._middle - exact[left])
            # One threshold for all coordinates keeps every whole bound on a difference.
            rounded = box.snap(moved + box.step * rng.uniform(-0.4, 0.4, (len(left), 1)))
            if constraints.matrix[constraints.equal][:, box.discrete].any():
                rounded = apportion(box, constraints, rng, moved, (box.low, box.high))
            points[left] = rounded
            if not len(left := left[~constraints.hold(rounded)]):
                break
        return points

    def _scattered(self, rng: np.random.Generator, count: int) -> np.ndarray:
        own, level = rng.random((count, self.box.dimension)), rng.random((count, 1))
        return self.box.from_unit(level + rng.random((count, 1)) * (own - level), snap=False)

    @cached_property
    def _middle(self) -> np.ndarray:
        scattered = self._scattered(np.random.default_rng(0), 100)
        return np.asarray(self._projected(scattered, 10 * _ITERATIONS).mean(axis=0))

    @cached_property
    def _maps(self) -> tuple[np.ndarray, np.ndarray]:
        """From a target, and from the values of the rows, to the best z."""
        count, size = self.box.dimension, self.rows.shape[1]
        weights = np.diag(np.where(np.arange(size) < count, 1.0, 1e-9))
        inverse = np.linalg.inv(weights + _PENALTY * self.rows.T @ self.rows)
        return inverse[:count], _PENALTY * self.rows @ inverse

    def _projected(self, targets: np.ndarray, iterations: int = _ITERATIONS) -> np.ndarray:
        box, constraints, width = self.box, self.constraints, _widths(self.box)
        units, (of_target, of_values) = (targets - box.low) / width, self._maps
        pull = units @ of_target
        values = np.clip(units @ self.rows.T[: box.dimension], self.low, self.high)
        prices = np.zeros_like(values)
        for _ in range(iterations):
            z = pull + (values - prices) @ of_values
            prices += values + _RELAXATION * (z @ self.rows.T - values)
            values = np.clip(prices, self.low, self.high)
            prices -= values
        points = box.low + z[:, : box.dimension] * width
        if (equal := constraints.equal).any():
            errors = points @ constraints.matrix[equal].T - constraints.bound[equal]
            points -= errors @ np.linalg.pinv(constraints.matrix[equal] * width).T * width
        return np.asarray(points)


class _Lifting:
    def __init__(self, constraints: Constraints) -> None:
        self._layout, self.size = constraints.layout, constraints.layout.box.dimension
        self.walls: list[Form] = []
        """Each is at most 0."""

    def above(self, node: Node, factor: float) -> Form:
        """A linear form that the walls keep at or above the factor times the node."""
        if isinstance(node, Sum):
            total: Form = {}
            for sign, term in node.terms:
                for place, value in self.above(term, factor * sign).items():
                    total[place] = total.get(place, 0.0) + value
            return total
        if (row := self._row(node)) is not None:
            return {int(c): factor * row[c] for c in (*np.flatnonzero(row[:-1]), -1)}
        function, parts = (node.function, node.arguments) if isinstance(node, Call) else ("", ())
        for part, other in {"*": (parts, parts[::-1]), "/": (parts,)}.get(function, ()):
            if (row := self._row(other)) is not None and not row[:-1].any() and row[-1]:
                return self.above(part, factor * row[-1] ** (1 if function == "*" else -1))
        if function not in (("abs", "max") if factor > 0 else ("min",)):
            raise _NotConvex
        signs = (1.0, -1.0) if function == "abs" else (1.0,)
        forms = [self.above(part, factor * sign) for part in parts for sign in signs]
        self.walls += [form | {self.size: -1.0} for form in forms]
        self.size += 1
        return {self.size - 1: 1.0}

    def _row(self, node: Node) -> np.ndarray | None:
        pieces = pieces_of(node, self._layout)
        return pieces.rows[0] if pieces and not pieces.sign else None


def _widths(box: Box) -> np.ndarray:
    return np.where(box.high > box.low, box.high - box.low, 1.0)
