"""Kriging for a study whose one variable is an order. A point has the position of each item.

A schedule depends on which of two items comes first and on how early each is, and a route on which
are neighbours. The covariance has terms for each view (Jiao and Vert 2018; Zaefferer, Stork and
Bartz-Beielstein 2014), and the likelihood finds out which of them matter.
"""

from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from simopt_server.surrogates.rows import Rows

FIRST_WEIGHTS = (0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1)
"""The variances of the five terms, of a seed's offset, of its wiggle, and of white noise."""

_LEAST_WEIGHT = 1e-5
_DECAY = 3.0
_FENCE = 6.0
"""Values are cut off so many interquartile ranges above the upper quartile."""

Views = tuple[np.ndarray, np.ndarray, np.ndarray]


def neighbours_matter(weights: tuple[float, ...]) -> bool:
    """More than the places do, as in a route or a sequence with changeovers."""
    return bool(weights) and weights[1] + weights[3] > weights[0] + weights[2] + weights[4]


class OrderModel:
    def __init__(self, rows: Rows, weights: tuple[float, ...], fits: int) -> None:
        """Improves the weights in so many steps. `rows` have all been observed."""
        lower, upper = np.quantile(y := rows.values[:, 0], (0.25, 0.75))
        y = np.minimum(y, upper + _FENCE * (upper - lower)) if upper > lower else y
        self.rows, self.scale = rows, float(y.std()) or 1.0
        y, self._views = (y - y.mean()) / self.scale, _views(rows.points)
        terms = _terms(self._views, self._views)
        shared = (rows.groups[:, None] == rows.groups) / np.maximum.outer(rows.counts, rows.counts)
        terms += [shared, shared * (terms[2] + terms[3]) / 2, np.diag(1 / rows.counts)]
        found = np.array(weights)
        for step in range(fits + 1):
            # The constant lets the level be learnt too.
            factor = cho_factor(10 + sum(w * term for w, term in zip(found, terms, strict=True)))
            self._inverse = cho_solve(factor, np.eye(len(y)))
            self._pull = self._inverse @ y
            if step < fits:  # At the likelihood's maximum, each term's two figures are equal.
                seen = np.array([self._pull @ term @ self._pull for term in terms])
                expected = np.array([np.vdot(self._inverse, term) for term in terms])
                ratios = np.clip(seen / np.maximum(expected, 1e-12), 0.2, 5.0)
                found = np.clip(found * ratios, _LEAST_WEIGHT, 1e3)
        self.weights = tuple(found.tolist())

    def mean(self, points: np.ndarray) -> np.ndarray:
        """In units of `scale`, from an arbitrary level."""
        return np.asarray(self._signal(_views(points), self._views) @ self._pull)

    def joint(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and their covariance."""
        views = _views(points)
        across = self._signal(views, self._views) + 10
        return across @ self._pull, self._signal(
            views, views
        ) + 10 - across @ self._inverse @ across.T

    def _signal(self, a: Views, b: Views) -> np.ndarray:
        return np.asarray(sum(w * t for w, t in zip(self.weights, _terms(a, b), strict=False)))


def _views(points: np.ndarray) -> Views:
    """Which of each pair is first; which follows which, in a ring with a blank; what is early."""
    count, size = points.shape
    first, second = _pairs(size)
    ring = np.full((count, size + 2), size)
    ring[:, 1:-1] = np.argsort(points, axis=1)
    follows = np.zeros((count, size + 1, size + 1), dtype=np.float32)
    follows[np.arange(count)[:, None], ring[:, :-1], ring[:, 1:]] = 1
    is_early = (points[:, :, None] < np.arange(1, size)).reshape(count, -1)
    is_first = points[:, first] < points[:, second]
    return is_first.astype(np.float32), follows, is_early.astype(np.float32)


@cache
def _pairs(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)


def _terms(a: Views, b: Views) -> list[np.ndarray]:
    """Each is 1 for equal orders. The products count whole numbers, so they are exact."""
    size = a[1].shape[1]
    agree = ((2 * a[0] - 1) @ (2 * b[0] - 1).T).astype(float) / a[0].shape[1]
    # A link counts half for its direction, since a road often takes as long either way.
    either = (2 * a[1] + a[1].transpose(0, 2, 1)).reshape(len(a[1]), -1)
    links = (either @ b[1].reshape(len(b[1]), -1).T).astype(float) / (2 * size)
    places = ((2 * a[2] - 1) @ (2 * b[2] - 1).T).astype(float) / a[2].shape[1]
    return [agree, links, np.exp(_DECAY * (agree - 1)), np.exp(_DECAY * (links - 1)), places]
