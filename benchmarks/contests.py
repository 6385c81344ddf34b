"""Runs a selection procedure on generated numbers, without a session around it."""

from collections.abc import Callable, Sequence

import numpy as np

from simopt_server.evidence.samples import Sample
from simopt_server.selection.procedure import Contest
from simopt_server.selection.registry import PROCEDURES
from simopt_server.selection.tournament import first_stage_for

Candidate = Callable[[int], Sample]
"""Gives its first so many replications."""


def normal_candidates(
    rng: np.random.Generator,
    means: Sequence[float] | np.ndarray,
    deviations: Sequence[float] | np.ndarray,
    shared: float = 0.0,
) -> list[Candidate]:
    """`shared` is the part of the variance that a seed has in common for all of them."""
    common = _stream(rng)

    def candidate(mean: float, deviation: float) -> Candidate:
        own = _stream(rng)

        def first(count: int) -> Sample:
            noise = own(count)
            if shared:
                noise = shared**0.5 * common(count) + (1 - shared) ** 0.5 * noise
            return Sample(mean + deviation * noise, np.arange(1, count + 1))

        return first

    return [candidate(*moments) for moments in zip(means, deviations, strict=True)]


def slippage(rng: np.random.Generator, size: int, unequal: bool) -> list[Candidate]:
    """The hardest case for δ = 0.5: all others are exactly δ behind the first.

    With unequal variances the best has the largest, four times the smallest.
    """
    variances = np.linspace(2, 0.5, size) if unequal else np.ones(size)
    return normal_candidates(rng, 0.5 * (np.arange(size) > 0), np.sqrt(variances))


def play(
    name: str,
    candidates: Sequence[Candidate],
    indifference: float = 0.0,
    confidence: float = 0.95,
    best: int = 1,
    budget: int | None = None,
) -> tuple[tuple[int, ...], int]:
    """The survivors with the best first, and the replications spent."""
    procedure = PROCEDURES[name]
    budget = None if procedure.needs_indifference else budget
    first_stage = first_stage_for(procedure, len(candidates), budget)
    samples, standing, spent = [candidate(0) for candidate in candidates], None, 0
    while standing is None or standing.counts:
        left = None if budget is None else budget - spent
        contest = Contest(samples, confidence, first_stage, indifference, best, left)
        standing = procedure.step(contest, standing)
        for position, count in standing.counts.items():
            if count > (had := len(samples[position].row)):
                samples[position], spent = candidates[position](count), spent + count - had
    return standing.survivors, spent


def _stream(rng: np.random.Generator) -> Callable[[int], np.ndarray]:
    drawn = np.empty(0)

    def first(count: int) -> np.ndarray:
        nonlocal drawn
        if count > len(drawn):
            drawn = np.append(drawn, rng.standard_normal(2 * count - len(drawn)))
        return drawn[:count]

    return first
