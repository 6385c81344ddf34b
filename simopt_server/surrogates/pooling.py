"""Models of many requirements that share their parameters, and with them one factorization."""

from dataclasses import replace

import numpy as np

from simopt_server.surrogates.covariance import Data, Form, Parameters
from simopt_server.surrogates.fitting import fit, fitted_part
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.rows import Rows

_SOFTNESS = 0.3
"""Only a miss of several times a requirement's usual distance from its bound is compressed."""


def fit_pooled(
    rows: Rows, form: Form, previous: Parameters | None, evaluations: int, restart: float | None
) -> Parameters:
    """To the requirements that some row misses, since only those may bind."""
    rows = fitted_part(rows)
    outputs = [*range(1, rows.values.shape[1])]
    outputs = [o for o in outputs if rows.values[:, o].max() > 0] or outputs
    columns = np.column_stack(
        [_units(rows.data(o)).standardize(rows.values[:, o]) for o in outputs]
    )
    columns = (columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-300)
    data = replace(rows.data(1), y=columns[:, 0], fellows=columns[:, 1:])
    return fit(data, form, previous, evaluations, restart, level=0.0)


def pooled_models(rows: Rows, form: Form, shared: Parameters) -> list[Kriging]:
    models: list[Kriging] = []
    first = Kriging(rows.data(1), shared, form)
    for output in range(1, rows.values.shape[1]):
        units = _units(data := rows.data(output))
        models.append(
            first.sibling(data.y, replace(shared, scale=units.scale, softness=units.softness))
        )
    return models


def _units(data: Data) -> Parameters:
    sizes = np.abs(data.y)
    return Parameters(
        (), scale=float(np.quantile(sizes, 0.75) or sizes.max() or 1.0), softness=_SOFTNESS
    )
