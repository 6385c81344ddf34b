"""Jobs, observations, events and statuses, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from simopt_client.v1 import session_pb2
from simopt_client.values import Params, enum_word, read_params

Outputs = Mapping[str, float] | float

PHASES = {number: enum_word(session_pb2.Phase, number) for number in session_pb2.Phase.values()}


@dataclass(frozen=True)
class Job:
    id: str
    params: Params
    seed: int
    phase: str
    replication: int

    def __hash__(self) -> int:
        return hash(self.id)

    @classmethod
    def read(cls, message: session_pb2.Job, variables: Sequence[str]) -> "Job":
        params = read_params(message.params, variables)
        return cls(message.id, params, message.seed, PHASES[message.phase], message.replication)


class Outcome(NamedTuple):
    """What a job gave: outputs, or else a failure. A plain `(job, outputs)` pair does as well."""

    job: Job
    outputs: Outputs | None = None
    failure: str | None = None
    seconds: float | None = None


class Receipt(NamedTuple):
    status: str
    """"observed", "failed" or "duplicate"."""
    observation_id: int | None


@dataclass(frozen=True)
class Observation:
    id: int
    job_id: str | None
    params: Params
    seed: int | None
    outputs: dict[str, float]
    objective: float | None
    failure: str | None
    retraction: str | None
    phase: str
    seconds: float
    worker: str
    tell_time: datetime

    @classmethod
    def read(cls, message: session_pb2.Observation, variables: Sequence[str]) -> "Observation":
        return cls(
            id=message.id,
            job_id=message.job_id or None,
            params=read_params(message.params, variables),
            seed=message.seed if message.HasField("seed") else None,
            outputs=dict(sorted(message.outputs.items())),
            objective=message.objective if message.HasField("objective") else None,
            failure=message.failure if message.HasField("failure") else None,
            retraction=message.retraction if message.HasField("retraction") else None,
            phase=PHASES[message.phase],
            seconds=message.seconds,
            worker=message.worker,
            tell_time=message.tell_time.ToDatetime(UTC),
        )


@dataclass(frozen=True)
class Event:
    position: int
    time: datetime
    kind: str
    message: str
    observation: Observation | None

    @classmethod
    def read(cls, event: session_pb2.Event, variables: Sequence[str]) -> "Event":
        told = (
            Observation.read(event.observation, variables)
            if event.HasField("observation")
            else None
        )
        return cls(event.position, event.time.ToDatetime(UTC), event.kind, event.message, told)


@dataclass(frozen=True)
class Summary:
    name: str
    state: str
    """"running", "paused" or "finished"."""
    phase: str
    """"search", "selection", "confirmation" or "done"."""
    replications: int
    create_time: datetime

    @classmethod
    def read(cls, message: session_pb2.Session) -> "Summary":
        state = enum_word(session_pb2.SessionState, message.state)
        created = message.create_time.ToDatetime(UTC)
        return cls(message.name, state, PHASES[message.phase], message.replications, created)


@dataclass(frozen=True)
class Status(Summary):
    budget: int | None
    pending: int
    failures: int
    configurations: int
    iterations: int
    seconds: float
    simulation_seconds: float
    seconds_left: float | None
    stop_reason: str | None
    best: Params | None
    best_mean: float | None

    @classmethod
    def of(cls, message: session_pb2.Session, variables: Sequence[str]) -> "Status":
        progress = message.progress
        return cls(
            **vars(Summary.read(message)),
            budget=progress.budget if progress.HasField("budget") else None,
            pending=progress.pending,
            failures=progress.failures,
            configurations=progress.configurations,
            iterations=progress.iterations,
            seconds=progress.seconds,
            simulation_seconds=progress.simulation_seconds,
            seconds_left=progress.seconds_left if progress.HasField("seconds_left") else None,
            stop_reason=progress.stop_reason or None,
            best=read_params(progress.best.params, variables) or None,
            best_mean=progress.best_mean if progress.HasField("best_mean") else None,
        )
