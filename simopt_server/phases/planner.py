"""Takes a session through search, selection and confirmation.

It only reads the evidence and returns a new plan, so it runs outside the session's lock.
"""

from collections.abc import Container
from dataclasses import replace
from itertools import count

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import enlarged, orders_for, unmet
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

_CROWD_MEMORY, _FEW_OUT = 0.9, 0.2
_ROUND = 2
"""With a crowd, a round of selection has so many runs for each worker."""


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
        if plan.stage == "search" and usage.pending:
            plan = replace(plan, crowd=max(usage.pending + 1, int(_CROWD_MEMORY * plan.crowd)))
        # The search may then end while its last results are out, if those are few among all.
        overlaps = plan.is_crowded and not plan.waits and usage.pending < _FEW_OUT * usage.issued
        for idle in count():
            if self.front and plan.reserve is None:  # It has no review.
                plan = replace(plan, reserve=self.front.budget.reserve)
            if plan.stage == "done":
                break
            evidence = evidences[plan.phase]
            plan = replace(plan, needs=unmet(plan.needs, evidence))
            room = self.budget.room(plan, usage)
            if room and (orders := orders_for(plan.needs, evidence)):
                return replace(
                    plan, orders=orders, waits=plan.waits or (overlaps and plan.stage != "search")
                )
            if overlaps and _is_handing_over(plan, room, evidence):
                plan = replace(plan, waits=False)
            elif usage.pending and (plan.waits or not room or idle > 2):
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
        is_near_review = plan.reserve is None and room <= _ROUND * plan.crowd < usage.issued / 2
        if plan.is_crowded and is_near_review and not plan.looked_ahead:
            return self._review.look_ahead(plan, evidence)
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
                if plan.is_crowded and not self.procedure.proven:
                    runs = room if room < (1 + _ROUND) * plan.crowd else _ROUND * plan.crowd
                    plan = replace(
                        plan, needs=enlarged(plan.needs, evidences["selection"], int(runs))
                    )
                return plan
        reason = plan.stop_reason
        if reason == "exhausted" and not room:
            rule = self.budget.binding_rule(plan, usage)
            reason = rule if getattr(self.study.stop, rule) else reason
        ranked = tuple(self.standings.ranking(plan, evidences)) or plan.ranked
        return replace(plan, stage="confirmation", needs=(), ranked=ranked, stop_reason=reason)


def _is_handing_over(plan: Plan, room: float, evidence: Evidence) -> bool:
    """The next step leads on from the search, and can do without its last results."""
    if plan.stage == "search":
        return not room
    if plan.stage == "review":
        return plan.looked_ahead or not plan.suspects
    return plan.stage == "screening" or not evidence.positions
