"""Finds out whether an expression is linear in the coordinates, or made of linear pieces."""

from typing import NamedTuple

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.expressions import Call, Name, Node, Sum
from simopt_server.study.layout import Columns, Layout

_MOST_CELLS, _MOST_PIECES_OF_A_SUM = 2_000_000, 64


class Pieces(NamedTuple):
    """The largest (`sign` 1) or smallest (-1) of linear functions; one of them has the sign 0."""

    rows: np.ndarray
    """The coefficients of each, followed by its constant."""
    sign: int = 0

    def times(self, factor: float) -> "Pieces":
        return Pieces(self.rows * factor, self.sign * (-1 if factor < 0 else 1))


def pieces_of(node: Node, layout: Layout) -> Pieces | None:
    with np.errstate(all="ignore"):
        found = _pieces(node, layout)
    return found if found and np.isfinite(found.rows).all() else None


def _pieces(node: Node, layout: Layout) -> Pieces | None:
    if isinstance(node, Sum):
        total: Pieces | None = Pieces(np.zeros((1, len(layout.free) + 1)))
        for sign, term in node.terms:
            part = _pieces(term, layout)
            total = _added(total, part.times(sign)) if total and part else None
            if total is None:
                return None
        return total
    if simple := _of_two_values(node, layout):
        return simple
    if not isinstance(node, Call) or node.function not in ("*", "/", "abs", "min", "max"):
        return None
    parts = [part for argument in node.arguments if (part := _pieces(argument, layout))]
    if len(parts) < len(node.arguments):
        return None
    if node.function in ("*", "/"):
        left, right = parts
        if _is_constant(right):
            factor = right.rows[0, -1]
            if node.function == "/":
                return Pieces(left.rows / factor, left.times(factor).sign)
            return left.times(factor)
        return (
            right.times(left.rows[0, -1]) if node.function == "*" and _is_constant(left) else None
        )
    parts += [parts[0].times(-1)] * (node.function == "abs")
    sign, size = -1 if node.function == "min" else 1, sum(part.rows.size for part in parts)
    if any(part.sign == -sign for part in parts) or size > _MOST_CELLS:
        return None
    rows = np.vstack([part.rows for part in parts])
    return Pieces(rows, sign * (len(rows) > 1))


def _of_two_values(node: Node, layout: Layout) -> Pieces | None:
    """A constant, a number by itself, or anything of a single variable that has two values."""
    names = expressions.names(node)
    if any(layout.owners[name] in layout.whens for name in names):
        return None
    row, box = np.zeros((1, len(layout.free) + 1)), layout.box
    columns = [layout.column[name] for name in names if name in layout.column]
    if isinstance(node, Name) and columns and node.name not in layout.choices:
        row[0, columns[0]] = 1.0
        return Pieces(row)
    if len(columns) > 1 or (columns and box.counts[columns[0]] != 2):
        return None
    values = np.ravel(expressions.evaluate(node, Columns(layout, np.array([box.low, box.high]))))
    if any(isinstance(value, str) for value in values.tolist()):
        return None
    row[0, -1] = values[0]
    for column in columns:
        row[0, column] = (values[-1] - values[0]) / (box.high[column] - box.low[column])
        row[0, -1] -= row[0, column] * box.low[column]
    return Pieces(row)


def _added(left: Pieces, right: Pieces) -> Pieces | None:
    is_product = len(left.rows) > 1 and len(right.rows) > 1
    if left.sign * right.sign < 0 or (
        is_product and len(left.rows) * len(right.rows) > _MOST_PIECES_OF_A_SUM
    ):
        return None
    rows = left.rows[:, None] + right.rows[None]
    return Pieces(rows.reshape(-1, rows.shape[-1]), left.sign or right.sign)


def _is_constant(pieces: Pieces) -> bool:
    return len(pieces.rows) == 1 and not pieces.rows[0, :-1].any()
