"""A session, as a worker or an onlooker sees it."""

import math
import os
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

from simopt_client.analysis import Analysis
from simopt_client.columns import Columns, configuration_rows
from simopt_client.errors import InvalidRequest, SimoptError, Unavailable
from simopt_client.figures import figures
from simopt_client.outputs import numbers_by_name
from simopt_client.predictions import Forecast
from simopt_client.records import Event, Job, Observation, Outcome, Outputs, Receipt, Status
from simopt_client.renewal import Renewal
from simopt_client.results import Result
from simopt_client.transport import Transport
from simopt_client.v1 import service_pb2 as pb
from simopt_client.v1 import session_pb2
from simopt_client.values import enum_word, write_params

_STATUSES = {number: enum_word(pb.ReportStatus, number) for number in pb.ReportStatus.values()}
_LARGEST_BATCH = 10_000
_WAIT_SECONDS, _FRESH_SECONDS = 50.0, 0.5


@dataclass(eq=False)
class _Turn:
    """Where a loop over the session stands."""

    thread: int
    job_id: str = ""
    ahead: list[Job] = field(default_factory=list)
    """What the tell of that job has fetched."""
    told_at: float = 0.0

    def take(self) -> list[Job]:
        jobs, self.ahead = self.ahead, []
        return jobs


