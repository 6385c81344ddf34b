"""Lists in expressions. They are written out element by element as the expression is read, so that
all that comes later sees only scalars: `sum(staff)` is as linear as `staff[0] + staff[1]`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from simopt_server.study.compound import Array, Permutation, Subset, Variable
from simopt_server.study.errors import suggest
from simopt_server.study.expressions import (
    Call,
    Constant,
    Name,
    Node,
    Sum,
    evaluate,
    signed_terms,
    walk,
)
from simopt_server.study.variables import Choice, Fixed

LIST_FUNCTIONS = ("sum", "len", "min", "max", "position")

_MOST_NODES = 200_000


class Refused(Exception):
    """The expression cannot be read, for this reason."""


@dataclass(frozen=True)
class _Item:
    """Whatever is at this position of an order."""

    order: Permutation
    position: int


Term = Node | list[Any] | Permutation | Subset | Choice | _Item
"""A choice is one among lists. In an expression, its name stands for its position."""


def lists_among(variables: Sequence[Variable]) -> dict[str, Term]:
    found: dict[str, Term] = {}
    for variable in variables:
        if isinstance(variable, Array):
            found[variable.name] = [p if has_lists(p) else Name(p.name) for p in variable.parts]
        elif isinstance(variable, Permutation | Subset) or (
            isinstance(variable, Choice) and has_lists(variable)
        ):
            found[variable.name] = variable
        elif isinstance(variable, Fixed) and isinstance(variable.value, tuple):
            found[variable.name] = _constant(variable.value)
    return found


def has_lists(variable: Variable) -> bool:
    return isinstance(variable, Choice) and any(isinstance(v, tuple) for v in variable.values)


def folded(node: Node) -> Node:
    """A node that has only numbers in it becomes one, and is refused unless that is finite."""
    if not all(
        isinstance(part, Sum | Call)
        or (isinstance(part, Constant) and isinstance(part.value, float))
        for part in walk(node)
    ):
        return node
    value = float(evaluate(node, {}))
    if not np.isfinite(value):
        raise Refused("a part of it is infinite or undefined")
    return Constant(value)


class Lists:
    """The operations of one expression, on scalars and lists alike."""

    def __init__(self, known: Mapping[str, Term]) -> None:
        self._known, self._nodes = known, 0

    def named(self, atom: Node) -> Term:
        return self._known.get(atom.name, atom) if isinstance(atom, Name) else atom

    def whole(self, term: Term, for_all: bool) -> Node:
        term = self._plain(term)
        if not isinstance(term, list):
            return term
        if not for_all:
            raise Refused("it gives a list; take its sum, min or max, or one element")
        return Call("and", tuple(self.whole(item, True) for item in term)) if term else _TRUE

    def call(self, function: str, arguments: Sequence[Term], folds: bool = True) -> Term:
        fold = folded if folds else lambda node: node
        return self._each(lambda nodes: fold(Call(function, tuple(nodes))), arguments)

    def sum(self, signs: Sequence[float], terms: Sequence[Term]) -> Term:
        def added(nodes: Sequence[Node]) -> Node:
            pairs = zip(nodes, signs, strict=True)
            return folded(Sum(tuple(term for pair in pairs for term in signed_terms(*pair))))

        return self._each(added, terms)

    def compared(self, relation: str, left: Term, right: Term) -> Term:
        for item, other in ((left, right), (right, left)):
            if isinstance(item, _Item) and isinstance(other, Constant) and relation in ("==", "!="):
                return Call(relation, (_part(item.order, other), Constant(float(item.position))))
        return self.call(relation, [left, right], folds=False)

    def index(self, term: Term) -> int:
        if not (isinstance(term, Constant) and isinstance(term.value, float)) or term.value % 1:
            raise Refused("an index must be a whole number")
        return int(term.value)

    def element(self, owner: Term, index: int) -> Term:
        if isinstance(owner, Name):  # An output may be called wait[3].
            return Name(f"{owner.name}[{index}]")
        items = self._items(owner)
        if not -len(items) <= index < len(items):
            raise Refused(f"the index {index} is outside 0..{len(items) - 1}")
        return items[index]

    def sliced(self, owner: Term, part: slice) -> Term:
        if part.step == 0:
            raise Refused("the step of a slice cannot be 0")
        return self._items(owner)[part]

    def membership(self, item: Term, owner: Term, is_in: bool) -> Term:
        if isinstance(owner, Subset):
            return Call("==", (_part(owner, item), Constant(float(is_in))))
        if isinstance(owner, Choice) and isinstance(item, Constant):
            found = _picked(owner, lambda value: float(item.value in value))
            return Call("==", (found, Constant(float(is_in))))
        tests = [self.compared("==", item, other) for other in self._items(owner)]
        any_of = self.call("or", tests) if tests else _FALSE
        return any_of if is_in else self.call("not", [any_of])

    def function(self, name: str, arguments: Sequence[Term]) -> Term:
        if name == "position":
            if len(arguments) != 2 or not isinstance(arguments[0], Permutation):
                raise Refused("position takes a permutation and one of its items")
            return _part(arguments[0], arguments[1])
        if len(arguments) != 1:
            raise Refused(f"{name} takes one list")
        (owner,) = arguments
        if isinstance(owner, Choice) and name == "len":
            return _picked(owner, len)
        if isinstance(owner, Choice) and name == "sum":
            return _picked(owner, lambda value: sum(map(_number, value)))
        if isinstance(owner, Subset) and name in ("len", "sum"):
            weights = [1.0 if name == "len" else _number(one) for one in owner.items.values]
            pairs = zip(weights, owner.parts, strict=True)
            return Sum(tuple((1.0, _times(weight, Name(part.name))) for weight, part in pairs))
        if isinstance(owner, Constant | Name | Sum | Call):
            raise Refused(f"{name} takes a list{', or two or more values' * (name[0] == 'm')}")
        items = self._items(owner)
        if name == "len":
            return Constant(float(len(items)))
        if name == "sum":
            return self.sum([1.0] * len(items), items) if items else Constant(0.0)
        if not items:
            raise Refused(f"the list in {name} is empty")
        return self.call(name, items)

    def _items(self, owner: Term) -> list[Term]:
        if isinstance(owner, list):
            return owner
        if isinstance(owner, Permutation):
            return [_Item(owner, position) for position in range(len(owner.parts))]
        if isinstance(owner, Subset):
            raise Refused(f"the subset {owner.name!r} goes only with len, sum and `in`")
        if not isinstance(owner, Choice):
            raise Refused("only a list has elements")
        lengths = {len(value) if isinstance(value, tuple) else -1 for value in owner.values}
        if len(lengths) > 1:
            raise Refused(f"the lists of {owner.name!r} differ in length; use len, sum or `in`")
        return [
            _picked(owner, lambda value, i=i: _number(value[i]))  # type: ignore[misc]
            for i in range(lengths.pop())
        ]

    def _plain(self, term: Term) -> Node | list[Term]:
        if isinstance(term, _Item):
            pairs = zip(term.order.items.values, term.order.parts, strict=True)
            here = Constant(float(term.position))
            self._count(5 * len(term.order.parts))
            return Sum(
                tuple((1.0, _times(_number(v), Call("==", (Name(p.name), here)))) for v, p in pairs)
            )
        return self._items(term) if isinstance(term, Permutation | Subset | Choice) else term

    def _each(self, combine: Callable[[Sequence[Node]], Node], terms: Sequence[Term]) -> Term:
        plain = [self._plain(term) for term in terms]
        lengths = sorted({len(term) for term in plain if isinstance(term, list)})
        if not lengths:
            return combine([term for term in plain if not isinstance(term, list)])
        if len(lengths) > 1:
            raise Refused(f"it combines lists of {lengths[0]} and {lengths[-1]} elements")
        for term in plain:  # A scalar is worked out anew for each element.
            size = 1 if isinstance(term, list) else sum(1 for _ in islice(walk(term), _MOST_NODES))
            self._count(size * lengths[0])
        return [
            self._each(combine, [term[i] if isinstance(term, list) else term for term in plain])
            for i in range(lengths[0])
        ]

    def _count(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > _MOST_NODES:
            raise Refused("it has too many operators once its lists are written out")


_TRUE, _FALSE = (Call(relation, (Constant(0.0), Constant(0.0))) for relation in ("==", "!="))


def _constant(value: Any) -> Term:
    if isinstance(value, tuple):
        return [_constant(item) for item in value]
    return Constant(value if isinstance(value, str) else float(value))


def _part(owner: Permutation | Subset, item: Term) -> Name:
    if not isinstance(item, Constant):
        raise Refused(f"an item of {owner.name!r} has to be written out")
    for value, part in zip(owner.items.values, owner.parts, strict=True):
        if value == item.value:
            return Name(part.name)
    known = [str(value) for value in owner.items.values]
    raise Refused(f"{owner.name!r} has no item {item.value!r}; {suggest(str(item.value), known)}")


def _picked(choice: Choice, measure: Callable[[Any], float]) -> Node:
    if not all(isinstance(value, tuple) for value in choice.values):
        raise Refused(f"only some values of {choice.name!r} are lists")
    options = (Constant(float(measure(value))) for value in choice.values)
    return Call("pick", (Name(choice.name), *options))


def _times(weight: float, node: Node) -> Node:
    return node if weight == 1 else Call("*", (Constant(weight), node))


def _number(value: Any) -> float:
    if isinstance(value, str | tuple):
        raise Refused(f"{value!r:.60} is no number, so it cannot be calculated with")
    return float(value)
