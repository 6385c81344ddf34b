"""Where a session goes on after its study has grown, or an observation has been retracted."""

import math
from collections.abc import Collection
from dataclasses import replace

from simopt_server.evidence.needs import Need
from simopt_server.evidence.seeds import Phase
from simopt_server.phases.answer import Result
from simopt_server.phases.plan import Plan, SearchState
from simopt_server.phases.planner import Planner
from simopt_server.selection.feasibility import Verdicts
from simopt_server.selection.rules import RuleState
from simopt_server.study.changes import Changes

_MOST_ASKED_FOR = 20


def extended(planner: Planner, plan: Plan, changes: Changes, result: Result, issued: int) -> Plan:
    """The planner has the new study, and `result` is the answer under the old one.

    A budget that is raised by about what the result asked for goes to that doubt. Any other goes
    to the search, if that has something left to try.
    """
    search, plan = plan.search, replace(plan, requested=(), granted=0)
    if changes.widened or changes.narrowed:
        plan = _restarted(plan, f"The space was {'narrowed' if changes.narrowed else 'widened'}")
        return Plan(epoch=issued, search=plan.search, warnings=plan.warnings)
    if plan.phase == "search" and plan.stage != "screening":
        needs = search.unfinished if plan.stage == "review" else plan.needs
        search = replace(search, ended=None, unfinished=())
        orders = () if plan.stage == "review" else plan.orders
        return replace(
            plan, stage="search", search=search, needs=needs, orders=orders, reserve=None
        )
    spare = (planner.budget.total or math.inf) - issued

    def is_about(asked: int) -> bool:
        return asked > 0 and 0.8 * asked <= spare <= 1.5 * asked + 10

    if plan.stage == "done" and is_about(result.confirmations_needed):
        return replace(plan, stage="confirmation", stop_reason="replications")
    for_doubts = spare <= 2 * result.replications_needed or any(
        is_about(rival.replications_needed) for rival in result.runners_up
    )
    if search.exhausted or for_doubts or not changes.longer_search:
        tournament = plan.tournament
        if tournament and not planner.procedure.needs_indifference and changes.longer_search:
            tournament = replace(tournament, standing=None, entered=None)
        return replace(
            plan,
            stage="selection" if tournament else "screening",
            tournament=tournament,
            needs=tournament.needs if tournament else (),
            orders=(),
            waits=True,
            stop_reason=search.ended,
            reserve=planner.budget.reserve_for(
                is_binding=planner.study.selection.feasibility == "proven",
                has_events=False,
                is_decisive=False,
                may_hide_events=False,
            ),
        )
    search, needs = replace(search, ended=None, unfinished=()), search.unfinished
    return Plan(needs=needs, waits=True, epoch=issued, search=search, warnings=plan.warnings)


def confirmed_further(plan: Plan, need: Need, missing: int, issued: int, picks: bool) -> Plan:
    """A finished session runs so many more jobs for this need, beyond any budget."""
    others = [one for one in plan.requested if one.configuration != need.configuration]
    picked = plan.picked
    if picks:  # The one picked before has had its runs, and stays among the points.
        picked = need.configuration
        plan = replace(plan, ranked=tuple(dict.fromkeys([*plan.ranked, picked])))
    return replace(
        plan,
        stage="confirmation",
        needs=(*others, need),
        orders=(),
        requested=(*others, need),
        granted=max(plan.granted * bool(plan.requested), issued) + missing,
        picked=picked,
        asked_for=tuple(dict.fromkeys([*plan.asked_for, need.configuration]))[-_MOST_ASKED_FOR:],
    )


def retracted(plan: Plan, phases: Collection[Phase]) -> Plan:
    """Goes back to the earliest decision that rested on the retracted observations."""
    plan = replace(plan, requested=())
    if "search" in phases:
        if plan.tournament is None:
            plan = _restarted(plan, "An observation was retracted")
            return Plan(waits=True, epoch=plan.epoch, search=plan.search, warnings=plan.warnings)
        # Selection has since judged the candidates on evidence of its own, and stands.
        plan = replace(plan, search=replace(plan.search, solver_state=None, record=None))
    if plan.tournament and ("selection" in phases or ("confirmation" in phases and plan.refuted)):
        return replace(
            plan,
            stage="selection",
            tournament=replace(plan.tournament, standing=None, entered=None),
            verdicts=plan.verdicts and Verdicts(),
            refuted=(),
            needs=(),
            orders=(),
        )
    if "confirmation" in phases and plan.stage == "done":
        return replace(plan, stage="confirmation")
    return plan


def _restarted(plan: Plan, cause: str) -> Plan:
    """Drops all that the solver remembers, which may no longer fit the evidence."""
    old = plan.search
    if old.solver_state is not None:
        plan = plan.warned([f"{cause}, so the solver started again from the evidence."])
    search = SearchState(
        steps=old.steps,
        iterations=old.iterations,
        improved_at=old.iterations,
        rule=RuleState(old.iterations),
    )
    return replace(plan, search=search)
