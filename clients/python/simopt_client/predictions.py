"""What the server's Kriging model expects of configurations that need not have been run."""

from dataclasses import dataclass

from simopt_client.results import Interval
from simopt_client.v1 import service_pb2


@dataclass(frozen=True)
class Prediction:
    mean: float
    standard_error: float
    """Of the mean; single replications scatter more."""
    interval: Interval


@dataclass(frozen=True)
class Diagnostics:
    """From predicting each row of the model's data by the others."""

    rows: int
    root_mean_square: float
    explained: float
    """The part of the rows' variance that the predictions explain."""
    coverage: float
    """The part of the rows that lie in their intervals. It should be near the confidence level."""


@dataclass(frozen=True)
class Forecast:
    predictions: list[Prediction]
    diagnostics: Diagnostics
    warnings: list[str]

    @classmethod
    def read(cls, message: service_pb2.PredictResponse) -> "Forecast":
        checks = message.diagnostics
        return cls(
            [Prediction(p.mean, p.standard_error, (p.low, p.high)) for p in message.predictions],
            Diagnostics(checks.rows, checks.root_mean_square, checks.explained, checks.coverage),
            list(message.warnings),
        )
