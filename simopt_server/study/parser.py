"""Reads an expression. Python's parser supplies a syntax tree, which is translated into nodes."""

import ast
import re
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import FUNCTIONS, Call, Constant, Name, Node, Sum, walk
from simopt_server.study.lists import LIST_FUNCTIONS, Lists, Refused, Term, folded
from simopt_server.study.measures import STATISTICS, statistic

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


def parse(
    text: str, path: str, lists: Mapping[str, Term] | None = None, for_all: bool = False
) -> Node:
    """`lists` are the variables that are lists. With `for_all`, each of a list's elements holds."""
    if len(text) > LONGEST:
        raise InputError(path, f"is {len(text)} characters long; the limit is {LONGEST}")
    try:
        source, atoms = _mask(unicodedata.normalize("NFC", text))
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        translator = _Translator(atoms, Lists(lists or {}))
        return translator.lists.whole(translator.translate(tree.body, 0), for_all)
    except SyntaxError:
        problem = "it is not a complete expression; check its operators and brackets"
    except (RecursionError, MemoryError):
        problem = "it has too many operators"
    except Refused as refusal:
        problem = str(refusal)
    raise InputError(path, f"cannot read {quote(text)}: {problem}")


def _mask(text: str) -> tuple[str, list[Node]]:
    """Replaces names and text by placeholders, so that `lambda` or `queue length` can be names."""
    atoms: list[Node] = []
    pieces = []
    depth, after_operand = 0, False
    for token in _TOKEN.finditer(text):
        piece = token.group()
        # A variable may be called `in`, but then does not follow a value.
        is_word = piece in _WORDS or (piece == "in" and after_operand)
        if piece != "not":
            after_operand = piece in ")]" if token["other"] else not is_word
        if token["number"]:
            atoms.append(folded(Constant(float(piece.replace("_", "")))))
        elif token["text"]:
            atoms.append(Constant(piece[1:-1]))
        elif piece in _TRUTHS:
            atoms.append(Constant(float(_TRUTHS[piece])))
        elif token["quoted"] or (token["name"] and not is_word):
            atoms.append(Name(token["quoted"] or piece))
        else:
            depth += (piece in "([") - (piece in ")]")
            if depth > DEEPEST:
                raise Refused(f"it is nested more than {DEEPEST} deep")
            if piece == "^":
                raise Refused("write powers with **")
            if token["other"] and piece not in "+-*/%<>=!(),[]:":
                raise Refused(f"{piece!r} is not allowed; put an unusual name in `backticks`")
            joined = token["other"] and text[token.end() : token.end() + 1] in ("=", "*", "/")
            pieces.append(piece if joined else piece + " ")
            continue
        pieces.append(f" _{len(atoms) - 1} ")
    source = "".join(pieces).strip()
    if re.search(r"(?<![<>=!])=(?!=)", source):
        raise Refused("compare with ==, <= or >=")
    return source, atoms


@dataclass(frozen=True)
class _Translator:
    atoms: list[Node]
    lists: Lists

    def translate(self, tree: ast.expr, depth: int) -> Term:
        if depth > DEEPEST:
            raise Refused(f"it is nested more than {DEEPEST} deep")

        def inner(*parts: ast.expr) -> list[Term]:
            return [self.translate(part, depth + 1) for part in parts]

        match tree:
            case ast.Name(placeholder):
                return self.lists.named(self.atoms[int(placeholder[1:])])
            case ast.List(items):
                return inner(*items)
            case ast.Subscript(owner, ast.Slice(start, stop, step)):
                ends = (end and self.lists.index(*inner(end)) for end in (start, stop, step))
                return self.lists.sliced(inner(owner)[0], slice(*ends))
            case ast.Subscript(owner, index):
                return self.lists.element(inner(owner)[0], self.lists.index(*inner(index)))
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(tree, depth)
            case ast.BinOp(left, operator, right) if type(operator) in _SYMBOLS:
                return self.lists.call(_SYMBOLS[type(operator)], inner(left, right))
            case ast.UnaryOp(ast.Not(), operand):
                return self.lists.call("not", inner(operand))
            case ast.UnaryOp(sign, operand):
                return self.lists.sum([-1.0 if isinstance(sign, ast.USub) else 1.0], inner(operand))
            case ast.BoolOp(connective, operands):
                return self.lists.call(_SYMBOLS[type(connective)], inner(*operands))
            case ast.IfExp(test, body, otherwise):
                return self.lists.call("if", inner(test, body, otherwise))
            case ast.Compare(first, relations, others):
                return self._comparison(relations, inner(first, *others))
            case ast.Call(ast.Name(placeholder), arguments, []):
                return self._function(self.atoms[int(placeholder[1:])], inner(*arguments))
        raise Refused(
            "only numbers, names, operators and functions such as min and sqrt are allowed"
        )

    def _sum(self, tree: ast.expr, depth: int) -> Term:
        signs, terms = [], []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
            signs.append(1.0 if isinstance(tree.op, ast.Add) else -1.0)
            terms.append(self.translate(tree.right, depth + 1))
            tree = tree.left
        return self.lists.sum([1.0, *signs[::-1]], [self.translate(tree, depth + 1), *terms[::-1]])

    def _comparison(self, relations: list[ast.cmpop], sides: list[Term]) -> Term:
        if len(sides) > 2 and any(map(_has_and, sides)):
            raise Refused("a chain of comparisons cannot contain another")
        links = []
        for relation, left, right in zip(relations, sides, sides[1:], strict=False):
            if isinstance(relation, ast.In | ast.NotIn):
                links.append(self.lists.membership(left, right, isinstance(relation, ast.In)))
            else:
                links.append(self.lists.compared(_SYMBOLS[type(relation)], left, right))
        return links[0] if len(links) == 1 else self.lists.call("and", links, folds=False)

    def _function(self, atom: Node, arguments: list[Term]) -> Term:
        if not isinstance(atom, Name):
            raise Refused("a * is missing before a bracket")
        name, count = atom.name, len(arguments)
        if name in LIST_FUNCTIONS and (count == 1 or name not in FUNCTIONS):
            return self.lists.function(name, arguments)
        if name == "mean" and count == 1 and not isinstance(arguments[0], Node):
            return self.lists.call("/", [self.lists.function(f, arguments) for f in ("sum", "len")])
        if name in STATISTICS:
            nodes = [argument for argument in arguments if isinstance(argument, Node)]
            if len(nodes) < count:
                raise Refused(f"{name} is taken over replications, and not over a list")
            return statistic(name, nodes)
        if name not in FUNCTIONS:
            known = dict.fromkeys([*FUNCTIONS, *LIST_FUNCTIONS, *STATISTICS])
            raise Refused(f"unknown function {name!r}; {suggest(name, known)}")
        wanted = FUNCTIONS[name][1]
        if count != wanted if wanted else count < 2:
            raise Refused(f"{name} takes {'one value' if wanted else 'two or more values'}")
        return self.lists.call(name, arguments)


def _has_and(term: Any) -> bool:
    if isinstance(term, list):
        return any(map(_has_and, term))
    parts = walk(term) if isinstance(term, Sum | Call) else ()
    return any(isinstance(part, Call) and part.function == "and" for part in parts)
