"""Kills servers and workers at random, crashes PostgreSQL and drops replies; then audits.

    python -m tests.faults --kills 200

Every result carries a number drawn for that attempt alone, so the audit can tell whether what is
stored is the very result that was acknowledged.
"""

import argparse
import json
import random
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

from simopt_client import Client
from tests.postgres import Postgres
from tests.support import ServerProcess, until

BUDGET = 150

WORKER = f"""
import itertools, json, os, random, sys, time
from simopt_client import Client

folder, addresses = sys.argv[1:]
log = os.open(f"{{folder}}/acknowledged", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
client = Client(addresses, connect_seconds=600)
for number in itertools.count(max(len(client.sessions()) - 1, 0)):
    name = f"session-{{number}}"
    if os.path.exists(f"{{folder}}/enough") and number >= len(client.sessions()):
        break
    session = client.open({{
        "name": name, "minimize": "cost", "lease_seconds": 1, "stop": {{"replications": {BUDGET}}},
        "variables": {{v: {{"type": "float", "low": 0, "high": 1}} for v in "xy"}},
        "solver": {{"name": ["random", "genetic", "nested-partitions", "auto"][number % 4]}},
    }})
    ahead = []
    while jobs := ahead or session.ask(random.randint(1, 3)):
        with session.holding(jobs):
            time.sleep(0.02)
            told = [(job, {{"cost": job.params["x"] + random.random()}}) for job in jobs]
            count = random.randint(0, 3)
            receipts, ahead = (
                session.tell_and_ask(told, count) if count else (session.tell_many(told), [])
            )
            for (job, outputs), receipt in zip(told, receipts):
                os.write(log, (json.dumps([name, job.id, outputs, *receipt]) + "\\n").encode())
"""


class LossyLink:
    """Forwards a loopback port, and now and then cuts a connection in place of passing a reply."""

    def __init__(self, port, rng):
        self._target, self._rng, self.cuts = ("127.0.0.1", port), rng, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                threading.Thread(target=self._forward, args=(near,), daemon=True).start()

    def _forward(self, near):
        with near, suppress(OSError), socket.create_connection(self._target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([near, far], [], [])[0][0]
                data = source.recv(65536)
                chance = 0.02 if self.cuts else 0.2  # So that a short run has a cut, too.
                cut = source is far and len(data) > 40 and self._rng.random() < chance
                self.cuts += cut
                if cut or not data:
                    return
                (near if source is far else far).sendall(data)


def fault_run(folder, postgres, kills, seed):
    """With `postgres`, on two replicas; else on SQLite. Returns what happened, once audited."""
    rng, happened = random.Random(seed), Counter()
    db = postgres.new_database() if postgres else folder / "faults.db"
    with ExitStack() as stack:
        servers = [stack.enter_context(ServerProcess(db)) for _ in range(2 if postgres else 1)]
        links = [LossyLink(server.port, random.Random(rng.random())) for server in servers]

        def hire():
            addresses = ",".join(link.address for link in rng.sample(links, len(links)))
            command = [sys.executable, "-c", WORKER, folder, addresses]
            return subprocess.Popen(command, stderr=errors)

        errors = stack.enter_context((folder / "errors").open("w"))
        workers = [hire() for _ in range(4)]
        stack.callback(lambda: [(worker.kill(), worker.wait()) for worker in workers])
        log = folder / "acknowledged"
        log.touch()
        for turn in range(kills):
            size = log.stat().st_size
            until(lambda size=size: log.stat().st_size > size)
            time.sleep(rng.uniform(0, 0.3))
            assert all(worker.poll() is None for worker in workers), (folder / "errors").read_text()
            if turn == 0 or (turn > 1 and rng.random() < 0.4):
                (server := rng.choice(servers)).kill()
                server.start()
                happened["servers killed"] += 1
            else:
                workers[index := rng.randrange(len(workers))].kill()
                workers[index].wait()
                workers[index] = hire()
                happened["workers killed"] += 1
            if postgres and turn % 10 == 3:
                postgres.crash()
                postgres.start()
                happened["database crashes"] += 1
        (folder / "enough").touch()
        assert [worker.wait(120) for worker in workers] == [0] * 4, (folder / "errors").read_text()
        for link in links:
            happened["replies dropped"] += link.cuts
            link.close()
        for server in servers:
            server.kill()
        with Client(servers[0].start().address) as client:
            return happened + audit(client, map(json.loads, log.read_text().splitlines()))


def audit(client, acknowledgements):
    stored, found = {}, Counter()
    for summary in client.sessions():
        records = list(client.session(summary.name).records())
        assert summary.state == "finished" and len(records) == summary.replications <= BUDGET
        assert len({one.job_id for one in records}) == len(records)
        assert len({(repr(one.params), one.seed) for one in records}) == len(records)
        stored |= {(summary.name, one.job_id): one for one in records}
        found.update(sessions=1, observations=len(records))
    for name, job, outputs, status, observation in acknowledgements:
        record = stored[name, job]
        assert status == "duplicate" or (record.id, record.outputs) == (observation, outputs)
        found[f"acknowledged as {status}"] += 1
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--databases", nargs="+", default=["SQLite", "PostgreSQL"])
    arguments = parser.parse_args()
    with Postgres() as shared:
        for title in arguments.databases:
            database = {"SQLite": None, "PostgreSQL": shared}[title]
            with tempfile.TemporaryDirectory() as scratch:
                counts = fault_run(Path(scratch), database, arguments.kills, arguments.seed)
            print(title, dict(counts), flush=True)
