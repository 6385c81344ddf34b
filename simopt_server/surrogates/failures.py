"""Tells where the simulator is likely to fail, or to return a huge value instead."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.series import Run
from simopt_server.surrogates.features import Features

_MOST_COMPARED = 2000
_NEAREST = 100
"""The configurations from which the edge of a failing region is learnt."""
_FAR = 100.0
"""A value is a penalty if the gap below it is so many times the range of all lower values."""
_FIRST, _LEAST_AMONG_FIRST = 20, 3
"""That range has to hold some of the first configurations, or it may be just a flat bottom."""
_SLOPE_PRIOR, _CURVE_PRIOR = 8.0, 1.0


class Failures:
    def __init__(self, evidence: Evidence, features: Features) -> None:
        self._features = features
        failing = (
            s for s in evidence.failing if not s.successes or evidence.abandoned(s.configuration)
        )
        failed = sorted({*(series.position for series in failing), *penalized(evidence).tolist()})
        self._failed = self._worked = np.empty((0, len(features.owners)))
        if failed:
            worked = np.setdiff1d(np.flatnonzero(evidence.counts), failed)
            self._failed = features(evidence.points[failed[-_MOST_COMPARED:]])
            self._worked = features(evidence.points[worked[-_MOST_COMPARED:]])

    def safe(self, points: np.ndarray) -> np.ndarray:
        """A point is not, if it is about as near to one that failed as to one that worked."""
        if not len(self._failed):
            return np.ones(len(points), dtype=bool)
        x = self._features(points)
        to_failed = cdist(x, self._failed).min(axis=1)
        if not len(self._worked):
            return np.asarray(to_failed > 0)
        return np.asarray(to_failed > 1.5 * cdist(x, self._worked).min(axis=1))

    def chances(self, points: np.ndarray, centre: np.ndarray) -> np.ndarray | None:
        """That each works, by logistic regression around the centre; None if all work there."""
        known, middle = np.vstack([self._failed, self._worked]), self._features(centre[None])
        nearest = np.argsort(cdist(middle, known)[0], kind="stable")[:_NEAREST]
        if (works := nearest >= len(self._failed)).all():
            return None
        spread = np.sqrt(((known[nearest] - middle) ** 2).mean(axis=0)) + 1e-12

        def terms(x: np.ndarray) -> np.ndarray:
            z = np.clip((x - middle) / spread, -10, 10)
            return np.hstack([_SLOPE_PRIOR * np.insert(z, 0, 1, axis=1), _CURVE_PRIOR * z**2])

        table = terms(known[nearest])
        weights = np.zeros(table.shape[1])
        for _ in range(15):
            fitted = expit(table @ weights)
            curvature = (table.T * (fitted * (1 - fitted))) @ table + np.eye(len(weights))
            weights += np.linalg.solve(curvature, table.T @ (works - fitted) - weights)
        at = terms(self._features(points))
        variances = (at * np.linalg.solve(curvature, at.T).T).sum(axis=1)
        return np.asarray(expit(at @ weights / np.sqrt(1 + np.pi / 8 * variances)))  # MacKay (1992)


def penalized(evidence: Evidence) -> np.ndarray:
    """The positions of the configurations whose values lie far beyond all the others'.

    There are none if one of them has had an ordinary value too, since that is a rare event.
    """
    seen, goals = np.flatnonzero(evidence.counts), evidence.study.goals
    if len(seen) <= _LEAST_AMONG_FIRST:
        return seen[:0]
    losses = (
        evidence.table[seen][:, goals.objective_places].T
        if goals.several
        else [evidence.means[seen]]
    )
    is_far = _beyond(evidence.violations[seen], 1.0)
    for values in losses:
        is_far |= _beyond(values, 0.0)
    for position in seen[is_far & (evidence.counts[seen] > 1)]:
        scores = np.array(
            [(r.score.loss, *r.score.excesses) for r in evidence.at(position).observed if r.score]
        )
        sizes = np.abs(scores).max(axis=1)
        if sizes.min() < sizes.max() / 10:
            return seen[:0]
    return np.asarray(seen[is_far])


def ordinary_runs(evidence: Evidence) -> list[Run]:
    """Without those of the penalized configurations, which would spoil a fit."""
    avoided = {evidence.at(position).configuration for position in penalized(evidence)}
    return (
        [run for run in evidence.runs if run.configuration not in avoided]
        if avoided
        else evidence.runs
    )


def _beyond(values: np.ndarray, least_range: float) -> np.ndarray:
    ordered, floor = np.sort(values), np.sort(values[:_FIRST])[_LEAST_AMONG_FIRST - 1]
    ranges = np.maximum(ordered[:-1] - ordered[0], least_range)
    gaps = np.flatnonzero(
        (np.diff(ordered) > _FAR * ranges) & (ranges > 0) & (ordered[:-1] >= floor)
    )
    return np.asarray(values > (ordered[gaps[0]] if len(gaps) else np.inf))
