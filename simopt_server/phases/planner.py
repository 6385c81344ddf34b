"""Takes a session through search, selection and confirmation.

It only reads the evidence and returns a new plan, so it runs outside the session's lock.
"""

from collections.abc import Container
from dataclasses import replace
from itertools import count

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import orders_for, unmet
from simopt_server.evidence.seeds import Seeds
from simopt_server.evidence.statistics import Evidences
from simopt_server.phases.budget import Budget, Usage
from simopt_server.phases.confirmation import Confirmation
from simopt_server.phases.finalists import Finalists
from simopt_server.phases.front.budget import FrontBudget
from simopt_server.phases.front.stages import FrontStages
from simopt_server.phases.plan import Plan
from simopt_server.phases.review import Review
from simopt_server.phases.search import Search
from simopt_server.phases.selection import Selection
from simopt_server.phases.standings import Standings
from simopt_server.selection.registry import final_procedure
from simopt_server.solvers.registry import create_solver
from simopt_server.study.study import Study


class Planner:
    def __init__(self, study: Study) -> None:
        """Raises `InputError` if the study's methods or their options are wrong."""
        assert study.seed is not None
        self.study = study
        self.seeds = Seeds(study.seed)
        self.solver = solver = create_solver(study)
        self.procedure = procedure = final_procedure(study.selection)
        self.search = Search(study, solver, self.seeds)
        self.front: FrontStages | None = None
        """With several objectives, it takes over from the search."""
        if study.goals.several:
            shares = FrontBudget(study, procedure, solver)
            self.front = FrontStages(study, self.search, shares, solver.searches)
        self.budget = budget = self.front.budget if self.front else Budget(study, procedure, solver)
        self.standings = Standings(study, procedure, budget, solver.searches)
        self._selection = Selection(study, procedure, budget, solver.searches)
        self._finalists = Finalists(study, self.search, procedure, budget, solver.searches)
        self._review = Review(study, budget, self._finalists)
        self._confirmation = Confirmation(study, budget, self._selection, self.standings)

    def seed(self, plan: Plan, replication: int, job: int, imported: Container[int]) -> int:
        """Only the search may share a seed with an imported run, which then takes a job's place."""
        independent = plan.phase == "selection" and self.procedure.independent
        if independent or not self.study.general.common_random_numbers:
            return self.seeds.independent(job, imported)
        if plan.phase == "search":
            return self.seeds.common("search", replication)
        return self.seeds.common(plan.phase, replication + plan.epoch, imported)

    def advance(self, plan: Plan, evidences: Evidences, usage: Usage) -> Plan:
        """Steps until there are jobs to issue, results to wait for, or nothing left to do."""
        plan = replace(plan, orders=(), first_job=usage.issued)
        for idle in count():
            if self.front and plan.reserve is None:  # It has no review.
                plan = replace(plan, reserve=self.front.budget.reserve)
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
            elif plan.requested:
                plan = replace(plan, stage="done", needs=(), requested=())
            elif self.front:
                plan = self.front.step(plan, evidences, usage, room)
            elif plan.stage == "review":
                plan = self._review.step(plan, evidence, usage.issued, room)
            elif plan.stage == "screening":
                plan = self._finalists.choose(plan, evidence, usage.issued)
            elif plan.stage == "selection":
                plan = self._select(plan, evidences, usage, room)
            else:
                plan = self._confirmation.step(plan, evidences, usage, room)
        return plan

    def _search(self, plan: Plan, evidence: Evidence, usage: Usage, room: float, idle: int) -> Plan:
        state = plan.search
        if plan.reserve is None and (state.ended or not room):
            return self._review.begin(plan, evidence)
        if not room and not state.ended:
            finished = not self.solver.searches or (state.exhausted and not plan.needs)
            reason = "exhausted" if finished else self.budget.binding_rule(plan, usage)
            state = replace(state, ended=reason, exhausted=finished)
        if state.ended:
            state = replace(state, used=usage.issued, unfinished=plan.needs)
            plan = replace(plan, search=state, stop_reason=state.ended, needs=(), waits=True)
            return replace(plan, stage="screening")
        budget = self.budget.search_estimate(plan, usage)
        move = self.search.step(state, evidence, usage.issued, budget, idle)
        plan = plan.warned(move.warnings)
        return replace(plan, search=move.state, needs=(*plan.needs, *move.needs), waits=move.waits)

    def _select(self, plan: Plan, evidences: Evidences, usage: Usage, room: float) -> Plan:
        if not plan.needs or self._selection.weighs:
            plan = self._selection.step(plan, evidences, usage)
            if (room := self.budget.room(plan, usage)) and plan.needs:
                return plan
        reason = plan.stop_reason
        if reason == "exhausted" and not room:
            rule = self.budget.binding_rule(plan, usage)
            reason = rule if getattr(self.study.stop, rule) else reason
        ranked = tuple(self.standings.ranking(plan, evidences)) or plan.ranked
        return replace(plan, stage="confirmation", needs=(), ranked=ranked, stop_reason=reason)
