"""Arithmetic over named values, evaluated without running any of the user's text.

Python's parser supplies the syntax tree, which is translated into the four kinds of node below.
All arithmetic is in doubles, so no expression can be costly to evaluate.
"""

import ast
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from simopt_server.study.errors import InputError, quote, suggest

LONGEST = 20_000
DEEPEST = 50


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

_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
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
    **{name: function for name, (function, _) in _FUNCTIONS.items()},
}

_SYMBOLS: dict[type, str] = {
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.LtE: "<=",
    ast.GtE: ">=",
    ast.Lt: "<",
    ast.Gt: ">",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}

_WORDS = {"and", "or", "not", "if", "else"}
_TRUTHS = {"true": "1", "false": "0", "True": "1", "False": "0"}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>[^`]+)`"""
    r"|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<other>\S)"
)


def parse(text: str, path: str) -> Node:
    if len(text) > LONGEST:
        raise InputError(path, f"is {len(text)} characters long; the limit is {LONGEST}")
    try:
        source, atoms = _mask(unicodedata.normalize("NFC", text))
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        return _Translator(atoms).translate(tree.body, 0)
    except SyntaxError:
        problem = "it is not a complete expression; check its operators and brackets"
    except (RecursionError, MemoryError):
        problem = "it has too many operators"
    except _Refused as refusal:
        problem = str(refusal)
    raise InputError(path, f"cannot read {quote(text)}: {problem}")


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """The value for numbers, or for arrays of them. What is undefined gives NaN or infinity."""
    if isinstance(node, Name):
        return values[node.name]
    with np.errstate(all="ignore"):
        return _evaluate(node, values)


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
    return Sum((*_terms(left, 1.0), *_terms(right, -1.0)))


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


def _terms(node: Node, sign: float) -> list[tuple[float, Node]]:
    if isinstance(node, Sum):
        return [(sign * inner, term) for inner, term in node.terms]
    return [(sign, node)]


class _Refused(Exception):
    pass


def _mask(text: str) -> tuple[str, list[Node]]:
    """Replaces names and text by placeholders, so that `lambda` or `queue length` can be names."""
    atoms: list[Node] = []
    pieces = []
    depth = 0
    for token in _TOKEN.finditer(text):
        piece = token.group()
        if token["number"]:
            atoms.append(_finite(Constant(float(piece.replace("_", "")))))
        elif token["text"]:
            atoms.append(Constant(piece[1:-1]))
        elif piece in _TRUTHS:
            atoms.append(Constant(float(_TRUTHS[piece])))
        elif token["quoted"] or (token["name"] and piece not in _WORDS):
            atoms.append(Name(token["quoted"] or piece))
        else:
            depth += (piece == "(") - (piece == ")")
            if depth > DEEPEST:
                raise _Refused(f"it is nested more than {DEEPEST} deep")
            if piece == "^":
                raise _Refused("write powers with **")
            if token["other"] and piece not in "+-*/%<>=!(),":
                raise _Refused(f"{piece!r} is not allowed; put an unusual name in `backticks`")
            joined = token["other"] and text[token.end() : token.end() + 1] in ("=", "*", "/")
            pieces.append(piece if joined else piece + " ")
            continue
        pieces.append(f" _{len(atoms) - 1} ")
    source = "".join(pieces).strip()
    if re.search(r"(?<![<>=!])=(?!=)", source):
        raise _Refused("compare with ==, <= or >=")
    return source, atoms


def _finite(node: Node) -> Node:
    """Folds a node that has only numbers in it, and refuses it unless the result is finite."""
    if not all(
        isinstance(part, Sum | Call)
        or (isinstance(part, Constant) and isinstance(part.value, float))
        for part in walk(node)
    ):
        return node
    value = float(evaluate(node, {}))
    if not np.isfinite(value):
        raise _Refused("a part of it is infinite or undefined")
    return Constant(value)


@dataclass(frozen=True)
class _Translator:
    atoms: list[Node]

    def translate(self, tree: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise _Refused(f"it is nested more than {DEEPEST} deep")

        def call(function: str, *parts: ast.expr) -> Node:
            return _finite(Call(function, tuple(self.translate(p, depth + 1) for p in parts)))

        match tree:
            case ast.Name(placeholder):
                return self.atoms[int(placeholder[1:])]
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(tree, depth)
            case ast.BinOp(left, operator, right) if type(operator) in _SYMBOLS:
                return call(_SYMBOLS[type(operator)], left, right)
            case ast.UnaryOp(ast.Not(), operand):
                return call("not", operand)
            case ast.UnaryOp(sign, operand):
                inner = self.translate(operand, depth + 1)
                return _finite(
                    Sum(tuple(_terms(inner, -1.0 if isinstance(sign, ast.USub) else 1.0)))
                )
            case ast.BoolOp(connective, operands):
                return call(_SYMBOLS[type(connective)], *operands)
            case ast.IfExp(test, body, otherwise):
                return call("if", test, body, otherwise)
            case ast.Compare(first, relations, others):
                sides = [self.translate(side, depth + 1) for side in (first, *others)]
                if len(sides) > 2 and any(
                    isinstance(p, Call) and p.function == "and" for s in sides for p in walk(s)
                ):
                    raise _Refused("a chain of comparisons cannot contain another")
                links = tuple(
                    Call(_SYMBOLS[type(relation)], (sides[i], sides[i + 1]))
                    for i, relation in enumerate(relations)
                )
                return links[0] if len(links) == 1 else Call("and", links)
            case ast.Call(ast.Name(placeholder), arguments, []):
                return call(self._function(placeholder, len(arguments)), *arguments)
        raise _Refused(
            "only numbers, names, operators and functions such as min and sqrt are allowed"
        )

    def _sum(self, tree: ast.expr, depth: int) -> Node:
        terms: list[tuple[float, Node]] = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
            sign = 1.0 if isinstance(tree.op, ast.Add) else -1.0
            terms += _terms(self.translate(tree.right, depth + 1), sign)[::-1]
            tree = tree.left
        terms += _terms(self.translate(tree, depth + 1), 1.0)[::-1]
        return _finite(Sum(tuple(terms[::-1])))

    def _function(self, placeholder: str, count: int) -> str:
        atom = self.atoms[int(placeholder[1:])]
        if not isinstance(atom, Name):
            raise _Refused("a * is missing before a bracket")
        if atom.name not in _FUNCTIONS:
            raise _Refused(f"unknown function {atom.name!r}; {suggest(atom.name, _FUNCTIONS)}")
        wanted = _FUNCTIONS[atom.name][1]
        if count != wanted if wanted else count < 2:
            raise _Refused(f"{atom.name} takes {'one value' if wanted else 'two or more values'}")
        return atom.name
