"""`simopt analyze`."""

from collections.abc import Sequence
from json import loads
from typing import Annotated

import typer

from simopt_client import Analysis, Effect, SimoptError
from simopt_client.formats import format_estimate, format_params
from simopt_server.cli.connecting import Db, Json, Name, Server, connect
from simopt_server.cli.terminal import say, show_json, show_table

At = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Where to take the gradient, if not at the answer."),
]


def analyze(
    name: Name, at: At = None, server: Server = None, db: Db = None, json: Json = False
) -> None:
    """Show how the objective depends on the variables."""
    with connect(server, db) as client:
        session = client.session(name)
        params = {**(session.status().best or {}), **dict(map(_assignment, at))} if at else None
        analysis = session.analyze(params)
    if json:
        show_json(analysis)
    else:
        _show(analysis)


def _assignment(text: str) -> tuple[str, bool | int | float | str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise SimoptError(f"--at: expected NAME=VALUE, got {text!r}")
    try:
        return name, loads(value)
    except ValueError:
        return name, value


def _show(analysis: Analysis) -> None:
    if analysis.importance:
        say("Importance (the part of the objective's variance that involves it)", style="bold")
        ranked = sorted(analysis.importance.items(), key=lambda item: -item[1])
        show_table((name, f"{share:.0%}") for name, share in ranked)
    _show_effects("Effects, from low to high", analysis.effects)
    _show_effects(f"Gradient at {format_params(analysis.params)}", analysis.gradient)
    say("\nMetamodels", style="bold")
    rows = [
        (str(m.order), f"{m.explained:.1%}", _p(m.significance), _p(m.lack_of_fit))
        for m in analysis.metamodels
    ]
    show_table(rows, ("order", "explains", "significance", "lack of fit"))
    for warning in analysis.warnings:
        say(f"Warning: {warning}", style="yellow")


def _show_effects(title: str, effects: Sequence[Effect]) -> None:
    if effects:
        say(f"\n{title}", style="bold")
        show_table(
            (
                f"{e.factors[0]} (curvature)"
                if e.factors[1:] == e.factors[:1]
                else " × ".join(e.factors),
                format_estimate(e.mean, e.interval or (e.mean, e.mean)),
                _p(e.p_value),
            )
            for e in effects
        )


def _p(value: float | None) -> str:
    return "not tested" if value is None else "p < 0.001" if value < 0.001 else f"p = {value:.3f}"
