"""A real `simopt serve` in a process of its own, of this checkout or of the first release."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from tests.support import ROOT, ServerProcess

RELEASE = "537c939"
VERSIONS = {"0.1.0": True, "this one": False}


@contextmanager
def serving(db: str | None = None, released: bool = False) -> Iterator[ServerProcess]:
    """By default on a new SQLite file."""
    with tempfile.TemporaryDirectory() as folder:
        server = ServerProcess(db or f"{folder}/a.db")
        if released:
            root = _released().name
            paths = os.pathsep.join([f"{root}/adapters", f"{root}/clients/python"])
            server.launching = {"cwd": root, "env": os.environ | {"PYTHONPATH": paths}}
        with server:
            yield server


@contextmanager
def served(released: bool = False) -> Iterator[str]:
    """Gives its address."""
    with serving(released=released) as server:
        yield server.address


@cache
def _released() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    tarfile.open(fileobj=io.BytesIO(archive)).extractall(folder.name, filter="data")  # noqa: SIM115
    return folder
