"""A real `simopt serve` in a process of its own, on a new database."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def served() -> Iterator[tuple[str, int]]:
    """Its address and its process id."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "simopt_server", "serve", "--port", "0"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
            assert server.stderr is not None
            try:
                yield server.stderr.readline().split()[-1], server.pid
            finally:
                server.terminate()
