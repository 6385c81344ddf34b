"""Each limit on a request, just met and just passed, on a server with 3 GB and two minutes.

python -m benchmarks.limits
"""

import json
import resource
import threading
import time
from collections.abc import Callable
from typing import Any

from benchmarks.scale import peak_megabytes
from benchmarks.serving import serving
from benchmarks.tables import table
from simopt_client import Client, InvalidRequest
from simopt_client.v1 import service_pb2 as pb
from tests.support import choice, floats, integers, study

_MOST_BYTES, _MOST_SECONDS = 3 * 2**30, 120

Trial = Callable[[Client, int], object]


def opening(changes: Callable[[int], dict[str, Any]]) -> Trial:
    """The study is opened, and its first job is asked for."""
    return lambda client, n: client.open(study(**{"solver": {}} | changes(n))).ask()


def many_values(n: int) -> dict[str, Any]:
    sizes = [10_000] * (n // 10_000) + [n % 10_000]
    return {"variables": {f"v{i}": choice(*range(size)) for i, size in enumerate(sizes) if size}}


def study_bytes(client: Client, n: int) -> object:
    content = json.dumps(study()).ljust(n).encode()
    return client.call("OpenSession", pb.OpenSessionRequest(study_file={"content": content}))


def message_bytes(client: Client, n: int) -> object:
    session = client.open(study())
    return session.fail(session.ask()[0], "x" * (n - 100 if n <= 2**26 else n))


def outputs(client: Client, n: int) -> object:
    session = client.open(study())
    return session.tell(session.ask()[0], {"cost": 1, **{f"y{i}": 1 for i in range(n - 1)}})


def results(client: Client, n: int) -> object:
    session = client.open(study(stop={"replications": 10**6}))
    jobs = session.ask(10_000 if n <= 10_000 else 1)
    return session.tell_many((jobs[i % len(jobs)], 1.0) for i in range(n))


LIMITS: dict[str, tuple[int, Trial]] = {
    "variables": (
        1000,
        opening(lambda n: {"variables": {f"v{i}": floats(0, 1) for i in range(n)}}),
    ),
    "elements of a list": (1000, opening(lambda n: {"variables": {"v": integers(0, 9, size=n)}})),
    "constraints": (
        1000,
        opening(lambda n: {"constraints": [f"x + {i} * y <= {i + 1}" for i in range(n)]}),
    ),
    "requirements": (1000, opening(lambda n: {"requirements": [f"y{i} <= 1" for i in range(n)]})),
    "outputs": (1000, outputs),
    "values of a choice": (10_000, opening(lambda n: {"variables": {"v": choice(*range(n))}})),
    "values of all choices": (10**6, opening(many_values)),
    "candidates": (
        10**5,
        opening(lambda n: {"candidates": [{"x": i / n, "y": 0} for i in range(n)]}),
    ),
    "characters of a name": (200, opening(lambda n: {"name": "n" * n})),
    "characters of an expression": (
        20_000,
        opening(lambda n: {"minimize": ("cost" + " + 0.125 * x" * 1666).ljust(n - 1, "0") + "0"}),
    ),
    "levels of an expression": (
        50,
        opening(lambda n: {"minimize": "abs(" * n + "cost" + ")" * n}),
    ),
    "an integer": (2**53, opening(lambda n: {"variables": {"v": integers(n - 9, n)}})),
    "bytes of a study": (2**25, study_bytes),
    "bytes of a message": (2**26, message_bytes),
    "results in a request": (10_000, results),
}


def outcome(client: Client, trial: Trial, size: int) -> str:
    began = time.perf_counter()
    try:
        trial(client, size)
    except InvalidRequest:
        return f"refused in {time.perf_counter() - began:.2f} s"
    return f"works in {time.perf_counter() - began:.2f} s"


def main() -> None:
    rows = []
    for name, (limit, trial) in LIMITS.items():
        with serving() as server, Client(server.address, retry_seconds=0) as client:
            resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (_MOST_BYTES,) * 2)
            (timer := threading.Timer(_MOST_SECONDS, server.kill)).start()
            try:
                above = outcome(client, trial, limit + 1)
                for session in client.sessions():
                    client.delete(session.name)
                at = outcome(client, trial, limit)
            finally:
                timer.cancel()
            rows.append(
                [name, f"{limit:,}", at, f"{peak_megabytes(server.process.pid):.0f}", above]
            )
    with serving() as server, Client(server.address) as client:
        session, began = client.open(study(solver={}, stop={"replications": 10**5})), time.time()
        count = len(session.ask(10_000, timeout=10))
        print(
            f"10,000 jobs from auto, with a wait of 10 s: {count} in {time.time() - began:.1f} s\n"
        )
    print(table(["limit", "is", "at it", "peak MB", "one more"], rows))


if __name__ == "__main__":
    main()
