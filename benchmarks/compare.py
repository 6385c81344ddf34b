"""Runs our solvers and the peers on equal budgets, and scores every answer on unseen seeds.

    python -m benchmarks.compare

Finished runs are kept in benchmarks/output/compare.jsonl, so an interrupted comparison continues.
"""

import argparse
import json
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.peers import PEERS, takes
from benchmarks.problems import GROUPS, PROBLEMS
from benchmarks.problems.problem import Params, Problem

OUTPUT = Path(__file__).parent / "output"
OURS = ("auto", "auto-8", "kriging", "nested-partitions", "random")
"""`auto-8` is `auto` with eight jobs in flight."""


def solve(method: str, problem: Problem, run: int) -> dict[str, Any]:
    if method in PEERS:
        return {"params": PEERS[method](problem, run)}
    from benchmarks.workers import run_session

    solver, workers = ("auto", 8) if method == "auto-8" else (method, 1)
    study = {**problem.study(run), "solver": {"name": solver}}
    outcome = run_session(problem.model, study, workers)
    return {
        "params": outcome.result.params,
        "interval": outcome.result.interval,
        "busy": outcome.busy,
        "server_seconds": outcome.server_seconds / outcome.result.replications,
    }


def measure(name: str, method: str, run: int) -> dict[str, Any]:
    began = time.perf_counter()
    answer = solve(method, PROBLEMS[name], run)
    seconds = time.perf_counter() - began
    truth = truth_of(name, answer["params"])
    key = {"problem": name, "method": method, "run": run}
    return {**key, **answer, "truth": truth, "seconds": seconds}


def truth_of(name: str, params: Params) -> float:
    return _truth(name, json.dumps(params))


@cache
def _truth(name: str, params: str) -> float:
    return PROBLEMS[name].truth(json.loads(params))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=[*GROUPS], choices=[*GROUPS, *PROBLEMS])
    parser.add_argument("--methods", nargs="+", default=[*OURS, *PEERS])
    parser.add_argument("--runs", type=int, default=20, help="of auto")
    parser.add_argument("--other-runs", type=int, default=10, help="of every other method")
    parser.add_argument("--again", action="store_true", help="replace the runs that are kept")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    names = [
        problem.name
        for word in arguments.problems
        for problem in (GROUPS.get(word) or [PROBLEMS[word]])
    ]
    OUTPUT.mkdir(exist_ok=True)
    kept = set() if arguments.again else set(load())
    tasks = [
        (name, method, run)
        for name in names
        for method in arguments.methods
        for run in range(arguments.runs if method.startswith("auto") else arguments.other_runs)
        if (name, method, run) not in kept and takes(method, PROBLEMS[name])
    ]
    os.environ["OMP_NUM_THREADS"] = "1"
    spawning = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(arguments.processes, spawning) as pool:
        running = {pool.submit(measure, *task): task for task in tasks}
        for finished in as_completed(running):
            if error := finished.exception():
                print(f"{running[finished]} failed: {error!r}", flush=True)
                continue
            with (OUTPUT / "compare.jsonl").open("a") as file:
                print(json.dumps(finished.result()), file=file)
    from benchmarks.gaps import report

    report([record for record in load().values() if record["problem"] in names], OUTPUT)


def load() -> dict[tuple[str, str, int], dict[str, Any]]:
    path = OUTPUT / "compare.jsonl"
    records = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return {(record["problem"], record["method"], record["run"]): record for record in records}


if __name__ == "__main__":
    main()
