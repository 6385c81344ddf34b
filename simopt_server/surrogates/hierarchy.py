"""Hierarchical Kriging: a global model and local ones, blended by distance (Müller 2010, 7.2).

All of them share one set of parameters, so there is one fit and not one for each cluster.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simopt_server.surrogates.kriging import Kriging, Prediction, Surrogate

Influence = Literal["center", "point", "range1", "range2", "range3"]


@dataclass(frozen=True)
class Hierarchy(Surrogate):
    top: Kriging
    local: Sequence[Kriging]
    """The first row of each is its cluster's dominant point."""
    influence: Influence
    uses_top: bool = True

    def predict(self, x: np.ndarray, slopes: bool = False) -> Prediction:
        weights = self.weights(x)
        mean, error = np.zeros(len(x)), np.zeros(len(x))
        for model, weight in zip([self.top, *self.local], weights, strict=True):
            if (reached := weight > 0).any():
                part = model.predict(x[reached])
                mean[reached] += weight[reached] * part.mean
                error[reached] += weight[reached] * part.error
        return Prediction(mean, error)

    def weights(self, x: np.ndarray) -> np.ndarray:
        """A row for each model, the global one first. Where no local one reaches, it has all."""
        weights = np.array([self._weight(model, x) for model in [self.top, *self.local]])
        if self.influence == "range3":
            weights[0] = np.maximum(1 - weights[1:].sum(axis=0), 0.0)
        weights[0] *= self.uses_top
        weights[0, weights.sum(axis=0) == 0] = 1.0
        return np.asarray(weights / weights.sum(axis=0))

    def _weight(self, model: Kriging, x: np.ndarray) -> np.ndarray:
        known, distances = model.data.x, model.correlation.distances
        if self.influence == "point":
            return np.asarray(1 / (distances(x, known).min(axis=1) + 1e-30))
        to_centre = distances(x, known[:1])[:, 0] + 1e-30
        reach = distances(known[:1], known).max() + 1e-30
        if self.influence == "center":
            return np.asarray(1 / to_centre)
        if self.influence == "range1":
            return np.asarray(reach / to_centre)
        if self.influence == "range2":
            return np.asarray(np.sqrt(np.maximum(reach / to_centre - 1, 0.0)))
        return np.asarray(np.clip(2 - to_centre / reach, 0.0, 1.0))
