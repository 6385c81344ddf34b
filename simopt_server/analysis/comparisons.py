"""Simultaneous intervals for the differences between configurations.

Each family is corrected by Bonferroni's inequality, so all its intervals hold together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from simopt_server.evidence.samples import Estimate, Sample, difference


@dataclass(frozen=True)
class Comparison:
    """`first` minus `second`, which are positions among the samples."""

    first: int
    second: int
    difference: Estimate


def with_best(samples: Sequence[Sample], confidence: float, family: int) -> list[Estimate]:
    """Each of the others minus the first. `family` counts all rivals, listed here or not."""
    level = _corrected(confidence, family)
    return [difference(sample, samples[0], level) for sample in samples[1:]]


def all_pairs(samples: Sequence[Sample], confidence: float) -> list[Comparison]:
    pairs = list(combinations(range(len(samples)), 2))
    level = _corrected(confidence, len(pairs))
    return [Comparison(i, j, difference(samples[i], samples[j], level)) for i, j in pairs]


def _corrected(confidence: float, family: int) -> float:
    return 1 - (1 - confidence) / max(family, 1)
