"""Requests for slices of a Kriging model, which is kept between them."""

import threading
import time
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from weakref import WeakKeyDictionary

import numpy as np

from simopt_client.v1 import overview_pb2, result_pb2, service_pb2
from simopt_client.values import write_params, write_value
from simopt_server.analysis.importance import importance
from simopt_server.analysis.prediction import forecast, model_of, predictions
from simopt_server.analysis.quantities import Quantity, quantities
from simopt_server.analysis.surface import grid, some_runs
from simopt_server.api.messages.analyses import no_plain_mean, prediction_messages
from simopt_server.api.messages.overviews import milestones_of
from simopt_server.evidence.series import Run
from simopt_server.sessions.milestones import current_milestone
from simopt_server.sessions.session import Session
from simopt_server.study.errors import InputError
from simopt_server.study.space import as_points
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of
from simopt_server.study.variables import Configuration, Value
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.threads import single_threaded_algebra

_MOST_SLICES = 1100
_MOST_TRIALS, _MOST_BOUNDS = 400, 6
_REST = 10
"""A model is kept for this many times as long as it took, so that watching costs a run little."""


@dataclass(frozen=True)
class _Fit:
    quantity: Quantity
    model: Kriging
    importance: dict[str, float]
    trials: list[overview_pb2.Trial]


