"""Requests for predictions and analyses.

Their models are fitted outside the session's lock, to a copy of its lists of runs.
"""

from collections.abc import Iterable
from copy import copy

from simopt_client.v1 import analysis_pb2, result_pb2, service_pb2
from simopt_client.values import write_params
from simopt_server.analysis.effects import Effect, Regressions
from simopt_server.analysis.importance import importance
from simopt_server.analysis.prediction import Forecast, forecast, model_of
from simopt_server.api.messages.studies import params_in
from simopt_server.evidence.series import Run
from simopt_server.sessions.session import Session
from simopt_server.sessions.state import SessionState
from simopt_server.study.space import as_points
from simopt_server.study.study import Study
from simopt_server.surrogates.threads import single_threaded_algebra


def predict(session: Session, request: service_pb2.PredictRequest) -> service_pb2.PredictResponse:
    study, (search, selection, confirmation) = session.view(_snapshot)
    points = [
        study.encode(params_in(one.params), f"configurations[{index}]")
        for index, one in enumerate(request.configurations)
    ]
    with single_threaded_algebra():
        at = as_points(points, len(study.free))
        found = forecast(
            study, model_of(study, search, selection + confirmation), at, study.goals.sign
        )
    return service_pb2.PredictResponse(
        predictions=prediction_messages(found),
        diagnostics=result_pb2.Diagnostics(**vars(found.diagnostics)),
        warnings=[*found.warnings, *_about_the_objective(study)],
    )


def prediction_messages(found: Forecast) -> list[result_pb2.Prediction]:
    rows = zip(found.means, found.errors, found.lows, found.highs, strict=True)
    return [
        result_pb2.Prediction(mean=mean, standard_error=error, low=low, high=high)
        for mean, error, low, high in rows
    ]


def analyze(session: Session, request: service_pb2.AnalyzeRequest) -> analysis_pb2.Analysis:
    study, (search, selection, confirmation) = session.view(_snapshot)
    answer = session.view(lambda state: state.result(compared=False).params)
    with single_threaded_algebra():
        # The later phases repeat a few configurations, and would outweigh a design.
        regressions = Regressions(study, search or selection)
        point, shares = study.encode(params_in(request.params) or answer, "params"), {}
        if len({run.configuration for run in search + selection}) >= 3:
            shares = importance(study, model_of(study, search, selection + confirmation))
    message = analysis_pb2.Analysis(
        effects=_effects(regressions.effects()),
        metamodels=[
            analysis_pb2.Metamodel(**{**vars(model), "coefficients": _effects(model.coefficients)})
            for model in regressions.metamodels()
        ],
        gradient=_effects(regressions.gradient(point)),
        importance=shares,
        warnings=[*regressions.warnings, *_about_the_objective(study)],
        variables=[*study.layout.names],
    )
    write_params(message.params, study.params(point))
    return message


def no_plain_mean(text: str) -> str:
    return (
        f"{text!r} is no plain mean. These figures rest on each configuration's own estimate, "
        "which few replications bias, and their intervals do not allow for that."
    )


def _about_the_objective(study: Study) -> list[str]:
    goals = study.goals
    first = f"These figures are for the first objective, {goals.text!r}."
    return [no_plain_mean(goals.text)] * bool(goals.formula) + [first] * goals.several


def _effects(effects: Iterable[Effect]) -> list[analysis_pb2.Effect]:
    return [analysis_pb2.Effect(**vars(effect)) for effect in effects]


def _snapshot(state: SessionState) -> tuple[Study, list[list[Run]]]:
    evidences = state.history.evidences.values()
    runs = [[run for run in evidence.runs if run.score] for evidence in evidences]
    if state.study.goals.formulas:  # Their scores change as more results come.
        runs = [[*map(copy, phase)] for phase in runs]
    return state.study, runs
