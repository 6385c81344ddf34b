"""Compares fronts by the hypervolume that their true means lack.

    python -m benchmarks.fronts

The best known front joins all answers, and is then improved on the true means. Each objective is
scaled to its range there, and the reference point is a tenth beyond it, or at a limit.
"""

import argparse
import json
import os
import time
from collections.abc import Sequence
from functools import cache

import numpy as np

from benchmarks.front_peers import PEERS, takes
from benchmarks.problems.fronts import FRONTS, KEPT_OUT, FrontProblem
from benchmarks.problems.problem import named, vector
from benchmarks.records import OUTPUT, Record, load, run_all
from benchmarks.tables import geometric_mean, mean_and_error, table

OURS = ("auto", "nsga2")
_POLISHING_ROUNDS, _POLISHED = 15, 100


def measure(name: str, method: str, run: int) -> Record:
    problem, began, record = FRONTS[name], time.perf_counter(), {}
    if method in PEERS:
        front = PEERS[method](problem, run)
    else:
        from benchmarks.workers import run_session

        outcome = run_session(problem.model, problem.study(run) | {"solver": {"name": method}})
        record = {"server_seconds": outcome.server_seconds / outcome.result.replications}
        front = [
            {
                "params": point.params,
                "means": [estimate.mean for estimate in point.objectives],
                "intervals": [estimate.interval for estimate in point.objectives],
            }
            for point in outcome.result.front
        ]
    seconds = time.perf_counter() - began
    for point in front:
        point["truth"] = _truth(name, json.dumps(point["params"]))
    return {"front": front, "seconds": seconds, **record}


@cache
def _truth(name: str, params: str) -> list[float]:
    return FRONTS[name].truth(json.loads(params))


def best_front(problem: FrontProblem, records: Sequence[Record]) -> np.ndarray:
    """True means. The polishing is done once, and kept."""
    import moocore

    points = [point for record in records for point in record["front"]]
    values, path = np.array([p["truth"] for p in points]), OUTPUT / f"{problem.name}-front.json"
    if not path.exists():
        x = np.array([vector(point["params"]) for point in points])
        path.write_text(json.dumps(_polished(problem, x, values).tolist()))
    values = np.vstack([values, json.loads(path.read_text())])
    return np.asarray(moocore.filter_dominated(values[(values <= problem.bounds).all(axis=1)]))


def _polished(problem: FrontProblem, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    import moocore

    rng, variable = np.random.default_rng(0), problem.variables["x0"]
    width = variable["high"] - variable["low"]
    for _ in range(_POLISHING_ROUNDS):
        kept = moocore.is_nondominated(values)
        x, values = x[kept], values[kept]
        one, other = x[rng.integers(len(x), size=(2, _POLISHED))]
        tried = one + rng.uniform(-0.2, 0.4, (_POLISHED, 1)) * (other - one)
        tried += 0.03 * width * rng.random((_POLISHED, 1)) * rng.standard_normal(one.shape)
        tried = tried.round() if variable["type"] == "int" else tried
        tried = np.unique(np.clip(tried, variable["low"], variable["high"]), axis=0)
        found = [_truth(problem.name, json.dumps(named(*point))) for point in tried.tolist()]
        x, values = np.vstack([x, tried]), np.vstack([values, found])
    return np.asarray(moocore.filter_dominated(values))


def volumes(problem: FrontProblem, best: np.ndarray, runs: list[Record], key: str) -> np.ndarray:
    """Of each run's front, as a part of the best one's."""
    import moocore

    usual = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    reference = np.where(np.isfinite(problem.bounds), problem.bounds, usual)
    fronts = [best, *([point[key] for point in run["front"]] for run in runs)]
    found = np.array([moocore.hypervolume(front, ref=reference) for front in fronts])
    return np.asarray(found[1:] / found[0])


def coverage(problem: FrontProblem, runs: list[Record]) -> float:
    """Of the objectives that have noise."""
    points, first = [point for run in runs for point in run["front"]], int(bool(problem.prices))
    low, high = np.array([point["intervals"] for point in points]).T[:, first:]
    truths = np.array([point["truth"] for point in points]).T[first:]
    return float(np.mean((low <= truths) & (truths <= high)))


def report(names: Sequence[str]) -> None:
    rows, ratios, losses = [], [], []
    for name in names:
        problem, runs = FRONTS[name], dict[str, list[Record]]()
        for record in load("fronts").values():
            if record["problem"] == name:
                runs.setdefault(record["method"], []).append(record)
        best = best_front(problem, [record for some in runs.values() for record in some])
        true = {method: volumes(problem, best, some, "truth") for method, some in runs.items()}
        lacks = {method: 100 * (1 - parts) for method, parts in true.items()}
        losses.append([name, *(f"{lacks[m].mean():.1f}" if m in lacks else "" for m in _METHODS)])
        if "auto" not in runs or not runs.keys() & PEERS.keys():
            continue
        peer = min(runs.keys() & PEERS.keys(), key=lambda method: lacks[method].mean())
        ratios.append(lacks["auto"].mean() / lacks[peer].mean())
        cells = [name + " (kept out)" * (problem in KEPT_OUT), problem.budget]
        cells += [mean_and_error(lacks["auto"]), f"{mean_and_error(lacks[peer])} {peer}"]
        cells += [f"{ratios[-1]:.2f}", f"{coverage(problem, runs['auto']):.1%}"]
        for method in ("auto", peer):
            claimed = volumes(problem, best, runs[method], "means")
            size = np.mean([len(run["front"]) for run in runs[method]])
            cells += [f"{size:.0f}", f"{100 * (claimed - true[method]).mean():+.1f}"]
        server = np.mean([run["server_seconds"] for run in runs["auto"]])
        rows.append([*cells, f"{1000 * server:.1f}"])
    header = ["problem", "budget", "`auto` lacks, %", "best peer lacks, %", "ratio", "covers"]
    header += ["our points", "our optimism", "its points", "its optimism", "server ms"]
    print(table(header, [*rows, ["", "", "", "", geometric_mean(ratios)]]))
    print(table(("lacks, %", *_METHODS), losses))


_METHODS = (*OURS, *PEERS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=[*FRONTS], choices=FRONTS)
    parser.add_argument("--methods", nargs="+", default=_METHODS)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--again", action="store_true", help="replace the runs that are kept")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    kept = set() if arguments.again else set(load("fronts"))
    tasks = [
        (name, method, run)
        for name in arguments.problems
        for method in arguments.methods
        for run in range(arguments.runs)
        if (name, method, run) not in kept and takes(method, FRONTS[name])
    ]
    run_all("fronts", measure, tasks, arguments.processes)
    report(arguments.problems)


if __name__ == "__main__":
    main()
