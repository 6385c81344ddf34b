"""The names of places in a script, such as `g.n_nurses` or `PLANT['ovens']`."""

import ast
import math
from contextlib import suppress
from typing import Any

Steps = tuple[str, ...]
"""A name, and then each `.attribute` or `[key]` as it is written."""

LENGTH = "#"
"""The last step of `len(clerks)`."""


def read_place(text: str) -> Steps | None:
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        node = ast.parse(text.strip(), mode="eval").body
        if isinstance(node, ast.Call) and steps_of(node.func) == ("len",) and len(node.args) == 1:
            inner = steps_of(node.args[0])
            return inner and (*inner, LENGTH)
        return steps_of(node)
    return None


def written(steps: Steps) -> str:
    return f"len({''.join(steps[:-1])})" if steps[-1] == LENGTH else "".join(steps)


def steps_of(node: ast.AST) -> Steps | None:
    """None unless it is a name with attributes and constant keys."""
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute):
        owner = steps_of(node.value)
        return owner and (*owner, f".{node.attr}")
    if isinstance(node, ast.Subscript) and (key := key_step(node.slice)):
        owner = steps_of(node.value)
        return owner and (*owner, key)
    return None


def key_step(node: ast.AST | None) -> str | None:
    value = literal(node)
    return f"[{value!r}]" if isinstance(value, str | int | tuple) else None


def literal(node: ast.AST | None) -> Any:
    """The value of a constant, or of arithmetic on constants such as `8 * 60`; otherwise None."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        left, right = literal(node.left), literal(node.right)
        if type(left) not in (int, float) or type(right) not in (int, float):
            return None
        if isinstance(node.op, ast.Div):
            return left / right if right else math.nan
        if isinstance(node.op, ast.Mult):
            return left * right
        return left + right if isinstance(node.op, ast.Add) else left - right
    if isinstance(node, ast.Constant | ast.UnaryOp | ast.Tuple):
        with suppress(ValueError, TypeError):
            return ast.literal_eval(node)
    return None
