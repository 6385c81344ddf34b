"""Variables whose value is a list. Each has several coordinates, which are scalar variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from simopt_server.study.errors import InputError, Outside, quote
from simopt_server.study.tables import as_list
from simopt_server.study.variables import Choice, Fixed, Numeric, Value

Scalar = Numeric | Choice


@dataclass(frozen=True)
class Array:
    name: str
    element: Scalar
    size: int

    @cached_property
    def parts(self) -> tuple[Scalar, ...]:
        return tuple(replace(self.element, name=f"{self.name}[{i}]") for i in range(self.size))

    def encode(self, value: object, path: str) -> list[float]:
        items = as_list(value, path)
        if len(items) != self.size:
            raise InputError(path, f"expected a list of {self.size} values, got {len(items)}")
        return [self.element.encode(item, f"{path}[{i}]") for i, item in enumerate(items)]

    def decode(self, coordinates: Sequence[float]) -> Value:
        return [self.element.decode(coordinate) for coordinate in coordinates]

    def table(self) -> dict[str, Any]:
        return {**self.element.table(), "size": self.size}


@dataclass(frozen=True)
class _OfItems:
    name: str
    items: Choice

    def _parts(self, high: int) -> tuple[Scalar, ...]:
        labels = [str(value) for value in self.items.values]
        if len(set(labels)) < len(labels):
            labels = [repr(value) for value in self.items.values]
        return tuple(Numeric(f"{self.name}[{one}]", True, 0, high, 1, False) for one in labels)

    def _indices(self, value: object, path: str) -> list[int]:
        indices: dict[int, None] = {}
        for position, item in enumerate(as_list(value, path)):
            index = int(self.items.encode(item, f"{path}[{position}]"))
            if index in indices:
                raise InputError(f"{path}[{position}]", f"{quote(item)} is listed twice")
            indices[index] = None
        return [*indices]


@dataclass(frozen=True)
class Permutation(_OfItems):
    """A coordinate is an item's position, so the distance between orders is Spearman's."""

    @cached_property
    def parts(self) -> tuple[Scalar, ...]:
        return self._parts(len(self.items.values) - 1)

    def encode(self, value: object, path: str) -> list[float]:
        positions = {index: float(place) for place, index in enumerate(self._indices(value, path))}
        if missing := [item for i, item in enumerate(self.items.values) if i not in positions]:
            raise InputError(path, f"an order has every item once, and this lacks {quote(missing)}")
        return [positions[index] for index in range(len(positions))]

    def decode(self, coordinates: Sequence[float]) -> Value:
        ranked = sorted(range(len(coordinates)), key=coordinates.__getitem__)
        return [self.items.decode(index) for index in ranked]

    def table(self) -> dict[str, Any]:
        return {"type": "permutation", "values": self.items.table()["values"]}


@dataclass(frozen=True)
class Subset(_OfItems):
    """A coordinate is 1 if its item is in. The items come in the order that they were declared."""

    least: int
    most: int

    @cached_property
    def parts(self) -> tuple[Scalar, ...]:
        return self._parts(1)

    def encode(self, value: object, path: str) -> list[float]:
        chosen = set(self._indices(value, path))
        if not self.least <= len(chosen) <= self.most:
            raise Outside(path, f"needs {self.least} to {self.most} items, got {len(chosen)}")
        return [float(index in chosen) for index in range(len(self.items.values))]

    def decode(self, coordinates: Sequence[float]) -> Value:
        return [self.items.decode(index) for index, is_in in enumerate(coordinates) if is_in]

    def table(self) -> dict[str, Any]:
        values = self.items.table()["values"]
        return {"type": "subset", "values": values, "min": self.least, "max": self.most}


Compound = Array | Permutation | Subset
Variable = Numeric | Choice | Fixed | Compound


def parts_of(variable: Variable) -> tuple[Scalar, ...]:
    if isinstance(variable, Fixed):
        return ()
    return (variable,) if isinstance(variable, Numeric | Choice) else variable.parts


def coordinates_of(variable: Scalar | Compound, value: object, path: str) -> list[float]:
    encoded = variable.encode(value, path)
    return encoded if isinstance(encoded, list) else [encoded]
