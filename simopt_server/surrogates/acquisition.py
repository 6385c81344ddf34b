"""What a new point is worth: a criterion on the loss, times the odds of meeting requirements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simopt_server.surrogates.criteria import Criterion, below_zero
from simopt_server.surrogates.kriging import Prediction, Surrogate

Term = tuple[Surrogate, Callable[[np.ndarray, np.ndarray], Criterion]]


@dataclass(frozen=True)
class Acquisition:
    """The sum of logarithms. Each requirement's model has to have its level at the bound."""

    terms: Sequence[Term]

    @classmethod
    def of(cls, loss: Term | None, requirements: Sequence[Surrogate]) -> "Acquisition":
        """Without a term for the loss, it looks only for a point that meets the requirements."""
        return cls([*([loss] if loss else []), *((model, below_zero) for model in requirements)])

    def __call__(self, x: np.ndarray, slopes: bool) -> tuple[np.ndarray, np.ndarray | None]:
        total = np.zeros(len(x))
        gradient = np.zeros_like(x) if slopes else None
        for model, criterion in self.terms:
            mean, error, mean_slope, error_slope = model.predict(x, slopes)
            value, by_mean, by_error = criterion(mean, error)
            total += value
            if gradient is None or mean_slope is None or error_slope is None:
                gradient = None
            else:
                gradient += by_mean[:, None] * mean_slope + by_error[:, None] * error_slope
        return total, gradient


@dataclass(frozen=True)
class Lowered(Surrogate):
    """One model less a multiple of another's mean, as EI* has it (Müller 2010, section 9.4)."""

    model: Surrogate
    allowance: Surrogate
    factor: float

    def predict(self, x: np.ndarray, slopes: bool = False) -> Prediction:
        own, other = self.model.predict(x, slopes), self.allowance.predict(x, slopes)
        slope = None
        if own.mean_slope is not None and other.mean_slope is not None:
            slope = own.mean_slope - self.factor * other.mean_slope
        return Prediction(own.mean - self.factor * other.mean, own.error, slope, own.error_slope)
