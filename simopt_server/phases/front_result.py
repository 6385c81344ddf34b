"""The front of a session as it stands, and the compromise that answers for it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.intervals import Estimate, corrected
from simopt_server.evidence.pareto import by_compromise, thinned, unbeaten
from simopt_server.evidence.statistics import Evidences, Statistics, joint_verdict
from simopt_server.phases.answer import Change, FrontPoint, Result
from simopt_server.phases.changes import changes_of
from simopt_server.phases.confirmation import has_undeclared_noise
from simopt_server.phases.estimates import (
    few_seeds_note,
    outputs_of,
    requirements_of,
    selected_among,
)
from simopt_server.phases.front.stages import FrontStages, best_by_means
from simopt_server.phases.front_words import about_the_front, compromise_sentence, control_verdict
from simopt_server.phases.goal_caveats import about_the_goals
from simopt_server.phases.plan import Plan
from simopt_server.phases.planner import Planner
from simopt_server.phases.rivals import Rival
from simopt_server.selection.front import MOST_ASSESSED
from simopt_server.study.variables import Configuration

_MOST_OFF_FRONT = 60
_TIED = "cannot be told from the front"
_KEPT_BELOW = 0.2
"""A point that looks beaten in confirmation stays if all the evidence gives that less chance."""


def front_result(
    planner: Planner, plan: Plan, evidences: Evidences, finished: bool, compared: bool
) -> Result:
    """Without `compared` it has only the compromise, and is quick."""
    assert planner.front is not None
    front = _Front(planner.front, planner, plan, evidences)
    warnings = about_the_goals(planner, evidences, finished)
    if not front.points:
        return Result(front.method(), warnings)
    verdicts = front.verdicts(compared or finished)
    standing = [c for c in front.points if verdicts[c][0]] or front.points[:1]
    answer = plan.picked if plan.picked in front.points else front.compromise(standing)
    chosen = front.point(answer, compared)
    result = Result(
        front.method(),
        params=chosen.params,
        objective=chosen.objectives[0],
        provisional=not (finished and front.is_confirmed(answer)),
        feasibility=chosen.feasibility,
        requirements=chosen.requirements,
        outputs=chosen.outputs,
        selected=[chosen.params],
    )
    if not compared:
        return result
    standing.sort(key=front.losses)
    points = [
        replace(
            front.point(point),
            steps=front.differences(point, before) if before else (),
            recommended=point == answer,
            tied=bool(verdicts[point][1]),
            verdict=verdicts[point][1],
        )
        for point, before in zip(standing, [None, *standing], strict=False)
    ]
    control = front.control(answer)
    result = replace(
        result,
        front=points,
        off_front=front.others(standing, verdicts),
        control_point=control,
        changes=front.changes(answer) if control else [],
        series=front.basis(answer)[answer],
        control=_as_rival(control) if control else None,
        compromise=compromise_sentence(planner.study, chosen, points, answer == plan.picked),
    )
    series = {
        c: (front.statistics(c), front.basis(c)[c]) for c in dict.fromkeys([answer, *standing])
    }
    caveats = about_the_front(planner, plan, evidences, result, [*series.values()], finished)
    return replace(result, warnings=warnings + caveats)


class _Front:
    def __init__(
        self, stages: FrontStages, planner: Planner, plan: Plan, evidences: Evidences
    ) -> None:
        self._stages, self._planner, self._plan, self._evidences = stages, planner, plan, evidences
        self._study = study = planner.study
        self._confidence, is_noisy = study.selection.confidence, has_undeclared_noise(evidences)
        self._is_exact = study.general.deterministic and not is_noisy
        self.statistics = cache(lambda c: Statistics(study, evidences.values(), c, (), is_noisy))
        self.point = cache(self._point)
        self.points = self._chosen()
        """With the best compromise first."""

    def is_confirmed(self, point: Configuration) -> bool:
        has_runs = self._evidences["confirmation"][point].count >= 2
        return self._is_exact or (self._plan.phase == "confirmation" and has_runs)

    def basis(self, point: Configuration) -> Evidence:
        """The evidence that its estimates come from."""
        if self.is_confirmed(point) and not self._is_exact:
            return self._evidences["confirmation"]
        if self._evidences["selection"][point].count >= 2:
            return self._evidences["selection"]
        if self._is_exact and self._evidences["search"][point].count:
            return self._evidences["search"]
        return max(self._evidences.values(), key=lambda evidence: evidence[point].count)

    def losses(self, point: Configuration) -> list[float]:
        series = self.basis(point)[point]
        scores = (series.mean, *series.mean_excesses)
        return [float(f"{scores[place]:.12g}") for place in self._study.goals.objective_places]

    def verdicts(self, thorough: bool) -> dict[Configuration, tuple[bool, str]]:
        """For each point, whether it stays on the front, and the doubt about that."""
        points = self.points
        if not thorough:
            return dict.fromkeys(points, (True, ""))
        verdicts = {c: (False, "misses a requirement") for c in points if self._misses(c)}
        working = [point for point in points if point not in verdicts]
        if not working:
            return verdicts
        losses = np.array([self.losses(point) for point in working])
        leading = unbeaten(losses)
        chances = np.where(np.isin(np.arange(len(working)), leading), 0.0, 1.0)
        if self._plan.phase != "search" and not self._is_exact:
            found = self._stages.assessment(self._plan, self._evidences, working, pooled=True)
            chances = (found.beats * (found.chances[:, None] > 0.5)).max(axis=0)
        for row, point in enumerate(working):
            rivals = [working[j] for j in leading if j != row and (losses[j] <= losses[row]).all()]
            is_refuted = any(self._is_beaten(point, rival) for rival in rivals)
            if is_refuted or chances[row] > self._confidence:
                verdicts[point] = False, "beaten"
            elif chances[row] > (_KEPT_BELOW if rivals else 0.5):
                verdicts[point] = False, _TIED
            else:
                is_doubtful = rivals or chances[row] > 1 - self._confidence
                verdicts[point] = True, "may be beaten by another point" * bool(is_doubtful)
        return verdicts

    def compromise(self, standing: Sequence[Configuration]) -> Configuration:
        """By what was known before confirmation, so that its estimates are not flattered."""
        if len(standing) in (1, len(self.points)):
            return standing[0]
        found = self._stages.assessment(self._plan, self._evidences, standing)
        return standing[int(by_compromise(found.losses)[0])]

    def differences(self, point: Configuration, other: Configuration) -> list[Estimate]:
        """Each objective of the point minus the other's."""
        one, two = self.basis(point)[point], self.basis(other)[other]
        found = []
        for objective in self.statistics(point).objectives:
            if objective.shape.exact:
                gap = objective.estimate(one, 0.5).mean - objective.estimate(two, 0.5).mean
                found.append(objective.natural(Estimate(gap, gap, gap, one.count)))
            else:
                found.append(objective.natural(objective.difference(one, two, self._confidence)))
        return found

    def others(
        self, standing: Sequence[Configuration], verdicts: dict[Configuration, tuple[bool, str]]
    ) -> list[FrontPoint]:
        """The finalists that are not on the front. Those that cannot be told from it come first."""
        words = {point: word for point, (_, word) in verdicts.items() if point not in standing}
        finalists = (
            self._stages.finalists(self._plan, self._evidences) if self._plan.tournament else []
        )
        rest = [c for c in finalists if c not in verdicts and self.basis(c)[c].count]
        if rest := rest[: max(MOST_ASSESSED - len(standing), 0)]:
            plan = replace(self._plan, refuted=())
            found = self._stages.assessment(plan, self._evidences, [*standing, *rest], pooled=True)
            threats, doubt = found.beats[: len(standing)].max(axis=0), 1 - self._confidence
            for row in np.argsort(-found.on_front, kind="stable"):
                if (point := found.finalists[row]) in standing:
                    continue
                if self._evidences["selection"].abandoned(point):
                    words[point] = "fails too often"
                elif found.chances[row] < doubt or point in self._plan.refuted:
                    words[point] = "misses a requirement"
                elif threats[row] > self._confidence:
                    words[point] = "beaten"
                elif (found.losses[row] > self._study.goals.limits).any():
                    words[point] = "beyond a limit"
                else:
                    is_safe = found.chances[row] > self._confidence
                    words[point] = _TIED if is_safe else f"{_TIED}, but may miss a requirement"
        order = sorted(words, key=lambda point: not words[point].startswith(_TIED))
        return [
            replace(self.point(c, False), verdict=words[c], tied=words[c].startswith(_TIED))
            for c in order[:_MOST_OFF_FRONT]
        ]

    def control(self, answer: Configuration) -> FrontPoint | None:
        control = self._study.control
        if not (control and self.is_confirmed(control) and self.basis(control)[control].count):
            return None
        point = replace(self.point(control), steps=self.differences(control, answer))
        verdict, tied = control_verdict(self._study, point)
        return replace(point, verdict="is the answer" if control == answer else verdict, tied=tied)

    def changes(self, answer: Configuration) -> list[Change]:
        assert self._study.control is not None
        ours, theirs = (self.basis(point)[point] for point in (answer, self._study.control))
        return [*changes_of(self._study, self.statistics(answer), ours, theirs)]

    def method(self) -> str:
        plan, evidence = self._plan, self._evidences["confirmation"]
        parts = [f"Searched by {self._planner.search.describe(plan.search)}"]
        if plan.tournament:
            parts.append(selected_among(len(plan.tournament.candidates), self._planner.procedure))
        counts = [evidence[point].count for point in self.points if evidence[point].count]
        if counts and not self._study.general.deterministic:
            seeds = f"{min(counts):,}" + f" to {max(counts):,}" * (max(counts) > min(counts))
            parts.append(
                f"ran {len(counts)} point{'s' * (len(counts) > 1)} on {seeds} unseen seeds"
            )
            spare = (self._planner.budget.total or 0) - sum(
                e.settled for e in self._evidences.values()
            )
            if plan.stage == "done" and plan.stop_reason == "replications" and spare > 0:
                parts.append(f"left {spare:,} of the budget, so that all have the same seeds")
            return "; ".join(parts) + "." + few_seeds_note(self._evidences)
        return "; ".join(parts) + "."

    def _chosen(self) -> list[Configuration]:
        plan, evidences, size = self._plan, self._evidences, self._stages.budget.size(self._plan)
        points = [*plan.search.front]
        if plan.phase == "confirmation":
            points = [*dict.fromkeys([*plan.ranked, *filter(None, [plan.picked])])]
        elif plan.tournament and evidences["selection"].settled:
            points = best_by_means(evidences["selection"], size)
        seen = [point for point in points if self.basis(point)[point].count]
        if plan.phase == "confirmation" and seen:
            return [c for c in seen if not evidences["confirmation"].abandoned(c)] or seen[:1]
        if plan.phase == "confirmation" and plan.search.front:
            seen = [point for point in plan.search.front if self.basis(point)[point].count]
        seen = seen or best_by_means(evidences["search"], size)
        misses = [self.basis(point).merit(point)[0] for point in seen]
        seen = [point for point, miss in zip(seen, misses, strict=True) if miss == min(misses)]
        if not seen:
            return []
        losses = np.array([self.losses(point) for point in seen])
        rows = thinned(losses, self._study.goals.limits, size)
        return [seen[row] for row in rows[by_compromise(losses[rows])]]

    def _point(self, point: Configuration, whole: bool = True) -> FrontPoint:
        evidence, statistics = self.basis(point), self.statistics(point)
        series, confidence = evidence[point], self._confidence
        # Unless confirmed, it was chosen because its runs looked good.
        level = confidence if self.is_confirmed(point) else corrected(confidence, evidence.tried)
        failures = sum(one[point].failures for one in self._evidences.values())
        requirements = requirements_of(statistics, series, confidence, level, failures)
        return FrontPoint(
            self._study.params(point),
            [one.natural(one.estimate(series, confidence)) for one in statistics.objectives],
            outputs_of(statistics, series, confidence) if whole else {},
            requirements,
            joint_verdict(one.feasibility for one in requirements),
            self.is_confirmed(point),
        )

    def _misses(self, point: Configuration) -> bool:
        return (
            bool(self._study.goals.requirements)
            and self.point(point, False).feasibility == "infeasible"
        )

    def _is_beaten(self, point: Configuration, rival: Configuration) -> bool:
        pairs = zip(self._study.goals.objectives, self.differences(point, rival), strict=True)
        return all(difference.mapped(objective.sign).low >= 0 for objective, difference in pairs)


def _as_rival(control: FrontPoint) -> Rival:
    """For a client that knows only the first objective."""
    may_miss = [one.text for one in control.requirements if one.feasibility != "feasible"]
    is_better = control.verdict.startswith("better in every")
    return Rival(
        control.params,
        control.objectives[0],
        control.steps[0],
        control.tied,
        is_better,
        control.verdict,
        may_miss,
    )
