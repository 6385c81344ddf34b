"""Divides the budget among search, selection and confirmation."""

import math
from dataclasses import dataclass

from simopt_server.sessions.plan import Plan
from simopt_server.study.study import Study

_LEAST_SELECTION = 10
"""Fewer replications than this would overrule the search on less evidence than it had."""
_LEAST_CONFIRMED_BUDGET = 12
_CONFIRMATION_TIME = 0.08
PROVEN_SHARE = 0.4


@dataclass(frozen=True)
class Usage:
    issued: int
    pending: int
    seconds: float
    simulation_seconds: float


class Budget:
    def __init__(self, study: Study, share: float, proven: bool, searches: bool) -> None:
        self._study, self._proven, self._searches = study, proven, searches
        self.total = study.stop.replications
        exact = study.general.deterministic
        self._share = 0.0 if exact else share
        self._confirms = not exact and study.selection.confirmation != 0
        self._confirmed = 2 if study.control else 1
        self._last_call = 1 - _CONFIRMATION_TIME * self._confirms
        self._selection_end: int | None = None
        self.search_end: int | None = None
        if self.total is not None:
            reserve = self._confirmations(self.total) * self._confirmed
            self.search_end = self._selection_end = self.total - min(reserve, self.total - 1)
            selection = min(int(self._share * self.total), self._selection_end - 1)
            if searches and selection >= _LEAST_SELECTION:
                self.search_end -= selection

    def time_spent(self, usage: Usage) -> tuple[float, str]:
        """The largest fraction that is spent of any time limit, and that rule's name."""
        stop = self._study.stop
        return max(
            (usage.seconds / (stop.seconds or math.inf), "seconds"),
            (
                usage.simulation_seconds / (stop.simulation_seconds or math.inf),
                "simulation_seconds",
            ),
        )

    def seconds_left(self, usage: Usage) -> float | None:
        """At the pace so far, if a limit on replications or time says where the end is."""
        spent = max(
            self.time_spent(usage)[0], (usage.issued - usage.pending) / (self.total or math.inf)
        )
        return max(usage.seconds * (1 / spent - 1), 0.0) if spent else None

    def room(self, plan: Plan, usage: Usage) -> float:
        """The jobs that the plan's stage may still issue."""
        end, deadline = self._limits(plan)
        if self.time_spent(usage)[0] >= deadline:
            return 0
        return math.inf if end is None else max(end - usage.issued, 0)

    def binding_rule(self, plan: Plan, usage: Usage) -> str:
        """Which rule left the stage without room."""
        spent, rule = self.time_spent(usage)
        return rule if spent >= self._limits(plan)[1] else "replications"

    def search_estimate(self, plan: Plan, usage: Usage) -> int | None:
        """The replications that the search will have had when it ends."""
        spent = self.time_spent(usage)[0] / self._limits(plan)[1]
        done = usage.issued - usage.pending
        if not spent or not done:
            return self.search_end
        by_time = max(math.ceil(done / spent), usage.issued + 1)
        return min(by_time, self.search_end or by_time)

    def selection_allowance(self, plan: Plan) -> int | None:
        """The replications for screening and selection; None if a procedure may run to its end."""
        search = plan.search
        left = None if self._selection_end is None else max(self._selection_end - search.used, 0)
        if self._share == 0 and self._searches:
            return 0
        if left is not None and search.ended in ("replications", "exhausted"):
            return left
        in_proportion = int(search.used * self._share / (1 - self._share))
        if search.ended in ("seconds", "simulation_seconds") and in_proportion < _LEAST_SELECTION:
            return 0
        if self._proven:
            return left
        if search.ended == "exhausted":
            size = int(min(self._study.space.size, 20 if self._searches else math.inf))
            return max(200, 50 * size, in_proportion)
        wanted = max(in_proportion, 3 * _LEAST_SELECTION)
        return wanted if left is None else min(wanted, left)

    def confirmations(self, plan: Plan, usage: Usage, had: int) -> int:
        """The observations that the winner should get, when `had` have been spent on it so far."""
        if not self._confirms:
            return 0
        if self._study.selection.confirmation is not None:
            return self._study.selection.confirmation
        if self.total is not None and plan.stop_reason == "replications":
            return (self.total - usage.issued + had) // self._confirmed
        return max(10, self._confirmations(usage.issued - had))

    def _confirmations(self, total: int) -> int:
        if not self._confirms:
            return 0
        if self._study.selection.confirmation is not None:
            return self._study.selection.confirmation
        if total < _LEAST_CONFIRMED_BUDGET * self._confirmed:
            return 0
        return min(max(3, min(total // 10, 10), total // 20), 200)

    def _limits(self, plan: Plan) -> tuple[int | None, float]:
        """The job count and the fraction of the time at which the stage ends."""
        if plan.stage == "search":
            return self.search_end, max(self._last_call - self._share * self._searches, 0.02)
        if plan.stage in ("confirmation", "done"):
            return self.total, 1.0
        allowance = self.selection_allowance(plan)
        screens = plan.stage == "screening"
        deadline = self._last_call - self._share / 2 * screens
        if allowance is None:
            return None, deadline
        return plan.search.used + (allowance // 2 if screens else allowance), deadline
