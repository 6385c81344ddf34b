"""How often the statements of a result are false, with the default solver.

    python -m benchmarks.claims [cells] [bound] [--shapes ...] [--part 0.1]

`cells` crosses output shapes, spaces, a requirement or none, and two budgets. `bound` puts the
optimum on a requirement's bound. Finished sessions are kept in benchmarks/output/claims.jsonl.
"""

import argparse
import json
import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.claim_problems import SHAPES, SPACES, ClaimProblem
from benchmarks.tables import table
from benchmarks.workers import drive_in_batches
from simopt_client import Client, Result
from simopt_server.api.host import Host

Record = dict[str, Any]

_OUTPUT = Path(__file__).parent / "output" / "claims.jsonl"
_BUDGETS = (100, 1000)
_SESSIONS = {"2 to 10": 200, "300": 50, "continuous": 50}
_BOUND_SESSIONS = 50


@cache
def _client() -> Client:
    return Host(None).client()


def run_in_batches(model: Callable[..., Any], study: dict[str, Any]) -> Result:
    session = drive_in_batches(_client().open(study), model)
    result = session.result()
    _client().delete(session.name)
    return result


def judged(problem: ClaimProblem, feasibility: str | None = None) -> Record:
    study = problem.study | ({"selection": {"feasibility": feasibility}} if feasibility else {})
    result = run_in_batches(problem.model, study)
    loss, meets = problem.true_loss(result.params), problem.is_feasible(result.params)
    false_guarantee = False
    if guarantee := result.guarantee:  # Stricter than its words: any lead of δ counts against it.
        rivals = map(problem.true_loss, filter(problem.is_feasible, guarantee.configurations))
        false_guarantee = not meets or loss - min(rivals) >= guarantee.indifference * (1 - 1e-9)
    return {
        "key": [*astuple(problem), feasibility],
        "covers": result.interval[0] <= loss <= result.interval[1],
        "warned": bool(result.warnings),
        "shape_warned": any("skewed" in text or "not vary" in text for text in result.warnings),
        "meets": meets,
        "verdict": result.feasibility,
        "guarantee": guarantee is not None,
        "false_guarantee": false_guarantee,
        "loss": loss,
    }


def cells_table(records: Sequence[Record]) -> str:
    cells = defaultdict(list)
    for record in records:
        cells[tuple(record["key"][:4])].append(record)
    columns = {
        "covers": lambda r: r["covers"],
        "misses unwarned": lambda r: not (r["covers"] or r["warned"]),
        "misses, no word on shape": lambda r: not (r["covers"] or r["shape_warned"]),
        "false feasible": lambda r: r["verdict"] == "feasible" and not r["meets"],
        "and unwarned": lambda r: r["verdict"] == "feasible" and not (r["meets"] or r["warned"]),
        "false infeasible": lambda r: r["verdict"] == "infeasible" and r["meets"],
        "none found": lambda r: r["verdict"] == "infeasible",
        "meets": lambda r: r["meets"],
        "guarantees": lambda r: r["guarantee"],
        "false guarantee": lambda r: r["false_guarantee"],
        "shape warning": lambda r: r["shape_warned"],
    }
    rows = [
        (*cell, len(some), *(_rate(some, counts) for counts in columns.values()))
        for cell, some in cells.items()
    ]
    return table(("shape", "space", "requirement", "budget", "sessions", *columns), rows)


def bound_table(records: Sequence[Record]) -> str:
    cells = defaultdict(list)
    for record in records:
        cells[record["key"][0], record["key"][-1]].append(record)
    rows = [
        (
            *cell,
            len(some),
            _rate(some, lambda r: r["meets"]),
            _rate(some, lambda r: r["meets"] and r["verdict"] == "feasible"),
            f"{sum(r['loss'] for r in some) / len(some):.3f}",
        )
        for cell, some in cells.items()
    ]
    return table(("shape", "feasibility", "sessions", "meets", "shown", "true objective"), rows)


def _rate(records: Sequence[Record], counts: Callable[[Record], bool]) -> str:
    return f"{sum(map(counts, records)) / len(records):.1%}"


def _measured(tasks: Sequence[tuple[ClaimProblem, str | None]], processes: int) -> list[Record]:
    _OUTPUT.parent.mkdir(exist_ok=True)
    lines = _OUTPUT.read_text().splitlines() if _OUTPUT.exists() else []
    kept = {tuple(record["key"]): record for record in map(json.loads, lines)}
    # By seed, so that an interrupted run has some sessions of every cell.
    missing = sorted(
        (t for t in tasks if (*astuple(t[0]), t[1]) not in kept), key=lambda t: t[0].seed
    )
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        for record in pool.map(judged, *zip(*missing, strict=True)) if missing else ():
            kept[tuple(record["key"])] = record
            with _OUTPUT.open("a") as file:
                print(json.dumps(record), file=file)
    return [kept[*astuple(problem), feasibility] for problem, feasibility in tasks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["cells", "bound"])
    parser.add_argument("--shapes", nargs="+", default=[*SHAPES], choices=[*SHAPES])
    parser.add_argument("--spaces", nargs="+", default=SPACES, choices=SPACES)
    parser.add_argument("--budgets", nargs="+", default=_BUDGETS, type=int)
    parser.add_argument("--part", type=float, default=1.0, help="of the sessions")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    given = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    if "cells" in given.tables:
        cells = product(given.shapes, given.spaces, (False, True), given.budgets)
        # Each cell has seeds of its own, so that their errors are independent.
        tasks = [
            (ClaimProblem(*cell, seed=1000 * session + _offset(cell) + session % 2), None)
            for cell in cells
            for session in range(round(given.part * _SESSIONS[cell[1]]))
        ]
        print(cells_table(_measured(tasks, given.processes)))
    if "bound" in given.tables:
        tasks = [
            (ClaimProblem(shape, "continuous", True, 1000, seed), feasibility)
            for shape in given.shapes
            if shape in ("normal", "lognormal")
            for feasibility in ("likely", "proven")
            for seed in range(100, 100 + round(given.part * _BOUND_SESSIONS))
        ]
        print(bound_table(_measured(tasks, given.processes)))


def _offset(cell: tuple[str, str, bool, int]) -> int:
    cells = list(product(SHAPES, SPACES, (False, True), _BUDGETS))
    return 2 * cells.index(cell) if cell in cells else 0


if __name__ == "__main__":
    main()
