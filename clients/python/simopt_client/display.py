"""The account of a result as plain text, and as HTML."""

import re
from html import escape

from simopt_client.account import account
from simopt_client.formats import printable
from simopt_client.result_fields import ResultFields


def as_text(result: ResultFields) -> str:
    lines: list[str] = []
    for text, kind, rows, header in account(result):
        lines += ["", text] if kind == "heading" and lines else [text]
        table = [[*map(printable, row)] for row in (header, *rows) if row]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return printable("\n".join(lines))


def as_html(result: ResultFields) -> str:
    parts = []
    for text, kind, rows, header in account(result):
        words = re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))
        parts.append(f"<p><b>{words}</b></p>" if kind == "heading" else f"<p>{words}</p>")
        cells = ["".join(f"<th>{escape(cell)}</th>" for cell in header)] * bool(header)
        cells += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
        parts += ["<table>", *(f"<tr>{row}</tr>" for row in cells), "</table>"] if rows else []
    # These classes keep a notebook from reading text between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
