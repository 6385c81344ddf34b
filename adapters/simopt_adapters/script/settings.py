"""The keys of `[simulator]` that say how a script is run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simopt_adapters.errors import SimulatorError
from simopt_adapters.keys import is_text, renamings, text_table, times
from simopt_adapters.script.results import read_expression

KEYS = ("parameters", "outputs", "run_length", "warm_up")


@dataclass(frozen=True)
class Settings:
    path: Path
    variables: tuple[str, ...]
    parameters: Mapping[str, str]
    """The place of each variable that does not go to its own name; "" for none."""
    outputs: Mapping[str, str]
    used: tuple[str, ...] = ()
    """The names in the study's goals that are no variables."""
    run_length: float | None = None
    warm_up: float | None = None


def read_settings(
    table: Mapping[str, Any], folder: Path, variables: Collection[str], used: Collection[str]
) -> Settings:
    if not is_text(name := table["script"]):
        raise SimulatorError(f'simulator.script: expected "file.py", got {name!r:.120}')
    if not (path := folder / name).is_file():
        raise SimulatorError(f"simulator.script: the file {path} does not exist")
    outputs = text_table(table, "outputs")
    for output, text in outputs.items():
        read_expression(output, text)
        if output in variables:
            raise SimulatorError(f"simulator.outputs.{output}: a variable has this name already")
    return Settings(
        path.resolve(),
        tuple(variables),
        renamings(table, variables),
        outputs,
        tuple(used),
        *times(table),
    )
