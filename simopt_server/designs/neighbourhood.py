"""Feasible points near given ones."""

import numpy as np

from simopt_server.study.space import Space


def neighbours(
    space: Space, rng: np.random.Generator, centres: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """One for each centre, at most about its row of `radii` away in the unit cube.

    A variable on a grid that is coarser than the radius still moves, now and then, by one step; a
    choice with no order now and then takes any value.
    """
    box = space.box
    units = box.to_unit(centres)
    steps = rng.uniform(-1, 1, units.shape) * radii
    cells = np.where(box.discrete, 1 / box.counts, 0.0)
    coarse = (cells > radii) | box.unordered
    moves = rng.random(units.shape) < np.minimum(1.5 / coarse.sum(axis=1).clip(1), 0.5)[:, None]
    moved = units + np.where(coarse, 0.0, steps)
    # Reflection keeps points off the bounds, where models often misbehave. The others stay there,
    # since the optimum may too.
    reflects = rng.random((len(units), 1)) < 0.7
    moved = np.where(reflects, 1 - np.abs(1 - np.abs(moved)), moved)
    moved = np.where(box.unordered & moves, rng.random(units.shape), moved)
    points = box.from_unit(moved) + np.sign(steps) * box.step * (coarse & moves & ~box.unordered)
    return space.repair(rng, points)


def distinct(points: np.ndarray) -> np.ndarray:
    """The first of each, in order."""
    rows = {point: row for row, point in reversed(list(enumerate(map(tuple, points.tolist()))))}
    return np.asarray(points[sorted(rows.values())])
