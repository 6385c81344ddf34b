"""What a session stores, and the interface of the store that keeps it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from simopt_server.evidence.seeds import Phase
from simopt_server.study.variables import Value


class Job(NamedTuple):
    """A replication that has been issued and not yet told."""

    number: int
    params: Mapping[str, Value]
    phase: Phase
    replication: int
    seed: int
    worker: str
    request: str
    leased_at: float
    expires_at: float
    losses: int
    """How often its worker has vanished."""


class Observation(NamedTuple):
    """A replication that was told or added; a failed one has `failure` and no outputs."""

    position: int
    """Its id, and its place in the one sequence that observations and events share."""
    job: int | None
    issued: int
    """The number of jobs that had been issued before it was asked for or added."""
    params: Mapping[str, Value]
    phase: Phase
    replication: int | None
    seed: int | None
    outputs: Mapping[str, float]
    failure: str | None
    seconds: float
    worker: str
    request: str
    told_at: float
    retraction: str | None = None


class Event(NamedTuple):
    position: int
    time: float
    kind: str
    message: str


class Progress(NamedTuple):
    phase: str = "search"
    halt: str | None = None
    """Why no jobs are issued though the plan goes on: `paused`, or a stop reason."""
    seconds: float = 0.0
    forgiven: int = 0
    """Failures of jobs below this number are not held against the model."""

    @property
    def state(self) -> str:
        if self.phase == "done" or self.halt not in (None, "paused"):
            return "finished"
        return self.halt or "running"


class Header(NamedTuple):
    key: int
    name: str
    token: str
    """Tells this session's jobs from those of a deleted one of the same name."""
    created_at: float


class Listing(NamedTuple):
    header: Header
    progress: Progress
    replications: int


@dataclass(frozen=True)
class Stored:
    study: dict[str, Any]
    plan: str | None
    progress: Progress
    jobs: Sequence[Job]
    observations: Sequence[Observation]
    last_position: int


@dataclass
class Writes:
    """What one transaction stores."""

    study: dict[str, Any] | None = None
    plan: str | None = None
    progress: Progress | None = None
    issued: list[Job] = field(default_factory=list)
    leased: dict[int, Job] = field(default_factory=dict)
    observations: list[Observation] = field(default_factory=list)
    """Each also closes its job."""
    retractions: dict[int, str] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())


class Store(Protocol):
    """Every method may raise `Unavailable`."""

    def create(self, name: str, token: str, study: dict[str, Any], now: float) -> Header: ...

    def find(self, name: str) -> Header | None: ...

    def listings(self, after: str, limit: int) -> list[Listing]:
        """By name."""

    def load(self, key: int) -> Stored: ...

    def write(self, key: int, writes: Writes) -> None:
        """All or nothing, and durable when it returns."""

    def observations(
        self, key: int, after: int, limit: int, among: Iterable[int] | None = None
    ) -> list[Observation]:
        """By position."""

    def history(self, key: int, after: int, limit: int) -> list[Observation | Event]: ...

    def delete(self, key: int) -> None: ...
