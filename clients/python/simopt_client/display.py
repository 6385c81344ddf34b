"""A result for people: as paragraphs, as plain text, and as HTML."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from simopt_client.formats import format_estimate, format_params, format_value, printable
from simopt_client.front_tables import FrontTables
from simopt_client.result_fields import ResultFields, Rival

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


class Paragraph(NamedTuple):
    text: str
    kind: str = "plain"
    """Or "heading", or "warning"."""
    rows: Sequence[Sequence[str]] = ()


def as_text(result: ResultFields) -> str:
    lines = []
    for text, _, rows in paragraphs(result):
        lines.append(text)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return printable("\n".join(lines))


def as_html(result: ResultFields) -> str:
    parts = []
    for text, kind, rows in paragraphs(result):
        words = escape(text.strip())
        parts.append(f"<p><b>{words}</b></p>" if kind == "heading" else f"<p>{words}</p>")
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        parts += ["<table>", *(f"<tr>{row}</tr>" for row in cells), "</table>"] if rows else []
    # These classes keep a notebook from reading text between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraphs(result: ResultFields) -> Iterator[Paragraph]:
    if result.params is None:
        yield Paragraph(f"{result.name} has no result yet.")
    elif result.front:
        yield from _front(result)
        yield Paragraph(f"\n{result.method}")
    else:
        yield from _answer(result)
        yield from _rivals(result)
        yield Paragraph(f"\n{result.method}")
    if guarantee := result.guarantee:
        yield Paragraph(f"Guarantee ({guarantee.procedure}): {guarantee.sentence()}")
    if reason := result.stop_reason:
        cause = STOP_REASONS.get(reason, reason)
        yield Paragraph(f"Stopped after {result.replications:,} replications: {cause}.")
    else:
        count = f"{result.replications:,} replications"
        yield Paragraph(f"The session is {result.state}, with {count} so far.")
    for warning in result.warnings:
        yield Paragraph(f"Warning: {warning}", "warning")


def _answer(result: ResultFields) -> Iterator[Paragraph]:
    assert result.params is not None and result.mean is not None and result.interval is not None
    title = "None feasible; the nearest" if result.feasible is False else "Best"
    yield Paragraph(
        f"{title} configuration of {result.name}" + " (provisional)" * result.provisional,
        "heading",
        [(name, format_value(value)) for name, value in result.params.items()],
    )
    basis = f"{100 * result.confidence:g}% interval, {result.sample_size:,} replications"
    if math.isinf(result.interval[0]):
        basis = f"{result.sample_size:,} replications, too few for an interval"
    basis = basis if result.sample_size > 1 else "one replication"
    yield Paragraph(f"\n{result.direction.capitalize()}d {result.objective}", "heading")
    yield Paragraph(f"  {format_estimate(result.mean, result.interval)}  ({basis})")
    yield from _outputs(result)


def _outputs(result: ResultFields) -> Iterator[Paragraph]:
    if met := [
        (r.text, format_estimate(r.mean, r.interval), r.feasibility) for r in result.requirements
    ]:
        yield Paragraph("\nRequirements", "heading", met)
    if outputs := [(n, format_estimate(e.mean, e.interval)) for n, e in result.outputs.items()]:
        yield Paragraph("\nOutputs", "heading", outputs)


def _front(result: ResultFields) -> Iterator[Paragraph]:
    tables = FrontTables(result)
    yield Paragraph(
        f"Front of {result.name}" + " (provisional)" * result.provisional, "heading", tables.aims()
    )
    yield Paragraph(f"\n{tables.basis()}", rows=tables.front())
    if configurations := tables.configurations():
        yield Paragraph("\nConfigurations", "heading", configurations)
    yield Paragraph(
        f"\n{result.compromise}",
        rows=[(n, format_value(v)) for n, v in (result.params or {}).items()],
    )
    yield from _outputs(result)
    if control := result.control_point:
        yield Paragraph(
            f"\nThe control, against the answer: {control.verdict}",
            "heading",
            tables.control(control),
        )
    if tied := tables.tied():
        yield Paragraph("\nOff the front, but not shown to be beaten", "heading", tied)


def _rivals(result: ResultFields) -> Iterator[Paragraph]:
    if len(result.selected) > 1:
        best = [[format_params(params)] for params in result.selected]
        yield Paragraph(f"\nThe best {len(best)}", "heading", best)
    if result.control:
        control = [_row(result.control, result)]
        yield Paragraph("\nControl (its objective minus the best's)", "heading", control)
    if rows := [_row(rival, result) for rival in result.runners_up[:_RUNNERS_UP]]:
        yield Paragraph("\nRunners-up (their objective minus the best's)", "heading", rows)
    if more := sum(rival.tied for rival in result.runners_up[_RUNNERS_UP:]):
        yield Paragraph(f"  and {more} more that cannot be told from the best")


def _row(rival: Rival, result: ResultFields) -> tuple[str, str, str]:
    """Names only the variables in which the listed configurations differ."""
    listed = [
        result.params or {},
        rival.params,
        *(r.params for r in result.runners_up[:_RUNNERS_UP]),
    ]
    varying = {n: v for n, v in rival.params.items() if len({repr(p.get(n)) for p in listed}) > 1}
    return (
        format_params(varying or rival.params),
        format_estimate(rival.difference.mean, rival.difference.interval),
        rival.verdict,
    )
