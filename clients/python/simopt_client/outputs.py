"""Turns whatever a model returns into numbers by name."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from simopt_client.errors import InvalidRequest

Plain = float | str | None
"""A number; text for what is none; None for an undefined one."""

_MOST_OUTPUTS = 1000
_DEEPEST = 8


def plain_outputs(outputs: Any) -> dict[str, Plain] | Plain:
    """Built-in types only. The names in a nested table are joined by dots."""
    if type(outputs) is dict and all(
        type(v) is float and type(k) is str for k, v in outputs.items()
    ):
        return dict(outputs)
    items = _items(outputs)
    return _plain(outputs) if items is None else _flat(items, "", 0)


def numbers_by_name(outputs: Any, required: Sequence[str]) -> dict[str, float]:
    """What is no number is left out, unless the study needs it."""
    plain = plain_outputs(outputs)
    if not isinstance(plain, dict):
        if not isinstance(plain, float) or len(required) > 1:
            shown = plain if isinstance(plain, str) else repr(plain)
            raise InvalidRequest(
                f"outputs: expected a dict of numbers with {[*required]}, got {shown:.200}"
            )
        return {next(iter(required), "value"): plain}
    for name in required:
        if isinstance(text := plain.get(name), str):
            raise InvalidRequest(f"outputs: {name!r} is not a number, but: {text:.400}")
    numbers = {n: math.nan if v is None else v for n, v in plain.items() if not isinstance(v, str)}
    if len(numbers) > _MOST_OUTPUTS:  # A table with an entry for each customer, perhaps.
        return {n: value for n, value in numbers.items() if "." not in n or n in required}
    return numbers


def _flat(items: Iterable[tuple[Any, Any]], prefix: str, depth: int) -> dict[str, Plain]:
    flat: dict[str, Plain] = {}
    for key, value in items:
        name = prefix + (".".join(map(str, key)) if isinstance(key, tuple) else str(key))
        inner = None if _is_single(value) or depth >= _DEEPEST else _items(value)
        if inner is None:
            flat[name] = _plain(value)
        else:
            for inner_name, one in _flat(inner, f"{name}.", depth + 1).items():
                flat.setdefault(inner_name, one)
    return flat


def _items(value: Any) -> Iterable[tuple[Any, Any]] | None:
    """None unless it has named parts."""
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, str | int | float | type) or value is None:
        return None
    if dataclasses.is_dataclass(value):
        return [(one.name, getattr(value, one.name)) for one in dataclasses.fields(value)]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return zip(value._fields, value, strict=True)
    if isinstance(value, SimpleNamespace):
        return vars(value).items()
    if hasattr(value, "columns") and hasattr(value, "shape"):  # A data frame.
        return [(name, value[name]) for name in value.columns]
    if names := getattr(getattr(value, "dtype", None), "names", None):
        return [(name, value[name]) for name in names]
    if callable(getattr(value, "items", None)):
        items = list(value.items())
        is_unnamed = hasattr(value, "shape") and not any(
            isinstance(k, str | tuple) for k, _ in items
        )
        return None if is_unnamed else items
    return None


def _is_single(value: Any) -> bool:
    """An array or a column of one element."""
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and all(length == 1 for length in shape)


def _plain(value: Any) -> Plain:
    if value is None or type(value) is float:
        return value
    if isinstance(value, str):
        return str(value)
    try:
        if _is_single(value):
            return _plain((value if hasattr(value, "item") else value.to_numpy()).item())
        if isinstance(value, list | tuple) and len(value) == 1 and value[0] is not value:
            return _plain(value[0])
        if hasattr(value, "shape") and len(value.shape):
            return f"it has {math.prod(value.shape):,} values; give one, such as their mean"
        return float(value.__float__())
    except (AttributeError, TypeError, ValueError, OverflowError):
        if isinstance(value, list | tuple):
            return f"it has {len(value):,} values; give one, such as their mean"
        return "it is too large" if isinstance(value, int) else f"{value!r:.120}"
