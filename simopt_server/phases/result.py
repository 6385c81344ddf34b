"""The answer of a session as it stands, and how sure it is."""

from dataclasses import replace
from itertools import islice

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.intervals import corrected
from simopt_server.evidence.ranking import rank
from simopt_server.evidence.statistics import Evidences, Statistics, joint_verdict
from simopt_server.phases.answer import Result
from simopt_server.phases.caveats import Caveats
from simopt_server.phases.changes import changes_of
from simopt_server.phases.confirmation import has_undeclared_noise, winner_of
from simopt_server.phases.estimates import (
    few_seeds_note,
    outputs_of,
    requirements_of,
    selected_among,
)
from simopt_server.phases.front_result import front_result
from simopt_server.phases.goal_caveats import about_the_goals
from simopt_server.phases.guarantee import guarantee_of
from simopt_server.phases.plan import Plan
from simopt_server.phases.planner import Planner
from simopt_server.phases.rivals import RUNNERS_UP, Rivals
from simopt_server.study.variables import Configuration

_MOST_RIVALS = 200
_MOST_ASSESSED = 2000


def result_of(
    planner: Planner, plan: Plan, evidences: Evidences, finished: bool, compared: bool
) -> Result:
    """Without `compared` it has the answer, its objective and its requirements, and is quick."""
    if planner.front:
        return front_result(planner, plan, evidences, finished, compared)
    study, confidence = planner.study, planner.study.selection.confidence
    ranked = _ranking(planner, plan, evidences, compared)
    result = Result(_method(planner, plan, evidences, ranked[0] if ranked else None))
    if not ranked:
        return replace(result, warnings=about_the_goals(planner, evidences, finished))
    answer, is_noisy = ranked[0], has_undeclared_noise(evidences)
    is_exact = study.general.deterministic and not is_noisy
    confirmed = plan.phase == "confirmation" and evidences["confirmation"][answer].count >= 2
    basis = evidences["search"] if is_exact else _basis(evidences, answer)
    evidence = evidences["confirmation"] if confirmed and not is_exact else basis
    series = evidence[answer]
    around = evidences.values() if compared or confirmed else ()
    statistics = Statistics(study, around, answer, plan.suspects, is_noisy)
    failures = sum(one[answer].failures for one in evidences.values())
    # Unless confirmed, the answer was chosen because its runs looked good.
    level = confidence if confirmed else corrected(confidence, evidence.tried)
    requirements = requirements_of(statistics, series, confidence, level, failures)
    result = replace(
        result,
        params=study.params(answer),
        objective=statistics.objective.natural(statistics.objective.estimate(series, confidence)),
        provisional=not finished or not (confirmed or is_exact),
        feasibility=joint_verdict(r.feasibility for r in requirements),
        requirements=requirements,
    )
    if not compared:
        return result
    finalists = len(plan.tournament.candidates) if plan.tournament else 0
    is_assessed = (
        requirements and basis is evidences["selection"] and 0 < finalists <= _MOST_ASSESSED
    )
    assessment = planner.standings.assessment(plan, evidences) if is_assessed else None
    rivals = Rivals(statistics, answer, assessment)
    runners_up, pairs = rivals.runners_up(basis, ranked, basis.tried)
    control = evidence[study.control] if study.control and (confirmed or is_exact) else None
    asked_for = [evidence[one] for one in plan.asked_for if confirmed and one != answer]
    divisors = (statistics.divisor(place, series) for place in range(len(requirements)))
    is_sound = not failures and result.feasibility != "infeasible"
    is_sound &= all(divisor is None or divisor > 0 for divisor in divisors)
    caveats = Caveats(planner, plan, evidences, statistics, series, assessment)
    result = replace(
        result,
        guarantee=guarantee_of(planner, plan, evidences, answer) if is_sound else None,
        replications_needed=planner.standings.still_needed(plan, evidences),
        confirmations_needed=caveats.confirmations_needed() if confirmed and not failures else 0,
        outputs=outputs_of(statistics, series, confidence),
        selected=[study.params(c) for c in ranked[: study.selection.best]],
        runners_up=runners_up,
        pairs=[] if is_exact else pairs,
        changes=[*changes_of(study, statistics, series, control)]
        if control and control.count
        else [],
        requested=[rivals.rival(evidence, one, confidence) for one in asked_for if one.count >= 2],
        series=series,
        control=rivals.rival(evidence, control, confidence) if control and control.count else None,
    )
    warnings = about_the_goals(planner, evidences, finished) + caveats.warnings(result, finished)
    return replace(result, warnings=warnings)


def _ranking(
    planner: Planner, plan: Plan, evidences: Evidences, whole: bool
) -> list[Configuration]:
    """The configurations that have been observed, with the answer first."""
    study, tournament = planner.study, plan.tournament
    is_selecting = tournament and evidences["selection"].positions
    if plan.phase == "confirmation":
        winner = winner_of(plan, evidences["confirmation"])
        ranked = [winner, *plan.ranked] if winner else []
    elif tournament and is_selecting:
        is_open = study.goals.requirements and not (plan.verdicts and tournament.standing)
        ranked = list(plan.ranked) if is_open else tournament.ranking(evidences["selection"])
    else:
        ranked = [plan.search.leader] if plan.search.leader else []
    seen = (c for c in dict.fromkeys(ranked) if any(one[c].count for one in evidences.values()))
    ranked = list(islice(seen, max(_MOST_RIVALS, study.selection.best)))
    if not ranked or (whole and not is_selecting):
        ranked = list(dict.fromkeys([*ranked, *rank(evidences["search"], RUNNERS_UP + 1)]))
    return ranked


def _basis(evidences: Evidences, answer: Configuration) -> Evidence:
    """What the answer was chosen on. Selection's goes first, since the search's flatters more."""
    if evidences["selection"][answer].count >= 2:
        return evidences["selection"]
    return max(evidences.values(), key=lambda evidence: evidence[answer].count)


def _method(
    planner: Planner, plan: Plan, evidences: Evidences, answer: Configuration | None
) -> str:
    parts = [f"Searched by {planner.search.describe(plan.search)}"]
    if plan.tournament:
        count = len(plan.tournament.candidates)
        parts.append(selected_among(count, planner.procedure))
    if refuted := sum(one != answer for one in plan.refuted):
        parts.append(f"dropped {refuted} winner{'s' * (refuted > 1)} that confirmation refuted")
    runs = evidences["confirmation"][answer].count if answer else 0
    if runs:
        parts.append(f"confirmed the winner on {runs:,} unseen seed{'s' * (runs > 1)}")
    text = "; ".join(parts) + "."
    return text + few_seeds_note(evidences) * bool(runs and not planner.study.general.deterministic)
