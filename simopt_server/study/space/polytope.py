"""The region of the linear constraints, in coordinates that keep every equality by construction.

A point is `anchor + position @ basis`. Coordinates marked `whole` take integers, so the point
stays on its grid. What remains of the bounds and constraints is `position @ walls.T <= room`.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.constraints import Constraints


@dataclass(frozen=True, eq=False)
class Polytope:
    box: Box
    anchor: np.ndarray
    basis: np.ndarray
    whole: np.ndarray
    walls: np.ndarray
    room: np.ndarray

    @classmethod
    def build(cls, box: Box, constraints: Constraints) -> "Polytope | None":
        """None if the linear constraints have no solution in the box."""
        matrix, bound, equal = constraints.matrix, constraints.bound, constraints.equal
        unit = np.where(box.discrete, box.step, box.high - box.low) * (box.high > box.low)
        anchor = _central_point(box, constraints, unit)
        if anchor is None:
            return None
        basis, whole = _null_basis(matrix[equal] * unit, box.discrete, unit > 0)
        basis = basis * unit
        identity = np.eye(box.dimension)
        rows = np.vstack([matrix[~equal], identity, -identity])
        room = np.concatenate([bound[~equal], box.high, -box.low]) - rows @ anchor
        walls = rows @ basis.T
        walls[np.abs(walls) < 1e-12 * (np.abs(rows) @ np.abs(basis.T))] = 0.0
        size = np.abs(walls).max(axis=1, initial=0.0)
        kept = size > 0
        walls, room = walls[kept] / size[kept, None], np.maximum(room[kept], 0.0) / size[kept]
        return cls(box, anchor, basis, whole, walls, room)

    @property
    def dimension(self) -> int:
        return len(self.basis)

    def points(self, positions: np.ndarray) -> np.ndarray:
        return self.box.snap(self.anchor + positions @ self.basis)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `points`. A point that breaks an equality is projected, not rounded."""
        return np.asarray((points - self.anchor) / self.width @ self._inverse)

    def rounded(self, positions: np.ndarray) -> np.ndarray:
        return np.where(self.whole, np.rint(positions), positions)

    def chords(
        self, positions: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far each position can go backwards and forwards along its direction."""
        rates = directions @ self.walls.T
        slack = np.maximum(self.room - positions @ self.walls.T, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = slack / rates
        back = np.where(rates < -1e-13, reach, -np.inf).max(axis=1)
        forth = np.where(rates > 1e-13, reach, np.inf).min(axis=1)
        bounded = np.isfinite(back) & np.isfinite(forth)
        return np.where(bounded, back, 0.0), np.where(bounded, forth, 0.0)

    @cached_property
    def width(self) -> np.ndarray:
        return np.where(self.box.high > self.box.low, self.box.high - self.box.low, 1.0)

    @cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.pinv(self.basis / self.width)


def _central_point(box: Box, constraints: Constraints, unit: np.ndarray) -> np.ndarray | None:
    """A solution whose continuous variables keep clear of the walls, by integer programming."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and seldom needed.

    equal, free = constraints.equal, ~box.discrete & (unit > 0)
    matrix = constraints.matrix * unit
    bound = constraints.bound - constraints.matrix @ box.low
    size = np.abs(matrix).max(axis=1, initial=0.0)
    size = np.where(size > 0, size, 1.0)
    matrix, bound = matrix / size[:, None], bound / size
    top = np.where(box.discrete, box.counts - 1, 1.0)
    margin = np.linalg.norm(matrix[:, free], axis=1) * ~equal
    # The solver forgives 1e-6, which would let a strict inequality on a grid pass as an equality.
    bound = bound - np.where(constraints.strict & (margin == 0), 1e-5, 0.0)
    sides, ones = np.eye(box.dimension)[free], np.ones(free.sum())
    solution = milp(
        np.append(np.zeros(box.dimension), -1.0),
        constraints=LinearConstraint(
            np.column_stack(
                [np.vstack([matrix, sides, -sides]), np.concatenate([margin, ones, ones])]
            ),
            np.concatenate([np.where(equal, bound, -np.inf), -np.inf * ones, -np.inf * ones]),
            np.concatenate([bound, ones, 0 * ones]),
        ),
        integrality=np.append(box.discrete, False),
        bounds=Bounds(0.0, np.append(top, 0.5)),
        options={"node_limit": 20_000, "mip_rel_gap": 0.5},
    )
    if solution.x is None:
        return None
    steps = np.where(box.discrete, np.rint(solution.x[:-1]), solution.x[:-1])
    if equal.any() and free.any():
        error = bound[equal] - matrix[equal] @ steps
        steps[free] += np.linalg.lstsq(matrix[equal][:, free], error)[0]
    return box.snap(box.low + steps * unit)


def _null_basis(
    equalities: np.ndarray, discrete: np.ndarray, varying: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Directions that change no equality, and which of them may only be taken in whole steps.

    An equality with a continuous direction in it eliminates that direction. Otherwise Euclid's
    algorithm runs on the directions, which keeps them a basis of all integer solutions.
    """
    basis, whole = np.eye(len(discrete))[varying], discrete[varying]
    for row in equalities:
        rates = basis @ row
        rates[np.abs(rates) < 1e-11 * (np.abs(basis) @ np.abs(row))] = 0.0
        if not rates.any():
            continue
        if rates[~whole].any():
            pivot = int(np.argmax(np.abs(rates) * ~whole))
            basis = basis - np.outer(rates / rates[pivot], basis[pivot])
        else:
            rates = _as_integers(rates)
            while True:
                pivot = int(np.argmin(np.where(rates != 0, np.abs(rates), np.inf)))
                if np.count_nonzero(rates) == 1:
                    break
                multiples = np.rint(rates / rates[pivot])
                multiples[pivot] = 0.0
                basis = basis - np.outer(multiples, basis[pivot])
                rates = rates - multiples * rates[pivot]
        basis, whole = np.delete(basis, pivot, axis=0), np.delete(whole, pivot)
    return basis, whole


def _as_integers(ratios: np.ndarray) -> np.ndarray:
    """The smallest integers in the same proportions."""
    scaled = ratios / np.abs(ratios).max()
    fractions = [Fraction(ratio).limit_denominator(10**7) for ratio in scaled.tolist()]
    common = min(math.lcm(*(fraction.denominator for fraction in fractions)), 10**12)
    return np.asarray(np.rint(scaled * common))
