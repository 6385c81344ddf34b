"""The `[simulator]` table of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from simopt_adapters.errors import SimulatorError
from simopt_adapters.python_model import load_function, split_reference
from simopt_adapters.replication import Model
from simopt_adapters.salabim_model import SalabimModel

_KINDS = ("salabim", "python")
_KEYS = (*_KINDS, "timeout_seconds")


@dataclass(frozen=True)
class Simulator:
    """Says how to load a model, so that each worker process can do that for itself."""

    kind: str
    reference: str
    folder: Path
    timeout_seconds: float | None

    def load(self) -> Model:
        function = load_function(self.reference, self.folder, f"simulator.{self.kind}")
        if self.kind == "salabim" and not isinstance(function, SalabimModel):
            return SalabimModel(function)
        return function


def read_simulator(table: Any, folder: Path) -> Simulator:
    """Paths are relative to `folder`, which is the study file's."""
    if not isinstance(table, Mapping):
        raise SimulatorError(
            'simulator: missing; add a [simulator] table with salabim = "model.py:function" '
            'or python = "model.py:function"'
        )
    for key in table:
        if key not in _KEYS:
            nearest = get_close_matches(key.lower(), _KEYS, 1, 0.5)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(_KEYS)}"
            raise SimulatorError(f"simulator.{key}: unknown key {key!r}; {advice}")
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise SimulatorError(f"simulator: give exactly one of {', '.join(_KINDS)}")
    timeout = table.get("timeout_seconds")
    if timeout is not None and (type(timeout) not in (int, float) or not 0 < timeout < 1e9):
        raise SimulatorError(f"simulator.timeout_seconds: expected a time above 0, got {timeout!r}")
    reference, folder = str(table[kinds[0]]), folder.resolve()
    split_reference(reference, folder, f"simulator.{kinds[0]}")
    return Simulator(kinds[0], reference, folder, timeout)
