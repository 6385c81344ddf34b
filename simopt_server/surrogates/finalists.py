"""Chooses the finalists from Kriging models of the loss and of the requirements.

Without requirements they are the best point, and then each time the one that would add most if it
were kept too. With requirements, a ladder of ever safer points goes between those, so that
selection can answer with a margin that suits what it finds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from simopt_server.designs.neighbourhood import distinct
from simopt_server.evidence.beliefs import Belief, Expectation
from simopt_server.evidence.series import Run
from simopt_server.study.space import configurations
from simopt_server.study.study import Study
from simopt_server.surrogates.algebra import factorize
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.features import Features
from simopt_server.surrogates.fitting import fit
from simopt_server.surrogates.kriging import Joint, Kriging, joints_of
from simopt_server.surrogates.rows import Rows, by_seeds, focused

LADDER = (1.4, 2.6, 0.6, 4.0, 2.0, -0.2, 6.0, 3.2, 1.0, 9.0)
"""The margins of the rungs, in errors of the models, in the order that they are taken."""
PROVABLE_MARGIN = 4.0

_LEAST_MODELLED, _MOST_ROWS = 8, 250
_DRAWS = 400
_WIDER = 1.5
"""Errors are widened by this in the search for points that might be better and feasible."""


def posterior_draws(joint: Joint, rng: np.random.Generator, count: int) -> np.ndarray:
    """Of the mean response, with a row for each point. They come in opposite pairs."""
    return next(draws_of([joint], rng, count))


def draws_of(joints: Sequence[Joint], rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
    """The same for each. Siblings take the same deviations in another order."""
    noise = np.empty(0)
    for joint, before in zip(joints, [None, *joints], strict=False):
        if before and before.ff is joint.ff:
            noise = noise[:, rng.permutation(count // 2)]
        else:
            factor = factorize(joint.ff, max(joint.ff.diagonal().max(), 1e-12) * 1e4)[0]
            noise = factor @ rng.standard_normal((len(factor), count // 2))
        yield np.asarray(joint.mean[:, None] + np.hstack([noise, -noise]))


def most_promising(draws: np.ndarray, picks: Sequence[int], most: int) -> list[int]:
    """The picks, and then each time the point that most lowers the expected best of the draws."""
    picks, open_to = list(picks), np.ones(len(draws), dtype=bool)
    open_to[picks] = False
    while len(picks) < most and open_to.any():
        gains = np.maximum(draws[picks].min(axis=0) - draws, 0.0).mean(axis=1)
        worth = gains if gains[open_to].any() else -draws.mean(axis=1)
        picks.append(int(np.where(open_to, worth, -np.inf).argmax()))
        open_to[picks[-1]] = False
    return picks


def margins_of(means: Iterable[np.ndarray], errors: Iterable[np.ndarray]) -> np.ndarray:
    """For all requirements together: the normal quantile of the chance of meeting them."""
    logs = sum(log_ndtr(-mean / error) for mean, error in zip(means, errors, strict=True))
    return np.asarray(ndtri_exp(np.minimum(logs, -1e-300)))


def under_requirements(
    joints: Sequence[Joint], rng: np.random.Generator, most: int, study: Study
) -> list[int]:
    """The first is the answer if nothing more is run. `joints` begin with that of the loss."""
    loss, *requirements = joints
    margins = margins_of([j.mean for j in requirements], [_errors(j) for j in requirements])

    def rung(margin: float) -> int:
        # The very safest point is often absurdly bad, where one nearly as safe is not.
        margin = min(margin, margins.max() - 0.2 * abs(margins.max()))
        return int(np.where(margins >= margin, loss.mean, np.inf).argmin())

    is_proven = study.selection.feasibility == "proven"
    ladder = [rung(margin) for margin in (PROVABLE_MARGIN,) * is_proven + LADDER]
    draws = posterior_draws(loss, rng, _DRAWS)
    worst = draws.max()
    for joint in requirements:
        spread = posterior_draws(joint, rng, _DRAWS) - joint.mean[:, None]
        draws[joint.mean[:, None] + _WIDER * spread > 0] = worst
    hopeful = most_promising(draws, ladder[:1], most)
    mixed = chain.from_iterable(zip_longest(ladder, hopeful[1:]))
    return [pick for pick in dict.fromkeys(mixed) if pick is not None][:most]


def beliefs_at(
    points: np.ndarray,
    picks: Sequence[int],
    joints: Sequence[Joint],
    parameters: Sequence[Parameters],
) -> list[Belief]:
    """In the units of the evidence. The loss's compression is undone around each point."""
    columns = []
    for joint, model in zip(joints, parameters, strict=True):
        mean, first = joint.mean[picks], picks[0]
        is_bounded = joint is not joints[0]
        # A requirement's compression has been allowed for, as it is near the bound.
        model = replace(model, softness=0.0) if is_bounded else model
        stretch = model.scale * np.cosh(np.clip(model.softness * mean, 0, 20))
        apart = joint.ff.diagonal() + joint.ff[first, first] - 2 * joint.ff[first]
        gap_errors = np.sqrt(np.maximum(apart[picks], 0.0))
        columns.append((model.restore(mean), stretch * _errors(joint)[picks], stretch * gap_errors))
    (losses, _, loss_errors), *requirements = columns
    gaps = losses - losses[0] if requirements else np.maximum(losses - losses[0], 0.0)
    return [
        Belief(
            point,
            float(gaps[i]),
            float(loss_errors[i]),
            tuple(Expectation(*(float(part[i]) for part in one)) for one in requirements),
        )
        for i, point in enumerate(configurations(points[picks]))
    ]