class Session:
    """Get one from `Client.open` or `Client.session`. Threads may share it."""

    def __init__(
        self, transport: Transport, message: session_pb2.Session, worker: str, created: bool = False
    ) -> None:
        self.name: str = message.name
        self.created = created
        """Whether the call that gave this object made the session."""
        self.variables = [variable.name for variable in message.study.variables]
        self.sizes = {
            variable.name: size
            for variable in message.study.variables
            if (size := variable.size or len(variable.permutation.values))
        }
        """The length of each array and permutation."""
        self.required_outputs = list(message.required_outputs)
        self._transport, self._id, self._worker = transport, message.id, worker
        self._renewal = Renewal(self._renew, message.study.lease_seconds)
        self._turns: set[_Turn] = set()

    def __iter__(self) -> Iterator[Job]:
        """One job after another until the session is finished, with its lease kept alive.

        Telling it fetches the next in the same request. Leaving the loop hands that one back.
        """
        turn = _Turn(threading.get_ident())
        self._turns.add(turn)
        try:
            while jobs := turn.take() or self.ask(1):
                turn.job_id = jobs[0].id
                with self.holding(jobs):
                    yield jobs[0]
                if turn.ahead and time.monotonic() - turn.told_at > _FRESH_SECONDS:
                    self._turns.discard(
                        turn
                    )  # Its loop is slow after a tell, and would hold jobs up.
                    self.hand_back(turn.take())
        finally:
            self._turns.discard(turn)
            self.hand_back(turn.take())

    def ask(
        self,
        n: int = 1,
        *,
        timeout: float | None = None,
        planned_only: bool = False,
        lease_seconds: float | None = None,
    ) -> list[Job]:
        """Leases 1 to n jobs, waiting for work if need be; [] means that the session is finished.

        Raises `TimeoutError` if `timeout` seconds pass without work. Use `holding` for jobs that
        may outlast their lease, or else a long `lease_seconds`. `planned_only` suits a worker that
        runs its jobs one after another: the solver then never plans without their results.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        request = self._ask_request(pb.AskRequest(session=self.name), n, planned_only)
        if lease_seconds is not None:
            request.lease_seconds = lease_seconds
        self._hand_back_ahead()
        while True:
            request.wait_seconds = max(min(deadline - time.monotonic(), _WAIT_SECONDS), 0.0)
            response = self._transport.call("Ask", request)
            answer = response.WhichOneof("answer")
            if answer in ("jobs", "finished"):
                return [Job.read(job, self.variables) for job in response.jobs.jobs]
            request.wait_while_paused = True
            pause = 0.25 if answer == "paused" else response.wait.pause_seconds
            time.sleep(max(min(deadline - time.monotonic(), pause), 0.0))
            if time.monotonic() >= deadline:
                cause = "is paused" if answer == "paused" else "is waiting for results"
                raise TimeoutError(f"no job within {timeout} s: the session {self.name!r} {cause}")

    @contextmanager
    def holding(self, jobs: Sequence[Job]) -> Iterator[None]:
        """Renews the jobs' leases inside the block, and hands back the untold on an error."""
        ids = [job.id for job in jobs]
        self._renewal.hold(ids)
        try:
            yield
        except BaseException:
            untold = {*self._renewal.drop(ids)}
            self.hand_back([job for job in jobs if job.id in untold])
            raise
        self._renewal.drop(ids)

    def tell(self, job: Job, outputs: Outputs, *, seconds: float | None = None) -> Receipt:
        """The result is durable when this returns. A bare number is taken as the only output."""
        return self.tell_many([Outcome(job, outputs, None, seconds)])[0]

    def fail(self, job: Job, message: str, *, seconds: float | None = None) -> Receipt:
        return self.tell_many([Outcome(job, None, str(message), seconds)])[0]

    def tell_many(self, results: Iterable[tuple[Job, Outputs] | Outcome]) -> list[Receipt]:
        """Stores all of them or none, up to 10,000 at a time."""
        request, thread = self._tell_request(results), threading.get_ident()
        last = request.reports[-1].job_id if request.reports else None
        for turn in [*self._turns]:
            if (turn.thread, turn.job_id) == (thread, last) and not turn.ahead:
                self._ask_request(request.next_ask, 1, False)
                receipts, turn.ahead = self._send(request)
                turn.told_at = time.monotonic()
                return receipts
        return self._send(request)[0]

    def tell_and_ask(
        self,
        results: Iterable[tuple[Job, Outputs] | Outcome],
        n: int = 1,
        *,
        planned_only: bool = False,
    ) -> tuple[list[Receipt], list[Job]]:
        """As `tell_many`, and leases up to n jobs in the same request.

        It never waits, so there may be none. `ask` then waits for some, or says that all is done.
        """
        request = self._tell_request(results)
        self._ask_request(request.next_ask, n, planned_only)
        return self._send(request)

    def forfeit(self, job: Job, reason: str, *, seconds: float | None = None) -> None:
        """Spends the job's part of the budget with no result, and without blaming the model."""
        request = pb.TellRequest(session=self.name)
        request.reports.add(job_id=job.id, retraction=reason, seconds=seconds)
        self._transport.call("Tell", request)
        self._renewal.drop([job.id])

    def note_simulator(
        self, fingerprints: Mapping[str, str], warnings: Iterable[str] = ()
    ) -> pb.NoteSimulatorResponse:
        """Says which version of each of its parts is run, and adds warnings to the result."""
        request = pb.NoteSimulatorRequest(
            session=self.name,
            fingerprints=fingerprints,
            warnings=[text.encode(errors="replace").decode() for text in warnings],
        )
        response: pb.NoteSimulatorResponse = self._transport.call("NoteSimulator", request)
        return response

    def rename(self, name: str) -> None:
        """Leaves the old name free for a new session."""
        request = pb.RenameSessionRequest(session=self.name, new_name=name, session_id=self._id)
        self.name = self._transport.call("RenameSession", request).session.name

    def release(self, jobs: Iterable[Job], *, lost: bool = False) -> None:
        """Hands jobs back to be reissued. `lost` says that the process running them was killed."""
        ids = [job.id for job in jobs]
        self._renewal.drop(ids)
        self._transport.call(
            "ReleaseJobs", pb.ReleaseJobsRequest(session=self.name, job_ids=ids, lost=lost)
        )

    def hand_back(self, jobs: Sequence[Job]) -> None:
        """As `release`, for a worker that is leaving: it does not wait for a server, or raise."""
        if jobs:
            with suppress(SimoptError):  # Their leases will run out instead.
                request = pb.ReleaseJobsRequest(session=self.name, job_ids=[job.id for job in jobs])
                self._transport.call("ReleaseJobs", request, retry=False)

    def add(self, results: Iterable[Sequence[Any]]) -> list[int]:
        """Adds `(params, outputs)` or `(params, outputs, seed)` from elsewhere; gives their ids."""
        request = pb.AddObservationsRequest(session=self.name, request_id=os.urandom(12).hex())
        for params, outputs, *seed in results:
            addition = request.observations.add(seed=seed[0] if seed else None)
            write_params(addition.params, params)
            self._write_outputs(addition.outputs, outputs)
        return list(self._transport.call("AddObservations", request).observation_ids)

    def retract(
        self, observations: Observation | int | Iterable[Observation | int], reason: str = ""
    ) -> None:
        """Withdraws wrong results. They stay on record, with the reason."""
        given = [observations] if isinstance(observations, Observation | int) else observations
        ids = [one.id if isinstance(one, Observation) else one for one in given]
        request = pb.RetractObservationsRequest(
            session=self.name, observation_ids=ids, reason=reason
        )
        self._transport.call("RetractObservations", request)

    def pending(self) -> list[Job]:
        """The jobs that have been issued and not yet told, the oldest first."""
        pages = self._pages("ListPendingJobs", pb.ListPendingJobsRequest)
        return [Job.read(lease.job, self.variables) for page in pages for lease in page.leases]

    def observations(self) -> list[Observation]:
        """Those that count, in the order told."""
        return [one for one in self.records() if one.failure is None and one.retraction is None]

    def failures(self) -> list[Observation]:
        return [one for one in self.records() if one.failure is not None]

    def records(self) -> Iterator[Observation]:
        """Every replication in the order told, failed and retracted ones too, a page at a time."""
        for page in self._pages("ListObservations", pb.ListObservationsRequest):
            yield from (Observation.read(one, self.variables) for one in page.observations)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The records as flat rows, as `pandas.DataFrame` takes them."""
        return map(Columns(self.variables, sizes=self.sizes).row, self.records())

    def events(self, after: int = 0) -> Iterator[Event]:
        """Past events and then live ones until the session is finished, across server restarts."""
        while True:
            try:
                request = pb.WatchEventsRequest(session=self.name, after=after)
                for response in self._transport.stream("WatchEvents", request):
                    for event in response.events:
                        after = event.position
                        yield Event.read(event, self.variables)
                return
            except Unavailable:
                time.sleep(0.1)
                self.status()  # Waits for the server for as long as any other request would.

    def result(self) -> Result:
        message = self._transport.call("GetResult", pb.GetResultRequest(session=self.name)).result
        return Result.read(message).kept_in(lambda: nullcontext(self))

    def configurations(self) -> Iterator[dict[str, Any]]:
        """A flat row for every configuration that was run, with its means; the best first."""
        objectives = [one.expression for one in self.result().objectives]
        for page in self._pages("ListConfigurations", pb.ListConfigurationsRequest):
            yield from configuration_rows(
                page.configurations, self.variables, self.sizes, objectives
            )

    def figures(self) -> dict[str, Any]:
        """The charts, as Plotly figures by name. It needs the package `plotly`."""
        call, surface = self._transport.call, None
        overview = call("GetOverview", pb.GetOverviewRequest(session=self.name)).overview
        with suppress(InvalidRequest):  # There may be too few results for a model.
            surface = call("GetSurface", pb.GetSurfaceRequest(session=self.name)).surface
        request = pb.ListConfigurationsRequest(session=self.name, page_size=1000, sample=True)
        rows = call("ListConfigurations", request).configurations
        return figures(Result.read(overview.result), overview, surface, rows)

    def predict(self, configurations: Iterable[Mapping[str, Any]] = ()) -> Forecast:
        """The objective's mean and its error at each, from a Kriging model of the observations."""
        request = pb.PredictRequest(session=self.name)
        for params in configurations:
            write_params(request.configurations.add().params, params)
        return Forecast.read(self._transport.call("Predict", request))

    def analyze(self, at: Mapping[str, Any] | None = None) -> Analysis:
        """Effects, metamodels, importances, and the gradient at `at` or else at the answer."""
        request = pb.AnalyzeRequest(session=self.name)
        write_params(request.params, at or {})
        return Analysis.read(self._transport.call("Analyze", request).analysis)

    def status(self) -> Status:
        return self._status("GetSession", pb.GetSessionRequest)

    def pause(self) -> Status:
        self._hand_back_ahead()
        return self._status("PauseSession", pb.PauseSessionRequest)

    def resume(self) -> Status:
        return self._status("ResumeSession", pb.ResumeSessionRequest)

    def stop(self) -> Status:
        self._hand_back_ahead()
        return self._status("StopSession", pb.StopSessionRequest)

    def confirm(
        self,
        point: int | Mapping[str, Any],
        replications: int | None = None,
        *,
        compare_only: bool = False,
    ) -> Status:
        """Makes a finished session run a configuration on more unseen seeds, beyond its budget.

        `point` is its params, or its number on the front, from 1. It becomes that front's answer,
        unless it is only to be compared.
        `replications` counts those that it has. By default it is four times as many, which halves
        the intervals. Workers then run the jobs as usual.
        """
        result = self.result()
        if isinstance(point, int):
            if not 1 <= point <= len(result.front):
                raise InvalidRequest(
                    f"point: the front has {len(result.front)} points, got {point}"
                )
            point = result.front[point - 1].params
        counts = [one.objectives[0].replications for one in result.front]
        usual = max(4 * min(counts, default=result.sample_size), 2)
        request = pb.ConfirmRequest(
            session=self.name, replications=usual if replications is None else replications
        )
        request.compare_only = compare_only
        write_params(request.params, point)
        return Status.of(self._transport.call("Confirm", request).session, self.variables)

    def _ask_request(self, request: pb.AskRequest, n: int, planned_only: bool) -> pb.AskRequest:
        if n < 1:
            raise InvalidRequest(f"n: ask for at least 1 job, got {n}")
        request.count, request.planned_only = min(n, _LARGEST_BATCH), planned_only
        request.request_id = os.urandom(12).hex()
        request.worker, request.session_id = self._worker, self._id
        return request

    def _tell_request(self, results: Iterable[tuple[Job, Outputs] | Outcome]) -> pb.TellRequest:
        request = pb.TellRequest(session=self.name)
        for result in results:
            job, outputs, failure, seconds = Outcome(*result)
            report = request.reports.add(job_id=job.id, seconds=seconds)
            if failure is None:
                self._write_outputs(report.outputs, outputs)
            else:
                report.failure = failure.encode(errors="replace").decode()
        return request

    def _send(self, request: pb.TellRequest) -> tuple[list[Receipt], list[Job]]:
        response = self._transport.call("Tell", request)
        self._renewal.drop([report.job_id for report in request.reports])
        return (
            [Receipt(_STATUSES[r.status], r.observation_id or None) for r in response.receipts],
            [Job.read(job, self.variables) for job in response.next_jobs.jobs.jobs],
        )

    def _hand_back_ahead(self) -> None:
        """A loop that asks, pauses or stops after its tell must not meet a job from before that."""
        for turn in [*self._turns]:
            if turn.thread == threading.get_ident():
                self.hand_back(turn.take())

    def _pages(self, method: str, kind: Any) -> Iterator[Any]:
        request = kind(session=self.name, page_size=1000)
        while True:
            yield (page := self._transport.call(method, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _status(self, method: str, request: Any) -> Status:
        return Status.of(
            self._transport.call(method, request(session=self.name)).session, self.variables
        )

    def _renew(self, ids: list[str]) -> None:
        request = pb.RenewLeasesRequest(session=self.name, job_ids=ids)
        self._transport.call("RenewLeases", request, retry=False)

    def _write_outputs(self, target: Any, outputs: Any) -> None:
        for name, value in numbers_by_name(outputs, self.required_outputs).items():
            target[name] = value
