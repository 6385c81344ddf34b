"""How the objective depends on the variables."""

from dataclasses import dataclass
from typing import Any

from simopt_client.results import Interval
from simopt_client.v1 import analysis_pb2
from simopt_client.values import Params, read_params


@dataclass(frozen=True)
class Effect:
    factors: list[str]
    """One for a main effect, two for an interaction, and the same twice for a curvature."""
    mean: float
    interval: Interval | None
    p_value: float | None


@dataclass(frozen=True)
class Metamodel:
    """A polynomial in the factors, each coded from -1 to 1."""

    order: int
    intercept: float
    coefficients: list[Effect]
    explained: float
    significance: float | None
    """The p-value of "no term matters"."""
    lack_of_fit: float | None
    """The p-value of "the polynomial is the truth"."""


@dataclass(frozen=True)
class Analysis:
    effects: list[Effect]
    metamodels: list[Metamodel]
    params: Params
    """Where the gradient is taken."""
    gradient: list[Effect]
    importance: dict[str, float]
    warnings: list[str]

    @classmethod
    def read(cls, message: analysis_pb2.Analysis) -> "Analysis":
        metamodels = [
            Metamodel(
                model.order,
                model.intercept,
                _effects(model.coefficients),
                model.explained,
                _optional(model, "significance"),
                _optional(model, "lack_of_fit"),
            )
            for model in message.metamodels
        ]
        shares, names = message.importance, list(message.variables)
        return cls(
            _effects(message.effects),
            metamodels,
            read_params(message.params, names),
            _effects(message.gradient),
            {name: shares[name] for name in names if name in shares},
            list(message.warnings),
        )


def _effects(messages: Any) -> list[Effect]:
    return [
        Effect(
            list(one.factors),
            one.mean,
            (one.low, one.high) if one.HasField("low") else None,
            _optional(one, "p_value"),
        )
        for one in messages
    ]


def _optional(message: Any, field: str) -> float | None:
    return getattr(message, field) if message.HasField(field) else None
