"""Output for people and for programs. Users' text is shown as typed, and never interpreted."""

import json
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text


def console(stderr: bool = False) -> Console:
    """Output that goes to a file or a pipe is not wrapped."""
    plain = Console(stderr=stderr)
    width = None if plain.is_terminal else 10_000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def printable(text: str) -> str:
    """Control characters become visible, so that no text can steer the terminal."""
    return "".join(
        repr(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs") and character != "\n"
        else character
        for character in text
    )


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


def format_value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def format_params(params: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={format_value(value)}" for name, value in params.items())


def format_estimate(mean: float, interval: tuple[float, float]) -> str:
    """As many digits as the interval supports."""
    half_width = (interval[1] - interval[0]) / 2
    if not 0 < half_width < math.inf or half_width < 1e-13 * abs(mean):
        return f"{mean:.10g}"
    decimals = max(0, 1 - math.floor(math.log10(half_width)))
    if decimals > 9:
        return f"{mean:.10g} ± {half_width:.2g}"
    return f"{mean:.{decimals}f} ± {half_width:.{decimals}f}"


def format_duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
