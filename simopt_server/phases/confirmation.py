"""The confirmation phase: it runs the winner on unseen seeds, until what is said of it holds."""

import math
from dataclasses import replace

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.intervals import MOST_TRUSTED, Estimate, allowed_width, corrected
from simopt_server.evidence.needs import Need, unmet
from simopt_server.evidence.series import Series
from simopt_server.evidence.shapes import SEEDS_FOR_EXACTNESS
from simopt_server.evidence.statistics import Evidences, Statistics
from simopt_server.phases.budget import DETERMINISM_TEST, Budget, Usage
from simopt_server.phases.plan import Plan
from simopt_server.phases.selection import ENOUGH_SEEDS, Selection
from simopt_server.phases.standings import Standings
from simopt_server.selection.assessment import LIKELY
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_FIRST_LOOK = 10
_LOOKS = 10
"""A verdict ends confirmation early only at a level that allows for this many looks."""
_MOST_UNASKED = 300
"""Where no doubt is open, a large budget still buys up to so many, for the sake of rare events."""
_HOPELESS_AFTER = 200
"""A relative width is given up if the interval still contains zero after this many replications."""
_LEAST_FOR_ANOTHER = 5
"""With less room than this, the next winner could hardly be confirmed."""
# Chances of meeting the requirements. A winner that is shown to miss one gives way to any finalist
# with some hope. One that is only doubtful gives way to a good hope, since a change costs its runs.
_DOUBTFUL, _NEARLY_OUT = 0.5, 0.2
_SOME_HOPE, _GOOD_HOPE = 0.1, 0.7
_HARD_TO_SHOW = 0.4


def winner_of(plan: Plan, confirmation: Evidence) -> Configuration | None:
    """The first in the ranking that has not been given up during its confirmation."""
    working = (c for c in plan.ranked if not confirmation.abandoned(c))
    return next(working, plan.ranked[0] if plan.ranked else None)


def has_undeclared_noise(evidences: Evidences) -> bool:
    """A study is `deterministic`, yet its winner gave other values on other seeds."""
    if not evidences["search"].study.general.deterministic:
        return False
    for series in evidences["confirmation"]:
        runs = [*evidences["search"][series.configuration].observed, *series.observed]
        columns = zip(*((r.score.loss, *r.score.excesses) for r in runs if r.score), strict=True)
        if any(not math.isclose(min(c), max(c), rel_tol=1e-9, abs_tol=1e-12) for c in columns):
            return True
    return False


