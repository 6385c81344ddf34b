"""Reads an expression. Python's parser supplies a syntax tree, which is translated into nodes."""

import ast
import re
import unicodedata
import warnings
from dataclasses import dataclass

import numpy as np

from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import (
    FUNCTIONS,
    Call,
    Constant,
    Name,
    Node,
    Sum,
    evaluate,
    signed_terms,
    walk,
)

LONGEST = 20_000
DEEPEST = 50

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
                    Sum(tuple(signed_terms(inner, -1.0 if isinstance(sign, ast.USub) else 1.0)))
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
            terms += signed_terms(self.translate(tree.right, depth + 1), sign)[::-1]
            tree = tree.left
        terms += signed_terms(self.translate(tree, depth + 1), 1.0)[::-1]
        return _finite(Sum(tuple(terms[::-1])))

    def _function(self, placeholder: str, count: int) -> str:
        atom = self.atoms[int(placeholder[1:])]
        if not isinstance(atom, Name):
            raise _Refused("a * is missing before a bracket")
        if atom.name not in FUNCTIONS:
            raise _Refused(f"unknown function {atom.name!r}; {suggest(atom.name, FUNCTIONS)}")
        wanted = FUNCTIONS[atom.name][1]
        if count != wanted if wanted else count < 2:
            raise _Refused(f"{atom.name} takes {'one value' if wanted else 'two or more values'}")
        return atom.name
