"""Sessions, jobs, observations and events as messages."""

import time
from typing import Any

from simopt_client.v1 import session_pb2
from simopt_client.values import write_params
from simopt_server.api.studies import write_study
from simopt_server.sessions.books import Books
from simopt_server.sessions.records import Event, Job, Listing, Observation
from simopt_server.sessions.results import result_of
from simopt_server.sessions.session import Session

_PHASES = {
    name.removeprefix("PHASE_").lower(): number for name, number in session_pb2.Phase.items()
}


def state_number(state: str) -> Any:
    return session_pb2.SessionState.Value(f"SESSION_STATE_{state.upper()}")


def listing_message(listing: Listing) -> session_pb2.Session:
    message = session_pb2.Session(
        name=listing.header.name,
        id=listing.header.token,
        state=state_number(listing.progress.state),
        phase=_PHASES[listing.progress.phase],  # type: ignore[arg-type]
        replications=listing.replications,
    )
    _write_time(message.create_time, listing.header.created_at)
    return message


def session_message(session: Session, with_study: bool = False) -> session_pb2.Session:
    message = session.view(_with_progress)
    if with_study:
        write_study(message.study, session.study)
        message.required_outputs.extend(session.study.goals.outputs)
    return message


def write_job(jobs: Any, session: Session, job: Job) -> None:
    message = jobs.add(
        id=session.job_id(job.number),
        seed=job.seed,
        phase=_PHASES[job.phase],
        replication=job.replication,
    )
    write_params(message.params, job.params)


def observation_message(session: Session, observation: Observation) -> session_pb2.Observation:
    message = session_pb2.Observation(
        id=observation.position,
        job_id="" if observation.job is None else session.job_id(observation.job),
        seed=observation.seed,
        outputs=observation.outputs,
        failure=observation.failure,
        retraction=observation.retraction,
        phase=_PHASES[observation.phase],  # type: ignore[arg-type]
        seconds=observation.seconds,
        worker=observation.worker,
    )
    write_params(message.params, observation.params)
    _write_time(message.tell_time, observation.told_at)
    if observation.failure is None:
        goals = session.study.goals
        message.objective = (
            goals.sign * goals.score(observation.params, observation.outputs, "").loss
        )
    return message


def event_message(session: Session, entry: Observation | Event) -> session_pb2.Event:
    if isinstance(entry, Event):
        message = session_pb2.Event(position=entry.position, kind=entry.kind, message=entry.message)
        _write_time(message.time, entry.time)
        return message
    observation = observation_message(session, entry)
    return session_pb2.Event(
        position=entry.position,
        time=observation.tell_time,
        kind="observed" if entry.failure is None else "failed",
        message=entry.failure,
        observation=observation,
    )


def _with_progress(books: Books) -> session_pb2.Session:
    ledger, usage = books.ledger, books.usage(time.time())
    message = listing_message(Listing(books.header, books.progress, ledger.told))
    best = result_of(books, compared=False)
    message.progress.CopyFrom(
        session_pb2.Progress(
            budget=books.study.stop.replications,
            pending=usage.pending,
            failures=ledger.failures,
            configurations=ledger.configurations,
            iterations=books.plan.search.iterations,
            seconds=usage.seconds,
            simulation_seconds=usage.simulation_seconds,
            seconds_left=0.0 if books.stop_reason else books.planner.budget.seconds_left(usage),
            stop_reason=books.stop_reason,
            best_mean=best.objective.mean if best.objective else None,
        )
    )
    write_params(message.progress.best.params, best.params or {})
    return message


def _write_time(message: Any, seconds: float) -> None:
    message.FromMicroseconds(round(seconds * 1e6))
