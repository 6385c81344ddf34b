"""The values that one configuration gave, and the intervals that follow from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

UNKNOWN_SEED = 0
ONE_STANDARD_ERROR = 0.68
"""The confidence level of an interval that reaches about that far."""


@dataclass(frozen=True, eq=False)
class Sample:
    row: np.ndarray
    """The values in the order that their replications were asked for, with NaN for a failure."""
    seeds: np.ndarray

    @cached_property
    def values(self) -> np.ndarray:
        return np.asarray(self.row[~np.isnan(self.row)])

    @property
    def count(self) -> int:
        return len(self.values)

    @cached_property
    def mean(self) -> float:
        return mean_of(self.values)

    @cached_property
    def variance(self) -> float:
        return variance_of(self.values)


@dataclass(frozen=True)
class Estimate:
    """A mean with a Student t interval. With one value, the interval is unbounded."""

    mean: float
    half_width: float
    count: int

    @classmethod
    def of(cls, values: np.ndarray, confidence: float) -> "Estimate":
        count = len(values)
        if count < 2:
            return cls(mean_of(values), math.inf, count)
        error = math.sqrt(variance_of(values) / count)
        return cls(mean_of(values), t_quantile(count - 1, confidence) * error, count)

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    def mapped(self, sign: float, shift: float = 0.0) -> "Estimate":
        return Estimate(sign * self.mean + shift + 0.0, self.half_width, self.count)

    def is_narrow(self, width: float | None, relative_width: float | None) -> bool:
        return 2 * self.half_width <= allowed_width(self.mean, width, relative_width)


def allowed_width(mean: float, width: float | None, relative_width: float | None) -> float:
    return max(width or 0.0, (relative_width or 0.0) * abs(mean))


def mean_of(values: np.ndarray) -> float:
    """Centred on the first value, so equal values give exactly that and large ones lose nothing."""
    if not len(values):
        return math.nan
    return float(values[0] + (values - values[0]).sum() / len(values))


def variance_of(values: np.ndarray) -> float:
    if len(values) < 2:
        return math.nan
    deviations = values - values[0]
    deviations = deviations - deviations.sum() / len(values)
    return float(deviations @ deviations) / (len(values) - 1)


def t_quantile(freedom: float, confidence: float) -> float:
    """The multiple of the standard error in a two-sided interval."""
    return float(stdtrit(freedom, 0.5 + confidence / 2))


def paired_differences(one: Sample, other: Sample) -> np.ndarray:
    """`one - other` on the seeds that both have run."""
    shared = min(len(one.row), len(other.row))
    seeds = one.seeds[:shared]
    if (seeds == other.seeds[:shared]).all():
        differences = one.row[:shared] - other.row[:shared]
    else:
        seeds, here, there = np.intersect1d(one.seeds, other.seeds, return_indices=True)
        differences = one.row[here] - other.row[there]
    return np.asarray(differences[~np.isnan(differences) & (seeds != UNKNOWN_SEED)])


def difference(one: Sample, other: Sample, confidence: float) -> Estimate:
    """The mean of `one - other`: by paired t where they share seeds, and by Welch otherwise."""
    paired = paired_differences(one, other)
    if len(paired) >= 2:
        return Estimate.of(paired, confidence)
    count = min(one.count, other.count)
    if count < 2:
        return Estimate(one.mean - other.mean, math.inf, count)
    a, b = one.variance / one.count, other.variance / other.count
    if a + b == 0:
        return Estimate(one.mean - other.mean, 0.0, count)
    share = a / (a + b)
    freedom = 1 / (share**2 / (one.count - 1) + (1 - share) ** 2 / (other.count - 1))
    half_width = t_quantile(freedom, confidence) * math.sqrt(a + b)
    return Estimate(one.mean - other.mean, half_width, count)
