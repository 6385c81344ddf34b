"""Reads a table of a study into a dataclass whose fields declare its keys.

Each key is declared once, with `option`. Validation, `simopt solvers` and the manual's tables
all come from that declaration.
"""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np

from simopt_server.study.errors import InputError, quote, suggest

T = TypeVar("T")

LARGEST_INTEGER = 2**53
"""Integers up to this size are exact as doubles, and so in every client language."""


def option(
    default: T,
    description: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> T:
    """Declares a key, with its default, its meaning and its range."""
    limits = {"at least": at_least, "at most": at_most, "above": above, "below": below}
    metadata = {"description": description, "limits": limits}
    return dataclasses.field(default=default, metadata=metadata)


def read_table(kind: type[T], table: object, path: str) -> T:
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    hints = typing.get_type_hints(kind)
    values = {}
    for key, value in as_table(table, path, fields).items():
        where = join(path, key)
        values[key] = _read(hints[key], value, where)
        _check_limits(values[key], fields[key].metadata.get("limits", {}), where)
    return kind(**values)


def write_table(table: Any) -> dict[str, Any]:
    """The inverse of `read_table`; keys that are not set are left out."""
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in vars(table).items()
        if value is not None
    }


@dataclasses.dataclass(frozen=True)
class OptionDescription:
    name: str
    type: str
    default: object
    description: str


def describe_table(kind: type) -> list[OptionDescription]:
    hints = typing.get_type_hints(kind)
    return [
        OptionDescription(
            field.name, _type_name(hints[field.name]), field.default, field.metadata["description"]
        )
        for field in dataclasses.fields(kind)
    ]


def join(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def as_table(value: object, path: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping with text keys, all among `keys` if given. A null value counts as absent."""
    if not isinstance(value, Mapping):
        raise InputError(path, f"expected a table, got {quote(value)}")
    known = None if keys is None else dict.fromkeys(keys)
    for key in value:
        if not isinstance(key, str):
            raise InputError(path, f"keys must be text, got {quote(key)}")
        if known is not None and key not in known:
            raise InputError(join(path, key), f"unknown key {quote(key)}; {suggest(key, known)}")
    return {key: item for key, item in value.items() if item is not None}


def as_list(value: object, path: str) -> list[Any]:
    if isinstance(value, str | bytes) or not isinstance(value, Sequence | np.ndarray):
        raise InputError(path, f"expected a list in square brackets, got {quote(value)}")
    return list(value)


def as_text(value: object, path: str) -> str:
    if not isinstance(value, str):
        raise InputError(path, f"expected text in quotes, got {quote(value)}")
    if "\0" in value or any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(path, f"{quote(value)} contains a character that is not valid text")
    return str(value)


def as_flag(value: object, path: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(path, f"expected true or false, got {quote(value)}")
    return bool(value)


def as_number(value: object, path: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(path, f"expected a number, got {quote(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(path, f"expected a finite number, got {number}")
    return number


def as_integer(value: object, path: str, largest: int = LARGEST_INTEGER) -> int:
    number = as_number(value, path)
    if not number.is_integer():
        raise InputError(path, f"expected a whole number, got {quote(value)}")
    whole = int(value) if isinstance(value, numbers.Integral) else int(number)
    if abs(whole) > largest:
        raise InputError(path, f"{quote(value)} is too large; the limit is {largest}")
    return whole


def as_one_of(value: object, path: str, names: Iterable[str]) -> str:
    name, known = as_text(value, path), list(names)
    if name not in known:
        raise InputError(path, f"unknown name {quote(name)}; {suggest(name, known)}")
    return name


def without_none(hint: Any) -> Any:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(part for part in typing.get_args(hint) if part is not type(None))
    return hint


def _read(hint: Any, value: object, path: str) -> Any:
    hint = without_none(hint)
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return as_one_of(value, path, arguments)
    if origin is tuple:
        items = as_list(value, path)
        return tuple(_read(arguments[0], item, f"{path}[{i}]") for i, item in enumerate(items))
    readers: dict[type, Any] = {bool: as_flag, int: as_integer, float: as_number, str: as_text}
    return readers[hint](value, path)


def _type_name(hint: Any) -> str:
    hint = without_none(hint)
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return ", ".join(arguments)
    if origin is tuple:
        return f"list of {_type_name(arguments[0])}"
    return {bool: "true or false", int: "integer", float: "number", str: "text"}[hint]


def _check_limits(value: Any, limits: Mapping[str, float | None], path: str) -> None:
    for words, limit in limits.items():
        if limit is None:
            continue
        holds = {
            "at least": value >= limit,
            "at most": value <= limit,
            "above": value > limit,
            "below": value < limit,
        }
        if not holds[words]:
            raise InputError(path, f"must be {words} {limit}, got {value}")
