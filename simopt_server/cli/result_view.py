"""A result, for people."""

from simopt_client import Result, Rival
from simopt_server.cli.terminal import (
    format_estimate,
    format_params,
    format_value,
    say,
    show_json,
    show_table,
)

_RUNNERS_UP = 5

STOP_REASONS = {
    "replications": "the budget of replications is spent",
    "seconds": "the time is up",
    "simulation_seconds": "the simulation time is spent",
    "iterations": "the solver has done its iterations",
    "configurations": "the limit on configurations was reached",
    "no_improvement": "the search no longer improved",
    "target": "the target was reached",
    "interval_width": "the interval is narrow enough",
    "relative_width": "the interval is narrow enough",
    "exhausted": "nothing is left to try",
    "stopped": "it was told to",
    "failures": "every replication failed",
}


def show_result(result: Result, as_json: bool) -> None:
    if as_json:
        show_json(result.to_dict())
        return
    if result.params is None:
        say(f"{result.name} has no result yet.")
    else:
        _show_answer(result)
        _show_rivals(result)
        say(f"\n{result.method}")
    if guarantee := result.guarantee:
        say(
            f"Guarantee ({guarantee.procedure}): with probability {guarantee.probability:.4g}, "
            f"it is the best to within {guarantee.indifference:g} of {guarantee.covers}."
        )
    if reason := result.stop_reason:
        cause = STOP_REASONS.get(reason, reason)
        say(f"Stopped after {result.replications:,} replications: {cause}.")
    else:
        say(f"The session is {result.state}, with {result.replications:,} replications so far.")
    for warning in result.warnings:
        say(f"Warning: {warning}", style="yellow")


def _show_answer(result: Result) -> None:
    assert result.params is not None and result.mean is not None and result.interval is not None
    title = "None feasible; the nearest" if result.feasible is False else "Best"
    say(
        f"{title} configuration of {result.name}" + " (provisional)" * result.provisional,
        style="bold",
    )
    show_table((name, format_value(value)) for name, value in result.params.items())
    basis = f"{100 * result.confidence:g}% interval, {result.sample_size:,} replications"
    say(f"\n{result.direction.capitalize()}d {result.objective}", style="bold")
    basis = basis if result.sample_size > 1 else "one replication"
    say(f"  {format_estimate(result.mean, result.interval)}  ({basis})")
    if result.requirements:
        say("\nRequirements", style="bold")
        show_table(
            (r.text, format_estimate(r.mean, r.interval), r.feasibility)
            for r in result.requirements
        )
    if result.outputs:
        say("\nOutputs", style="bold")
        show_table(
            (name, format_estimate(e.mean, e.interval)) for name, e in result.outputs.items()
        )


def _show_rivals(result: Result) -> None:
    assert result.params is not None
    if len(result.selected) > 1:
        say(f"\nThe best {len(result.selected)}", style="bold")
        show_table([format_params(params)] for params in result.selected)
    if result.control:
        say("\nControl (its objective minus the best's)", style="bold")
        show_table([_row(result.control, result)])
    if result.runners_up:
        say("\nRunners-up (their objective minus the best's)", style="bold")
        show_table(_row(rival, result) for rival in result.runners_up[:_RUNNERS_UP])
    if more := sum(rival.tied for rival in result.runners_up[_RUNNERS_UP:]):
        say(f"  and {more} more that cannot be told from the best")


def _row(rival: Rival, result: Result) -> tuple[str, str, str]:
    """Names only the variables in which the listed configurations differ."""
    listed = [
        result.params or {},
        rival.params,
        *(r.params for r in result.runners_up[:_RUNNERS_UP]),
    ]
    varying = {n: v for n, v in rival.params.items() if len({repr(p[n]) for p in listed}) > 1}
    return (
        format_params(varying or rival.params),
        format_estimate(rival.difference.mean, rival.difference.interval),
        "cannot be told from the best" if rival.tied else "worse",
    )
