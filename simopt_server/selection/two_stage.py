"""Procedures whose first stage estimates the variances, which fix the size of the second.

Candidate i gets N_i = max(n_i, ⌈(h S_i / δ)²⌉) replications, and the best mean wins. They differ
in h, and in who reaches the second stage.
"""

from collections.abc import Mapping

import numpy as np

from simopt_server.selection.constants import rinott_constant
from simopt_server.selection.procedure import (
    Contest,
    Procedure,
    Standing,
    ended,
    everyone,
    whole_counts,
)
from simopt_server.selection.screening import screen


class Rinott(Procedure):
    """Rinott (1978)."""

    name = "rinott"
    summary = "Two stages. Simple and safe, but it replicates clear losers as much as the best."
    proven = independent = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts()
        if contest.lacks(first):
            return everyone(contest, first)
        h = rinott_constant(contest.size, contest.confidence, contest.first_stage)
        return _second_stage(contest, first, h)


class Bnk(Procedure):
    """Boesel, Nelson and Kim (2003): Rinott's procedure for unequal first stages."""

    name = "bnk"
    summary = "Two stages; inside a search, it keeps the replications that are already there."
    proven = independent = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts(keep_initial=True)
        if contest.lacks(first):
            return everyone(contest, first)
        return _second_stage(contest, first, _bnk_constant(contest, first, contest.confidence))


class Css(Procedure):
    """Combined screening and selection (Boesel, Nelson and Kim 2003); each gets half the error."""

    name = "css"
    summary = "Screens out clear losers after the first stage, then runs `bnk` on the rest."
    proven = independent = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts(keep_initial=True)
        if contest.lacks(first):
            return everyone(contest, first)
        confidence = (1 + contest.confidence) / 2
        kept = screen(contest, first, confidence ** (1 / (contest.size - 1)))
        if len(kept) == 1:
            return Standing(tuple(kept), {})
        h = _bnk_constant(contest, first, confidence)
        return _second_stage(contest, {i: first[i] for i in kept}, h)


class Etss(Procedure):
    """Enhanced two-stage selection (Chen and Kelton 2000): h_i = h δ / max(δ, gap_i)."""

    name = "etss"
    summary = "Two stages, with fewer replications for those that start far behind."
    independent = selects_several = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts(keep_initial=True)
        if contest.lacks(first):
            return everyone(contest, first)
        means, zone = contest.means(first), contest.indifference
        gaps = means - np.sort(means)[contest.best - 1]
        h = rinott_constant(contest.size, contest.confidence, min(first.values()))
        return _second_stage(contest, first, h * zone / np.maximum(zone, gaps))


def second_stage_counts(
    contest: Contest, first: Mapping[int, int], h: float | np.ndarray
) -> dict[int, int]:
    totals = whole_counts((h / contest.indifference) ** 2 * contest.variances(first))
    return {i: max(had, total) for (i, had), total in zip(first.items(), totals, strict=True)}


def _bnk_constant(contest: Contest, first: Mapping[int, int], confidence: float) -> float:
    return rinott_constant(2, confidence ** (1 / (contest.size - 1)), min(first.values()))


def _second_stage(contest: Contest, first: Mapping[int, int], h: float | np.ndarray) -> Standing:
    counts = second_stage_counts(contest, first, h)
    if not contest.lacks(counts):
        return ended(counts, contest.means(counts))
    dropped = sum(sample.count for i, sample in enumerate(contest.samples) if i not in counts)
    return Standing(tuple(counts), counts, sum(counts.values()) + dropped)
