"""The kinds of variable, and the coordinate that stands for each of their values.

Inside the server a configuration is a tuple of floats, one for each variable that is not fixed:
a number stands for itself and a choice for its position. So `1`, `true` and `"1"` stay distinct.
"""

import numbers
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.tables import (
    as_flag,
    as_integer,
    as_list,
    as_number,
    as_one_of,
    as_table,
    as_text,
)

Value = bool | int | float | str
Configuration = tuple[float, ...]

MOST_CHOICES = 10_000


@dataclass(frozen=True)
class Numeric:
    """An `int` or `float` variable. `step` is 0 when it is continuous."""

    name: str
    integer: bool
    low: float
    high: float
    step: float
    log: bool

    @cached_property
    def decimals(self) -> int:
        """The decimal places that the values of the grid have."""
        exponents = (_decimal(x).normalize().as_tuple().exponent for x in (self.low, self.step))
        return max(0, *(-int(exponent) for exponent in exponents))

    @cached_property
    def top(self) -> float:
        """The largest value, which lies below `high` when the step does not divide the range."""
        if not self.step:
            return self.high
        steps = (_decimal(self.high) - _decimal(self.low)) / _decimal(self.step)
        return min(self._level(int(steps + Decimal("1e-9"))), self.high)

    def _level(self, index: int) -> float:
        value = self.low + index * self.step
        return float(round_to_decimals(np.array(value), np.array(self.decimals)))

    def encode(self, value: object, path: str) -> float:
        number = float(as_integer(value, path)) if self.integer else as_number(value, path)
        slack = 0.0 if self.integer else 1e-6 * self.step
        if not self.low - slack <= number <= self.high + slack:
            low, high = self.decode(self.low), self.decode(self.high)
            raise InputError(path, f"{quote(value)} is outside {low}..{high}")
        if not self.step:
            return number
        nearest = min(self._level(round((number - self.low) / self.step)), self.top)
        if abs(nearest - number) > slack:
            raise InputError(
                path,
                f"{quote(value)} is not on the grid of step {self.decode(self.step)}; "
                f"the nearest value is {self.decode(nearest)}",
            )
        return nearest

    def decode(self, coordinate: float) -> Value:
        return int(coordinate) if self.integer else coordinate

    def table(self) -> dict[str, Any]:
        table = {"low": self.decode(self.low), "high": self.decode(self.high), "log": self.log}
        if self.step:
            table["step"] = self.decode(self.step)
        return {"type": "int" if self.integer else "float", **table}


@dataclass(frozen=True)
class Choice:
    name: str
    values: tuple[Value, ...]
    ordered: bool

    @cached_property
    def _positions(self) -> dict[tuple[bool, Value], int]:
        return {identity(value): position for position, value in enumerate(self.values)}

    def encode(self, value: object, path: str) -> float:
        position = self._positions.get(identity(as_value(value, path)))
        if position is None and isinstance(value, str):  # Its accents may be encoded otherwise.
            forms = (identity(unicodedata.normalize(form, value)) for form in ("NFC", "NFD"))
            position = next((self._positions[f] for f in forms if f in self._positions), None)
        if position is None:
            if isinstance(value, str) and all(isinstance(known, str) for known in self.values):
                advice = suggest(value, map(str, self.values))
            else:
                advice = f"known: {quote(list(self.values))}"
            raise InputError(path, f"{quote(value)} is not one of the choices; {advice}")
        return float(position)

    def decode(self, coordinate: float) -> Value:
        return self.values[int(coordinate)]

    def table(self) -> dict[str, Any]:
        return {"type": "choice", "values": list(self.values), "ordered": self.ordered}


@dataclass(frozen=True)
class Fixed:
    name: str
    value: Value

    def table(self) -> dict[str, Any]:
        return {"type": "fixed", "value": self.value}


Variable = Numeric | Choice | Fixed


def identity(value: Value) -> tuple[bool, Value]:
    """A key under which `true` differs from `1`, while `1.0` does not."""
    return isinstance(value, bool), value


def round_to_decimals(values: np.ndarray, decimals: np.ndarray) -> np.ndarray:
    """Turns 0.30000000000000004 into 0.3. Powers of ten above 1e22 are not exact, so not there."""
    scale = 10.0 ** np.minimum(decimals, 22)
    return np.where(decimals <= 22, np.rint(values * scale) / scale, values) + 0.0


def as_value(value: object, path: str) -> Value:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return as_text(value, path)
    if isinstance(value, numbers.Integral):
        return as_integer(value, path)
    if isinstance(value, numbers.Real):
        return as_number(value, path)
    raise InputError(path, f"expected a number, text, true or false, got {quote(value)}")


def read_variable(name: str, table: object, path: str) -> Variable:
    keys = {
        "int": (("low", "high"), ("step", "log")),
        "float": (("low", "high"), ("step", "log")),
        "choice": (("values",), ("ordered",)),
        "fixed": (("value",), ()),
    }
    entries = as_table(
        table, path, ("type", "low", "high", "step", "log", "values", "ordered", "value")
    )
    if "type" not in entries:
        raise InputError(f"{path}.type", f"missing; give one of {', '.join(keys)}")
    kind = as_one_of(entries["type"], f"{path}.type", keys)
    required, optional = keys[kind]
    as_table(entries, path, ("type", *required, *optional))
    for key in required:
        if key not in entries:
            raise InputError(f"{path}.{key}", f"missing; a variable of type {kind} needs it")
    if kind == "fixed":
        return Fixed(name, as_value(entries["value"], f"{path}.value"))
    if kind == "choice":
        return _read_choice(name, entries, path)
    return _read_numeric(name, kind == "int", entries, path)


def _read_choice(name: str, entries: dict[str, Any], path: str) -> Choice:
    items = as_list(entries["values"], f"{path}.values")
    if not 1 <= len(items) <= MOST_CHOICES:
        raise InputError(f"{path}.values", f"needs 1 to {MOST_CHOICES} values, got {len(items)}")
    values: dict[tuple[bool, Value], Value] = {}
    for position, item in enumerate(items):
        value = as_value(item, f"{path}.values[{position}]")
        if identity(value) in values:
            raise InputError(f"{path}.values[{position}]", f"{quote(value)} is listed twice")
        values[identity(value)] = value
    ordered = as_flag(entries.get("ordered", False), f"{path}.ordered")
    return Choice(name, tuple(values.values()), ordered)


def _read_numeric(name: str, integer: bool, entries: dict[str, Any], path: str) -> Numeric:
    read = as_integer if integer else as_number
    low, high = read(entries["low"], f"{path}.low"), read(entries["high"], f"{path}.high")
    if low > high:
        raise InputError(f"{path}.low", f"{low} is above high, {high}")
    if max(abs(low), abs(high)) > 1e150:
        raise InputError(path, "the bounds must lie within -1e150..1e150")
    step: float = 1 if integer else 0
    if "step" in entries:
        step = read(entries["step"], f"{path}.step")
        if step <= 0:
            raise InputError(f"{path}.step", f"must be above 0, got {step}")
        if not integer and step < 1e-9 * max(abs(low), abs(high)):
            raise InputError(f"{path}.step", f"{step} is too fine for these bounds; leave it out")
    log = as_flag(entries.get("log", False), f"{path}.log")
    if log and low <= 0:
        raise InputError(f"{path}.low", f"must be above 0 on a log scale, got {low}")
    return Numeric(name, integer, float(low), float(high), float(step), log)


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))
