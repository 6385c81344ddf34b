"""Configurations side by side, with a column for each variable in which they differ."""

from collections.abc import Sequence

from simopt_client.formats import format_value
from simopt_client.values import Params

Table = list[list[str]]
"""It begins with its header."""

_WIDEST, _LONGEST_LIST = 56, 40


def differing(configurations: Sequence[Params]) -> Table:
    """A long list has a column for each element."""
    names = dict.fromkeys(name for params in configurations for name in params)
    columns: Table = []
    for name in names:
        values = [params.get(name) for params in configurations]
        lists = [value for value in values if isinstance(value, list)]
        is_even = len(lists) == len(values) and len({*map(len, lists)}) == 1
        if is_even and len(format_value(lists[0])) > _LONGEST_LIST:
            parts = enumerate(zip(*lists, strict=True))
            columns += [[f"{name}[{index}]", *map(format_value, part)] for index, part in parts]
        else:
            columns.append(
                [name, *("" if value is None else format_value(value) for value in values)]
            )
    columns = [column for column in columns if len({*column[1:]}) > 1]
    return [[column[row] for column in columns] for row in range(1 + len(configurations))]


def beside(table: Table, configurations: Sequence[Params], place: int = 1) -> tuple[Table, Table]:
    """The table with the variables from this column on; or, if too wide, the two apart.

    The second is then turned, unless it has more rows than variables.
    """
    values = differing(configurations)
    columns = [*zip(*values, strict=True)]
    if sum(2 + max(map(len, column)) for column in columns) <= _WIDEST:
        return [
            [*row[:place], *own, *row[place:]] for row, own in zip(table, values, strict=True)
        ], []
    apart = [[row[0], *own] for row, own in zip(table, values, strict=True)]
    is_turned = len(columns) >= len(configurations)
    return table, [[*column] for column in zip(*apart, strict=True)] if is_turned else apart
