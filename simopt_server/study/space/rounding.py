"""Rounds points to a grid so that linear constraints hold, as seats are apportioned to parties."""

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.constraints import Constraints


def apportion(
    box: Box,
    constraints: Constraints,
    rng: np.random.Generator,
    targets: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """Takes single steps that lessen the violation, each where it departs least from the target.

    It is quick and exact for sums. With other constraints it may get stuck, so check the result.
    With `bounds` for each target, the targets have been projected already.
    """
    matrix, equal = constraints.matrix * box.step, constraints.equal
    norms = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    moves = np.hstack([matrix, -matrix]).T / norms

    def violation(excesses: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(equal, np.abs(excesses), np.maximum(excesses, 0.0)).sum(axis=-1))

    points = box.snap(targets if bounds else _projected(box, constraints, targets))
    low, high = (np.broadcast_to(ends, points.shape) for ends in bounds or (box.low, box.high))
    rows, spacing = np.arange(len(points)), np.where(box.discrete, box.step, np.inf)
    for _ in range(10 + box.dimension):
        here = points[rows]
        excesses = (here @ constraints.matrix.T - constraints.bound) / norms
        helps = violation(excesses[:, None] + moves) < violation(excesses)[:, None] - 1e-9
        helps &= np.hstack([here < high[rows], here > low[rows]])
        ahead = (here - targets[rows]) / spacing
        costs = np.where(helps, np.hstack([ahead, -ahead]) + 0.1 * rng.random(helps.shape), np.inf)
        going = helps.any(axis=1)
        downward, columns = np.divmod(costs[going].argmin(axis=1), box.dimension)
        rows = rows[going]
        if not len(rows):
            break
        points[rows, columns] += box.step[columns] * (1 - 2 * downward)
    return box.snap(points)


def _projected(box: Box, constraints: Constraints, points: np.ndarray) -> np.ndarray:
    """Near the constraints, before any rounding: onto each in turn, within the bounds."""
    for _ in range(4):
        for row, bound, equal in zip(
            constraints.matrix, constraints.bound, constraints.equal, strict=True
        ):
            excess = (points @ row - bound)[:, None]
            excess = excess if equal else np.maximum(excess, 0.0)
            free = np.where(excess * row > 0, points > box.low, points < box.high)
            direction = row * free * (box.high - box.low) ** 2
            shift = excess * direction / np.maximum(direction @ row, 1e-300)[:, None]
            points = np.clip(points - shift, box.low, box.high)
    return points


def eased(box: Box, constraints: Constraints, points: np.ndarray) -> np.ndarray:
    """Near many sparse constraints at once. Each coordinate takes the mean of the steps that the
    broken ones ask of it (Censor, Gordon and Gordon 2001)."""
    directions = constraints.matrix * (box.high - box.low) ** 2
    directions /= np.maximum((directions * constraints.matrix).sum(axis=1), 1e-300)[:, None]
    for _ in range(12):
        excesses = points @ constraints.matrix.T - constraints.bound
        excesses = np.where(constraints.equal, excesses, np.maximum(excesses, 0.0))
        askers = np.maximum((excesses != 0) @ (directions != 0).astype(float), 1.0)
        points = np.clip(points - excesses @ directions / askers, box.low, box.high)
    return points
