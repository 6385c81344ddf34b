"""Durable ask and tell over loopback with the `random` solver, beside Optuna on SQLite.

python -m benchmarks.throughput
"""

import statistics
import tempfile
import time
from collections.abc import Iterator
from itertools import islice

import optuna

from benchmarks.problems.problem import floats
from benchmarks.serving import VERSIONS, served
from benchmarks.tables import table
from simopt_client import Client, Job, Session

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


def one_at_a_time(session: Session) -> int:
    for job in islice(session, 1500):
        session.tell(job, sum(job.params.values()))
    return 1500


def in_batches(session: Session) -> int:
    told, jobs = 0, list[Job]()
    while told < 15_000:
        jobs = jobs or session.ask(100)
        results = [(job, sum(job.params.values())) for job in jobs]
        told, jobs = told + len(jobs), session.tell_and_ask(results, 100)[1]
    return told


def our_rates(released: bool) -> Iterator[float]:
    study = {"minimize": "loss", "variables": VARIABLES}
    study |= {"solver": {"name": "random"}, "stop": {"replications": 10**7}}
    with served(released) as address, Client(address) as client:
        for work in (one_at_a_time, in_batches):
            session = client.open(study | {"name": work.__name__})
            session.tell(session.ask()[0], 0.0)
            began = time.perf_counter()
            yield work(session) / (time.perf_counter() - began)


def main() -> None:
    rounds = [(optuna_rate(150), *our_rates(True), *our_rates(False)) for _ in range(5)]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    ways = ("`for job in session`", "batches of 100")
    names = (f"Optuna {optuna.__version__}", *(f"{one}, {way}" for one in VERSIONS for way in ways))
    rows = [
        (n, f"{rate:,.0f}", f"{rate / rates[0]:.1f}") for n, rate in zip(names, rates, strict=True)
    ]
    print(table(("", "trials a second", "times Optuna's"), rows))


if __name__ == "__main__":
    main()