def beliefs_from_runs(
    study: Study, runs: Sequence[Run], rng: np.random.Generator, most: int
) -> list[Belief]:
    """Among the configurations that were run, under requirements. Too few of them give none."""
    rows = by_seeds(study, Features(study.space.box), runs)
    if len(distinct(rows.points)) < _LEAST_MODELLED:
        return []
    # Rows that miss a requirement go last, though they are needed to see where its bound lies.
    merits = rows.values[:, 0].argsort().argsort() + len(rows) * (rows.values[:, 1:] > 0).any(
        axis=1
    )
    rows = rows[focused(rows.x, merits, rows.x[merits.argmin()], _MOST_ROWS)]
    form, models = Form(seeds=True, bowl=True), []
    for output in range(rows.values.shape[1]):
        data = rows.data(output)
        level = 0.0 if output else float(np.quantile(data.y, 0.2))
        rough = fit(data, form, None, 10, level=level, linear_range=0.0)
        parameters = fit(data, form, rough, 5, level=level, linear_range=rough.linear_range)
        models.append(Kriging(data, parameters, form))
    return beliefs_among(distinct(rows.points), rows, models, rng, most, study)


def beliefs_among(
    points: np.ndarray,
    rows: Rows,
    models: Sequence[Kriging],
    rng: np.random.Generator,
    most: int,
    study: Study,
) -> list[Belief]:
    """The finalists among these points, under requirements."""
    planned = Rows.planned(rows, points, 1)
    joints = joints_of(models, planned.data(0))
    for output, model in enumerate(models[1:], start=1):
        bias, error = compression_bias(model)
        joint = joints[output]
        joints[output] = joint._replace(mean=joint.mean + bias, ff=joint.ff + error**2)
    picks = under_requirements(joints, rng, most, study)
    return beliefs_at(points, picks, joints, [model.parameters for model in models])


def compression_bias(model: Kriging) -> tuple[float, float]:
    """What compressing large values has taken off a requirement near its bound, with its error.

    Those values are part of the mean, so without this a skewed requirement looks safer than it is.
    """
    data, parameters = model.data, model.parameters
    distances = np.abs(model.predict(data.x).mean)
    near = data[np.flatnonzero(distances <= np.median(distances))]
    lost = (near.y - parameters.level) / parameters.scale - parameters.standardize(near.y)
    weights = near.counts / near.counts.sum()
    bias = float(weights @ lost)
    parts = np.bincount(np.unique(near.groups, return_inverse=True)[1], weights * (lost - bias))
    return bias, float(np.sqrt(parts @ parts))


def _errors(joint: Joint) -> np.ndarray:
    return np.asarray(np.sqrt(np.maximum(joint.ff.diagonal(), 1e-20)))
