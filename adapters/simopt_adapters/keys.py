"""Reads the values of keys in the `[simulator]` table."""

from collections.abc import Mapping
from typing import Any

from simopt_adapters.errors import SimulatorError


def is_text(value: Any) -> bool:
    return isinstance(value, str) and "\0" not in value


def flag(table: Mapping[str, Any], key: str) -> bool:
    value = table.get(key, False)
    if not isinstance(value, bool):
        raise SimulatorError(f"simulator.{key}: expected true or false, got {value!r:.120}")
    return value


def text_table(table: Mapping[str, Any], key: str) -> dict[str, str]:
    value = table.get(key, {})
    if not isinstance(value, Mapping) or not all(map(is_text, value.values())):
        raise SimulatorError(f'simulator.{key}: expected {{ "name" = "text" }}, got {value!r:.120}')
    return dict(value)
