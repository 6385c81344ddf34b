"""What a session stores: jobs, observations, events, milestones and its progress."""

from collections.abc import Mapping
from typing import NamedTuple

from simopt_server.evidence.seeds import Phase
from simopt_server.study.goals import Score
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
    loss: float | None
    excesses: tuple[float, ...]
    retraction: str | None = None

    @property
    def score(self) -> Score | None:
        """None unless it counts."""
        if self.loss is None or self.retraction is not None:
            return None
        return Score(self.loss, self.excesses)


class Milestone(NamedTuple):
    """The answer as it stood after so many replications."""

    replications: int
    phase: str
    params: Mapping[str, Value]
    mean: float
    below: float | None
    above: float | None
    """How far the interval reaches from the mean; None without an interval."""
    sample_size: int
    gauges: Mapping[str, float]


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
    simulator: str | None = None
    """The `SimulatorNotes`, as JSON."""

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
