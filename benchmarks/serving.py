"""A real `simopt serve` in a process of its own, on a new database."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from tests.support import ServerProcess


@contextmanager
def served() -> Iterator[str]:
    """Gives its address."""
    with tempfile.TemporaryDirectory() as folder, ServerProcess(f"{folder}/a.db") as server:
        yield server.address
