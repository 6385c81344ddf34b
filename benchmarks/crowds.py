"""A server under a crowd of workers.

python -m benchmarks.crowds busy | waiting
"""

import argparse
import asyncio
import gc
import multiprocessing
import os
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from typing import Any

import grpc
import numpy as np

from benchmarks.scale import model, peak_megabytes
from benchmarks.serving import VERSIONS, serving
from benchmarks.tables import table
from simopt_adapters.system import raise_open_files
from simopt_client import Client
from simopt_client.v1 import service_pb2 as pb
from simopt_client.v1.service_pb2_grpc import SimoptServiceStub
from simopt_client.values import read_params
from tests.postgres import Postgres
from tests.support import study

_BUSY_WORKERS, _BUSY_SESSIONS, _BUSY_SECONDS = 500, 50, 20
_SESSIONS, _RUN_SECONDS, _JOINING_SECONDS, _SECONDS = 10, 0.2, 10, 55
_ONE_AT_A_TIME = {"solver": {"name": "annealing"}, "replication": {"minimum": 1, "maximum": 1}}


def _apart(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def _open(address: str, count: int, **changes: object) -> None:
    with Client(address) as client:
        for number in range(count):
            client.open(study(name=f"s{number}", stop={"replications": 10**6}, **changes))


def _busy_worker(address: str, number: int, start: float) -> int:
    """Its results in the time measured. It never retries, so any error ends the benchmark."""
    told = 0
    with Client(address, connect_seconds=60, retry_seconds=0) as client:
        session = client.session(f"s{number % _BUSY_SESSIONS}")
        time.sleep(max(start - 3 - time.time(), 0))
        for job in session:
            session.tell(job, model(job.params, job.seed))
            if (now := time.time()) > start + _BUSY_SECONDS:
                break
            told += now > start
    return told


def _busy_crowd(address: str) -> float:
    start = time.time() + 7
    with ThreadPoolExecutor(_BUSY_WORKERS) as pool:
        counts = pool.map(lambda n: _busy_worker(address, n, start), range(_BUSY_WORKERS))
        return sum(counts) / _BUSY_SECONDS


def busy() -> Iterator[list[object]]:
    yield ["database", *(f"{name}, results a second" for name in VERSIONS), "ratio"]
    with Postgres() as postgres:
        for kind in ("SQLite", "PostgreSQL"):
            rates = []
            for released in VERSIONS.values():
                db = None if kind == "SQLite" else postgres.new_database()
                with serving(db, released) as server:
                    _open(server.address, _BUSY_SESSIONS)
                    rates.append(_apart(_busy_crowd, server.address))
            yield [kind, *(f"{rate:.0f}" for rate in rates), f"{rates[1] / rates[0]:.1f}"]


async def _waiting_worker(
    address: str, name: str, start: float, times: list[float], troubles: Counter[str]
) -> None:
    """It asks apart from its tell, so that each job goes to a worker that has to be woken."""
    await asyncio.sleep(random.uniform(0, 0.8 * _JOINING_SECONDS))
    own = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    async with grpc.aio.insecure_channel(address, own) as channel:
        stub = SimoptServiceStub(channel)
        while True:
            try:
                ask = pb.AskRequest(session=name, wait_seconds=50, request_id=os.urandom(9).hex())
                answer = await stub.Ask(ask)
                troubles["refusals"] += bool(answer.wait.refusal)
                await asyncio.sleep(answer.wait.pause_seconds)
                for job in answer.jobs.jobs:
                    await asyncio.sleep(_RUN_SECONDS * random.uniform(0.5, 1.5))
                    outputs = model(read_params(job.params, "xy"), job.seed)
                    reports, began = [pb.Report(job_id=job.id, outputs=outputs)], time.time()
                    await stub.Tell(pb.TellRequest(session=name, reports=reports))
                    times += [time.time() - began] * (began > start)
            except grpc.RpcError:
                troubles["errors"] += 1
                await asyncio.sleep(1)


def _waiting_crowd(address: str, count: int) -> tuple[list[float], Counter[str]]:
    async def run() -> None:
        start = time.time() + _JOINING_SECONDS
        workers = [
            asyncio.create_task(
                _waiting_worker(address, f"s{n % _SESSIONS}", start, times, troubles)
            )
            for n in range(count)
        ]
        done, _ = await asyncio.wait(workers, timeout=_JOINING_SECONDS + _SECONDS)
        assert not done
        found.extend([[*times], troubles.copy()])

    gc.disable()  # Its pauses in this process would count against the server.
    times, troubles, found = list[float](), Counter[str](), list[Any]()
    asyncio.run(run())
    return found[0], found[1]


def waiting() -> Iterator[list[object]]:
    header = ["version", "workers", "tells a second", "median tell, ms", "99th percentile, ms"]
    yield [*header, "errors", "refusals", "peak MB"]
    for (name, released), count in product(VERSIONS.items(), (10, 5000)):
        if released and count == 10:
            continue
        with serving(released=released) as server:
            _open(server.address, _SESSIONS, **_ONE_AT_A_TIME)
            times, troubles = _apart(_waiting_crowd, server.address, count)
            peak = peak_megabytes(server.process.pid)
        quantiles = 1000 * np.quantile(times or [np.nan], [0.5, 0.99])
        figures = (
            len(times) / _SECONDS,
            *quantiles,
            troubles["errors"],
            troubles["refusals"],
            peak,
        )
        yield [name, f"{count:,}", *(f"{figure:,.0f}" for figure in figures)]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (busy, waiting)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    raise_open_files()
    header, *rows = parts[parser.parse_args().part]()
    print(table(header, rows))
