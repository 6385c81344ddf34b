"""Gives the variables and the seed to the processes that a script starts.

A forked process has them already. A spawned one would import the script as it is on disk.
"""

import multiprocessing.spawn
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simopt_adapters.harness import attempt, imports, seeding
from simopt_adapters.script.folder import PrivateFolder
from simopt_adapters.script.program import Program
from simopt_adapters.script.settings import Settings
from simopt_adapters.sources import Sources

_for_life = ExitStack()
"""In a spawned process, keeps the script's modules and the patches in place."""


@dataclass(frozen=True)
class _Child:
    settings: Settings
    params: Mapping[str, Any]
    mapping: tuple[Path, Path]
    seeds: seeding.Seeding
    path: list[str]
    folder: str

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The new process unpickles it before anything of the script's."""
        vars(self).update(state)
        sys.path[:] = self.path
        os.chdir(self.folder)
        program = Program(self.settings, Sources(self.settings.path), ())
        program.locate(*self.mapping)
        seeding.patch_generators()
        self.seeds.begin()
        seeding.current, attempt.current = self.seeds, attempt.Attempt()
        _for_life.enter_context(imports.watching())
        _for_life.enter_context(program.running(self.params, "__mp_main__"))


@contextmanager
def passing_on(
    settings: Settings, params: Mapping[str, Any], folder: PrivateFolder
) -> Iterator[None]:
    original, parent = multiprocessing.spawn.get_preparation_data, seeding.current
    assert parent is not None

    def prepared(name: str) -> dict[str, Any]:
        data = {key: value for key, value in original(name).items() if "init_main" not in key}
        seeds = seeding.Seeding(parent.seed, parent.child())
        folder.has_children = True
        child = _Child(settings, params, folder.mapping, seeds, sys.path, os.getcwd())
        return data | {"simopt": child}

    multiprocessing.spawn.get_preparation_data = prepared
    try:
        yield
    finally:
        multiprocessing.spawn.get_preparation_data = original
        multiprocessing.set_start_method(None, force=True)  # A script may set it only once.
