"""Chooses the branches of the rules that each point is to meet, and narrows its bounds to them."""

from dataclasses import dataclass, field

import numpy as np

from simopt_server.study.conditions import AtLeast, Comparison, Curved, Linear, Not, Rule
from simopt_server.study.constraints import Constraints
from simopt_server.study.layout import Columns
from simopt_server.study.linearity import pieces_of
from simopt_server.study.space.projection import Goal, distance

_MOST_LEVELS = 10_000
_IMPOSSIBLE = 1e6
_ONE_MORE = 0.25
"""How often a random choice takes a branch more than it must: two zeros, where one would do."""


@dataclass
class Branches:
    constraints: Constraints
    rng: np.random.Generator
    points: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """These three have a row for each point, and are changed in place."""
    noise: float | None
    """Added to the distances by which the nearest branch is chosen. None chooses at random."""
    goals: list[Goal] = field(default_factory=list)
    """The chosen comparisons of several coordinates, which are left to a projection."""

    def require(self, rule: Rule, rows: np.ndarray) -> None:
        if not rows.any():
            return
        if not isinstance(rule, AtLeast):
            self._impose(rule, rows)
            return
        needed = np.full(len(rows), rule.count)
        if self.noise is None and rule.count > 1:
            needed += self.rng.random(len(rows)) < _ONE_MORE
        ranks: np.ndarray = np.zeros((len(rows), len(rule.parts)))
        if 0 < rule.count < len(rule.parts):
            costs = np.column_stack([self._cost(part) for part in rule.parts])
            draws = self.rng.random(costs.shape)
            costs = (
                draws + (costs >= _IMPOSSIBLE)
                if self.noise is None
                else costs + (self.noise + 1e-9) * draws
            )
            ranks = costs.argsort(axis=1).argsort(axis=1)
        for index, part in enumerate(rule.parts if rule.count > 0 else ()):
            self.require(part, rows & (ranks[:, index] < needed))

    def _cost(self, rule: Rule) -> np.ndarray:
        if isinstance(rule, AtLeast):
            costs = np.column_stack([np.zeros(len(self.points)), *map(self._cost, rule.parts)])
            least = np.sort(costs, axis=1)[:, : max(rule.count, 0) + 1].sum(axis=1)
            return np.asarray(least + _IMPOSSIBLE * (rule.count > len(rule.parts)))
        box, comparison = self.constraints.layout.box, _comparison(rule)
        if found := self._nearest(rule):
            column, values, *_ = found
            gaps = np.abs(values - self.points[:, column])
            gaps = (
                np.where(np.isnan(gaps), gaps, gaps > 0.5)
                if box.unordered[column]
                else gaps / (box.high[column] - box.low[column] or 1)
            )
            return np.asarray(np.nan_to_num(gaps, nan=_IMPOSSIBLE))
        holds = rule.holds(self.constraints.columns(box.snap(self.points)))
        goal = Goal(
            comparison, np.ones(len(self.points), bool), 1.0 if rule is comparison else -1.0
        )
        return np.where(holds, 0.0, distance(self.constraints, goal, self.points) + 1e-9)

    def _impose(self, rule: Comparison | Not, rows: np.ndarray) -> None:
        if not (found := self._nearest(rule, is_random=self.noise is None)):
            if isinstance(rule, Comparison):
                self.goals.append(Goal(rule, rows))
            elif rule.comparison.relation != "==":
                self.goals.append(Goal(rule.comparison, rows, -1.0))
            return
        column, values, low, high = found
        rows = rows & ~np.isnan(values)
        for table, new in ((self.points, values), (self.low, low), (self.high, high)):
            table[rows, column] = new[rows]

    def _nearest(
        self, rule: Comparison | Not, is_random: bool = False
    ) -> tuple[int, np.ndarray, np.ndarray, np.ndarray] | None:
        """For a rule on one coordinate: its column, a fitting value or NaN, and new bounds."""
        comparison, box = _comparison(rule), self.constraints.layout.box
        if len(comparison.columns) != 1:
            return None
        (column,) = comparison.columns
        here, low, high = (table[:, column] for table in (self.points, self.low, self.high))
        if box.counts[column] <= _MOST_LEVELS:
            return column, *self._among(self._allowed(rule, column), column, is_random)
        if (ends := self._interval(rule, column)) is None:
            return None
        low, high = np.maximum(low, ends[0]), np.minimum(high, ends[1])
        values = np.clip(here, low, high)
        if is_random:
            values = np.where(values == here, here, low + self.rng.random(len(low)) * (high - low))
        return column, np.where(low <= high, values, np.nan), low, high

    def _among(
        self, allowed: np.ndarray, column: int, is_random: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        box, here = self.constraints.layout.box, self.points[:, column]
        first = np.searchsorted(allowed, self.low[:, column])
        last = np.searchsorted(allowed, self.high[:, column], side="right") - 1
        if not len(allowed):
            return (np.full(len(here), np.nan),) * 3
        exists, first, last = first <= last, first.clip(max=len(allowed) - 1), last.clip(0)
        index = np.clip(np.searchsorted((allowed[1:] + allowed[:-1]) / 2, here), first, last)
        is_there = np.abs(allowed[index] - here) <= box.step[column] / 2
        if is_random or box.unordered[column]:
            drawn = first + (self.rng.random(len(here)) * (last - first + 1)).astype(int)
            index = np.where(is_there, index, drawn.clip(0, len(allowed) - 1))
        values = np.where(exists, allowed[index], np.nan)
        has_gaps = np.rint((allowed[-1] - allowed[0]) / (box.step[column] or 1)) >= len(allowed)
        if has_gaps or box.unordered[column]:
            return values, values, values
        inside = np.clip(here, allowed[first], allowed[last])  # The fraction orders a permutation.
        return np.where(exists & is_there, inside, values), allowed[first], allowed[last]

    def _allowed(self, rule: Comparison | Not, column: int) -> np.ndarray:
        layout = self.constraints.layout
        points = np.tile(layout.rest, (int(layout.box.counts[column]), 1))
        points[:, column] = layout.box.levels(column)
        return np.asarray(
            points[np.broadcast_to(rule.holds(Columns(layout.plain, points)), len(points)), column]
        )

    def _interval(self, rule: Comparison | Not, column: int) -> tuple[float, float] | None:
        comparison, layout = _comparison(rule), self.constraints.layout
        if isinstance(comparison, Linear):
            slope, constant = comparison.row[column], comparison.constant
        elif (
            isinstance(comparison, Curved)
            and (line := pieces_of(comparison.excess, layout.plain))
            and not line.sign
        ):
            slope, constant = line.rows[0, column], line.rows[0, -1]
        else:
            return None
        is_opposite, box = rule is not comparison, layout.box
        if not slope or (is_opposite and comparison.relation == "=="):
            return (-np.inf, np.inf) if slope else None
        end = -constant / slope + 0.0
        if comparison.relation == "==":
            return end, end
        inward = -1.0 if (slope > 0) != is_opposite else 1.0
        if (comparison.relation == "<") != is_opposite:
            end += inward * 1e-9 * max(box.high[column] - box.low[column], abs(end))
        if step := box.step[column]:
            steps = inward * np.ceil(inward * (end - box.origin[column]) / step - 1e-10)
            end = box.origin[column] + step * steps
        return (-np.inf, end) if inward < 0 else (end, np.inf)


def _comparison(rule: Comparison | Not) -> Comparison:
    return rule.comparison if isinstance(rule, Not) else rule
