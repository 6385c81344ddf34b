"""What the user should know before relying on the answer, and what would put it right."""

from collections.abc import Iterator
from functools import cached_property

from simopt_server.evidence.intervals import corrected
from simopt_server.evidence.series import Series
from simopt_server.evidence.statistics import Evidences, Statistic, Statistics, Summarized
from simopt_server.phases.answer import Result
from simopt_server.phases.confirmation import has_undeclared_noise
from simopt_server.phases.estimates import few_seeds
from simopt_server.phases.inert import inert_variables
from simopt_server.phases.plan import Plan
from simopt_server.phases.planner import Planner
from simopt_server.phases.rivals import Rival
from simopt_server.phases.selection import ENOUGH_SEEDS
from simopt_server.selection.assessment import Assessment

_BEYOND_SHAPE = 100
"""A verdict that holds at a level so many times stricter is safe from an error in the shape."""


class Caveats:
    def __init__(
        self,
        planner: Planner,
        plan: Plan,
        evidences: Evidences,
        statistics: Statistics,
        series: Series,
        assessment: Assessment | None,
    ) -> None:
        """`series` has the replications that the answer's estimates come from."""
        self._planner, self._plan, self._study = planner, plan, planner.study
        self._evidences, self._statistics, self._series = evidences, statistics, series
        is_assessed = assessment and series.configuration in assessment.finalists
        self._assessment = assessment if is_assessed else None
        self._confidence = planner.study.selection.confidence

    def confirmations_needed(self) -> int:
        series = self._series
        estimates = [r.estimate(series, self._confidence) for r in self._statistics.requirements]
        if any(estimate.verdict() == "infeasible" for estimate in estimates):
            return 0
        counts = [estimate.count_for_verdict() for estimate in estimates]
        if found := self._assessment:  # Selection's replications tell the margin much better.
            pooled = found.runs_to_show(found.finalists.index(series.configuration))
            pairs, least = zip(counts, pooled, strict=True), series.count * 3 // 2
            counts = [max(runs, least) for count, runs in pairs if count > series.count]
        if self._unseen_events:
            counts.append(series.count + ENOUGH_SEEDS - self._few_seeds)
        return max([series.count, *counts, *self.untrusted().values()]) - series.count

    def warnings(self, result: Result, finished: bool) -> list[str]:
        warnings = [*self.about_the_model()]
        if finished:
            warnings += inert_variables(self._study, self._evidences)
            warnings += [*self._about_the_answer(result), *self._about_the_stop(result)]
            warnings += self._about_the_rivals(result)
        return warnings

    def about_the_model(self) -> Iterator[str]:
        own = [evidence[self._series.configuration] for evidence in self._evidences.values()]
        if has_undeclared_noise(self._evidences):
            yield (
                "The study says `deterministic = true`, but the answer gave other values on other "
                "seeds. It was chosen on single lucky runs. Take that line out, and run it again "
                "under a new name."
            )
        noisy = [goal for goal in self._statistics.goals if not goal.shape.exact]
        flat, count = [goal for goal in noisy if not goal.shape.upper], sum(s.count for s in own)
        if flat and count >= 3 and len(flat) == len(noisy):
            yield (
                f"The answer's {count} replications do not vary. Check that the model uses its "
                "seed; if it has no noise, set `deterministic = true`. If it has rare events, "
                "these runs have missed them."
            )
        elif count >= 3:
            for goal in (goal for goal in flat if goal.shape.slack(self._series.count)):
                yield (
                    f"The values of {goal.text!r} do not vary over {self._statistics.seeds} seeds, "
                    "which is too few to rule out a rare event. If they follow from the variables "
                    "alone, write the expression in terms of those."
                )
        for place, requirement in enumerate(self._statistics.requirements):
            divisor = self._statistics.divisor(place, self._series)
            if divisor is not None and divisor <= 0:
                yield (
                    f"The divisor in {requirement.text!r} has a mean of {divisor:.3g} at the "
                    "answer. A bound on a ratio takes it to be positive, so do not rely on this "
                    "answer. If it is always negative, turn the sign above and below the line."
                )
        if failures := sum(series.failures for series in own):
            withheld = self._study.goals.requirements or self._planner.procedure.proven
            yield (
                f"{failures} of the answer's own replications failed. Its mean covers only the "
                "others, and is biased if failures depend on the outcome."
                + " So it gets no guarantee, and is not called feasible."
                * bool(withheld)
            )

    def _about_the_answer(self, result: Result) -> Iterator[str]:
        if result.provisional:
            yield (
                "The answer is provisional: it was not confirmed on unseen seeds, so its mean is "
                "likely to be optimistic."
            )
        count = self._series.count
        for goal, wanted in self.untrusted().items():
            is_mean = not isinstance(goal, Summarized)
            cause = "is skewed or has rare extreme values" if is_mean else "is no plain mean"
            yield (
                f"{goal.text!r} {cause}, and {count:,} replications are too few to trust its "
                f"interval. About {wanted - count:,} more would be enough."
            )
        for requirement, eventful in self._unseen_events:
            seeds = self._few_seeds
            yield (
                f"The session has met rare extreme values in {eventful.text!r}. At the answer, "
                f"such values would break {requirement.text!r}, and {seeds} seeds are too few to "
                f"rule them out. About {ENOUGH_SEEDS - seeds} more replications would test that."
            )
        if result.replications_needed:
            yield (
                f"There is no guarantee: the session ended before {self._planner.procedure.name} "
                f"did. It needs up to about {result.replications_needed:,} more replications."
            )
        missed = dict.fromkeys(
            r.text for r in result.requirements if r.feasibility == result.feasibility
        )
        listed = ", ".join(map(repr, missed))
        if result.feasibility == "infeasible":
            yield f"None feasible was found. The answer is the nearest; it misses {listed}."
        elif result.feasibility == "undecided":
            more = result.confirmations_needed
            advice = f" About {more:,} more replications would settle that." if more else ""
            odds = self._odds() if more else ""
            yield f"It is undecided whether the answer meets {listed}.{odds}{advice}"

    @cached_property
    def _few_seeds(self) -> int:
        return few_seeds(self._evidences)

    @cached_property
    def _unseen_events(self) -> list[tuple[Statistic, Statistic]]:
        """Each requirement that seems met but may hide events, with a goal that has shown some."""
        statistics, series = self._statistics, self._series
        eventful = next((goal for goal in statistics.goals if goal.shape.has_events), None)
        if not eventful or not (seeds := self._few_seeds):
            return []
        margins = {r: -r.estimate(series, self._confidence).high for r in statistics.requirements}
        if not all(margin >= 0 for margin in margins.values()):
            return []
        return [
            (requirement, eventful)
            for requirement, margin in margins.items()
            if not requirement.trusted_count(series)  # Otherwise its own shape is allowed for.
            and requirement.shape.may_hide(eventful.shape, margin, seeds)
        ]

    def _odds(self) -> str:
        if (found := self._assessment) is None:
            return ""
        place = found.finalists.index(self._series.configuration)
        chance = found.chances[place]
        words = "over 95%" if chance > 0.95 else f"about {round(20 * chance) / 20:.0%}"
        return f" With selection's replications, which flatter it a little, the chance is {words}."

    def _about_the_stop(self, result: Result) -> Iterator[str]:
        stop, estimate = self._study.stop, result.objective
        assert estimate is not None
        if stop.target is not None and self._plan.stop_reason != "target":
            sign = self._study.goals.sign
            is_shown = estimate.mapped(sign).verdict(sign * stop.target) == "feasible"
            if result.provisional or not (is_shown and result.feasibility == "feasible"):
                yield f"The target of {stop.target:g} was not shown to be reached."
        if estimate.is_narrow(stop.interval_width, stop.relative_width):
            return
        if stop.relative_width and estimate.low <= 0 <= estimate.high:
            yield (
                "The mean cannot be told from zero, so `stop.relative_width` cannot be reached. "
                "Give an absolute tolerance as `stop.interval_width`; the width is now "
                f"{estimate.width:.3g}."
            )
        elif stop.interval_width or stop.relative_width:
            yield "The session ended before the interval was shown to be as narrow as asked."

    def _about_the_rivals(self, result: Result) -> Iterator[str]:
        control = result.control
        if control and control.better and not control.may_miss:
            yield (
                f"The control is better than the answer, by {abs(control.difference.mean):.3g} on "
                "unseen seeds. Keep the control, or search with a larger budget."
            )
        for asked in (one for one in result.requested if one.better and not one.may_miss):
            yield (
                f"{_described(asked, result)}, which was run more on request, is better than the "
                f"answer by {abs(asked.difference.mean):.3g} on unseen seeds."
            )
        rivals = [*result.runners_up, *([control] if control else [])]
        open_ones = [rival for rival in rivals if rival.better and rival.replications_needed]
        if rival := max(open_ones, key=lambda r: abs(r.difference.mean), default=None):
            yield (
                f"{_described(rival, result)} is {rival.verdict}. It would gain "
                f"{abs(rival.difference.mean):.3g}, and about {rival.replications_needed:,} more "
                "replications would settle that."
            )

    def untrusted(self) -> dict[Statistic, int]:
        """The goals whose shape asks for more replications than they have, with that number."""
        series, strict = self._series, corrected(self._confidence, _BEYOND_SHAPE)
        goals = [*self._statistics.objectives]
        for requirement in self._statistics.requirements:
            verdicts = [
                requirement.estimate(series, x).verdict() for x in (self._confidence, strict)
            ]
            goals += [requirement] * (verdicts[0] != verdicts[1])
        counts = {goal: goal.trusted_count(series) for goal in goals}
        return {goal: count for goal, count in counts.items() if count > series.count}


def _described(rival: Rival, result: Result) -> str:
    changed = [
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!r}"
        for name, value in rival.params.items()
        if value != (result.params or {}).get(name)
    ]
    more = f" and {len(changed) - 8} more changes" * (len(changed) > 8)
    return f"The configuration with {', '.join(changed[:8])}{more}"
