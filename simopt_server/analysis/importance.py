"""How much each variable matters, by its total Sobol index on a Kriging model."""

import numpy as np

from simopt_server.study.study import Study
from simopt_server.surrogates.features import Features
from simopt_server.surrogates.kriging import Kriging


def importance(study: Study, model: Kriging) -> dict[str, float]:
    """The part of the response's variance that is left when the others stay put (Jansen 1999).

    With interactions the parts add up to more than 1. A variable is changed alone, even where
    constraints would forbid that.
    """
    features, rng = Features(study.space.box), np.random.default_rng(0)
    count = max(min(2000, 40_000 // len(study.free)), 200)
    points, others = study.space.sample(rng, count), study.space.sample(rng, count)

    def response(at: np.ndarray) -> np.ndarray:
        return np.asarray(
            model.parameters.restore(model.mean(features(at))[0]) / model.parameters.scale
        )

    base, parts = response(points), {}
    for column, variable in enumerate(study.free):
        changed = points.copy()
        changed[:, column] = others[:, column]
        change = float(np.mean((response(study.layout.settled(changed)) - base) ** 2)) / 2
        parts[variable.name] = min(change / float(base.var()), 1.0) if base.var() > 1e-20 else 0.0
    return parts
