"""Moves points onto comparisons, each point within bounds and onto comparisons of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.conditions import Comparison, Linear
from simopt_server.study.constraints import Constraints

MARGIN = 1e-13
"""Relative to an inequality's terms. With it, the model finds it true in any order of adding."""

_SWEEPS = 40


class Goal(NamedTuple):
    comparison: Comparison
    rows: np.ndarray
    """The points that it is for."""
    sign: float = 1.0
    """-1 for its opposite."""


def project(
    constraints: Constraints,
    goals: Sequence[Goal],
    points: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Newton steps onto each inequality in turn, and onto all equalities at once. Check the result.

    Grids are ignored. A coordinate that a bound has stopped takes no part in the next step.
    """
    box, points = constraints.layout.box, points.copy()
    weights = (box.high - box.low) ** 2 * (high > low)
    equalities = [goal for goal in goals if goal.comparison.relation == "=="]
    inequalities = [goal for goal in goals if goal.comparison.relation != "=="]
    for _ in range(_SWEEPS):
        before = points.copy()
        for goal in inequalities:
            excess = _excess(constraints, goal, points)
            if (rows := np.flatnonzero(excess)).size:
                slopes = _slopes(constraints, goal, points[rows])[:, None, :]
                limits = low[rows], high[rows], weights[rows]
                points[rows] = _stepped(points[rows], excess[rows, None], slopes, *limits)
        if equalities:
            excess = np.column_stack([_excess(constraints, goal, points) for goal in equalities])
            if (rows := np.flatnonzero(excess.any(axis=1))).size:
                each = [
                    _slopes(constraints, g, points[rows]) * g.rows[rows, None] for g in equalities
                ]
                limits = low[rows], high[rows], weights[rows]
                points[rows] = _stepped(points[rows], excess[rows], np.stack(each, 1), *limits)
        if (points == before).all():
            break
    return points


def distance(constraints: Constraints, goal: Goal, points: np.ndarray) -> np.ndarray:
    """About how far each point is from meeting it, in the unit cube."""
    box = constraints.layout.box
    norms = np.linalg.norm(_slopes(constraints, goal, points) * (box.high - box.low), axis=1)
    excess = np.abs(_excess(constraints, goal, points))
    return np.where(norms > 0, excess / np.maximum(norms, 1e-300), 1.0)


def _excess(constraints: Constraints, goal: Goal, points: np.ndarray) -> np.ndarray:
    """What a step has to remove; 0 where none is needed."""
    comparison, box = goal.comparison, constraints.layout.box
    excess, size = comparison.measure(constraints.columns(points))
    with np.errstate(all="ignore"):
        excess, margin = goal.sign * excess, MARGIN * size
        if comparison.relation == "==":
            is_off = np.abs(excess) > margin + comparison.floor / 2
            return np.nan_to_num(np.where(is_off & goal.rows, excess, 0.0), posinf=0, neginf=0)
        if (comparison.relation == "<") == (goal.sign > 0):  # It is strict.
            margin = 1e4 * margin + 1e-300
            if isinstance(comparison, Linear):
                steps = np.abs(comparison.row * box.step)[[*comparison.columns]]
                margin = np.maximum(margin, steps.min(initial=np.inf) if len(steps) else 0.0)
        is_off = (excess > -margin / 2) & goal.rows
        return np.nan_to_num(np.where(is_off, excess + margin, 0.0), posinf=0, neginf=0)


def _slopes(constraints: Constraints, goal: Goal, points: np.ndarray) -> np.ndarray:
    comparison, box = goal.comparison, constraints.layout.box
    if isinstance(comparison, Linear):
        return np.broadcast_to(goal.sign * comparison.row, points.shape)
    columns = [c for c in comparison.columns if not box.unordered[c] and box.high[c] > box.low[c]]
    slopes = np.zeros(points.shape)
    if columns:
        steps = 1e-7 * (box.high - box.low)[columns]
        shifts = np.zeros((len(columns) + 1, 1, box.dimension))
        shifts[np.arange(1, len(shifts)), 0, columns] = steps
        moved = constraints.columns((points + shifts).reshape(-1, box.dimension))
        with np.errstate(all="ignore"):
            values = np.broadcast_to(comparison.measure(moved)[0], len(moved.points))
            values = values.reshape(len(shifts), -1)
            slopes[:, columns] = goal.sign * (values[1:] - values[0]).T / steps
    return np.nan_to_num(slopes, posinf=0, neginf=0)


def _stepped(
    points: np.ndarray,
    excesses: np.ndarray,
    slopes: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The shortest step that removes the excesses, by slopes with a row for each."""
    for _ in range(2):
        scaled = slopes * np.sqrt(weights)[:, None, :]
        norms = np.maximum(np.linalg.norm(scaled, axis=2), 1e-150)
        scaled, gaps = scaled / norms[:, :, None], np.clip(excesses / norms, -1e3, 1e3)
        inverse = np.linalg.pinv(scaled, rcond=1e-9) if scaled.shape[1] > 1 else scaled.mT
        steps = -(inverse @ gaps[:, :, None])[:, :, 0] * np.sqrt(weights)
        is_stopped = ((steps > 0) & (points >= high)) | ((steps < 0) & (points <= low))
        if not is_stopped.any():
            break
        weights = weights * ~is_stopped
    return np.asarray(np.clip(points + steps, low, high))


def inward(box: Box, constraints: Constraints, points: np.ndarray) -> np.ndarray:
    """A point that meets an inequality only thanks to rounding is moved a hair further in."""
    columns, goals = constraints.columns(points), []
    for one in (*constraints.linear, *constraints.curved):
        if one.relation == "<=" and not box.discrete[[*one.columns]].all():
            excess, size = one.measure(columns)
            margin = MARGIN / 2 * size * (len(one.columns) > 1 or one in constraints.curved)
            is_inner = (points > box.low) & (points < box.high)
            is_close = (excess > 0) | ((excess > -margin) & is_inner[:, one.columns].any(axis=1))
            goals += [Goal(one, is_close)] * bool(is_close.any())
    if not goals:
        return points
    is_free = ~box.discrete & (points > box.low) & (points < box.high) & (points != 0)
    low, high = (np.where(is_free, ends, points) for ends in (box.low, box.high))
    return project(constraints, goals, points, low, high)
