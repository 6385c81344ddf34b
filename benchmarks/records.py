"""Runs the tasks of a comparison in processes, and keeps each finished run in a file."""

import json
import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

OUTPUT = Path(__file__).parent / "output"

Task = tuple[str, str, int]
"""The problem, the method and the run."""
Record = dict[str, Any]


def load(name: str) -> dict[Task, Record]:
    path = OUTPUT / f"{name}.jsonl"
    records = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return {(record["problem"], record["method"], record["run"]): record for record in records}


def run_all(
    name: str, measure: Callable[..., Record], tasks: Iterable[Task], processes: int
) -> None:
    """The first runs of every kind go first, so that an interrupted comparison is even."""
    OUTPUT.mkdir(exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        running = {pool.submit(measure, *task): task for task in sorted(tasks, key=lambda t: t[2])}
        for finished in as_completed(running):
            if error := finished.exception():
                print(f"{running[finished]} failed: {error!r}", flush=True)
                continue
            key = dict(zip(("problem", "method", "run"), running[finished], strict=True))
            with (OUTPUT / f"{name}.jsonl").open("a") as file:
                print(json.dumps(key | finished.result()), file=file)
