"""Kriging for a study with an order, for which a point has the position of each item.

A schedule depends on which of two items comes first and on how early each is, and a route on which
are neighbours. The covariance has terms for each view (Jiao and Vert 2018; Zaefferer, Stork and
Bartz-Beielstein 2014), and the likelihood finds out which of them matter. Other variables get
terms of their own, and one that lets them change the order's effect.
"""

from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from simopt_server.surrogates.correlation import Matern
from simopt_server.surrogates.covariance import Parameters, usual_lengths
from simopt_server.surrogates.kriging import Joint
from simopt_server.surrogates.rows import Rows

_FIRST_WEIGHTS = (0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1)
"""The variances of the five terms, of a seed's offset, of its wiggle, and of white noise."""

_FIRST_WEIGHTS_OF_OTHERS = (0.3, 0.3, 0.1, 0.1)
"""They follow, for a quadratic, a smooth and a rough term, and the product with the order's."""
_LEAST_WEIGHT = 1e-5
_DECAY = 3.0
_FENCE = 6.0
"""Values are cut off so many interquartile ranges above the upper quartile."""

Views = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def neighbours_matter(weights: tuple[float, ...]) -> bool:
    """More than the places do, as in a route or a sequence with changeovers, and than the noise."""
    if not weights:
        return False
    links, is_alone = weights[1] + weights[3], len(weights) == len(_FIRST_WEIGHTS)
    return links > weights[0] + weights[2] + weights[4] and (is_alone or links > weights[7])


class OrderModel:
    def __init__(
        self, rows: Rows, order: range, output: int, weights: tuple[float, ...], fits: int
    ) -> None:
        """Improves the weights, if any, in so many steps. `rows` have all been observed."""
        lower, upper = np.quantile(y := rows.values[:, output], (0.25, 0.75))
        y = np.minimum(y, upper + _FENCE * (upper - lower)) if upper > lower else y
        self.rows, self.order = rows, order
        self.units = Parameters((), scale=float(y.std()) or 1.0)
        self._level = float(y.mean()) / self.units.scale * bool(output)
        y, self._views = (y - y.mean()) / self.units.scale, self._views_of(rows.points)
        terms = _terms(self._views, self._views)
        shared = (rows.groups[:, None] == rows.groups) / np.maximum.outer(rows.counts, rows.counts)
        terms[5:5] = [shared, shared * (terms[2] + terms[3]) / 2, np.diag(1 / rows.counts)]
        weights = weights or (_FIRST_WEIGHTS + _FIRST_WEIGHTS_OF_OTHERS)[: len(terms)]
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
        """In `units`. The loss is measured from an arbitrary level."""
        across = self._signal(self._views_of(points), self._views)
        return np.asarray(across @ self._pull + self._level + 10 * self._pull.sum())

    def joint(self, points: np.ndarray) -> Joint:
        views = self._views_of(points)
        across = self._signal(views, self._views) + 10
        covariance = self._signal(views, views) + 10 - across @ self._inverse @ across.T
        return Joint(across @ self._pull + self._level, covariance, covariance, covariance)

    def _signal(self, a: Views, b: Views) -> np.ndarray:
        weights = self.weights[:5] + self.weights[len(_FIRST_WEIGHTS) :]
        return np.asarray(sum(w * t for w, t in zip(weights, _terms(a, b), strict=True)))

    def _views_of(self, points: np.ndarray) -> Views:
        features = self.rows.features
        others = features(points)[:, ~np.isin(features.owners, self.order)]
        return *_views(points[:, self.order]), others


def _views(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
    terms = [agree, links, np.exp(_DECAY * (agree - 1)), np.exp(_DECAY * (links - 1)), places]
    if not (count := a[3].shape[1]):
        return terms
    u, v, lengths = 2 * a[3] - 1, 2 * b[3] - 1, usual_lengths(np.ones(count))
    smooth, rough = (Matern(factor * lengths).between(a[3], b[3]) for factor in (2.0, 0.6))
    quadratic = (u @ v.T + u**2 @ (v**2).T) / count
    return [*terms, quadratic, smooth, rough, smooth * (agree + links) / 2]
