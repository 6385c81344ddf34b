"""A Python function as a simulator, named as `file.py:function` or `package.module:function`."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simopt_adapters.errors import SimulatorError, advice
from simopt_adapters.replication import describe


def split_reference(reference: str, folder: Path, key: str) -> tuple[Path | str, str]:
    """The file or module, and the function's name. Nothing is imported yet."""
    source, _, function = reference.rpartition(":")
    if not source or not function.isidentifier():
        raise SimulatorError(f'{key}: expected "file.py:function", got {reference!r}')
    if not source.endswith(".py"):
        return source, function
    path = folder / source
    if not path.is_file():
        raise SimulatorError(f"{key}: the model file {path} does not exist")
    return path, function


def load_function(reference: str, folder: Path, key: str) -> Callable[..., Any]:
    """Imports the user's code as if it were run in the study's folder."""
    source, name = split_reference(reference, folder, key)
    os.chdir(folder)
    sys.path.insert(0, str(source.parent if isinstance(source, Path) else folder))
    try:
        module = (
            _import_file(source) if isinstance(source, Path) else importlib.import_module(source)
        )
    except (Exception, SystemExit) as error:
        raise SimulatorError(f"{key}: cannot import {source}: {describe(error)}") from None
    function = getattr(module, name, None)
    if not callable(function):
        known = [n for n, value in vars(module).items() if callable(value)]
        raise SimulatorError(f"{key}: {source} has no function {name!r}; {advice(name, known)}")
    return function  # type: ignore[no-any-return]


def _import_file(path: Path) -> Any:
    name = f"{path.stem}_model" if path.stem in sys.modules else path.stem
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None and specification.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
