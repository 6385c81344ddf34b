"""Tells where the simulator is likely to fail."""

import numpy as np
from scipy.spatial.distance import cdist

from simopt_server.evidence.evidence import Evidence
from simopt_server.surrogates.features import Features

_MOST_COMPARED = 2000


class Failures:
    """A point is doubtful if it is about as near to one that failed as to one that worked."""

    def __init__(self, evidence: Evidence, features: Features) -> None:
        self._features = features
        failed = sorted(
            series.position
            for series in evidence.failing
            if not series.successes or evidence.abandoned(series.configuration)
        )
        self._failed = self._worked = np.empty((0, len(features.owners)))
        if failed:
            worked = np.setdiff1d(np.flatnonzero(evidence.counts), failed)
            self._failed = features(evidence.points[failed[-_MOST_COMPARED:]])
            self._worked = features(evidence.points[worked[-_MOST_COMPARED:]])

    def safe(self, points: np.ndarray) -> np.ndarray:
        if not len(self._failed):
            return np.ones(len(points), dtype=bool)
        x = self._features(points)
        to_failed = cdist(x, self._failed).min(axis=1)
        if not len(self._worked):
            return np.asarray(to_failed > 0)
        return np.asarray(to_failed > 1.5 * cdist(x, self._worked).min(axis=1))
