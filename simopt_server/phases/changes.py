"""What changes from the control to the answer, in each objective, requirement and output."""

import math
from collections.abc import Iterator
from dataclasses import replace

from simopt_server.evidence.intervals import Estimate, combined, difference
from simopt_server.evidence.samples import Sample, mean_of, paired_values
from simopt_server.evidence.series import Series
from simopt_server.evidence.statistics import Statistic, Statistics, Summarized
from simopt_server.phases.answer import Change
from simopt_server.study.study import Study

_MOST_OUTPUTS = 50
_ITERATIONS = 12


def changes_of(
    study: Study, statistics: Statistics, answer: Series, control: Series
) -> Iterator[Change]:
    confidence = study.selection.confidence

    def change(kind: str, statistic: Statistic, verdict: str = "") -> Change:
        before, after = (
            statistic.natural(statistic.estimate(s, confidence)) for s in (control, answer)
        )
        gap = Estimate(*(after.mean - before.mean,) * 3, answer.count)
        if not statistic.shape.exact:
            gap = statistic.difference(answer, control, confidence).mapped(statistic.sign)
        if kind != "objective":  # On skewed values, the two intervals may say more than the pairs.
            low, high = after.low - before.high, after.high - before.low
            if low <= gap.mean <= high:
                gap = replace(gap, low=max(gap.low, low), high=min(gap.high, high))
        relative = _relative(statistic, answer, control, before, gap, confidence)
        return Change(kind, statistic.text, before, after, gap, relative, verdict)

    yield from (change("objective", objective) for objective in statistics.objectives)
    for place, requirement in enumerate(statistics.requirements):
        verdict = requirement.estimate(control, confidence).verdict()
        if control.failures and verdict == "feasible" and not requirement.shape.exact:
            verdict = "undecided"
        if study.goals.requirements[place].shown is None:
            yield change("requirement", requirement, verdict)
        else:  # What is shown has no value for each seed, so the two count as independent.
            before, after = (statistics.reported(place, s, confidence) for s in (control, answer))
            yield Change(
                "requirement",
                requirement.text,
                before,
                after,
                combined(after, before),
                None,
                verdict,
            )
    ours, theirs = ({n for run in s.observed for n in run.outputs or {}} for s in (answer, control))
    names = sorted(ours & theirs - {objective.text for objective in statistics.objectives})
    yield from (change("output", statistics.output(name)) for name in names[:_MOST_OUTPUTS])


def _relative(
    statistic: Statistic,
    answer: Series,
    control: Series,
    before: Estimate,
    gap: Estimate,
    confidence: float,
) -> Estimate | None:
    """The change as a part of the control's mean, if that is clearly positive.

    At an end, answer - ratio * control could just have a mean of 0 (Fieller 1954).
    """
    if not (before.low > before.mean / 3 > 0 and math.isfinite(gap.width)):
        return None
    if not before.width:
        return gap.mapped(1 / before.mean)
    ours, theirs = statistic.sample(answer), statistic.sample(control)
    paired = paired_values(ours, theirs)[1]
    if isinstance(statistic, Summarized):
        return None
    sign, bound = statistic.sign, statistic.bound
    base = sign * mean_of(paired) + bound if len(paired) >= 2 else before.mean
    if base <= 0:
        return None

    def end(side: str) -> float:
        ratio = 1.0
        for _ in range(_ITERATIONS):
            scaled = Sample(ratio * theirs.row + (ratio - 1) * sign * bound, theirs.seeds)
            found = difference(ours, scaled, confidence, statistic.shape).mapped(sign)
            ratio += (step := float(getattr(found, side)) / base)
            if abs(step) < 1e-3:
                return ratio - 1
        return math.nan

    low, high = end("low"), end("high")
    return (
        Estimate(gap.mean / base, low, high, gap.count) if low <= gap.mean / base <= high else None
    )
