"""Predicts the objective's mean at any configuration, from a Kriging model of all replications."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from simopt_server.evidence.series import Run
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.surrogates.covariance import Data, Form
from simopt_server.surrogates.features import Features
from simopt_server.surrogates.fitting import fit
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.rows import by_seeds, focused

_MOST_ROWS = 1000
_MOST_FITTED = 300
_ENOUGH_SEEDS = 5


@dataclass(frozen=True)
class Diagnostics:
    """From predicting each row of the data by the others; for `coverage`, by other seeds."""

    rows: int
    root_mean_square: float
    explained: float
    coverage: float


@dataclass(frozen=True, eq=False)
class Forecast:
    means: np.ndarray
    errors: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    diagnostics: Diagnostics
    warnings: Sequence[str]


def model_of(study: Study, search: Sequence[Run], later: Sequence[Run]) -> Kriging:
    """`search` and `later` are the observed runs of the search and of the phases after it."""
    rows = by_seeds(study, Features(study.space.box), search, later)
    if (seen := len(np.unique(rows.points, axis=0))) < 3:
        raise InputError("session", f"a prediction needs results of 3 configurations, got {seen}")
    data, form = rows.data(0), Form(seeds=True, bowl=True)
    centre, level = data.x[data.y.argmin()], float(np.quantile(data.y, 0.2))
    some = data[focused(data.x, data.y, centre, _MOST_FITTED)]
    rough = fit(some, form, None, 15, level=level, linear_range=0.0)
    parameters = fit(some, form, rough, 15, level=level, linear_range=rough.linear_range)
    return Kriging(data[focused(data.x, data.y, centre, _MOST_ROWS)], parameters, form)


def predictions(
    study: Study, model: Kriging, at: np.ndarray, sign: float
) -> tuple[np.ndarray, ...]:
    """Means, their errors, and the low and high ends of their intervals."""
    parameters, z = model.parameters, ndtri(0.5 + study.selection.confidence / 2)
    mean, error, *_ = model.predict(Features(study.space.box)(at))
    means, lows, highs, below, above = (
        sign * parameters.restore(mean + sign * k * error) for k in (0, -z, z, -1, 1)
    )
    return means, (above - below) / 2, lows, highs


def forecast(study: Study, model: Kriging, at: np.ndarray, sign: float) -> Forecast:
    data, parameters, z = model.data, model.parameters, ndtri(0.5 + study.selection.confidence / 2)
    means, errors, lows, highs = predictions(study, model, at, sign)
    residuals, deviations = model.leave_one_out()
    misses = data.y - parameters.restore(parameters.standardize(data.y) - residuals)
    square = float(np.mean(misses**2))
    if np.ptp(data.groups):  # A row's fellows on its seeds would give away their luck.
        residuals, deviations = model.leave_seeds_out()
    diagnostics = Diagnostics(
        len(data),
        math.sqrt(square),
        1 - square / float(data.y.var()) if np.ptp(data.y) else 0.0,
        float(np.mean(np.abs(residuals) <= z * deviations)),
    )
    warnings = []
    if _rests_on_few_seeds(data) and not study.general.deterministic:
        warnings.append(
            "Most configurations ran on the same few seeds, so the predictions share their luck, "
            "and the intervals may be too narrow. `auto`, `random` and the designs use more."
        )
    if diagnostics.explained < 0.2:
        warnings.append("The model explains little: the noise is large, or the response is rough.")
    if diagnostics.coverage < study.selection.confidence - 0.15:
        warnings.append("The model's intervals miss its own data too often; they are too narrow.")
    return Forecast(means, errors, lows, highs, diagnostics, warnings)


def _rests_on_few_seeds(data: Data) -> bool:
    """Some seeds have most of the configurations, and those are too few to average out."""
    _, first, sizes = np.unique(data.groups, return_index=True, return_counts=True)
    main = 2 * sizes > len(np.unique(data.x, axis=0))
    return bool(main.any() and data.counts[first[main]].sum() < _ENOUGH_SEEDS)
