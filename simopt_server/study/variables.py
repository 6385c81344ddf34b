"""The scalar kinds of variable, and the coordinate that stands for each of their values.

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

from simopt_server.study.errors import InputError, Outside, quote, suggest
from simopt_server.study.tables import as_integer, as_number, as_text

Value = bool | int | float | str | list[Any]
Configuration = tuple[float, ...]

_LONGEST_LIST, _DEEPEST_LIST = 100_000, 4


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
            raise Outside(path, f"{quote(value)} is outside {low}..{high}")
        if not self.step:
            return number
        nearest = min(self._level(round((number - self.low) / self.step)), self.top)
        if abs(nearest - number) > slack:
            raise Outside(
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
    values: tuple[Any, ...]
    """Lists among them are kept as tuples."""
    ordered: bool
    is_flag: bool = False
    """It was declared as a `bool`."""

    @cached_property
    def _positions(self) -> dict[object, int]:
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
                advice = f"known: {quote(thawed(self.values))}"
            raise Outside(path, f"{quote(value)} is not one of the choices; {advice}")
        return float(position)

    def decode(self, coordinate: float) -> Value:
        return thawed(self.values[int(coordinate)])

    def table(self) -> dict[str, Any]:
        if self.is_flag:
            return {"type": "bool"}
        return {"type": "choice", "values": thawed(self.values), "ordered": self.ordered}


@dataclass(frozen=True)
class Fixed:
    name: str
    value: Any
    """A list is kept as a tuple."""

    def table(self) -> dict[str, Any]:
        return {"type": "fixed", "value": thawed(self.value)}


def identity(value: object) -> object:
    """A key under which `true` differs from `1`, while `1.0` does not."""
    if isinstance(value, list | tuple):
        return tuple(map(identity, value))
    return isinstance(value, bool), value


def frozen(value: Value) -> Any:
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def thawed(value: Any) -> Value:
    """A copy, since a model may change the list that it gets."""
    return list(map(thawed, value)) if isinstance(value, tuple) else value


def round_to_decimals(values: np.ndarray, decimals: np.ndarray) -> np.ndarray:
    """Turns 0.30000000000000004 into 0.3. Powers of ten above 1e22 are not exact, so not there."""
    scale = 10.0 ** np.minimum(decimals, 22)
    return np.where(decimals <= 22, np.rint(values * scale) / scale, values) + 0.0


def as_value(value: object, path: str, depth: int = 0) -> Value:
    if (type(value) is int or type(value) is float) and abs(value) < 2**53:
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return as_text(value, path)
    if isinstance(value, numbers.Integral):
        return as_integer(value, path)
    if isinstance(value, numbers.Real):
        return as_number(value, path)
    if isinstance(value, list | tuple):
        if depth == _DEEPEST_LIST or len(value) > _LONGEST_LIST:
            limits = f"{_LONGEST_LIST:,} elements, and be nested {_DEEPEST_LIST} deep"
            raise InputError(path, f"a list can have at most {limits}")
        return [as_value(item, f"{path}[{i}]", depth + 1) for i, item in enumerate(value)]
    raise InputError(path, f"expected a number, text, true, false or a list, got {quote(value)}")


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))
