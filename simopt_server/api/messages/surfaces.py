"""Requests for slices of a Kriging model, which is kept between them."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from simopt_client.v1 import overview_pb2, result_pb2
from simopt_client.values import write_params, write_value
from simopt_server.analysis.importance import importance
from simopt_server.analysis.prediction import forecast, model_of, predictions
from simopt_server.analysis.surface import grid, some_runs, some_series
from simopt_server.api.messages.analyses import about_the_objective, prediction_messages
from simopt_server.api.messages.overviews import milestones_of
from simopt_server.sessions.milestones import current_milestone
from simopt_server.sessions.session import Session
from simopt_server.sessions.state import SessionState
from simopt_server.study.errors import InputError
from simopt_server.study.space import as_points
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of
from simopt_server.study.variables import Configuration, Value
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.threads import single_threaded_algebra

_MOST_SLICES = 1100
_MOST_TRIALS = 400
_REST = 10
"""A model is kept for this many times as long as it took, so that watching costs a run little."""


@dataclass(frozen=True)
class _Fit:
    study: Study
    position: int
    fresh_until: float
    model: Kriging
    importance: dict[str, float]


@dataclass
class _Shelf:
    fit: _Fit | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Surfaces:
    def __init__(self) -> None:
        self._shelves: WeakKeyDictionary[Session, _Shelf] = WeakKeyDictionary()

    def message(
        self, session: Session, slices: Sequence[overview_pb2.Slice]
    ) -> overview_pb2.Surface:
        if len(slices) > _MOST_SLICES:
            raise InputError("slices", f"there are {len(slices):,}; the limit is {_MOST_SLICES:,}")
        shelf = self._shelves.setdefault(session, _Shelf())
        with shelf.lock, single_threaded_algebra():
            fit = shelf.fit = _refreshed(session, shelf.fit)
            study, shares = fit.study, fit.importance
            current, trials = session.view(lambda state: (current_milestone(state), _trials(state)))
            if current is None:
                raise InputError("session", "a prediction needs results, and all were retracted")
            milestones = milestones_of(session, current)
            points = [study.restore(milestone.params) for milestone in milestones]
            found = forecast(study, fit.model, as_points(points, len(study.free)))
            names = [list(one.variables) for one in slices]
            names = names or [sorted(shares, key=lambda name: -shares[name])[:2]]
            grids = [_grid(fit, points[-1], one, f"slices[{i}]") for i, one in enumerate(names)]
        message = overview_pb2.Surface(
            grids=grids,
            importance=shares,
            trials=trials,
            diagnostics=result_pb2.Diagnostics(**vars(found.diagnostics)),
            warnings=[*found.warnings, *about_the_objective(study)],
        )
        for milestone, prediction in zip(milestones, prediction_messages(found), strict=True):
            message.hindsight.add(replications=milestone.replications, prediction=prediction)
        write_params(message.params, _with_parts(study, points[-1]))
        return message


def _refreshed(session: Session, fit: _Fit | None) -> _Fit:
    study, position, status = session.view(
        lambda state: (state.study, state.position, state.status)
    )
    began = time.monotonic()
    recent = fit and (fit.position == position or (status == "running" and began < fit.fresh_until))
    if fit and recent and fit.study is study:
        return fit
    study, (search, selection, confirmation) = session.view(
        lambda state: (state.study, [some_runs(one) for one in state.history.evidences.values()])
    )
    model = model_of(study, search, selection + confirmation)
    shares = importance(study, model)
    return _Fit(study, position, began + _REST * (time.monotonic() - began), model, shares)


def _trials(state: SessionState) -> list[overview_pb2.Trial]:
    search, selection, _ = state.history.evidences.values()
    trials = []
    for series in some_series(search if search.tried else selection, _MOST_TRIALS):
        mean = state.study.goals.sign * series.mean
        trials.append(overview_pb2.Trial(mean=mean, replications=series.count))
        write_params(trials[-1].params, _with_parts(state.study, series.configuration))
    return trials


def _with_parts(study: Study, configuration: Configuration) -> dict[str, Value]:
    """An axis may be a part of a list, such as `staff[3]`."""
    params, owners = study.params(configuration), study.layout.owners
    parts = zip(study.free, configuration, strict=True)
    return params | {p.name: p.decode(value) for p, value in parts if owners[p.name] in params}


def _grid(fit: _Fit, through: Configuration, names: Sequence[str], path: str) -> overview_pb2.Grid:
    study, known = fit.study, [variable.name for variable in fit.study.free]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"{path}.variables", "give one variable, or two different ones")
    columns = [known.index(as_one_of(name, f"{path}.variables", known)) for name in names]
    axes, points = grid(study, through, columns)
    means, errors, *_ = predictions(study, fit.model, points)
    message = overview_pb2.Grid(
        means=means, standard_errors=errors, feasible=study.constraints.hold(points).tolist()
    )
    for column, levels in zip(columns, axes, strict=True):
        axis = message.axes.add(variable=known[column])
        for level in levels.tolist():
            write_value(axis.values.add(), study.free[column].decode(level))
    return message
