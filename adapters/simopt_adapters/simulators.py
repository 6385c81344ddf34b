"""The `[simulator]` table of a study."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from simopt_adapters import fmu
from simopt_adapters.command import settings
from simopt_adapters.command.programs import LongLivedProgram, Program
from simopt_adapters.errors import SimulatorError, advice
from simopt_adapters.python_model import load_function, split_reference
from simopt_adapters.replication import Model
from simopt_adapters.salabim_model import SalabimModel

_KINDS = ("salabim", "python", "command", "fmu")
_OWN_KEYS = {"command": settings.KEYS, "fmu": fmu.KEYS}
_KEYS = (*_KINDS, "timeout_seconds", *settings.KEYS, *fmu.KEYS)
_REPORTING_SECONDS = 5
"""A program's adapter keeps the time itself, and gets this long to say what it found."""


@dataclass(frozen=True)
class Simulator:
    load: Callable[[], Model]
    """Each worker process calls this for itself."""
    timeout_seconds: float | None


def read_simulator(study: Mapping[str, Any], folder: Path) -> Simulator:
    """Paths are relative to `folder`, which is the study file's."""
    table, folder = study.get("simulator"), folder.resolve()
    if not isinstance(table, Mapping):
        raise SimulatorError(
            'simulator: missing; add a [simulator] table with salabim = "model.py:function", '
            'python = "model.py:function", command = ["program", "{seed}"] or fmu = "plant.fmu"'
        )
    for key in table:
        if key not in _KEYS:
            raise SimulatorError(f"simulator.{key}: unknown key {key!r}; {advice(key, _KEYS)}")
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise SimulatorError(f"simulator: give exactly one of {', '.join(_KINDS)}")
    timeout = table.get("timeout_seconds")
    if timeout is not None and (type(timeout) not in (int, float) or not 0 < timeout < 1e9):
        raise SimulatorError(f"simulator.timeout_seconds: expected a time above 0, got {timeout!r}")
    for kind, keys in _OWN_KEYS.items():
        if kind not in kinds and (unfit := table.keys() & keys):
            raise SimulatorError(f"simulator.{min(unfit)}: this key goes only with `{kind}`")
    variables = study.get("variables")
    declared = variables if isinstance(variables, Mapping) else ()
    names = [unicodedata.normalize("NFC", name) for name in declared]
    if kinds == ["command"]:
        command = settings.read_command(table, folder, names, timeout)
        program = partial(LongLivedProgram if command.long_lived else Program, command)
        return Simulator(program, timeout and timeout + _REPORTING_SECONDS)
    if kinds == ["fmu"]:
        return Simulator(partial(fmu.Fmu, fmu.read_settings(table, folder, names)), timeout)
    reference = str(table[kinds[0]])
    split_reference(reference, folder, f"simulator.{kinds[0]}")
    return Simulator(partial(_load_python, kinds[0], reference, folder), timeout)


def _load_python(kind: str, reference: str, folder: Path) -> Model:
    function = load_function(reference, folder, f"simulator.{kind}")
    if kind == "salabim" and not isinstance(function, SalabimModel):
        return SalabimModel(function)
    return function
