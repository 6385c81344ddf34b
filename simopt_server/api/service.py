"""The service itself. gRPC and in-process callers both reach this one object."""

import math
import threading
from collections.abc import Callable, Iterator, Sized

from simopt_client.v1 import service_pb2 as pb
from simopt_server.api.analyses import analyze, predict
from simopt_server.api.catalogue import catalogue_message
from simopt_server.api.results import result_message
from simopt_server.api.sessions import (
    event_message,
    listing_message,
    observation_message,
    session_message,
    write_job,
)
from simopt_server.api.studies import params_in, study_in
from simopt_server.sessions.directory import Directory
from simopt_server.sessions.errors import NotFound
from simopt_server.sessions.reports import Addition, Report
from simopt_server.sessions.session import Ask
from simopt_server.study.errors import InputError, quote

IsWanted = Callable[[], bool]
"""Whether the caller is still waiting for the answer."""

MOST_WAITING = 900
"""Asks that may wait at once. Each holds a thread, and the rest are for requests that do not."""
_LARGEST_BATCH = 10_000
_LONGEST_LABEL = 200


class Service:
    """Its methods are named as in the protocol, and raise the errors of the domain."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._waiting = threading.BoundedSemaphore(MOST_WAITING)

    def OpenSession(self, request: pb.OpenSessionRequest, _: IsWanted) -> pb.OpenSessionResponse:
        session, created = self._directory.open(study_in(request))
        return pb.OpenSessionResponse(session=session_message(session, True), created=created)

    def GetSession(self, request: pb.GetSessionRequest, _: IsWanted) -> pb.GetSessionResponse:
        session = self._directory.get(request.session)
        return pb.GetSessionResponse(session=session_message(session, request.include_study))

    def ListSessions(self, request: pb.ListSessionsRequest, _: IsWanted) -> pb.ListSessionsResponse:
        size = _page_size(request.page_size)
        listings = self._directory.listings(request.page_token, size + 1)
        return pb.ListSessionsResponse(
            sessions=[listing_message(listing) for listing in listings[:size]],
            next_page_token=listings[size - 1].header.name if len(listings) > size else "",
        )

    def UpdateSession(
        self, request: pb.UpdateSessionRequest, _: IsWanted
    ) -> pb.UpdateSessionResponse:
        study = study_in(request)
        session = self._directory.get(study.name)
        session.reopen(study)
        return pb.UpdateSessionResponse(session=session_message(session, True))

    def PauseSession(self, request: pb.PauseSessionRequest, _: IsWanted) -> pb.PauseSessionResponse:
        session = self._directory.get(request.session)
        session.pause()
        return pb.PauseSessionResponse(session=session_message(session))

    def ResumeSession(
        self, request: pb.ResumeSessionRequest, _: IsWanted
    ) -> pb.ResumeSessionResponse:
        session = self._directory.get(request.session)
        session.resume()
        return pb.ResumeSessionResponse(session=session_message(session))

    def StopSession(self, request: pb.StopSessionRequest, _: IsWanted) -> pb.StopSessionResponse:
        session = self._directory.get(request.session)
        session.stop()
        return pb.StopSessionResponse(session=session_message(session))

    def DeleteSession(
        self, request: pb.DeleteSessionRequest, _: IsWanted
    ) -> pb.DeleteSessionResponse:
        self._directory.delete(request.session)
        return pb.DeleteSessionResponse()

    def Ask(self, request: pb.AskRequest, is_wanted: IsWanted) -> pb.AskResponse:
        session = self._directory.get(request.session)
        if request.session_id not in ("", session.header.token):
            raise NotFound(f"the session {request.session!r} was deleted, and another has its name")
        if request.count < 0:
            raise InputError("count", f"cannot be negative, got {request.count}")
        wait = request.wait_seconds if request.HasField("wait_seconds") else 20.0
        if math.isnan(wait) or wait < 0:
            raise InputError("wait_seconds", f"must be a time of 0 or more, got {wait}")
        count = min(request.count or 1, _LARGEST_BATCH)
        worker, key = _label(request.worker, "worker"), _label(request.request_id, "request_id")
        may_wait = self._waiting.acquire(blocking=False)
        try:
            ask = Ask(count, worker, key, min(wait, 60.0) * may_wait, request.planned_only)
            jobs, state = session.ask(ask, is_wanted)
        finally:
            if may_wait:
                self._waiting.release()
        response = pb.AskResponse()
        if not jobs:
            getattr(response, "wait" if state == "running" else state).SetInParent()
            return response
        response.jobs.lease_seconds = session.study.general.lease_seconds
        for job in jobs:
            write_job(response.jobs.jobs, session, job)
        return response

    def Tell(self, request: pb.TellRequest, _: IsWanted) -> pb.TellResponse:
        _check_batch(request.reports, "reports")
        reports = [
            Report(
                report.job_id,
                {name: report.outputs[name] for name in report.outputs},
                report.failure if report.HasField("failure") else None,
                report.seconds if report.HasField("seconds") else None,
            )
            for report in request.reports
        ]
        response = pb.TellResponse()
        for told in self._directory.get(request.session).tell(reports):
            if told is None:
                response.receipts.add(status=pb.REPORT_STATUS_DUPLICATE)
            else:
                status = (
                    pb.REPORT_STATUS_OBSERVED if told.failure is None else pb.REPORT_STATUS_FAILED
                )
                response.receipts.add(status=status, observation_id=told.position)
        return response

    def RenewLeases(self, request: pb.RenewLeasesRequest, _: IsWanted) -> pb.RenewLeasesResponse:
        _check_batch(request.job_ids, "job_ids")
        closed = self._directory.get(request.session).renew(request.job_ids)
        return pb.RenewLeasesResponse(closed_job_ids=closed)

    def ReleaseJobs(self, request: pb.ReleaseJobsRequest, _: IsWanted) -> pb.ReleaseJobsResponse:
        _check_batch(request.job_ids, "job_ids")
        self._directory.get(request.session).release(request.job_ids, request.lost)
        return pb.ReleaseJobsResponse()

    def AddObservations(
        self, request: pb.AddObservationsRequest, _: IsWanted
    ) -> pb.AddObservationsResponse:
        _check_batch(request.observations, "observations")
        additions = [
            Addition(
                params_in(one.params), dict(one.outputs), one.seed if one.HasField("seed") else None
            )
            for one in request.observations
        ]
        session = self._directory.get(request.session)
        ids = session.add(additions, _label(request.request_id, "request_id"))
        return pb.AddObservationsResponse(observation_ids=ids)

    def RetractObservations(
        self, request: pb.RetractObservationsRequest, _: IsWanted
    ) -> pb.RetractObservationsResponse:
        _check_batch(request.observation_ids, "observation_ids")
        self._directory.get(request.session).retract(request.observation_ids, request.reason)
        return pb.RetractObservationsResponse()

    def ListObservations(
        self, request: pb.ListObservationsRequest, _: IsWanted
    ) -> pb.ListObservationsResponse:
        token = request.page_token or "0"
        if not token.isdecimal() or len(token) > 18:
            raise InputError("page_token", f"{quote(token)} is not from a previous page")
        session, size = self._directory.get(request.session), _page_size(request.page_size)
        found = session.observations(int(token), size + 1)
        return pb.ListObservationsResponse(
            observations=[observation_message(session, one) for one in found[:size]],
            next_page_token=str(found[size - 1].position) if len(found) > size else "",
        )

    def GetResult(self, request: pb.GetResultRequest, _: IsWanted) -> pb.GetResultResponse:
        return pb.GetResultResponse(
            result=self._directory.get(request.session).view(result_message)
        )

    def Predict(self, request: pb.PredictRequest, _: IsWanted) -> pb.PredictResponse:
        _check_batch(request.configurations, "configurations")
        return predict(self._directory.get(request.session), request)

    def Analyze(self, request: pb.AnalyzeRequest, _: IsWanted) -> pb.AnalyzeResponse:
        return pb.AnalyzeResponse(analysis=analyze(self._directory.get(request.session), request))

    def WatchEvents(
        self, request: pb.WatchEventsRequest, is_wanted: IsWanted
    ) -> Iterator[pb.WatchEventsResponse]:
        session, after = self._directory.get(request.session), request.after
        while is_wanted():
            finished = session.view(lambda books: books.state == "finished")
            if entries := session.history(after, 0.0 if finished else 0.5):
                after = entries[-1].position
                yield pb.WatchEventsResponse(events=[event_message(session, e) for e in entries])
            elif finished:
                return

    def ListSolvers(self, request: pb.ListSolversRequest, _: IsWanted) -> pb.ListSolversResponse:
        return catalogue_message()


def _page_size(size: int) -> int:
    if size < 0:
        raise InputError("page_size", f"cannot be negative, got {size}")
    return min(size or 100, 1000)


def _check_batch(items: Sized, field: str) -> None:
    if len(items) > _LARGEST_BATCH:
        raise InputError(
            field, f"there are {len(items):,}; send at most {_LARGEST_BATCH:,} at a time"
        )


def _label(text: str, field: str) -> str:
    if len(text) > _LONGEST_LABEL or "\0" in text:
        raise InputError(field, f"must be plain text of at most {_LONGEST_LABEL} characters")
    return text
