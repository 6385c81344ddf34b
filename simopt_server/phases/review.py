"""Late in the search, finds out which doubts the end of the session will have to settle.

A search runs most configurations once, so a rare event shows only as a value that stands out from
its neighbours. Running that configuration again tells an event from a rough spot of the response.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from simopt_server.evidence.beliefs import Belief
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need, unmet
from simopt_server.evidence.samples import is_mostly_tied
from simopt_server.evidence.series import Series
from simopt_server.evidence.shapes import Shape
from simopt_server.evidence.statistics import Statistic, Statistics
from simopt_server.phases.budget import Budget
from simopt_server.phases.finalists import Finalists
from simopt_server.phases.plan import Plan
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_LEAST_TRIED, _MOST_LOOKED_AT = 12, 400
_NEIGHBOURS = 7
_STANDS_OUT = 8.0
"""In median absolute residuals; for normal noise, that is over five standard deviations."""
_MOST_SUSPECTS, _MOST_TRIED_AS_SUSPECTS = 2, 20
_RUNS_OF_A_SUSPECT = 4
_CLEAR_MARGIN = 4.0
"""A requirement is no concern if the best configuration meets it by so many errors."""


class Review:
    def __init__(self, study: Study, budget: Budget, finalists: Finalists) -> None:
        self._study, self._budget, self._finalists = study, budget, finalists

    def begin(self, plan: Plan, evidence: Evidence) -> Plan:
        search = replace(plan.search, unfinished=plan.needs)
        plan = replace(plan, stage="review", search=search, needs=(), waits=True)
        return plan if plan.looked_ahead else self._with_suspects(plan, evidence)

    def look_ahead(self, plan: Plan, evidence: Evidence) -> Plan:
        """With a crowd, the suspects get all their runs at once, while the search goes on."""
        plan = self._with_suspects(replace(plan, looked_ahead=True), evidence)
        more = (Need(suspect, _RUNS_OF_A_SUSPECT) for suspect in plan.suspects)
        return replace(plan, needs=(*plan.needs, *more))

    def _with_suspects(self, plan: Plan, evidence: Evidence) -> Plan:
        centre = self._centre(plan, evidence)
        if centre is None or self._study.general.deterministic or not self._budget.confirms:
            return plan
        goals = Statistics(self._study, [evidence], centre).goals
        unknown = [goal for goal in goals if not (goal.shape.exact or goal.shape.has_events)]
        suspects = _suspects(evidence, centre, unknown)
        needs = tuple(Need(suspect, 1, evidence.first_unused) for suspect in suspects)
        return replace(plan, suspects=suspects, needs=(*plan.needs, *needs))

    def step(self, plan: Plan, evidence: Evidence, issued: int, room: float) -> Plan:
        centre = self._centre(plan, evidence)
        has_events, may_hide, is_binding = False, True, bool(self._study.goals.requirements)
        beliefs: Sequence[Belief] = ()
        if centre is not None and not self._study.general.deterministic:
            statistics = Statistics(self._study, [evidence], centre, plan.suspects)
            may_look = room and not plan.looked_ahead
            if may_look and (needs := self._second_look(plan, evidence, statistics)):
                return replace(plan, needs=needs)
            has_events = any(goal.shape.has_events for goal in statistics.goals)
            may_hide = any(_may_hide_events(goal.shape) for goal in statistics.goals)
            if is_binding:
                beliefs = self._finalists.ranking(plan.search, evidence, issued, 10)[1]
                is_binding = _binds(beliefs) or _is_hard_to_show(statistics, evidence)
        reserve = self._budget.reserve_for(is_binding, has_events, _is_decisive(beliefs), may_hide)
        needs, search = plan.search.unfinished, replace(plan.search, unfinished=())
        return replace(plan, stage="search", reserve=reserve, search=search, needs=needs)

    def _second_look(
        self, plan: Plan, evidence: Evidence, statistics: Statistics
    ) -> tuple[Need, ...]:
        """A suspect whose value did not come back gets enough runs to show its ordinary noise."""
        needs = []
        for suspect in plan.suspects:
            near, series = _nearest(evidence, np.array(suspect), _NEIGHBOURS + 1), evidence[suspect]
            for goal in statistics.goals if series.count else ():
                values, usual = goal.sample(series).values, np.median(_medians(goal, near))
                if not goal.shape.exact and np.ptp(values) > np.abs(values - usual).max() / 2:
                    needs.append(Need(suspect, _RUNS_OF_A_SUSPECT))
        return unmet(dict.fromkeys(needs), evidence)

    @staticmethod
    def _centre(plan: Plan, evidence: Evidence) -> Configuration | None:
        leader = evidence.leader()
        return plan.search.leader or (leader.configuration if leader else None)


def _suspects(
    evidence: Evidence, centre: Configuration, goals: Sequence[Statistic]
) -> tuple[Configuration, ...]:
    """For each goal, the configuration near the centre with the value that stands out most.

    It has to look like an event: the others on its seed stand out too, or it is surrounded.
    """
    series = _nearest(evidence, np.array(centre), _MOST_LOOKED_AT)
    if len(series) < _LEAST_TRIED or not goals:
        return ()
    units = evidence.study.space.box.to_unit(np.array([one.configuration for one in series]))
    near = np.argsort(cdist(units, units), axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    found: dict[Configuration, float] = {}
    for goal in goals:
        around = _medians(goal, series)[near]
        usual = np.median(around, axis=1)
        samples = [goal.sample(one) for one in series]
        misses = [np.nan_to_num(np.abs(s.row - u)) for s, u in zip(samples, usual, strict=True)]
        residuals = np.array([miss.max() for miss in misses])
        floor = max(float(np.median(residuals)), 1e-9 * residuals.max(), 1e-300)
        scores = residuals / np.maximum(np.median(np.abs(around - usual[:, None]), axis=1), floor)
        seeds = np.array([s.seeds[miss.argmax()] for s, miss in zip(samples, misses, strict=True)])
        for index in np.argsort(-scores, kind="stable")[:_MOST_TRIED_AS_SUSPECTS]:
            if scores[index] <= _STANDS_OUT or series[index].count >= _RUNS_OF_A_SUSPECT:
                continue
            is_large = residuals > residuals[index] / 3
            on_its_seed = is_large[seeds == seeds[index]]
            is_shared = len(on_its_seed) >= 3 and on_its_seed.mean() > 0.6
            if is_shared or _is_surrounded(units - units[0], index, ~is_large):
                found[series[index].configuration] = float(scores[index])
                break
    return tuple(sorted(found, key=found.__getitem__, reverse=True)[:_MOST_SUSPECTS])


def _is_surrounded(offsets: np.ndarray, index: int, is_ordinary: np.ndarray) -> bool:
    """An ordinary value lies further out in the same direction, so this is no steep wall."""
    lengths, along = np.linalg.norm(offsets, axis=1), offsets @ offsets[index]
    is_beyond = (along >= lengths[index] ** 2) & (along >= 0.9 * lengths * lengths[index])
    return bool((is_beyond & is_ordinary).any())


def _nearest(evidence: Evidence, centre: np.ndarray, most: int) -> list[Series]:
    seen = np.flatnonzero(evidence.counts)
    distances = evidence.study.space.box.distances(evidence.points[seen], centre)
    return [evidence.at(i) for i in seen[np.argsort(distances, kind="stable")[:most]]]


def _medians(goal: Statistic, series: Sequence[Series]) -> np.ndarray:
    return np.array([np.median(goal.sample(one).values) for one in series])


def _may_hide_events(shape: Shape) -> bool:
    """The interval of a 0/1 output is exact, and values that never vary get a warning instead."""
    return not (shape.exact or shape.levels or (shape.seeds and not shape.upper))


def _is_hard_to_show(statistics: Statistics, evidence: Evidence) -> bool:
    """A model knows little of a requirement on rare events, and a verdict takes many runs."""
    series = [evidence.at(i) for i in np.flatnonzero(evidence.counts)[-_MOST_LOOKED_AT:]]
    return any(
        goal.shape.levels or goal.shape.has_events or is_mostly_tied(_medians(goal, series))
        for goal in statistics.requirements
        if not goal.shape.exact
    )


def _binds(beliefs: Sequence[Belief]) -> bool:
    """Unless the point with the best objective clearly meets every requirement."""
    if not beliefs or not beliefs[0].excesses:
        return True
    best = min(beliefs, key=lambda belief: belief.gap)
    return any(excess.mean > -_CLEAR_MARGIN * excess.error for excess in best.excesses)


def _is_decisive(beliefs: Sequence[Belief]) -> bool:
    """One that may well meet the requirements clearly leads the safe pick."""
    return any(
        belief.gap < -2 * belief.error and all(e.mean < e.error for e in belief.excesses)
        for belief in beliefs
    )
