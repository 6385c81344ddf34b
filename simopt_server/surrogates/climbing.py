"""Maximizes a cheap function of the features over the feasible configurations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_server.designs.neighbourhood import neighbours
from simopt_server.study.space import Space
from simopt_server.surrogates.features import Features

Objective = Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray | None]]
"""Takes features and whether slopes are wanted. One that has no slopes gives None for them."""


@dataclass(frozen=True, eq=False)
class Climber:
    space: Space
    features: Features
    objective: Objective
    low: np.ndarray
    high: np.ndarray
    """The part of the unit cube to stay in. Choices with no order are free."""

    def climb(self, rng: np.random.Generator, starts: np.ndarray) -> np.ndarray:
        """A local maximum for each start, and never a worse point than that."""
        space, box = self.space, self.space.box
        smooth = self.objective(self.features(starts[:1]), True)[1] is not None
        points = starts
        if smooth and len(self.features.ordered) and space.candidates is None:
            ends = space.repair(rng, self._relaxed(starts))
            points = self._best_of(np.stack([starts, ends], axis=1))
        if smooth and not box.discrete.any() and self._is_a_box:
            return points
        for shrinking in (0.3, 0.1, 0.03) if smooth else (0.3, 0.1, 0.03, 0.01, 0.003):
            centres = np.repeat(points, 24, axis=0)
            radii = shrinking * rng.random((len(centres), 1)) * (self.high - self.low)
            tried = neighbours(space, rng, centres, radii)
            tried = np.where(self._inside(tried)[:, None], tried, centres)
            tried = tried.reshape(len(points), -1, box.dimension)
            points = self._best_of(np.concatenate([points[:, None], tried], axis=1))
        return points

    @property
    def _is_a_box(self) -> bool:
        return self.space.candidates is None and not self.space.constraints.conditions

    def _inside(self, points: np.ndarray) -> np.ndarray:
        box = self.space.box
        units, slack = box.to_unit(points), 1 / box.counts + 1e-12
        inside = (units >= self.low - slack) & (units <= self.high + slack)
        return np.asarray((inside | box.unordered).all(axis=1))

    def _best_of(self, options: np.ndarray) -> np.ndarray:
        """The best in each row of options."""
        values = self.objective(self.features(options.reshape(-1, options.shape[2])), False)[0]
        best = np.nan_to_num(values, nan=-np.inf).reshape(options.shape[:2]).argmax(axis=1)
        return np.asarray(options[np.arange(len(options)), best])

    def _relaxed(self, starts: np.ndarray) -> np.ndarray:
        """Follows the slopes as if every ordered variable were continuous.

        All starts move in one run of the optimizer, whose overhead is most of the cost.
        """
        from scipy.optimize import Bounds, minimize

        box, ordered = self.space.box, self.features.ordered
        x, count = self.features(starts), len(ordered)
        low = np.maximum(self.low, box.to_unit(box.low))[ordered]
        width = np.maximum(np.minimum(self.high, box.to_unit(box.high))[ordered] - low, 1e-15)

        def points_at(flat: np.ndarray) -> np.ndarray:
            units = box.to_unit(starts)
            units[:, ordered] = low + flat.reshape(-1, count) * width / 10
            return box.from_unit(units, snap=False)

        origin: list[float] = []

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            x[:, :count] = low + flat.reshape(-1, count) * width / 10
            values, slopes = self.objective(x, True)
            assert slopes is not None
            gradient = (slopes[:, :count] * width / 10).ravel()
            if not origin:  # The tolerances are absolute, so the loss is given a unit of its own.
                origin.extend([float(values.sum()), float(np.linalg.norm(gradient)) + 1e-100])
            return (origin[0] - float(values.sum())) / origin[1], -gradient / origin[1]

        # The box is ten wide, so that the optimizer's first step, of length one, stays local.
        first = np.clip(10 * (x[:, :count] - low) / width, 0, 10).ravel()
        settings: dict[str, object] = {
            "method": "L-BFGS-B",
            "options": {"maxfun": 25, "ftol": 1e-5},
        }
        if self.space.constraints.linear or self.space.constraints.curved:
            kept = self._constraints(points_at, first)
            settings = {"method": "SLSQP", "options": {"maxiter": 20}, "constraints": kept}
        end = minimize(loss, first, jac=True, bounds=Bounds(0, 10), **settings).x
        return points_at(np.where(np.isfinite(end), end, first))

    def _constraints(
        self, points_at: Callable[[np.ndarray], np.ndarray], first: np.ndarray
    ) -> list[dict[str, object]]:
        """The constraints, linearized at the starts. `repair` mends what that leaves."""
        constraints, count = self.space.constraints, len(self.features.ordered)

        def excesses(flat: np.ndarray) -> np.ndarray:
            points = points_at(flat)
            columns = constraints.columns(points)
            curved = [
                np.broadcast_to(c.measure(columns)[0], len(points)) for c in constraints.curved
            ]
            return np.column_stack([constraints.linear_excesses(points)[0], *curved])

        here = excesses(first)
        matrix = np.zeros((*here.shape, len(here), count))
        for column in range(count):
            shifts = np.zeros((len(here), count))
            shifts[:, column] = np.where(first[column::count] < 5, 1e-4, -1e-4)
            slopes = (excesses(first + shifts.ravel()) - here) / shifts[:, column, None]
            matrix[np.arange(len(here)), :, np.arange(len(here)), column] = slopes
        rows, here = np.nan_to_num(matrix.reshape(here.size, -1), posinf=0, neginf=0), here.ravel()
        equal = np.tile(
            [c.relation == "==" for c in (*constraints.linear, *constraints.curved)], len(matrix)
        )
        norms = np.linalg.norm(rows, axis=1)
        kept: list[dict[str, object]] = []
        for kind, wanted in (("eq", equal), ("ineq", ~equal)):
            if (used := wanted & (norms > 0) & np.isfinite(here)).any():
                a, b = -rows[used] / norms[used, None], -here[used] / norms[used]
                kept.append(
                    {
                        "type": kind,
                        "fun": lambda flat, a=a, b=b: a @ (flat - first) + b,
                        "jac": lambda flat, a=a: a,
                    }
                )
        return kept
