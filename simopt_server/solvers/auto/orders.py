"""The search for a study whose one variable is an order in which neighbours matter.

A trust region on the items' positions suits a schedule, but cannot see a route. This climbs a
model that can, by moving items and reversing stretches, and runs the orders that come out best in
draws from its posterior (Thompson 1933).
"""

from collections.abc import Callable, Sequence

import numpy as np

from simopt_server.designs.neighbourhood import distinct
from simopt_server.evidence.beliefs import Belief
from simopt_server.solvers.auto import tuning
from simopt_server.solvers.solver import Situation
from simopt_server.study.compound import Permutation
from simopt_server.study.space import configurations
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.algebra import factorize
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.finalists import most_promising
from simopt_server.surrogates.orders import FIRST_WEIGHTS, OrderModel
from simopt_server.surrogates.rows import Rows


def is_one_order(study: Study) -> bool:
    orders = [variable for variable in study.variables if isinstance(variable, Permutation)]
    size = len(study.free)
    if study.goals.requirements or study.candidates or not 3 <= size <= tuning.LONGEST_ORDER:
        return False
    return len(orders) == 1 and len(orders[0].parts) == size


def order_model(rows: Rows, weights: tuple[float, ...]) -> OrderModel:
    """Of the latest rows and the best."""
    rows = rows[rows.observed]
    best = np.argsort(rows.values[:, 0], kind="stable")[: tuning.MOST_ROWS // 4]
    rows = rows[np.union1d(best, np.arange(len(rows))[len(best) - tuning.MOST_ROWS :])]
    return OrderModel(
        rows, weights or FIRST_WEIGHTS, tuning.ORDER_FITS if weights else tuning.FULL_FIT
    )


class OrderSearch:
    def __init__(self, situation: Situation, model: OrderModel) -> None:
        self._evidence, self._rng, self.model = situation.evidence, situation.rng, model
        rows = model.rows
        self._failures = Failures(self._evidence, rows.features)
        run = self._best_first(distinct(rows.points))[: tuning.RUN]
        self.leader: Configuration = tuple(run[0].tolist())
        points = distinct(np.vstack([run, self._climbed(run)]))
        mean, covariance = self.model.joint(points)
        order = np.argsort(mean, kind="stable")
        self._points, self._mean = configurations(points[order]), mean[order]
        self._covariance = covariance[np.ix_(order, order)]
        factor = factorize(self._covariance, max(covariance.diagonal().max(), 1e-12) * 1e4)[0]
        noise = self._rng.standard_normal((len(points), tuning.DRAWS))
        self._draws = self._mean[:, None] + factor @ noise

    def picks(self, count: int, allowed: Callable[[Configuration], bool]) -> list[Configuration]:
        """The predicted best comes first, as the others' reference on their seeds."""
        is_open = np.array([allowed(point) for point in self._points])
        found: list[Configuration] = []
        for values in [self._mean, *self._draws.T][: min(count, int(is_open.sum()))]:
            index = int(np.where(is_open, values, np.inf).argmin())
            is_open[index] = False
            found.append(self._points[index])
        return found

    def beliefs(self, most: int) -> Sequence[Belief]:
        scale, covariance = self.model.scale, self._covariance
        variances = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        errors = scale * np.sqrt(np.maximum(variances, 0))
        return [
            Belief(self._points[i], scale * float(self._mean[i] - self._mean[0]), float(errors[i]))
            for i in most_promising(self._draws, [0], most)
        ]

    def _climbed(self, run: np.ndarray) -> np.ndarray:
        """The best that a climb on the model meets, and some of its first and bolder tries."""
        space, parents = self._evidence.study.space, run[: tuning.ORDER_PARENTS]
        met, bold = [parents], []
        for _ in range(tuning.ORDER_ROUNDS):
            drawn = parents[self._rng.integers(len(parents), size=tuning.ORDER_MOVES)]
            tried = distinct(moved(drawn, self._rng))
            tried = tried[space.feasible(tried) & self._failures.safe(tried)]
            ranked = self._best_first(distinct(np.vstack([parents, tried])))
            parents = ranked[: tuning.ORDER_PARENTS]
            met.append(ranked[: tuning.DRAWN // tuning.ORDER_ROUNDS])
            bold.append(tried[: tuning.CLOSE // tuning.ORDER_ROUNDS])
        return np.vstack([*met, *bold])

    def _best_first(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points[np.argsort(self.model.mean(points), kind="stable")])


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
