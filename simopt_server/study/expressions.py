"""Arithmetic over named values, evaluated without running any of the user's text.

All arithmetic is in doubles, so no expression can be costly to evaluate.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from simopt_server.study.errors import InputError, suggest


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Sum:
    """Signed terms, kept flat so that a long sum is not a deep tree."""

    terms: tuple[tuple[float, "Node"], ...]


@dataclass(frozen=True)
class Call:
    """A function or an operator."""

    function: str
    arguments: tuple["Node", ...]


Node = Constant | Name | Sum | Call

RELATIONS = ("<=", ">=", "==", "<", ">", "!=")
CONDITIONS = (*RELATIONS, "and", "or", "not")
TRUTHS = (*CONDITIONS, "if")
"""The operators that a condition may end in."""

FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "abs": (np.abs, 1),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log2": (np.log2, 1),
    "log10": (np.log10, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tan": (np.tan, 1),
    "floor": (np.floor, 1),
    "ceil": (np.ceil, 1),
    "round": (np.rint, 1),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
}

# Truth is 1.0 or 0.0, so that it can take part in arithmetic.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "<=": lambda a, b: np.less_equal(a, b) * 1.0,
    ">=": lambda a, b: np.greater_equal(a, b) * 1.0,
    "<": lambda a, b: np.less(a, b) * 1.0,
    ">": lambda a, b: np.greater(a, b) * 1.0,
    "==": lambda a, b: (a == b) * 1.0,
    "!=": lambda a, b: (a != b) * 1.0,
    "and": lambda *values: reduce(np.logical_and, values) * 1.0,
    "or": lambda *values: reduce(np.logical_or, values) * 1.0,
    "not": lambda value: np.logical_not(value) * 1.0,
    "if": np.where,
    "pick": lambda index, *options: np.array(options)[np.asarray(index, dtype=int)],
    **{name: function for name, (function, _) in FUNCTIONS.items()},
}


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """The value for numbers, or for arrays of them. What is undefined gives NaN or infinity."""
    if isinstance(node, Name):
        return values[node.name]
    with np.errstate(all="ignore"):
        return _evaluate(node, values)


def hides_undefined(node: Node, values: Mapping[str, Any]) -> bool:
    """For numbers: its value rests on a comparison with something like 0 / 0."""
    if isinstance(node, Sum):
        return any(hides_undefined(term, values) for _, term in node.terms)
    if not isinstance(node, Call):
        return False
    parts = node.arguments
    if node.function == "if":
        parts = (parts[0], parts[1] if evaluate(parts[0], values) else parts[2])
    hidden = [hides_undefined(part, values) for part in parts]
    if node.function in RELATIONS:
        hidden += [(value := evaluate(part, values)) != value for part in parts]
    if node.function in ("and", "or"):
        settled = (part for part, is_hidden in zip(parts, hidden, strict=True) if not is_hidden)
        if any(bool(evaluate(part, values)) == (node.function == "or") for part in settled):
            return False
    return any(hidden)


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Sum):
        for _, term in node.terms:
            yield from walk(term)
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from walk(argument)


def names(node: Node) -> list[str]:
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def difference(left: Node, right: Node) -> Sum:
    return Sum((*signed_terms(left, 1.0), *signed_terms(right, -1.0)))


def conjuncts(node: Node) -> list[Node]:
    """The conditions that must all hold: `1 <= x <= 2` has two."""
    if isinstance(node, Call) and node.function == "and":
        return [part for argument in node.arguments for part in conjuncts(argument)]
    return [node]


def check_text_use(node: Node, texts: Mapping[str, list[str]], path: str) -> None:
    """Text may only be compared for equality with a variable that can take it.

    `texts` has the text values of each variable that has any.
    """

    def is_text(part: Node) -> bool:
        if isinstance(part, Name):
            return part.name in texts
        return isinstance(part, Constant) and isinstance(part.value, str)

    for part in walk(Sum(((1.0, node),))):
        if isinstance(part, Call) and part.function in ("==", "!="):
            for one, other in (part.arguments, part.arguments[::-1]):
                if isinstance(one, Constant) and isinstance(one.value, str):
                    known = texts.get(other.name, []) if isinstance(other, Name) else []
                    if one.value not in known:
                        problem = f"the other side never equals {one.value!r}"
                        raise InputError(path, f"{problem}; {suggest(one.value, known)}")
        elif isinstance(part, Call | Sum):
            operands = part.arguments if isinstance(part, Call) else [t for _, t in part.terms]
            for operand in filter(is_text, operands):
                word = next(iter(vars(operand).values()))
                raise InputError(path, f"{word!r} is text, so it only goes with == and !=")


def _evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, Name):
        return values[node.name]
    if isinstance(node, Constant):
        return node.value
    if isinstance(node, Sum):
        return sum(sign * _evaluate(term, values) for sign, term in node.terms)
    return _OPERATORS[node.function](*(_evaluate(part, values) for part in node.arguments))


def signed_terms(node: Node, sign: float) -> list[tuple[float, Node]]:
    if isinstance(node, Sum):
        return [(sign * inner, term) for inner, term in node.terms]
    return [(sign, node)]
