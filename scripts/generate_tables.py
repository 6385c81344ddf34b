"""Fills the manual's tables of options from their declarations; with --check, fails if they differ.

A table stands between `<!-- table: NAME -->` and `<!-- end -->`.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from simopt_server.selection.registry import PROCEDURES
from simopt_server.solvers.registry import solver_types
from simopt_server.study import settings
from simopt_server.study.tables import describe_table

DOCS = Path(__file__).resolve().parent.parent / "docs"


def table(name: str) -> str:
    solvers = solver_types()
    if name == "solvers":
        return _markdown(("name", "suits"), ((f"`{n}`", s.summary) for n, s in solvers.items()))
    if name == "procedures":
        header = ("name", "guarantee", "needs δ", "common seeds", "best m", "how it works")
        rows = []
        for p in PROCEDURES.values():
            traits = (p.proven, p.needs_indifference, not p.independent, p.selects_several)
            rows.append((f"`{p.name}`", *("yes" if has else "no" for has in traits), p.summary))
        return _markdown(header, rows)
    name, _, base = name.partition(" beyond ")
    options = describe_table(
        solvers[name].options_type if name in solvers else getattr(settings, name)
    )
    known = describe_table(solvers[base].options_type) if base else []
    return _markdown(
        ("key", "type", "default", "meaning"),
        (
            (
                f"`{o.name}`",
                o.type,
                "" if o.default is None else f"`{json.dumps(o.default)}`",
                o.description,
            )
            for o in options
            if o not in known
        ),
    )


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def main() -> None:
    for path in sorted(DOCS.glob("*.md")):
        text = path.read_text("utf-8")
        filled = re.sub(
            r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)",
            lambda found: f"{found[1]}{table(found[2])}{found[3]}",
            text,
            flags=re.DOTALL,
        )
        if filled != text and "--check" in sys.argv:
            sys.exit(f"The tables in docs/{path.name} are out of date: run `make tables`.")
        if filled != text:
            path.write_text(filled, "utf-8")


if __name__ == "__main__":
    main()
