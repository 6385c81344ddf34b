"""The search for a study with an order in which neighbours matter.

A trust region on the items' positions suits a schedule, but cannot see a route. This climbs a
model that can, by moving items and reversing stretches, and runs the orders that come out best in
draws from its posterior (Thompson 1933).
"""

from collections.abc import Callable, Sequence

import numpy as np

from simopt_server.designs.neighbourhood import distinct, neighbours
from simopt_server.evidence.beliefs import Belief
from simopt_server.solvers.auto import tuning
from simopt_server.solvers.solver import Situation
from simopt_server.study.compound import Permutation
from simopt_server.study.space import configurations
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.finalists import (
    beliefs_at,
    most_promising,
    posterior_draws,
    under_requirements,
)
from simopt_server.surrogates.orders import OrderModel
from simopt_server.surrogates.rows import Rows

Weights = tuple[tuple[float, ...], ...]
"""Of the model of each output."""


def main_order(study: Study) -> range | None:
    """The columns of the longest order, unless the study's other variables outweigh it."""
    layout = study.layout
    orders = [
        v for v in study.variables if isinstance(v, Permutation) and v.name not in layout.whens
    ]
    order = max((layout.spans[variable.name] for variable in orders), key=len, default=range(0))
    fits = max(3, len(study.free) / 2) <= len(order) <= tuning.LONGEST_ORDER
    return order if fits and not study.candidates else None


def order_models(rows: Rows, order: range, weights: Weights) -> list[OrderModel]:
    """Of the latest rows and the best."""
    rows = rows[rows.observed]
    best = np.lexsort((rows.values[:, 0], (rows.values[:, 1:] > 0).any(axis=1)))
    best = best[: tuning.MOST_ROWS // 4]
    rows = rows[np.union1d(best, np.arange(len(rows))[len(best) - tuning.MOST_ROWS :])]
    fits = tuning.ORDER_FITS if weights else tuning.FULL_FIT
    return [
        OrderModel(rows, order, output, weights[output] if weights else (), fits)
        for output in range(rows.values.shape[1])
    ]


class OrderSearch:
    def __init__(self, situation: Situation, models: Sequence[OrderModel]) -> None:
        self._evidence, self._rng, self._models = situation.evidence, situation.rng, models
        rows = models[0].rows
        self._failures = Failures(self._evidence, rows.features)
        run = self._best_first(distinct(rows.points))[: tuning.RUN]
        self.leader: Configuration = tuple(run[0].tolist())
        self._points = self._best_first(distinct(np.vstack([run, self._climbed(run)])))
        self._joints = [model.joint(self._points) for model in models]
        self._draws = _merit([posterior_draws(j, self._rng, tuning.DRAWS) for j in self._joints])

    def picks(self, count: int, allowed: Callable[[Configuration], bool]) -> list[Configuration]:
        """The predicted best comes first, as the others' reference on their seeds."""
        points = configurations(self._points)
        is_open = np.array([allowed(point) for point in points])
        found: list[Configuration] = []
        for values in [np.arange(len(points)), *self._draws.T][: min(count, int(is_open.sum()))]:
            index = int(np.where(is_open, values, np.inf).argmin())
            is_open[index] = False
            found.append(points[index])
        return found

    def beliefs(self, most: int) -> Sequence[Belief]:
        if len(self._joints) == 1:
            picks = most_promising(self._draws, [0], most)
        else:
            picks = under_requirements(self._joints, self._rng, most, self._evidence.study)
        return beliefs_at(self._points, picks, self._joints, [one.units for one in self._models])

    def _climbed(self, run: np.ndarray) -> np.ndarray:
        """The best that a climb on the model meets, and some of its first and bolder tries."""
        space, parents = self._evidence.study.space, run[: tuning.ORDER_PARENTS]
        met, bold = [parents], []
        for _ in range(tuning.ORDER_ROUNDS):
            drawn = parents[self._rng.integers(len(parents), size=tuning.ORDER_MOVES)]
            tried = distinct(self._changed(drawn))
            tried = tried[space.feasible(tried) & self._failures.safe(tried)]
            ranked = self._best_first(distinct(np.vstack([parents, tried])))
            parents = ranked[: tuning.ORDER_PARENTS]
            met.append(ranked[: tuning.DRAWN // tuning.ORDER_ROUNDS])
            bold.append(tried[: tuning.CLOSE // tuning.ORDER_ROUNDS])
        return np.vstack([*met, *bold])

    def _changed(self, points: np.ndarray) -> np.ndarray:
        """In the order, or else in the other variables."""
        rng, order, changed = self._rng, self._models[0].order, points.copy()
        changed[:, order] = moved(points[:, order], rng)
        if len(order) < points.shape[1]:
            some = rng.random(len(points)) < tuning.ORDER_OTHER_MOVES
            radii = 10 ** rng.uniform(-2, -0.3, (int(some.sum()), 1))
            radii = radii * ~np.isin(np.arange(points.shape[1]), order)
            changed[some] = neighbours(self._evidence.study.space, rng, points[some], radii)
        return changed

    def _best_first(self, points: np.ndarray) -> np.ndarray:
        merits = _merit([model.mean(points) for model in self._models])
        return np.asarray(points[np.argsort(merits, kind="stable")])


def _merit(outputs: Sequence[np.ndarray]) -> np.ndarray:
    loss, *excesses = outputs
    return np.asarray(loss + tuning.PRICE_IF_NONE_MEETS * sum(np.maximum(e, 0) for e in excesses))


def moved(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In each, a stretch is reversed, turned by a few places, or has its ends exchanged."""
    count, size = points.shape
    low, high = np.sort(np.argsort(rng.random((count, size)), axis=1)[:, :2], axis=1).T[:, :, None]
    kinds, turns = rng.random((count, 1)), rng.choice([-1, 1, -1, 1, -2, 2, -3, 3], (count, 1))
    is_moved = (
        (points >= low) & (points <= high) & ((kinds < 0.85) | (points == low) | (points == high))
    )
    turned = low + (points - low + turns) % (high - low + 1)
    return np.where(is_moved, np.where(kinds < 0.55, turned, low + high - points), points)
