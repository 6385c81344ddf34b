"""The classic designs, laid out on a study's variables."""

from typing import Literal

import numpy as np

from simopt_server.designs.factorial import central_composite, fractional_factorial
from simopt_server.designs.optimal import d_optimal
from simopt_server.designs.space_filling import orthogonal_latin_hypercube
from simopt_server.study.box import Box
from simopt_server.study.errors import InputError
from simopt_server.study.space import Space

Coded = Literal["full-factorial", "fractional-factorial", "central-composite", "orthogonal-latin"]

_MOST_FACTORS = {"full-factorial": 17, "central-composite": 40}


def coded_design(box: Box, kind: Coded, resolution: int) -> np.ndarray:
    """The points, which may break constraints. A choice has its first and last value as levels."""
    most = _MOST_FACTORS.get(kind, 1000 if resolution < 5 else 40 if resolution < 7 else 17)
    if box.dimension > most:
        raise InputError("solver.kind", f"this {kind} design takes at most {most} variables")
    if kind == "orthogonal-latin":
        return box.from_unit(orthogonal_latin_hypercube(box.dimension))
    if kind == "central-composite":
        return from_coded(box, central_composite(box.dimension))
    full = box.dimension + 1
    return from_coded(
        box,
        fractional_factorial(
            box.dimension, full if kind == "full-factorial" else min(resolution, full + 1)
        ),
    )


def from_coded(box: Box, coded: np.ndarray) -> np.ndarray:
    """-1 and 1 are exactly the bounds."""
    low, high = box.to_unit(box.low), box.to_unit(box.high)
    points = box.from_unit(low + (coded + 1) / 2 * (high - low))
    return np.where(coded == -1, box.low, np.where(coded == 1, box.high, points))


def to_coded(box: Box, points: np.ndarray) -> np.ndarray:
    low, high = box.to_unit(box.low), box.to_unit(box.high)
    return np.asarray(2 * (box.to_unit(points) - low) / np.where(high > low, high - low, 1.0) - 1)


def optimal_design(
    space: Space, rng: np.random.Generator, count: int | None, order: int
) -> np.ndarray:
    """D-optimal for a polynomial of this order, among feasible points; by default 5 to spare."""
    box, points = space.box, space.points
    if points is None or len(points) > 2000:
        corners = from_coded(box, rng.integers(-1, 2, (1000, box.dimension)).astype(float))
        points = np.unique(np.vstack([space.repair(rng, corners), space.sample(rng, 500)]), axis=0)
    ordered = to_coded(box, points)[:, ~box.unordered]
    columns = [np.ones((len(points), 1)), ordered]
    columns += [points[:, [v]] == box.levels(int(v))[1:] for v in np.flatnonzero(box.unordered)]
    if order == 2:
        first, second = np.triu_indices(ordered.shape[1])
        columns.append(ordered[:, first] * ordered[:, second])
    rows = np.hstack(columns)
    count = count or rows.shape[1] + 5
    if count * rows.shape[1] ** 2 > 5e6:
        raise InputError(
            "solver.kind", "this D-optimal design is too large; use `order = 1` or fewer `points`"
        )
    return np.asarray(points[d_optimal(rows, count, rng)])