@dataclass
class _Shelf:
    """The runs of one moment, and the models that have been fitted to them."""

    study: Study
    position: int
    search: list[Run]
    later: list[Run]
    fresh_until: float
    fits: dict[Quantity, _Fit] = field(default_factory=dict)

    def fit(self, quantity: Quantity) -> _Fit:
        if quantity not in self.fits:
            began, study = time.monotonic(), self.study
            search, later = (
                quantity.scored(runs, study.goals.width) for runs in (self.search, self.later)
            )
            model, trials = (
                model_of(study, search, later),
                _trials(study, quantity, search or later),
            )
            self.fits[quantity] = _Fit(quantity, model, importance(study, model), trials)
            self.fresh_until += _REST * (time.monotonic() - began)
        return self.fits[quantity]

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        runs = (*self.search[:: 1 + len(self.search) // 500], *self.later[:500])
        return quantities(self.study, {name for run in runs for name in run.outputs or {}})

    def requirements(self, answer: Configuration) -> list[_Fit]:
        goals = self.study.goals
        places = goals.requirement_places
        own = [
            r.score.excesses
            for r in (*self.search, *self.later)
            if r.score and r.configuration == answer
        ]
        if len(places) > _MOST_BOUNDS and own:
            margins = np.mean(own, axis=0) / (np.std(own, axis=0) + 1e-300)
            places = sorted(places, key=lambda place: -margins[place - 1])
        return [
            self.fit(Quantity(goals.by_place[place].text, place)) for place in places[:_MOST_BOUNDS]
        ]


class Surfaces:
    def __init__(self) -> None:
        self._shelves: WeakKeyDictionary[Session, _Shelf] = WeakKeyDictionary()
        self._locks: WeakKeyDictionary[Session, threading.Lock] = WeakKeyDictionary()

    def message(
        self, session: Session, request: service_pb2.GetSurfaceRequest
    ) -> overview_pb2.Surface:
        if len(slices := request.slices) > _MOST_SLICES:
            raise InputError("slices", f"there are {len(slices):,}; the limit is {_MOST_SLICES:,}")
        with self._locks.setdefault(session, threading.Lock()), single_threaded_algebra():
            shelf = self._shelves[session] = _refreshed(session, self._shelves.get(session))
            study, known = shelf.study, shelf.quantities
            fit = shelf.fit(
                known[as_one_of(request.quantity or study.goals.text, "quantity", known)]
            )
            if (current := session.view(current_milestone)) is None:
                raise InputError("session", "a prediction needs results, and all were retracted")
            milestones = milestones_of(session, current)
            points = [study.restore(milestone.params) for milestone in milestones]
            found = forecast(
                study, fit.model, as_points(points, len(study.free)), fit.quantity.sign
            )
            bounds = shelf.requirements(points[-1])
            weights = {
                name: sum(one.importance[name] for one in (fit, *bounds)) for name in fit.importance
            }
            names = [list(one.variables) for one in slices]
            names = names or [sorted(weights, key=lambda name: -weights[name])[:2]]
            grids = [
                _grid(study, fit, bounds, points[-1], one, f"slices[{i}]")
                for i, one in enumerate(names)
            ]
        is_formula = fit.quantity.place in study.goals.formulas
        message = overview_pb2.Surface(
            grids=grids,
            importance=fit.importance,
            trials=fit.trials,
            diagnostics=result_pb2.Diagnostics(**vars(found.diagnostics)),
            warnings=[*found.warnings, *[no_plain_mean(fit.quantity.text)] * is_formula],
            quantity=fit.quantity.text,
            quantities=known,
        )
        for bound in bounds:
            message.requirements.add(text=bound.quantity.text, importance=bound.importance)
        for milestone, prediction in zip(milestones, prediction_messages(found), strict=True):
            message.hindsight.add(replications=milestone.replications, prediction=prediction)
        write_params(message.params, _with_parts(study, points[-1]))
        return message


def _refreshed(session: Session, shelf: _Shelf | None) -> _Shelf:
    study, position, status = session.view(
        lambda state: (state.study, state.position, state.status)
    )
    now = time.monotonic()
    is_recent = shelf and (
        shelf.position == position or (status == "running" and now < shelf.fresh_until)
    )
    if shelf and is_recent and shelf.study is study:
        return shelf
    study, (search, selection, confirmation) = session.view(
        lambda state: (
            state.study,
            [[*map(copy, some_runs(one))] for one in state.history.evidences.values()],
        )
    )
    return _Shelf(study, position, search, selection + confirmation, now)


def _trials(study: Study, quantity: Quantity, runs: Sequence[Run]) -> list[overview_pb2.Trial]:
    """The best, and an even share of the others."""
    losses: dict[Configuration, list[float]] = {}
    for run in runs:
        losses.setdefault(run.configuration, []).append(run.score.loss if run.score else 0.0)
    ranked, best = sorted(losses, key=lambda one: fmean(losses[one])), _MOST_TRIALS // 4
    trials = []
    for one in [*ranked[:best], *ranked[best :: 1 + len(ranked) // (_MOST_TRIALS - best)]]:
        mean = quantity.sign * fmean(losses[one])
        trials.append(overview_pb2.Trial(mean=mean, replications=len(losses[one])))
        write_params(trials[-1].params, _with_parts(study, one))
    return trials


def _with_parts(study: Study, configuration: Configuration) -> dict[str, Value]:
    """An axis may be a part of a list, such as `staff[3]`."""
    params, owners = study.params(configuration), study.layout.owners
    parts = zip(study.free, configuration, strict=True)
    return params | {p.name: p.decode(value) for p, value in parts if owners[p.name] in params}


def _grid(
    study: Study,
    fit: _Fit,
    bounds: Sequence[_Fit],
    through: Configuration,
    names: Sequence[str],
    path: str,
) -> overview_pb2.Grid:
    known = [variable.name for variable in study.free]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"{path}.variables", "give one variable, or two different ones")
    columns = [known.index(as_one_of(name, f"{path}.variables", known)) for name in names]
    axes, points = grid(study, through, columns)
    means, errors, *_ = predictions(study, fit.model, points, fit.quantity.sign)
    message = overview_pb2.Grid(
        means=means, standard_errors=errors, feasible=study.constraints.hold(points).tolist()
    )
    for bound in bounds:
        message.bounds.add(
            text=bound.quantity.text, excesses=predictions(study, bound.model, points, 1.0)[0]
        )
    for column, levels in zip(columns, axes, strict=True):
        axis = message.axes.add(variable=known[column])
        for level in levels.tolist():
            write_value(axis.values.add(), study.free[column].decode(level))
    return message
