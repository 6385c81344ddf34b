"""A request for predictions, and its answer."""

from simopt_client.v1 import result_pb2, service_pb2
from simopt_server.analysis.prediction import forecast
from simopt_server.api.studies import params_in
from simopt_server.evidence.evidence import Run
from simopt_server.sessions.books import Books
from simopt_server.sessions.session import Session
from simopt_server.study.space import as_points
from simopt_server.study.study import Study
from simopt_server.surrogates.threads import single_threaded_algebra


def predict(session: Session, request: service_pb2.PredictRequest) -> service_pb2.PredictResponse:
    """The model is fitted outside the session's lock, to a copy of the lists of runs."""
    study, (search, *later) = session.view(_snapshot)
    points = [
        study.encode(params_in(one.params), f"configurations[{index}]")
        for index, one in enumerate(request.configurations)
    ]
    with single_threaded_algebra():
        at = as_points(points, len(study.free))
        found = forecast(study, search, [run for runs in later for run in runs], at)
    rows = zip(found.means, found.errors, found.lows, found.highs, strict=True)
    return service_pb2.PredictResponse(
        predictions=[
            result_pb2.Prediction(mean=mean, standard_error=error, low=low, high=high)
            for mean, error, low, high in rows
        ],
        diagnostics=result_pb2.Diagnostics(**vars(found.diagnostics)),
        warnings=found.warnings,
    )


def _snapshot(books: Books) -> tuple[Study, list[list[Run]]]:
    evidences = books.ledger.evidences.values()
    return books.study, [[run for run in evidence.runs if run.score] for evidence in evidences]
