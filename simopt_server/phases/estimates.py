"""What a result says of one configuration's requirements and outputs, and of its seeds."""

import numpy as np

from simopt_server.evidence.intervals import Estimate, Verdict
from simopt_server.evidence.series import Series
from simopt_server.evidence.statistics import Evidences, Statistics
from simopt_server.phases.answer import RequirementResult
from simopt_server.phases.selection import ENOUGH_SEEDS
from simopt_server.selection.procedure import Procedure

_MOST_SHAPED_OUTPUTS = 50


def requirements_of(
    statistics: Statistics, series: Series, confidence: float, level: float, failures: int
) -> list[RequirementResult]:
    """The verdicts are at `level`."""
    return [
        RequirementResult(
            r.text,
            statistics.reported(place, series, confidence),
            _verdict(statistics, place, series, level, failures),
        )
        for place, r in enumerate(statistics.requirements)
    ]


def _verdict(
    statistics: Statistics, place: int, series: Series, level: float, failures: int
) -> Verdict:
    """The replications that failed may be the very ones that would have broken the bound."""
    requirement, divisor = statistics.requirements[place], statistics.divisor(place, series)
    if divisor is not None and divisor <= 0:
        return "undecided"
    verdict = requirement.estimate(series, level).verdict()
    is_withheld = verdict == "feasible" and failures and not requirement.shape.exact
    return "undecided" if is_withheld else verdict


def outputs_of(statistics: Statistics, series: Series, confidence: float) -> dict[str, Estimate]:
    names = dict.fromkeys(name for run in series.observed for name in run.outputs or {})
    # An output that no goal uses may be too large to square, and then gets no interval.
    with np.errstate(all="ignore"):
        return {
            name: statistics.output(name, place < _MOST_SHAPED_OUTPUTS).estimate(series, confidence)
            for place, name in enumerate(names)
        }


def selected_among(count: int, procedure: Procedure) -> str:
    how = (
        "running each as often as a safe choice needs"
        if procedure.needs_indifference
        else "giving the close calls more runs"
    )
    how = "running each equally often" if procedure.name == "equal" else how
    return f"selected among {count:,} by {how} (`{procedure.name}`)"


def few_seeds_note(evidences: Evidences) -> str:
    if not (seeds := few_seeds(evidences)):
        return ""
    return (
        f" It has seen {seeds} seeds in all, so an event that comes less often than once in "
        f"{max(seeds // 3, 2)} runs may be missing from every figure."
    )


def few_seeds(evidences: Evidences) -> int:
    """How many the session has seen, or 0 if that is enough for events that are not very rare."""
    if any(evidence.first_unused >= ENOUGH_SEEDS for evidence in evidences.values()):
        return 0
    if sum(evidence.settled for evidence in evidences.values()) > 50 * ENOUGH_SEEDS:
        return 0
    seeds = len({run.seed for one in evidences.values() for run in one.runs if run.score})
    return seeds * (seeds < ENOUGH_SEEDS)
