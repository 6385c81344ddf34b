"""Sessions, jobs, observations and events as messages."""

import time
from typing import Any

from simopt_client.v1 import session_pb2
from simopt_client.values import write_params
from simopt_server.api.messages.studies import write_study
from simopt_server.sessions.session import Session
from simopt_server.sessions.state import SessionState
from simopt_server.sessions.stored_types import Event, Job, Listing, Observation

_PHASES = {
    name.removeprefix("PHASE_").lower(): number for name, number in session_pb2.Phase.items()
}


def state_number(state: str) -> Any:
    return session_pb2.SessionState.Value(f"SESSION_STATE_{state.upper()}")


def phase_number(phase: str) -> Any:
    return _PHASES[phase]


def listing_message(listing: Listing) -> session_pb2.Session:
    message = session_pb2.Session(
        name=listing.header.name,
        id=listing.header.token,
        state=state_number(listing.progress.state),
        phase=phase_number(listing.progress.phase),
        replications=listing.replications,
    )
    write_time(message.create_time, listing.header.created_at)
    return message


def session_message(session: Session, with_study: bool = False) -> session_pb2.Session:
    message = session.view(progress_message)
    if with_study:
        write_study(message.study, session.study)
        message.required_outputs.extend(session.study.goals.outputs)
    return message


def write_job(message: session_pb2.Job, session: Session, job: Job) -> None:
    message.id, message.seed = session.job_id(job.number), job.seed
    message.phase, message.replication = phase_number(job.phase), job.replication
    write_params(message.params, job.params)


def lease_message(session: Session, job: Job) -> session_pb2.Lease:
    message = session_pb2.Lease(worker=job.worker)
    write_job(message.job, session, job)
    write_time(message.lease_time, job.leased_at)
    if job.expires_at:
        write_time(message.expire_time, job.expires_at)
    return message


def observation_message(session: Session, observation: Observation) -> session_pb2.Observation:
    message = session_pb2.Observation(
        id=observation.position,
        job_id="" if observation.job is None else session.job_id(observation.job),
        seed=observation.seed,
        outputs=observation.outputs,
        failure=observation.failure,
        retraction=observation.retraction,
        phase=phase_number(observation.phase),
        seconds=observation.seconds,
        worker=observation.worker,
    )
    write_params(message.params, observation.params)
    write_time(message.tell_time, observation.told_at)
    if observation.loss is not None and not session.study.goals.formula:
        message.objective = session.study.goals.sign * observation.loss + 0.0
    return message


def event_message(session: Session, entry: Observation | Event) -> session_pb2.Event:
    if isinstance(entry, Event):
        message = session_pb2.Event(position=entry.position, kind=entry.kind, message=entry.message)
        write_time(message.time, entry.time)
        return message
    observation = observation_message(session, entry)
    return session_pb2.Event(
        position=entry.position,
        time=observation.tell_time,
        kind="observed" if entry.failure is None else "failed",
        message=entry.failure,
        observation=observation,
    )


def progress_message(state: SessionState) -> session_pb2.Session:
    history, usage = state.history, state.usage(time.time())
    message = listing_message(Listing(state.header, state.progress, history.told))
    best = state.result(compared=False)
    message.progress.CopyFrom(
        session_pb2.Progress(
            budget=(total := state.study.stop.replications) and max(total, state.plan.granted),
            pending=usage.pending,
            failures=history.failures,
            configurations=history.configurations,
            iterations=state.plan.search.iterations,
            seconds=usage.seconds,
            simulation_seconds=usage.simulation_seconds,
            seconds_left=0.0 if state.stop_reason else state.planner.budget.seconds_left(usage),
            stop_reason=state.stop_reason,
            best_mean=best.objective.mean if best.objective else None,
        )
    )
    write_params(message.progress.best.params, best.params or {})
    return message


def write_time(message: Any, seconds: float) -> None:
    message.FromMicroseconds(round(seconds * 1e6))
