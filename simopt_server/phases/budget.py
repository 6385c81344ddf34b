"""How much each phase may spend.

The search leaves a reserve, which the review sizes by the doubts that it finds. Selection may spend
all but what confirmation needs, and confirmation all that is left.
"""

import math
from dataclasses import dataclass
from typing import Any

from simopt_server.evidence.intervals import MOST_TRUSTED
from simopt_server.phases.plan import Plan, Reserve
from simopt_server.selection.procedure import Procedure
from simopt_server.solvers.solver import Solver
from simopt_server.study.study import Study

TIME_RULES = ("seconds", "simulation_seconds")
DETERMINISM_TEST = 2
"""The replications that test whether the winner of a `deterministic` study has no noise."""
REVIEW_RUNS = 6
"""The most that the review runs. They come out of the search's part."""

FOR_A_FORMULA = 0.3
"""The largest part that confirmation keeps for the interval of a goal that is no mean."""

_PROVEN_SHARE = 0.4
_FORMULA_SHARE = 0.25
"""A batch of the search understates a tail, which selection's longer series then show."""
_BINDING = Reserve(selection=0.3, confirmation=0.1)
"""For a requirement that the best configurations are close to."""
_DECISIVE = 0.52
"""Selection's part where a clearly better configuration hangs on a requirement, and no point lies
between it and the safe one."""
_BINDING_PROVEN = Reserve(selection=0.2, confirmation=0.25)
_FOR_EVENTS = 0.15
"""Confirmation's part where the objective has rare events."""
_SEEDS_FOR_EVENTS = 54
"""A session that sees so many seeds meets an event of 5% with a probability of 94%."""
_KEPT_FROM_SEEDS = 55
"""Search and selection keep at least so many runs, however few seeds that leaves."""
_CONFIRMATION_TIME = 0.08
_LEAST_SELECTION = 10
"""Fewer replications than this would overrule the search on less evidence than it had."""
_LEAST_CONFIRMED_BUDGET = 12
_LEAST_REVIEWED_SEARCH = 30
_UNLIMITED_SELECTION = 200
"""Without a budget, a procedure that has no end of its own gets at least this many."""


@dataclass(frozen=True)
class Usage:
    issued: int
    pending: int
    seconds: float
    simulation_seconds: float


