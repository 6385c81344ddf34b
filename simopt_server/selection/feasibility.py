"""Decides whether a configuration meets the requirements on its expected outputs."""

from collections.abc import Sequence
from typing import Literal

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need
from simopt_server.evidence.samples import ONE_STANDARD_ERROR, Estimate
from simopt_server.study.variables import Configuration

Feasibility = Literal["feasible", "infeasible", "undecided"]

_FIRST_LOOK = 5
_LAST_LOOK = 160
_LOOK_LEVEL = 0.99
"""Stricter than a single test would be, since the same candidate is looked at several times."""


def excesses(evidence: Evidence, configuration: Configuration, confidence: float) -> list[Estimate]:
    """For each requirement, by how much it is exceeded."""
    study = evidence.study
    columns = evidence[configuration].excesses(len(study.goals.requirements)).T
    estimates = [Estimate.of(column, confidence) for column in columns]
    if study.general.deterministic:
        return [Estimate(estimate.mean, 0.0, estimate.count) for estimate in estimates]
    return estimates


def judge(estimates: Sequence[Estimate]) -> Feasibility:
    if any(estimate.low > 0 for estimate in estimates):
        return "infeasible"
    return "feasible" if all(estimate.high <= 0 for estimate in estimates) else "undecided"


def checks(evidence: Evidence, ranked: Sequence[Configuration], size: int) -> tuple[Need, ...]:
    """More replications for those of the best `size` that are neither in nor out."""
    needs = []
    for configuration, verdict in _pool(evidence, ranked, size).items():
        count = evidence[configuration].count
        if verdict == "undecided" and count < _LAST_LOOK:
            needs.append(Need(configuration, max(_FIRST_LOOK, count + count // 2)))
    return tuple(needs)


def finalists(
    evidence: Evidence, ranked: Sequence[Configuration], size: int
) -> list[Configuration]:
    """Those that meet the requirements with some room; failing that, the nearest."""
    likely = [
        configuration
        for configuration in _pool(evidence, ranked, size)
        if judge(excesses(evidence, configuration, ONE_STANDARD_ERROR)) == "feasible"
    ]
    return likely or sorted(ranked, key=evidence.merit)[:1]


def _pool(
    evidence: Evidence, ranked: Sequence[Configuration], size: int
) -> dict[Configuration, Feasibility]:
    """The best `size` that are not ruled out, and the best that is ruled in if none of those is."""
    pool: dict[Configuration, Feasibility] = {}
    for configuration in ranked:
        if len(pool) >= size and "feasible" in pool.values():
            break
        verdict: Feasibility = "undecided"
        if evidence[configuration].count >= _FIRST_LOOK:
            verdict = judge(excesses(evidence, configuration, _LOOK_LEVEL))
        wanted = verdict == "feasible" or (verdict == "undecided" and len(pool) < size)
        if wanted and not evidence.abandoned(configuration):
            pool[configuration] = verdict
    return pool
