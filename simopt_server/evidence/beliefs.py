"""What a model of the search's results expects of a configuration."""

from dataclasses import dataclass

from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Expectation:
    """Of a loss, or of the amount by which a requirement is exceeded."""

    mean: float
    error: float
    gap_error: float
    """The error of its difference from the first pick's. The rest is shared with that one."""


@dataclass(frozen=True)
class Belief:
    """How far a solver's model puts a configuration behind its first pick, in the loss."""

    configuration: Configuration
    gap: float
    error: float
    excesses: tuple[Expectation, ...] = ()
    """One for each requirement, if the model knows of them."""
    losses: tuple[Expectation, ...] = ()
    """With several objectives, one for each. They take the place of `gap` and `error`."""
