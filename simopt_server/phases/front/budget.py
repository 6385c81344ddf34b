"""How many points a front has, and how much each phase may spend on them."""

from typing import Any

from simopt_server.phases.budget import DETERMINISM_TEST, Budget
from simopt_server.phases.plan import Plan, Reserve
from simopt_server.selection.procedure import Procedure
from simopt_server.solvers.solver import Solver
from simopt_server.study.study import Study

_USUAL_SIZES = {2: 20, 3: 30, 4: 30}
_LISTED_SIZE = 50
"""Where every configuration is a finalist, the user expects the whole front."""
_LEAST_SIZE = 4
_LEAST_RUNS, _USUAL_RUNS, _MOST_RUNS = 8, 30, 200
"""Of each point in confirmation: with a short budget, with none, and with an ample one."""
_CONFIRMATION, _AFTER_SELECTION_ALONE, _FOR_A_PROOF = 0.27, 0.12, 0.4
_AMPLE = 0.2
"""Parts of the budget for confirmation."""
_SELECTION, _AFTER_A_MODEL = 0.25, 0.15
"""A model has compared the finalists already, so only requirements leave selection much to do."""


class FrontBudget(Budget):
    def __init__(self, study: Study, procedure: Procedure, solver: Solver[Any]) -> None:
        settings, goals = study.selection, study.goals
        self._is_demanding = goals.formulas or (
            goals.requirements and settings.feasibility == "proven"
        )
        usual = _CONFIRMATION if solver.searches else _AFTER_SELECTION_ALONE
        self._part = _FOR_A_PROOF if self._is_demanding else usual
        super().__init__(study, procedure, solver)
        share = _SELECTION
        if hasattr(solver, "front_beliefs"):
            share = _AFTER_A_MODEL * bool(goals.requirements or not self.confirms)
        share = 0.0 if self._exact else share if settings.share is None else settings.share
        is_confirmed = self.confirms and not self._exact
        confirmation = self._usual.confirmation if self.total else self._part * is_confirmed
        self._usual = Reserve(share, confirmation)

    def reserve_for(
        self, is_binding: bool, has_events: bool, is_decisive: bool, may_hide_events: bool = True
    ) -> Reserve:
        return self._usual

    @property
    def reserve(self) -> Reserve:
        return self._usual

    def size(self, plan: Plan) -> int:
        """The most points that the front has."""
        if self.total is not None and plan.search.ended in (None, "replications", "exhausted"):
            return self._size(self.total)
        return self._size(2 * plan.search.used if self.is_timed and plan.search.used else None)

    def runs_for_each(self, plan: Plan) -> int:
        """In confirmation, unless that spends the rest of the budget."""
        if (explicit := self._study.selection.confirmation) is not None:
            return explicit
        planned = self.least_confirmation(self.total or 0) // self.size(plan)
        return max(planned, _USUAL_RUNS, min(self._for_formulas, _MOST_RUNS))

    def least_confirmation(self, total: int) -> int:
        """Of the whole front and the control."""
        if self._exact:
            return min(super().least_confirmation(total), DETERMINISM_TEST)
        count = self._size(total) + bool(self._study.control)
        if (explicit := self._study.selection.confirmation) is not None:
            return min(explicit * count, int(0.9 * total))
        runs = min(int(self._part * total), count * max(_MOST_RUNS, self._for_formulas))
        if self._searches and not self._is_demanding:  # Beyond the least, a smaller part does.
            runs = min(runs, max(count * _LEAST_RUNS, int(_AMPLE * total)))
        return runs - runs % count * (runs >= count and self._searches)

    def for_control(self, total: int) -> int:
        return 0

    def proof_size(self, plan: Plan) -> int | None:
        if self._study.selection.feasibility != "proven" or not self.confirms:
            return None
        if self.total is None:
            return self.runs_for_each(plan)
        return max(self.least_confirmation(self.total) // self.size(plan), 2)

    def _size(self, total: int | None) -> int:
        settings, goals = self._study.selection, self._study.goals
        usual = _USUAL_SIZES[len(goals.objectives)]
        if settings.front or not self._searches:
            return settings.front or _LISTED_SIZE
        if total is None or self._exact or not self.confirms:
            return usual
        is_proving = bool(goals.requirements) and settings.feasibility == "proven"
        each = max(_USUAL_RUNS if is_proving else _LEAST_RUNS, self._for_formulas)
        part = 0.5 if settings.confirmation else self._part
        affordable = int(part * total / (settings.confirmation or each)) - bool(self._study.control)
        return min(max(affordable, _LEAST_SIZE), usual)
