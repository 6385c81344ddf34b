import subprocess

import pytest

from simopt_client import Client
from simopt_server.api.host import Host
from tests.support import ServerProcess


@pytest.fixture
def address(tmp_path):
    """Of a real gRPC server on a real database, in this process."""
    with Host(tmp_path / "served.db") as host:
        yield host.listen("127.0.0.1", 0)


@pytest.fixture
def client(address):
    with Client(address) as client:
        yield client


@pytest.fixture
def local():
    """A client of the same service, with no network, for tests that run many replications."""
    with Host(None) as host:
        yield host.client()


@pytest.fixture
def server(tmp_path):
    server = ServerProcess(tmp_path / "served.db")
    server.start()
    yield server
    server.kill()


@pytest.fixture
def spawn():
    """Starts processes, and ends those that are left when the test does."""
    started = []

    def start(command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(list(map(str, command)), **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
