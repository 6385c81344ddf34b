"""A server with very large sessions.

python -m benchmarks.scale pending | million | dashboard
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.serving import served
from benchmarks.tables import table
from simopt_client import Client, Session
from simopt_client.v1 import service_pb2 as pb
from tests.support import SIMOPT, ServerProcess, floats, integers, study

_VIEWS = {
    "answer": "#answer p",
    "rivals and history": "#history .main-svg",
    "table": "#configurations td",
    "its charts": "#parallel .main-svg",
    "surface and importance": "#importance .main-svg",
}


def model(params: dict[str, Any], seed: int) -> dict[str, float]:
    return {"cost": sum((value - 1) ** 2 for value in params.values()) + random.gauss(0, 1)}


def fill(session: Session, count: int) -> None:
    while (missing := count - session.status().replications) > 0:
        for _ in range(-(-missing // 500)):
            jobs = session.ask(min(missing, 500))
            session.tell_many((job, model(job.params, job.seed)) for job in jobs)
            missing -= len(jobs)


def tell_milliseconds(session: Session) -> float:
    total = 0.0
    for _ in range(2000):
        (job,) = session.ask()
        began = time.perf_counter()
        session.tell(job, model(job.params, job.seed))
        total += time.perf_counter() - began
    return total / 2


def pending() -> Iterator[list[object]]:
    yield ["solver", "open jobs", "ask and tell, ms", "renewal of one lease, ms"]
    for solver, count, pairs in (
        ("random", 10, 1000),
        ("random", 10_000, 1000),
        ("auto", 10, 300),
        ("auto", 500, 300),
    ):
        with served() as address, Client(address) as client:
            definition = study(
                solver={"name": solver},
                lease_seconds=10**5,
                stop={"replications": 20 * max(count, 250)},
            )
            session = client.open(definition)
            jobs = deque(session.ask(count))
            for turn in range(min(count, 500) + 200 + pairs):
                if turn == min(count, 500) + 200:
                    began = time.perf_counter()
                job = jobs.popleft()
                session.tell(job, model(job.params, job.seed))
                jobs += session.ask()
            each, began = (time.perf_counter() - began) / pairs, time.perf_counter()
            for _ in range(500):
                client.call(
                    "RenewLeases", pb.RenewLeasesRequest(session="test", job_ids=[jobs[0].id])
                )
            yield [
                f"`{solver}`",
                f"{count:,}",
                f"{1000 * each:.1f}",
                f"{2 * (time.perf_counter() - began):.1f}",
            ]


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def million() -> Iterator[list[object]]:
    yield [
        "session",
        "tell at 100,000, ms",
        "at 1,000,000, ms",
        "resume, s",
        "peak MB",
        "export, s",
        "its peak MB",
    ]
    shapes = {
        "1,000,000 configurations": {},
        "1,000 configurations": {
            "variables": {"x": integers(0, 39), "y": integers(0, 24)},
            "replication": {"minimum": 1500, "maximum": 1500},
        },
    }
    for shape, changes in shapes.items():
        with tempfile.TemporaryDirectory() as folder, ServerProcess(Path(folder, "a.db")) as server:
            with Client(server.address) as client:
                session, tells = client.open(study(stop={"replications": 2 * 10**6}, **changes)), []
                for count in (10**5, 10**6):
                    fill(session, count)
                    tells.append(f"{tell_milliseconds(session):.2f}")
            server.kill()
            began = time.perf_counter()
            with Client(server.start().address) as client:
                session = client.session("test")
                session.tell(session.ask()[0], 1.0)
            resumed = [
                f"{time.perf_counter() - began:.1f}",
                f"{peak_megabytes(server.process.pid):.0f}",
            ]
            began, peak = time.perf_counter(), 0.0
            command = [
                *SIMOPT,
                "export",
                "test",
                "--server",
                server.address,
                "-o",
                f"{folder}/a.csv",
            ]
            with subprocess.Popen(command, stdout=sys.stderr) as export:
                while export.poll() is None:
                    peak = peak_megabytes(export.pid)
                    time.sleep(0.5)
            yield [shape, *tells, *resumed, f"{time.perf_counter() - began:.0f}", f"{peak:.0f}"]


def seconds_until_shown(page: Any, url: str) -> list[float]:
    time.sleep(1.5)  # A new tab keeps both cores busy for a while.
    began, times = time.perf_counter(), {}
    page.goto(f"{url}/#session=test", wait_until="commit")
    while len(times) < len(_VIEWS):
        found = page.evaluate(
            "all => all.map(one => !!document.querySelector(one))", [*_VIEWS.values()]
        )
        times = {view: time.perf_counter() - began for view in compress(_VIEWS, found)} | times
        time.sleep(0.02)
    return [times[view] for view in _VIEWS]


def dashboard() -> Iterator[list[object]]:
    from tests.browser import chromium, watched_page

    yield ["the session is", "browser's cache", *_VIEWS]
    variables = {name: floats(-2, 2) for name in "abcde"}
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(Path(folder, "a.db"), http=True) as server,
    ):
        with Client(server.address) as client:
            fill(client.open(study(variables=variables, stop={"replications": 10**6})), 10**5)
            client.call("PauseSession", pb.PauseSessionRequest(session="test"))
        with chromium() as browser:
            for place, cache in product(("in memory", "on disk"), ("empty", "warm")):
                times = []
                for _ in range(5):
                    with watched_page(browser) as page:
                        if cache == "warm":
                            seconds_until_shown(page, server.url)
                            page.goto("about:blank")
                        if place == "on disk":
                            server.kill()
                            server.start()
                        times.append(seconds_until_shown(page, server.url))
                yield [place, cache, *(f"{seconds:.2f}" for seconds in np.median(times, axis=0))]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pending, million, dashboard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    header, *rows = parts[parser.parse_args().part]()
    print(table(header, rows))
