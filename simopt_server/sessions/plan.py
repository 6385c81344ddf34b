"""Where a session stands between two steps. It is stored with the jobs that it causes."""

from dataclasses import dataclass
from typing import Literal

from simopt_server.evidence.needs import Need, Order
from simopt_server.evidence.seeds import Phase
from simopt_server.selection.rules import RuleState
from simopt_server.selection.tournament import Tournament
from simopt_server.solvers.solver import Belief
from simopt_server.study.variables import Configuration

Stage = Literal["search", "screening", "selection", "confirmation", "done"]
"""Screening checks the requirements. It adds to the search's evidence, on selection's budget."""


@dataclass(frozen=True)
class SearchState:
    solver_state: str | None = None
    solver_version: int = 0
    steps: int = 0
    iterations: int = 0
    started: bool = False
    """The start points have been asked for."""
    exhausted: bool = False
    leader: Configuration | None = None
    gauges: tuple[tuple[str, float], ...] = ()
    record: tuple[float, float] | None = None
    improved_at: int = 0
    latest: tuple[Configuration, ...] = ()
    """The configurations of the last step, for an adaptive replication rule."""
    rule: RuleState = RuleState()  # noqa: RUF009 (it is frozen)
    ended: str | None = None
    used: int = 0
    """The jobs that had been issued when it ended."""
    unfinished: tuple[Need, ...] = ()
    """What the end cut off; a larger budget takes it up again."""


@dataclass(frozen=True)
class Plan:
    stage: Stage = "search"
    needs: tuple[Need, ...] = ()
    orders: tuple[Order, ...] = ()
    first_job: int = 0
    """The number of the job that the orders begin with."""
    waits: bool = False
    """The next step needs every pending result."""
    epoch: int = 0
    """The first job since the search was last taken up again.

    Selection and confirmation results from before it count as search results, and the seeds of
    these two phases are numbered from here, so they are unseen.
    """
    search: SearchState = SearchState()
    ranked: tuple[Configuration, ...] = ()
    """The candidates, best first, as the latest completed stage left them."""
    beliefs: tuple[Belief, ...] = ()
    tournament: Tournament | None = None
    stop_reason: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def phase(self) -> Phase:
        """The evidence that its jobs go to."""
        if self.stage == "done":
            return "confirmation"
        return "search" if self.stage == "screening" else self.stage
