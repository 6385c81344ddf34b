"""Feasible points near given ones."""

import numpy as np

from simopt_server.study.space import Space


def neighbours(
    space: Space, rng: np.random.Generator, centres: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """One for each centre, at most about its row of `radii` away in the unit cube."""
    units = space.box.to_unit(centres)
    moved = units + rng.uniform(-1, 1, units.shape) * radii
    # Reflection keeps points off the bounds, where models often misbehave. The others stay there,
    # since the optimum may too.
    moved = np.where(rng.random((len(units), 1)) < 0.7, 1 - np.abs(1 - np.abs(moved)), moved)
    return displaced(space, rng, centres, moved - units)


def displaced(
    space: Space, rng: np.random.Generator, centres: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """The centres moved by steps in the unit cube, and made feasible.

    A variable whose step is too short for its grid still moves by one value now and then, and a
    choice with no order now and then takes any value.
    """
    box = space.box
    units = box.to_unit(centres) + np.where(box.unordered, 0.0, steps)
    points = box.from_unit(units)
    stuck = box.discrete & (points == centres)
    moves = stuck & (rng.random(units.shape) < min(1 / box.discrete.sum().clip(1), 0.4))
    points += box.step * rng.choice([-1, 1], units.shape) * moves
    anywhere = np.floor(rng.random(units.shape) * np.where(box.unordered, box.counts, 0))
    points = np.where(box.unordered & moves, box.low + anywhere, points)
    # Exactly the old value where nothing moved, which the way through the unit cube may not give.
    return space.repair(rng, np.where((steps == 0) & ~moves, centres, points))


def distinct(points: np.ndarray) -> np.ndarray:
    """The first of each, in order."""
    rows = {point: row for row, point in reversed(list(enumerate(map(tuple, points.tolist()))))}
    return np.asarray(points[sorted(rows.values())])
