"""Durable ask and tell over loopback with the `random` solver, beside Optuna on SQLite.

python -m benchmarks.throughput
"""

import statistics
import tempfile
import time

import optuna

from benchmarks.problems.problem import floats
from benchmarks.serving import served
from benchmarks.tables import table
from simopt_client import Client

VARIABLES = floats(3, 0, 1)


def optuna_rate(trials: int) -> float:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        sampler = optuna.samplers.RandomSampler()
        study = optuna.create_study(storage=f"sqlite:///{folder}/optuna.db", sampler=sampler)
        began = time.perf_counter()
        for _ in range(trials):
            trial = study.ask()
            study.tell(trial, sum(trial.suggest_float(name, 0, 1) for name in VARIABLES))
        return trials / (time.perf_counter() - began)


def our_rate(replications: int, batch: int) -> float:
    study = {"name": "throughput", "minimize": "loss", "variables": VARIABLES}
    study |= {"solver": {"name": "random"}, "stop": {"replications": 10**7}}
    with served() as address, Client(address) as client:
        session = client.open(study)
        session.tell(session.ask()[0], 0.0)
        began = time.perf_counter()
        for _ in range(replications // batch):
            session.tell_many([(job, sum(job.params.values())) for job in session.ask(batch)])
        return replications / (time.perf_counter() - began)


def main() -> None:
    rounds = [(optuna_rate(200), our_rate(2000, 1), our_rate(20_000, 100)) for _ in range(3)]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    names = (f"Optuna {optuna.__version__}", "one job at a time", "batches of 100")
    rows = [
        (n, f"{rate:,.0f}", f"{rate / rates[0]:.1f}") for n, rate in zip(names, rates, strict=True)
    ]
    print(table(("", "trials a second", "times Optuna's"), rows))


if __name__ == "__main__":
    main()