class Confirmation:
    def __init__(
        self, study: Study, budget: Budget, selection: Selection, standings: Standings
    ) -> None:
        self._study, self._budget = study, budget
        self._selection, self._standings = selection, standings
        self._confidence = study.selection.confidence

    def step(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        evidence, done = evidences["confirmation"], replace(plan, stage="done", needs=())
        winner = winner_of(plan, evidence)
        if winner is None or evidence.abandoned(winner) or not self._budget.confirms:
            return done
        if plan.tournament and winner != plan.ranked[0] and plan.ranked[0] not in plan.refuted:
            return replace(
                plan, stage="selection", needs=(), refuted=(*plan.refuted, plan.ranked[0])
            )
        is_noisy = has_undeclared_noise(evidences)
        if self._study.general.deterministic and not is_noisy:
            count = min(self._study.selection.confirmation or DETERMINISM_TEST, DETERMINISM_TEST)
            needs = unmet([Need(winner, count)], evidence)
            return replace(plan, needs=needs) if needs and room else done
        series = evidence[winner]
        statistics = Statistics(self._study, evidences.values(), winner, plan.suspects, is_noisy)
        if following := self._after_refutation(plan, evidences, statistics, series, room):
            return following
        needs = unmet(self._needs(plan, evidence, statistics, series, usage), evidence)
        if needs and room:
            return replace(plan, needs=needs)
        if room and (reopened := self._with_new_doubts(plan, evidences, usage)):
            return reopened
        return self._ended(done, statistics, series, usage, room)

    def _needs(
        self, plan: Plan, evidence: Evidence, statistics: Statistics, series: Series, usage: Usage
    ) -> list[Need]:
        study, budget, control = self._study, self._budget, self._study.control
        control = None if control == series.configuration else control
        had = series.count + (evidence[control].count if control else 0)
        before, left = usage.issued - had, (budget.total or math.inf) - usage.issued + had
        least = max(budget.least_confirmation(before), _FIRST_LOOK)
        has_width = study.stop.interval_width or study.stop.relative_width
        if study.selection.confirmation is not None and not has_width:
            wanted = least = study.selection.confirmation
        elif plan.stop_reason == "replications" and not has_width:
            # The rest of the budget is for the interval, unless a verdict needs more of it.
            least = int(left // 2)
            if statistics.requirements:
                least = min(budget.for_control(budget.total or 0), least)
            wanted = int(left) - least * bool(control)
        else:
            if plan.stop_reason == "exhausted" and budget.total and not has_width:
                least = max(least, min(budget.total // 10, _MOST_UNASKED))
            wanted = max(least, self._wanted(plan, statistics, series, before))
            least = wanted if has_width else least
        if statistics.requirements and series.count < wanted:
            # In steps, so that a winner that misses a requirement leaves room for the next.
            step = max(_FIRST_LOOK, 2 * series.count, min(wanted, left) // 3)
            if plan.is_crowded and wanted - series.count < 2 * plan.crowd:
                step = wanted  # A second round would leave most workers idle.
            wanted = min(wanted, int(step))
        return [
            Need(series.configuration, wanted),
            *([Need(control, min(least, wanted))] if control else []),
        ]

    def _wanted(self, plan: Plan, statistics: Statistics, series: Series, before: int) -> int:
        """The replications that the open doubts about the winner ask for next."""
        count, strict = series.count, corrected(self._confidence, _LOOKS)
        if count < _FIRST_LOOK:
            return _FIRST_LOOK
        wanted = [
            count + ENOUGH_SEEDS - statistics.seeds,
            statistics.objective.trusted_count(series),
        ]
        bounded = [(r.estimate(series, strict), 0.0) for r in statistics.requirements]
        if plan.search.ended == "target":
            bounded.append((statistics.objective.estimate(series, strict), self._target))
        most = math.inf if self._budget.is_limited else max(MOST_TRUSTED, before)
        for found, bound in bounded:
            wanted.append(int(min(found.count_for_verdict(bound), 2 * count, most)))
        if any(goal.shape.slack(count) for goal in statistics.goals):
            wanted.append(count + SEEDS_FOR_EXACTNESS - statistics.seeds)
        wanted.append(self._for_width(statistics.objective.estimate(series, self._confidence)))
        return max(wanted)

    def _for_width(self, estimate: Estimate) -> int:
        width, relative = self._study.stop.interval_width, self._study.stop.relative_width
        if not (width or relative) or estimate.is_narrow(width, relative):
            return 0
        if not width and estimate.count >= _HOPELESS_AFTER and estimate.low <= 0 <= estimate.high:
            return 0
        allowed = allowed_width(estimate.mean, width, relative) or 1e-300
        factor = min((estimate.width + estimate.slack) / allowed, math.sqrt(2)) ** 2
        return max(math.ceil(estimate.count * factor), estimate.count + 1)

    def _after_refutation(
        self, plan: Plan, evidences: Evidences, statistics: Statistics, series: Series, room: float
    ) -> Plan | None:
        """A plan in which the winner gives way, if it misses a requirement and another may not."""
        winner = series.configuration
        if not statistics.requirements or series.count < 2 or winner in plan.refuted:
            return None
        is_infeasible = statistics.verdict(series, self._confidence) == "infeasible"
        refuted = replace(plan, needs=(), refuted=(*plan.refuted, winner))
        if plan.tournament is None:
            safer = _safer(refuted, evidences["search"]) if is_infeasible else None
            if safer is None:
                return None
            return replace(refuted, ranked=tuple(dict.fromkeys([safer, *plan.ranked])))
        if winner not in plan.tournament.candidates or (
            plan.verdicts and not is_infeasible and winner in plan.verdicts.feasible
        ):
            return None
        is_proving = self._budget.proof_size(plan) and _LEAST_FOR_ANOTHER <= room < math.inf
        found = self._standings.assessment(plan, evidences, int(room) if is_proving else None)
        here = found.finalists.index(winner)
        others = [i for i in found.order if i != here and found.allowed[i] and found.counts[i] >= 2]
        hope = max(found.chances[others], default=0.0)
        if is_infeasible and any(
            evidences["selection"].merit(found.finalists[i])[0] == 0 for i in others
        ):
            hope = max(hope, _DOUBTFUL)  # By its own runs it is feasible, which is worth a try.
        doubtful = found.chances[here] < (_DOUBTFUL if room >= _LEAST_FOR_ANOTHER else _NEARLY_OUT)
        if (is_infeasible and hope > _SOME_HOPE) or (doubtful and hope > _GOOD_HOPE):
            return replace(refuted, stage="selection")
        if is_proving and max(found.assurances[others], default=0.0) > LIKELY:
            whole = self._standings.assessment(plan, evidences, series.count + int(room))
            if whole.assurances[here] < _HARD_TO_SHOW:
                return replace(refuted, stage="selection")
        return None

    def _with_new_doubts(self, plan: Plan, evidences: Evidences, usage: Usage) -> Plan | None:
        """Confirmation may have met an event that selection had not, which reopens its doubts."""
        if plan.tournament is None or plan.needs or self._study.selection.confirmation is not None:
            return None
        plan = self._selection.step(replace(plan, stage="selection"), evidences, usage)
        is_open = unmet(plan.needs, evidences["selection"]) and self._budget.room(plan, usage)
        return plan if is_open else None

    def _ended(
        self, done: Plan, statistics: Statistics, series: Series, usage: Usage, room: float
    ) -> Plan:
        """With the reason that holds in the end. A target that is not shown resumes the search."""
        stop, reason = self._study.stop, done.stop_reason
        found = statistics.objective.estimate(series, self._confidence)
        limit = None if room else self._budget.binding_rule(done, usage)
        if reason == "target" and series.count >= 2:
            verdicts = found.verdict(self._target), statistics.verdict(series, self._confidence)
            if set(verdicts) != {"feasible"}:
                search = done.search
                missed = (*search.missed, series.configuration, *filter(None, [search.reached]))
                search = replace(search, ended=limit, missed=missed, unfinished=())
                if limit:
                    return replace(done, search=search, stop_reason=limit)
                return Plan(waits=True, epoch=done.epoch, search=search, warnings=done.warnings)
        if stop.interval_width and found.is_narrow(stop.interval_width, None):
            reason = "interval_width"
        elif stop.relative_width and found.is_narrow(None, stop.relative_width):
            reason = "relative_width"
        elif reason == "exhausted" or stop.interval_width or stop.relative_width:
            reason = limit or reason
        return replace(done, stop_reason=reason)

    @property
    def _target(self) -> float:
        return self._study.goals.sign * (self._study.stop.target or 0.0)


def _safer(plan: Plan, search: Evidence) -> Configuration | None:
    """Where there was no selection: the one that the search expects to be safest, if it is safe."""
    margins = {c: max(search[c].mean_excesses) for c in plan.ranked if search[c].count}
    if modelled := [belief for belief in plan.beliefs if belief.excesses]:
        margins = {b.configuration: max(e.mean + e.error for e in b.excesses) for b in modelled}
    safe = [c for c, margin in margins.items() if margin < 0 and c not in plan.refuted]
    return min(safe, key=margins.__getitem__, default=None)
