"""Reads the values of a study's variables from the columns of a table."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from simopt_adapters.text.decoding import folded
from simopt_client.columns import VARIABLE, Columns
from simopt_client.v1 import study_pb2
from simopt_client.values import Value, read_value
from simopt_server.files.table import Key, Table

Variables = Sequence[study_pb2.Variable]


class Configurations:
    def __init__(self, variables: Variables, columns: Columns, lenient: bool) -> None:
        """If `lenient`, a value that is none of the choices is left for the server to judge."""
        self._variables, self._lenient = variables, lenient
        self._keys = {
            v.name: [(VARIABLE, part) for part in columns.parts_of(v.name)] for v in variables
        }
        self.keys = [key for keys in self._keys.values() for key in keys]
        needed = (v for v in variables if not (v.HasField("fixed") or v.when))
        self.required = [key for variable in needed for key in self._keys[variable.name]]
        self.words = [value for v in variables for value in _listed(v) if isinstance(value, str)]

    def read(self, table: Table) -> list[dict[str, Value]]:
        """For each row. A variable that may be absent is left out where its cells are blank."""
        rows: list[dict[str, Value]] = [{} for _ in range(len(table))]
        for variable in self._variables:
            keys = self._keys[variable.name]
            columns = [self._column(table, variable, key) for key in keys]
            for index, cells in enumerate(zip(*columns, strict=True)):
                blank = [key for key, cell in zip(keys, cells, strict=True) if cell is None]
                if not blank:
                    is_list = keys != [(VARIABLE, variable.name)]
                    rows[index][variable.name] = [*cells] if is_list else cells[0]
                elif blank != keys or blank[0] in self.required:
                    raise table.error(
                        index, "it is empty", blank[0] if blank[0] in table.columns else None
                    )
        return rows

    def _column(self, table: Table, variable: study_pb2.Variable, key: Key) -> Sequence[Any]:
        values = _listed(variable)
        if variable.HasField("int_range"):
            return table.whole_numbers(key)
        if variable.HasField("subset"):
            empty: list[Any] | None = None if variable.when else []
            return [_items(text, values) if text else empty for text in table.texts(key)]
        if any(isinstance(value, list) for value in values):
            return [text if text in values else text and _parsed(text) for text in table.texts(key)]
        if variable.HasField("flag"):
            found = table.choices(key, [False, True, 0, 1, "no", "yes"], self._lenient)
            return [{0: False, 1: True, "no": False, "yes": True}.get(one, one) for one in found]
        return table.choices(key, values, self._lenient) if values else table.numbers(key)


def _listed(variable: study_pb2.Variable) -> list[Value]:
    if variable.HasField("fixed"):
        return [read_value(variable.fixed)]
    listed = variable.choice.values or variable.permutation.values or variable.subset.values
    return [read_value(value) for value in listed]


def _parsed(text: str) -> Any:
    """Text that is no JSON goes to the server, which says what it expected."""
    with suppress(ValueError, RecursionError):
        if (value := json.loads(text)) is not None and not isinstance(value, dict):
            return value
    return text


def _items(text: str, values: Sequence[Value]) -> list[Any]:
    """A list in JSON, as it is exported, or the items with commas or semicolons between them."""
    if isinstance(parsed := _parsed(text), list):
        return parsed
    known = {folded(str(value)): value for value in values}
    if folded(text) in known:
        return [known[folded(text)]]
    return [known.get(folded(word), word.strip()) for word in text.replace(";", ",").split(",")]
