"""Output for people and for programs. Users' text is shown as typed, and never interpreted."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from simopt_client import Result
from simopt_client.account import account
from simopt_client.formats import printable


def console(stderr: bool = False) -> Console:
    """Output that goes to a file or a pipe is not wrapped."""
    plain = Console(stderr=stderr)
    width = None if plain.is_terminal else 10_000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str, stderr: bool = False, style: str | None = None) -> None:
    console(stderr).print(printable(text), style=style, soft_wrap=True)


def show_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    table = Table(box=None, show_header=bool(header), padding=(0, 0, 0, 2))
    rows = list(rows)
    for title in header or [""] * len(rows[0]):
        table.add_column(Text(printable(title)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console().print(table)


def show_json(data: Any) -> None:
    def plain(value: Any) -> Any:
        return (
            asdict(value)
            if is_dataclass(value) and not isinstance(value, type)
            else value.isoformat()
        )

    print(json.dumps(data, default=plain, indent=2))


def show_result(result: Result, as_json: bool) -> None:
    if as_json:
        show_json(result.to_dict())
        return
    for number, (text, kind, rows, header) in enumerate(account(result)):
        gap = "\n" * (kind == "heading" and number > 0)
        say(gap + text, style={"heading": "bold", "warning": "yellow"}.get(kind))
        if rows:
            show_table(rows, header)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
