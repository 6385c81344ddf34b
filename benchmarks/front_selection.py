"""How often `select` misplaces one of 20 candidates, beside equal allocation with twice the budget.

    python -m benchmarks.front_selection

A mistake is a candidate that is on the true front and not reported, or reported and not on it.
Equal allocation reports those that no other beats in the sample means, and confirms nothing.
"""

import argparse

import numpy as np

from benchmarks.tables import mean_and_error, table
from benchmarks.workers import drive_in_batches
from simopt_client import Client
from simopt_server.api.host import Host
from simopt_server.evidence.pareto import unbeaten

_STEPS = np.arange(5.0)
_EDGE = np.column_stack([_STEPS, _STEPS[::-1]])
LAYOUTS = {
    "layers": np.vstack([_EDGE + gap for gap in (0, 0.4, 1.2, 2.5)]),
    "scattered": 6 * np.random.default_rng(1).random((20, 2)),
    "three objectives": 6 * np.random.default_rng(2).random((20, 3)),
}
"""The true means. The noise has a standard deviation of 1."""


def contest(client: Client, means: np.ndarray, shared: float, budget: int, run: int) -> list[int]:
    """The mistakes of each, and our claims of "beaten" that are false."""
    names = "abc"[: means.shape[1]]

    def values(seed: int) -> np.ndarray:
        common, *own = np.random.default_rng([run, seed]).standard_normal((21, len(names)))
        return np.asarray(means + shared**0.5 * common + (1 - shared) ** 0.5 * np.array(own))

    study = {
        "name": str(len(client.sessions())),
        "seed": run,
        "minimize": [*names],
        "variables": {"i": {"type": "choice", "values": [*range(20)]}},
        "solver": {"name": "select"},
        "stop": {"replications": budget},
    }
    result = drive_in_batches(
        client.open(study), lambda p, seed: dict(zip(names, values(seed)[p["i"]], strict=True))
    ).result()
    truth = {*unbeaten(means).tolist()}
    equal = np.mean([values(seed) for seed in range(2 * budget // 20)], axis=0)
    beaten = {point.params["i"] for point in result.off_front if not point.tied}
    ours = {point.params["i"] for point in result.front}
    return [len(truth ^ ours), len(truth ^ {*unbeaten(equal).tolist()}), len(truth & beaten)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--budget", type=int, default=1000)
    arguments, rows = parser.parse_args(), []
    for name, means in LAYOUTS.items():
        for shared in (0.0, 0.6):
            with Host(None) as host:
                runs = range(arguments.runs)
                found = [
                    contest(host.client(), means, shared, arguments.budget, run) for run in runs
                ]
            rows.append([name, f"{shared:.0%}", *map(mean_and_error, np.array(found).T)])
    header = ("candidates", "shared noise", "`select`", "equal, twice the budget", "falsely beaten")
    print(table(header, rows))


if __name__ == "__main__":
    main()
