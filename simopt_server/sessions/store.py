"""The interface of the store that keeps sessions, and what passes through it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from simopt_server.sessions.stored_types import (
    Event,
    Header,
    Job,
    Listing,
    Milestone,
    Observation,
    Progress,
)


class Checkpoint(NamedTuple):
    """How much of a session has been stored."""

    version: int
    """Rises by one with each transaction."""
    position: int
    """Of the last observation or event."""


@dataclass(frozen=True)
class RemoteChanges:
    """What has been stored since some checkpoint."""

    checkpoint: Checkpoint
    progress: Progress
    plan: str | None
    jobs: Sequence[Job]
    """The open ones that are new, or whose lease has changed."""
    observations: Sequence[Observation]
    rewritten: bool = False
    """Stored results have been altered, so the session has to be loaded anew."""


@dataclass(frozen=True, eq=False)
class StoredColumns:
    """The observations that were asked for before any job that is still open, by position.

    The arrays are those fields of `Observation`, with -1 for no job or replication, 0 for no seed,
    a phase by its place in `PHASES`, NaN for a failure's score, and JSON for params and outputs.
    """

    positions: np.ndarray
    jobs: np.ndarray
    issued: np.ndarray
    phases: np.ndarray
    replications: np.ndarray
    seeds: np.ndarray
    scores: np.ndarray
    params: np.ndarray
    outputs: np.ndarray
    retracted: np.ndarray
    seconds: float
    """Of all together."""
    failures: Sequence[tuple[int, str]]
    """Their jobs and messages."""
    additions: Mapping[str, range]
    """The positions that each request added."""


@dataclass(frozen=True)
class StoredSession:
    study: dict[str, Any]
    earlier_stops: list[dict[str, Any]]
    """The stop rules that an update has loosened, which workers' study files may still have."""
    settled: StoredColumns | None
    rest: RemoteChanges


@dataclass
class Writes:
    """What one transaction stores."""

    study: dict[str, Any] | None = None
    earlier_stops: list[dict[str, Any]] | None = None
    plan: str | None = None
    progress: Progress | None = None
    issued: list[Job] = field(default_factory=list)
    leased: dict[int, Job] = field(default_factory=dict)
    observations: list[Observation] = field(default_factory=list)
    """Each also closes its job."""
    retractions: dict[int, str] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    milestones: list[Milestone] = field(default_factory=list)
    rewrites: bool = False

    def __bool__(self) -> bool:
        return any(vars(self).values())


class Transaction(Protocol):
    """The sole right to change a session, among all servers of its database."""

    changes: RemoteChanges | None
    """What others have stored since the checkpoint that the transaction began with."""

    def commit(self, writes: Writes, checkpoint: Checkpoint) -> None:
        """All is stored or nothing, and is durable when it returns."""

    def abandon(self) -> None: ...


class Store(Protocol):
    """Every method may raise `Unavailable`."""

    shared: bool
    """Other processes may change its sessions."""

    def create(self, name: str, token: str, study: dict[str, Any], now: float) -> Header | None:
        """None if the name has just been taken."""

    def find(self, name: str) -> Header | None: ...

    def listings(self, after: str, limit: int) -> list[Listing]:
        """By name."""

    def versions(self, keys: Iterable[int]) -> dict[int, int]:
        """Without those that have been deleted."""

    def load(self, key: int) -> StoredSession: ...

    def begin(self, key: int, checkpoint: Checkpoint) -> Transaction:
        """Waits for other servers. Raises `Replaced` if the checkpoint is of another session."""

    def observations(
        self, key: int, after: int, limit: int, among: Iterable[int] | None = None
    ) -> list[Observation]:
        """By position."""

    def latest(self, key: int, limit: int, failed: bool) -> list[Observation]:
        """The last that were told, or only the failed among them; the latest first."""

    def event_log(self, key: int, after: int, limit: int) -> list[Observation | Event]: ...

    def milestones(self, key: int) -> list[Milestone]: ...

    def rename(self, key: int, name: str) -> bool:
        """False if the name is taken. It counts as a rewrite, so other servers notice."""

    def delete(self, key: int) -> None: ...
