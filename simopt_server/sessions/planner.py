"""Takes a session through search, selection and confirmation.

It only reads the evidence and returns a new plan, so it runs outside the session's lock.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import count

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need, orders_for, unmet
from simopt_server.evidence.samples import ONE_STANDARD_ERROR, Estimate, allowed_width
from simopt_server.evidence.seeds import Phase, Seeds
from simopt_server.selection import feasibility
from simopt_server.selection.registry import final_procedure
from simopt_server.selection.rules import RuleState
from simopt_server.selection.tournament import Tournament, first_stage_for
from simopt_server.sessions.beliefs import weighed
from simopt_server.sessions.budget import PROVEN_SHARE, Budget, Usage
from simopt_server.sessions.plan import Plan, SearchState, Stage
from simopt_server.sessions.search import Search
from simopt_server.solvers.registry import create_solver
from simopt_server.study.changes import Changes
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

Evidences = Mapping[Phase, Evidence]

_HOPELESS_AFTER = 200
"""A relative width is given up if the interval still contains zero after this many replications."""


class Planner:
    def __init__(self, study: Study) -> None:
        """Raises `InputError` if the study's methods or their options are wrong."""
        assert study.seed is not None
        self.study = study
        self.seeds = Seeds(study.seed)
        self.solver = create_solver(study)
        self.procedure = final_procedure(study.selection)
        self.search = Search(study, self.solver, self.seeds)
        share = study.selection.share
        if share is None:
            share = PROVEN_SHARE if self.procedure.proven else self.solver.selection_share
        self.budget = Budget(study, share, self.procedure.proven, self.solver.searches)

    def seed(self, plan: Plan, replication: int, job: int) -> int:
        independent = plan.phase == "selection" and self.procedure.independent
        if independent or not self.study.general.common_random_numbers:
            return self.seeds.independent(job)
        return self.seeds.common(plan.phase, replication + plan.epoch * (plan.phase != "search"))

    def advance(self, plan: Plan, evidences: Evidences, usage: Usage) -> Plan:
        """Steps until there are jobs to issue, results to wait for, or nothing left to do."""
        plan = replace(plan, orders=(), first_job=usage.issued)
        for idle in count():
            if plan.stage == "done":
                break
            evidence = evidences[plan.phase]
            plan = replace(plan, needs=unmet(plan.needs, evidence))
            room = self.budget.room(plan, usage)
            if room and (orders := orders_for(plan.needs, evidence)):
                return replace(plan, orders=orders)
            if usage.pending and (plan.waits or not room or idle > 2):
                return replace(plan, waits=True)
            if plan.stage == "search":
                plan = self._search(plan, evidence, usage, room, idle)
            elif plan.stage == "screening":
                plan = self._screen(plan, evidence, room)
            elif plan.stage == "selection":
                plan = self._select(plan, evidences, usage, room)
            else:
                plan = self._confirm(plan, evidence, usage, room)
        return plan

    def winner(self, plan: Plan, confirmation: Evidence) -> Configuration | None:
        """The first in the ranking that has not been given up during its confirmation."""
        working = (c for c in plan.ranked if not confirmation.abandoned(c))
        return next(working, plan.ranked[0] if plan.ranked else None)

    def still_needed(self, plan: Plan, selection: Evidence) -> int:
        """About how many more replications a procedure that was cut short would take."""
        tournament = plan.tournament
        if not tournament or not tournament.standing or tournament.ended:
            return 0
        had = sum(selection[candidate].count for candidate in tournament.candidates)
        return max(tournament.standing.expected - had, 1)

    def extended(self, plan: Plan, changes: Changes, selection: Evidence, issued: int) -> Plan:
        """The plan with which a session goes on after its study has grown into this planner's."""
        search = plan.search
        if changes.widened:
            plan = _restarted(plan, "The space was widened")
            return Plan(epoch=issued, search=plan.search, warnings=plan.warnings)
        if plan.stage == "search":
            return replace(plan, search=replace(search, ended=None))
        spare = (self.budget.total or math.inf) - issued
        finishes_proof = self.procedure.proven and spare <= 3 * self.still_needed(plan, selection)
        if search.exhausted or finishes_proof or not changes.longer_search:
            tournament = plan.tournament
            if tournament and not self.procedure.needs_indifference and changes.longer_search:
                tournament = replace(tournament, standing=None)
            stage: Stage = "selection" if tournament else "screening"
            needs = tournament.needs if tournament else ()
            plan = replace(plan, tournament=tournament, needs=needs, orders=(), waits=True)
            return replace(plan, stage=stage, stop_reason=search.ended)
        search = replace(search, ended=None, unfinished=())
        return Plan(
            needs=plan.search.unfinished,
            waits=True,
            epoch=issued,
            search=search,
            warnings=plan.warnings,
        )

    def retracted(self, plan: Plan, phases: Collection[Phase]) -> Plan:
        """Goes back to the earliest decision that rested on the retracted observations."""
        if "search" in phases:
            if plan.tournament is None:
                plan = _restarted(plan, "An observation was retracted")
                return Plan(
                    waits=True, epoch=plan.epoch, search=plan.search, warnings=plan.warnings
                )
            # Selection has since judged the candidates on evidence of its own, and stands.
            plan = replace(plan, search=replace(plan.search, solver_state=None, record=None))
        if "selection" in phases and plan.tournament:
            tournament = replace(plan.tournament, standing=None)
            return replace(plan, stage="selection", tournament=tournament, needs=(), orders=())
        if "confirmation" in phases and plan.stage == "done":
            return replace(plan, stage="confirmation")
        return plan

    def _search(self, plan: Plan, evidence: Evidence, usage: Usage, room: float, idle: int) -> Plan:
        state = plan.search
        if not room and not state.ended:
            finished = not self.solver.searches or (state.exhausted and not plan.needs)
            reason = "exhausted" if finished else self.budget.binding_rule(plan, usage)
            state = replace(state, ended=reason, exhausted=finished)
        if state.ended:
            state = replace(state, used=usage.issued, unfinished=plan.needs)
            plan = replace(plan, search=state, stop_reason=state.ended, needs=(), waits=True)
            limit = max(self._shortlist(plan), 200 if self.study.goals.requirements else 10)
            ranked, beliefs = self.search.ranking(state, evidence, usage.issued, limit)
            return replace(plan, stage="screening", ranked=tuple(ranked), beliefs=beliefs)
        budget = self.budget.search_estimate(plan, usage)
        move = self.search.step(state, evidence, usage.issued, budget, idle)
        plan = _warned(plan, move.warnings)
        return replace(plan, search=move.state, needs=(*plan.needs, *move.needs), waits=move.waits)

    def _shortlist(self, plan: Plan) -> int:
        settings = self.study.selection
        if not self.solver.searches:
            return int(self.study.space.size)
        allowance = self.budget.selection_allowance(plan)
        most = 1000 if plan.search.exhausted else 10 if self.procedure.proven else 30
        if plan.beliefs:
            most = min(most, len(plan.beliefs))
        if allowance is not None:
            most = min(most, allowance // (40 if self.procedure.proven else 12))
        return settings.shortlist or max(most, settings.best + 1)

    def _screen(self, plan: Plan, evidence: Evidence, room: float) -> Plan:
        size, settings = self._shortlist(plan), self.study.selection
        finalists = list(plan.ranked[:size])
        # A model has judged the requirements on far more replications than screening could run.
        modelled = plan.beliefs and not self.procedure.proven
        if self.study.goals.requirements and not (self.study.general.deterministic or modelled):
            if room and (needs := feasibility.checks(evidence, plan.ranked, size)):
                return replace(plan, needs=needs)
            finalists = feasibility.finalists(evidence, plan.ranked, size)
        ranked = tuple(dict.fromkeys([*finalists, *plan.ranked]))
        plan = replace(plan, needs=(), ranked=ranked)
        allowance = self.budget.selection_allowance(plan)
        least = 2 * len(finalists) if self.solver.searches else 1
        if len(finalists) <= settings.best or (allowance is not None and allowance < least):
            return replace(plan, stage="confirmation")
        first = settings.first_stage or first_stage_for(self.procedure, len(finalists), allowance)
        tournament = Tournament(
            tuple(finalists), first, settings.indifference or 0.0, settings.best
        )
        return replace(plan, stage="selection", tournament=tournament)

    def _select(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        tournament, evidence = plan.tournament, evidences["selection"]
        assert tournament is not None
        if not plan.needs and not tournament.ended:
            budget = None if room == math.inf else int(room)
            tournament = tournament.advanced(self.procedure, evidence, budget)
            return replace(plan, tournament=tournament, needs=tournament.needs)
        ranked = tournament.ranking(evidence)
        if self.solver.searches and any(evidence[c].count < 2 for c in ranked):
            ranked = list(tournament.candidates)  # The search knows more than this stub of a stage.
        elif plan.beliefs and not self.procedure.proven:
            ranked = weighed(ranked, plan.beliefs, evidence)
        if self.study.goals.requirements:
            level = 0.9 if plan.beliefs else ONE_STANDARD_ERROR
            ranked.sort(key=lambda c: _has_failed_requirements(c, evidence, level))
        reason = plan.stop_reason
        if reason == "exhausted" and not room:
            rule = self.budget.binding_rule(plan, usage)
            reason = rule if getattr(self.study.stop, rule) else reason
        ranked = ranked or [c for c in plan.ranked if not evidence.abandoned(c)]
        return replace(
            plan, stage="confirmation", needs=(), ranked=tuple(ranked), stop_reason=reason
        )

    def _confirm(self, plan: Plan, evidence: Evidence, usage: Usage, room: float) -> Plan:
        winner, stop = self.winner(plan, evidence), self.study.stop
        done = replace(plan, stage="done", needs=())
        if winner is None or evidence.abandoned(winner):
            return done
        control = self.study.control
        subjects = list(dict.fromkeys([winner, control] if control else [winner]))
        series = evidence[winner]
        wanted = self.budget.confirmations(plan, usage, sum(evidence[c].count for c in subjects))
        if wanted and (stop.interval_width or stop.relative_width):
            estimate = Estimate.of(series.sample.values, self.study.selection.confidence)
            wanted = min(wanted, 10)
            if series.count >= wanted or not room:
                if estimate.is_narrow(stop.interval_width, None) and stop.interval_width:
                    return replace(done, stop_reason="interval_width")
                if estimate.is_narrow(None, stop.relative_width) and stop.relative_width:
                    return replace(done, stop_reason="relative_width")
                if not room:
                    return replace(done, stop_reason=self.budget.binding_rule(plan, usage))
                hopeless = series.count >= _HOPELESS_AFTER and estimate.low <= 0 <= estimate.high
                if hopeless and not stop.interval_width:
                    return done
                allowed = allowed_width(estimate.mean, stop.interval_width, stop.relative_width)
                factor = min(2 * estimate.half_width / (allowed or 1e-300), math.sqrt(2)) ** 2
                wanted = max(math.ceil(series.count * factor), series.count + 1)
        needs = unmet([Need(subject, wanted) for subject in subjects], evidence)
        return replace(plan, needs=needs) if needs and room else done


def _has_failed_requirements(candidate: Configuration, selection: Evidence, level: float) -> bool:
    """A candidate can have passed by luck, which selection's new seeds then show."""
    return feasibility.judge(feasibility.excesses(selection, candidate, level)) == "infeasible"


def _warned(plan: Plan, warnings: Iterable[str]) -> Plan:
    return replace(plan, warnings=tuple(dict.fromkeys([*plan.warnings, *warnings]))[-20:])


def _restarted(plan: Plan, cause: str) -> Plan:
    """Drops all that the solver remembers, which may no longer fit the evidence."""
    old = plan.search
    if old.solver_state is not None:
        plan = _warned(plan, [f"{cause}, so the solver started again from the evidence."])
    search = SearchState(
        steps=old.steps,
        iterations=old.iterations,
        improved_at=old.iterations,
        rule=RuleState(old.iterations),
    )
    return replace(plan, search=search)
