import socket
import subprocess
import sys

import numpy as np
import pytest

from simopt_client import Client, NotFound, Unavailable
from tests.support import integers, study


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)


def test_the_client_imports_nothing_heavy():
    loaded = python("import sys; from simopt_client import *; print(*sys.modules)").stdout.split()
    assert "grpc" in loaded
    assert {"numpy", "scipy", "sqlalchemy", "simopt_server"}.isdisjoint(loaded)


def test_an_unreachable_server_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with (
            Client(address, connect_seconds=0.2) as client,
            pytest.raises(Unavailable, match=address),
        ):
            client.open(study())


@pytest.mark.posix
def test_a_forked_child_is_told_what_to_do_and_does_not_hang(address):
    done = python(f"""
import os, simopt_client
client = simopt_client.Client({address!r})
client.sessions()
if os.fork() == 0:
    try:
        client.sessions()
    except simopt_client.SimoptError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
print(client.sessions())
""")
    assert 'get_context("spawn")' in done.stdout and done.stdout.endswith("[]\n")


def test_a_misspelt_session_is_met_with_the_nearest(client):
    client.open(study(name="assembly"))
    with pytest.raises(NotFound, match="did you mean 'assembly'"):
        client.session("asembly")


def test_numpy_values_are_taken_and_text_is_not(client):
    session = client.open(study(variables={"n": integers(np.int64(0), np.int64(99))}))
    first, second = session.ask(2)
    assert session.tell(first, {"cost": np.float32(2), "count": np.int64(3)}).status == "observed"
    with pytest.raises(ValueError, match="'cost' is not a number, but: high"):
        session.tell(second, {"cost": "high"})
    assert session.observations()[0].outputs == {"cost": 2, "count": 3}


def test_observations_come_in_the_order_told_across_pages(client):
    session = client.open(study(stop={"replications": 5000}))
    jobs = session.ask(2500)[::-1]
    session.tell_many((job, 1.0) for job in jobs)
    assert [one.job_id for one in session.observations()] == [job.id for job in jobs]