class Budget:
    def __init__(self, study: Study, procedure: Procedure, solver: Solver[Any]) -> None:
        self._study, self._procedure, self._searches = study, procedure, solver.searches
        # A plug-in need not inherit from `Solver`, and may be older than this property.
        self._runs_on_a_seed: int = getattr(solver, "runs_on_a_seed", 1)
        stop, settings, self._exact = study.stop, study.selection, study.general.deterministic
        self.total = stop.replications
        formulas = [formula for formula, _, _ in study.goals.formulas.values()]
        self._for_formulas = max((f.enough(settings.confidence) for f in formulas), default=0)
        self.is_timed = bool(stop.seconds or stop.simulation_seconds)
        self.is_limited = self.is_timed or self.total is not None
        self.confirms = settings.confirmation != 0
        share = _PROVEN_SHARE if procedure.proven else solver.selection_share
        share = max(share, _FORMULA_SHARE * bool(formulas))
        share = 0.0 if self._exact else share if settings.share is None else settings.share
        confirmation = _CONFIRMATION_TIME * (self.confirms and not self._exact)
        if self.total is not None:
            confirmation = self.confirmation_runs(self.total) / self.total
        self._usual = Reserve(share, confirmation)

    def reserve_for(
        self, is_binding: bool, has_events: bool, is_decisive: bool, may_hide_events: bool = True
    ) -> Reserve:
        """An explicit share or confirmation holds, whatever the doubts."""
        settings, usual = self._study.selection, self._usual
        if self._exact:
            return usual
        binding = _BINDING_PROVEN if settings.feasibility == "proven" else _BINDING
        selection, confirmation = usual.selection, usual.confirmation
        if is_binding and settings.share is None:
            selection = max(selection, binding.selection)
            if is_decisive and binding is _BINDING and self._study.space.box.discrete.all():
                return Reserve(max(selection, _DECISIVE), confirmation)
        if settings.confirmation is None and confirmation:
            for_events = min(_FOR_EVENTS, MOST_TRUSTED / (self.total or 1)) * has_events
            confirmation = max(confirmation, binding.confirmation * is_binding, for_events)
            if may_hide_events and not is_binding:
                confirmation = max(confirmation, self._for_seeds(selection))
        return Reserve(selection, confirmation)

    def _for_seeds(self, selection: float) -> float:
        """Confirmation's part, if the session is to see enough seeds to meet a rare event.

        Each of its runs brings a new seed, and takes a fraction of one from the search.
        """
        total, shared = self.total, self._runs_on_a_seed
        if total is None or shared == 1:
            return 0.0
        runs = (_SEEDS_FOR_EVENTS - total / shared) / (1 - 1 / shared)
        for_selection = selection * total * (selection * total >= _LEAST_SELECTION)
        return min(runs, total - for_selection - _KEPT_FROM_SEEDS) / total

    def least_confirmation(self, total: int) -> int:
        """The winner's replications in a session of this size, if no doubt asks for more."""
        if (explicit := self._study.selection.confirmation) is not None:
            return min(explicit, DETERMINISM_TEST) if self._exact else explicit
        if total < _LEAST_CONFIRMED_BUDGET * (2 if self._study.control else 1):
            return 0
        if self._exact:  # A budget that just covers the space is left to do that.
            return DETERMINISM_TEST * (not 0 <= total - self._study.space.size < DETERMINISM_TEST)
        usual = min(max(3, min(total // 10, 10), total // 20), 200)
        most = FOR_A_FORMULA * total / (1.5 if self._study.control else 1)
        return max(usual, int(min(self._for_formulas, most)))

    def for_control(self, total: int) -> int:
        """The control's replications. Under requirements, the winner's verdict comes first."""
        study, count = self._study, self.least_confirmation(total)
        if study.control is None or self._exact:
            return 0
        is_short = study.goals.requirements and study.selection.confirmation is None
        return min(count, max(count // 2, 10)) if is_short else count

    def confirmation_runs(self, total: int) -> int:
        return self.least_confirmation(total) + self.for_control(total)

    def time_spent(self, usage: Usage) -> tuple[float, str]:
        """The largest fraction that is spent of any time limit, and that rule's name."""
        stop = self._study.stop
        return max(
            (getattr(usage, rule) / (getattr(stop, rule) or math.inf), rule) for rule in TIME_RULES
        )

    def seconds_left(self, usage: Usage) -> float | None:
        """At the pace so far, if a limit on replications or time says where the end is."""
        spent = max(
            self.time_spent(usage)[0], (usage.issued - usage.pending) / (self.total or math.inf)
        )
        return max(usage.seconds * (1 / spent - 1), 0.0) if spent else None

    def room(self, plan: Plan, usage: Usage) -> float:
        """The jobs that the plan's stage may still issue."""
        if plan.requested:
            return max(plan.granted - usage.issued, 0)
        end, deadline = self._limits(plan)
        if self.time_spent(usage)[0] >= deadline:
            return 0
        return math.inf if end is None else max(end - usage.issued, 0)

    def is_overdue(self, plan: Plan, usage: Usage) -> bool:
        return self.time_spent(usage)[0] >= 1 and not plan.requested

    def binding_rule(self, plan: Plan, usage: Usage) -> str:
        """Which rule left the stage without room."""
        spent, rule = self.time_spent(usage)
        return rule if spent >= self._limits(plan)[1] else "replications"

    def search_estimate(self, plan: Plan, usage: Usage) -> int | None:
        """The replications that the search will have had when it ends."""
        end, deadline = self._search_limits(self._reserve(plan))
        spent, done = self.time_spent(usage)[0] / deadline, usage.issued - usage.pending
        if not spent or not done:
            return end
        by_time = max(math.ceil(done / spent), usage.issued + 1)
        return min(by_time, end or by_time)

    def selection_allowance(self, plan: Plan) -> int | None:
        """The replications for selection; None if the procedure may run to its end."""
        search, reserve = plan.search, self._reserve(plan)
        end, share = self._selection_end(reserve), reserve.selection
        left = None if end is None else max(end - search.used, 0)
        if share == 0 and self._searches:
            return 0
        is_fixed = self._study.selection.share is not None and search.ended != "exhausted"
        in_proportion = int(search.used * share / (1 - share))
        if search.ended in TIME_RULES and in_proportion < _LEAST_SELECTION:
            return 0
        if self._procedure.proven or search.ended == "replications":
            return left
        # A rule that ends the search early leaves the rest of the budget for the open doubts.
        goes_on = not is_fixed and search.ended not in ("target", *TIME_RULES)
        if goes_on and (left is not None or (self.is_timed and self._procedure.ends_by_itself)):
            return left
        wanted = max(in_proportion, 3 * _LEAST_SELECTION)
        if search.ended == "exhausted":
            size = int(min(self._study.space.size, 20 if self._searches else math.inf))
            wanted = max(wanted, _UNLIMITED_SELECTION, 50 * size)
        if goes_on and self._study.goals.requirements:
            wanted = max(2 * wanted, _UNLIMITED_SELECTION)
        return wanted if left is None else min(wanted, left)

    def proof_size(self, plan: Plan) -> int | None:
        """Under `feasibility = "proven"`, the replications that confirmation can count on."""
        settings = self._study.selection
        if settings.feasibility != "proven" or not self.confirms:
            return None
        if settings.confirmation:
            return settings.confirmation
        part = max(self._reserve(plan).confirmation, _BINDING_PROVEN.confirmation)
        if self.total is not None and plan.search.ended not in TIME_RULES:
            return round(part * self.total) - self.for_control(self.total)
        return max(round(2 * part * plan.search.used), 10) if self.is_timed else MOST_TRUSTED

    def _reserve(self, plan: Plan) -> Reserve:
        """Until the review, requirements are taken to bind, and events to be absent."""
        return plan.reserve or self.reserve_for(bool(self._study.goals.requirements), False, True)

    def _selection_end(self, reserve: Reserve) -> int | None:
        if self.total is None:
            return None
        return max(self.total - round(reserve.confirmation * self.total), 1)

    def _last_call(self, reserve: Reserve) -> float:
        """The fraction of the time at which confirmation has to begin."""
        if self._exact or not self.confirms:
            return 1.0
        return 1 - min(max(reserve.confirmation, _CONFIRMATION_TIME), 0.5)

    def _search_limits(self, reserve: Reserve) -> tuple[int | None, float]:
        end, share = self._selection_end(reserve), reserve.selection * self._searches
        if end is not None and self.total is not None:
            selection = min(int(share * self.total), end - 1)
            end -= selection * (selection >= _LEAST_SELECTION)
        return end, max(self._last_call(reserve) - share, 0.02)

    def _limits(self, plan: Plan) -> tuple[int | None, float]:
        """The job count and the fraction of the time at which the stage ends."""
        if plan.stage in ("confirmation", "done"):
            return self.total, 1.0
        if plan.stage == "search" and plan.reserve is None:  # Up to the review.
            widest = self.reserve_for(bool(self._study.goals.requirements), True, True)
            end, deadline = self._search_limits(widest)
            checks = end is not None and end >= _LEAST_REVIEWED_SEARCH and not self._exact
            return end and end - REVIEW_RUNS * checks, deadline
        if plan.stage in ("search", "review"):
            return self._search_limits(self._reserve(plan))
        allowance, deadline = self.selection_allowance(plan), self._last_call(self._reserve(plan))
        return None if allowance is None else plan.search.used + allowance, deadline
