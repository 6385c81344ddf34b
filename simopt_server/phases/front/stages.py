"""Chooses the finalists for a front, settles which are on it, and runs those on unseen seeds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need, unmet
from simopt_server.evidence.pareto import best_few
from simopt_server.evidence.statistics import Evidences, Statistics
from simopt_server.phases.budget import DETERMINISM_TEST, Usage
from simopt_server.phases.front.budget import FrontBudget
from simopt_server.phases.plan import Plan
from simopt_server.phases.search import Search
from simopt_server.selection.assessment import HOPELESS
from simopt_server.selection.front import FrontAssessment, contenders
from simopt_server.selection.tournament import Tournament
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_FIRST_STAGE, _LEAST_FIRST_STAGE = 10, 3
_FINALISTS_FOR_EACH_POINT = 3
_RUNS_FOR_EACH_FINALIST = 5
_ROUND, _LEAST_ROUND = 0.12, 5
"""Each round of selection adds this part of the replications that it has had."""
_SETTLED = 50
"""A doubt is closed once it is this many times less likely than the confidence level allows."""


class FrontStages:
    def __init__(self, study: Study, search: Search, budget: FrontBudget, searches: bool) -> None:
        self._study, self._search, self.budget, self._searches = study, search, budget, searches

    def step(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        if plan.stage == "screening":
            return self._screen(plan, evidences, usage)
        if plan.stage == "selection":
            return self._select(plan, evidences, usage, room)
        return self._confirm(plan, evidences, usage, room)

    def assessment(
        self,
        plan: Plan,
        evidences: Evidences,
        finalists: Sequence[Configuration],
        pooled: bool = False,
    ) -> FrontAssessment:
        """Only what is `pooled` looks at confirmation, so nothing is chosen on those seeds."""
        is_exact = self._study.general.deterministic
        used = [evidences["search" if is_exact else "selection"]]
        used += [evidences["confirmation"]] * (pooled and not is_exact)
        if not (plan.beliefs or any(one.settled for one in used)):
            used = [evidences["search"]]
        barred = {c for c in finalists if any(one.abandoned(c) for one in evidences.values())}
        statistics = Statistics(self._study, evidences.values(), finalists[0])
        barred |= set(plan.refuted)
        return FrontAssessment(
            statistics, finalists, used, plan.beliefs, barred, self.budget.proof_size(plan)
        )

    def finalists(self, plan: Plan, evidences: Evidences) -> list[Configuration]:
        """Those that are still worth a thought."""
        if plan.tournament:
            return contenders(evidences["selection"], plan.tournament.candidates)
        return [belief.configuration for belief in plan.beliefs] or [*plan.ranked]

    def _screen(self, plan: Plan, evidences: Evidences, usage: Usage) -> Plan:
        study, evidence, size = self._study, evidences["search"], self.budget.size(plan)
        allowance, settings = self.budget.selection_allowance(plan), study.selection
        most = _FINALISTS_FOR_EACH_POINT * size
        if allowance is not None:
            most = min(most, allowance // max(_RUNS_FOR_EACH_FINALIST, 2 * study.batch))
        most = settings.shortlist or max(most, size)
        picks, beliefs = self._search.front(plan.search, evidence, usage.issued, size, most)
        if self._searches and not picks:
            picks = best_by_means(evidence, size if allowance == 0 else most)
        if study.control and allowance != 0 and not evidence.abandoned(study.control):
            picks = [*dict.fromkeys([*picks, study.control])]
        plan = replace(plan, needs=(), beliefs=beliefs, ranked=tuple(picks))
        if not picks:
            return replace(plan, stage="done")
        if len(picks) < 2 or (
            allowance is not None and allowance < (2 * len(picks) if self._searches else 1)
        ):
            return self._chosen(plan, evidences)
        first = _FIRST_STAGE if allowance is None else allowance // (6 * len(picks))
        first = min(max(first, _LEAST_FIRST_STAGE - bool(beliefs)), _FIRST_STAGE)
        first = max(first, int(min(study.batch, (allowance or math.inf) / (2 * len(picks)))))
        tournament = Tournament(tuple(picks), settings.first_stage or first, 0.0, 1)
        return replace(plan, stage="selection", tournament=tournament)

    def _select(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        assert plan.tournament is not None
        if room and (needs := self._next_round(plan, plan.tournament, evidences, room)):
            return replace(plan, needs=needs)
        if plan.stop_reason == "exhausted" and not room:
            rule = self.budget.binding_rule(plan, usage)
            plan = replace(
                plan, stop_reason=rule if getattr(self._study.stop, rule) else "exhausted"
            )
        return self._chosen(plan, evidences)

    def _next_round(
        self, plan: Plan, tournament: Tournament, evidences: Evidences, room: float
    ) -> tuple[Need, ...]:
        evidence, settings = evidences["selection"], self._study.selection
        first = (Need(finalist, tournament.first_stage) for finalist in tournament.candidates)
        if needs := unmet(first, evidence):
            return needs
        if settings.procedure == "equal":
            more = int(min(room / len(tournament.candidates), 1 + evidence.first_unused))
            return unmet(
                (Need(c, evidence[c].count + more) for c in tournament.candidates), evidence
            )
        found = self.assessment(plan, evidences, self.finalists(plan, evidences))
        runs = int(min(max(_ROUND * evidence.settled, _LEAST_ROUND), room))
        added = found.allotment(runs, (1 - settings.confidence) / _SETTLED).tolist()
        pairs = zip(found.finalists, added, strict=True)
        return unmet((Need(c, evidence[c].count + more) for c, more in pairs), evidence)

    def _chosen(self, plan: Plan, evidences: Evidences) -> Plan:
        found = self.assessment(plan, evidences, self.finalists(plan, evidences))
        ranked = tuple(found.finalists[row] for row in found.front(self.budget.size(plan)))
        return replace(plan, stage="confirmation", needs=(), ranked=ranked)

    def _confirm(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        evidence, study = evidences["confirmation"], self._study
        if room and (refuted := self._refuted(plan, evidences)):
            following = self._chosen(replace(plan, refuted=(*plan.refuted, *refuted)), evidences)
            if new := [point for point in following.ranked if point not in plan.ranked]:
                hope = self.assessment(following, evidences, new).chances.max()
                has_failed = all(map(evidence.abandoned, plan.ranked))
                plan = following if hope > HOPELESS or has_failed else plan
        points = [*dict.fromkeys([*plan.ranked, *filter(None, [study.control])])]
        points = [point for point in points if not evidence.abandoned(point)]
        if not (points and self.budget.confirms and room):
            return replace(plan, stage="done", needs=())
        counts = [evidence[point].count for point in points]
        each = self.budget.runs_for_each(plan)
        if study.general.deterministic:
            points, each = points[:1], min(each, DETERMINISM_TEST)
        elif room < math.inf:
            # All get the same seeds, or else their means would not compare.
            affordable = max(_level(counts, int(room)), 1)
            spends_all = plan.stop_reason == "replications" and study.selection.confirmation is None
            each = affordable if spends_all else min(each, affordable)
        if study.goals.requirements and max(counts) < each // 2 >= _LEAST_FIRST_STAGE:
            each //= 2  # A point that misses a requirement then leaves room for another.
        needs = unmet((Need(point, each) for point in points), evidence)
        return replace(plan, needs=needs, stage="confirmation" if needs else "done")

    def _refuted(self, plan: Plan, evidences: Evidences) -> list[Configuration]:
        """The points that fail too often, or are shown to miss a requirement."""
        evidence, study = evidences["confirmation"], self._study

        def misses(point: Configuration) -> bool:
            if not study.goals.requirements or evidence[point].count < _LEAST_FIRST_STAGE:
                return False
            statistics = Statistics(study, evidences.values(), point)
            return statistics.verdict(evidence[point], study.selection.confidence) == "infeasible"

        return [point for point in plan.ranked if evidence.abandoned(point) or misses(point)]


def _level(counts: Sequence[int], room: int) -> int:
    """The count that so many more replications can bring all up to."""
    totals = np.cumsum(sorted(counts)) + room
    return int((totals // np.arange(1, len(counts) + 1)).min())


def best_by_means(evidence: Evidence, size: int) -> list[Configuration]:
    """From the front inwards, with no allowance for luck. Those that miss a requirement go last."""
    goals, violations = evidence.study.goals, evidence.violations
    violations[[s.position for s in evidence.failing if evidence.abandoned(s.configuration)]] = (
        np.inf
    )
    rows = np.flatnonzero(violations == 0)
    rows = rows[best_few(evidence.table[rows][:, goals.objective_places], goals.limits, size)]
    missing = np.flatnonzero((violations > 0) & (violations < np.inf))
    nearest = missing[np.argsort(violations[missing], kind="stable")[: size - len(rows)]]
    return [evidence.at(position).configuration for position in (*rows, *nearest)]
