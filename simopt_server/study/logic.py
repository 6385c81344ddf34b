"""Turns the text of constraints into conditions: comparisons, and how many of them must hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.compound import Permutation, Subset
from simopt_server.study.conditions import (
    CONTINUOUS_EQUALITY,
    ROUNDING,
    AtLeast,
    AtRest,
    Comparison,
    Condition,
    Curved,
    Distinct,
    Linear,
    Not,
    Rule,
)
from simopt_server.study.errors import InputError, quote
from simopt_server.study.expressions import RELATIONS, TRUTHS, Call, Constant, Name, Node, Sum
from simopt_server.study.layout import Columns, Layout
from simopt_server.study.linearity import pieces_of

_ADVICE = " (A limit on an output belongs in `requirements`.)"
_ZERO = Constant(0.0)


class Logic:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def conditions(self, texts: Sequence[str]) -> list[Condition]:
        """With those that the kinds of variable imply."""
        parts = []
        for position, text in enumerate(texts):
            path = f"constraints[{position}]"
            for part in expressions.conjuncts(self._layout.read(text, path, _ADVICE)):
                if not (isinstance(part, Call) and part.function in TRUTHS):
                    raise InputError(path, f"{quote(text)} compares nothing; use <=, >= or ==")
                parts.append((text, part))
        groups = [*self._all_different(parts)]
        grouped = [set(group.columns) for group in groups]
        found: list[Condition] = []
        for text, part in parts:
            if not ((pair := self._unequal_pair(part)) and any(pair <= one for one in grouped)):
                found += _all_of(self.rule(text, part, is_top=True))
        return [*found, *groups, *self._implied()]

    def rule(self, text: str, node: Node, is_top: bool = False) -> Rule:
        function, parts = (node.function, node.arguments) if isinstance(node, Call) else ("", ())
        if function in ("and", "or"):
            rules = tuple(self.rule(text, part) for part in parts)
            return AtLeast(text, len(rules) if function == "and" else 1, rules)
        if function == "not":
            return negated(self.rule(text, parts[0]))
        if function == "if":
            test, body, otherwise = (self.rule(text, part) for part in parts)
            both = AtLeast(text, 2, (test, body)), AtLeast(text, 2, (negated(test), otherwise))
            return AtLeast(text, 1, both)
        if function not in RELATIONS:
            return negated(self.rule(text, Call("==", (node, _ZERO))))
        if any(map(self._is_text, parts)):
            return self._comparison(text, Sum(((1.0, Call("not", (node,))),)), "<=", is_top)
        if function == "!=":
            return negated(self.rule(text, Call("==", parts)))
        left, right = parts[::-1] if function in (">", ">=") else parts
        excess = expressions.difference(left, right)
        return self._comparison(text, excess, function.replace(">", "<"), is_top)

    def switches(self, condition: Curved) -> list[Rule]:
        """The comparisons inside its arithmetic, as in `10 * (a > 0) + a <= 50`."""
        inner = (node for node in expressions.walk(condition.excess) if isinstance(node, Call))
        found = dict.fromkeys(node for node in inner if node.function in RELATIONS)
        return [
            self.rule("", node) for node in found if not any(map(self._is_text, node.arguments))
        ]

    def _comparison(self, text: str, excess: Sum, relation: str, is_top: bool) -> Rule:
        layout = self._layout
        used = tuple(layout.column[n] for n in expressions.names(excess) if n in layout.column)
        is_loose = relation == "==" and not layout.box.discrete[[*used]].all()
        curved = Curved(text, used, relation, ROUNDING, 0.0, excess)
        if is_loose:
            sizes = np.ravel(curved.measure(self._landmarks)[1])
            scale = float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0
            curved = replace(curved, tolerance=CONTINUOUS_EQUALITY, floor=ROUNDING * min(scale, 1))
        if (pieces := pieces_of(excess, layout)) is None:
            return self._counting(text, excess, relation) or curved
        rows = [self._linear(curved, row, is_top) for row in pieces.rows]
        if not pieces.sign:
            return rows[0]
        if relation != "==":
            return AtLeast(text, len(rows) if pieces.sign > 0 else 1, tuple(rows))
        walls = (replace(curved, relation="<=", tolerance=ROUNDING, floor=0.0),) * len(rows)
        limits = map(self._linear, walls, pieces.sign * pieces.rows)
        exact = AtLeast(text, 1, tuple(self._linear(curved, row) for row in pieces.rows))
        return AtLeast(text, len(rows) + 1, (*limits, exact))

    def _linear(self, like: Curved, row: np.ndarray, is_top: bool = False) -> Linear:
        columns, constant = tuple(np.flatnonzero(row[:-1]).tolist()), float(row[-1])
        fixed = [
            t
            for _, t in like.excess.terms
            if self._layout.column.keys().isdisjoint(expressions.names(t))
        ]
        size = sum(
            float(np.abs(expressions.evaluate(term, self._landmarks)).max()) for term in fixed
        )
        # A model would take 1e-13 for a value that is not zero.
        is_pin = like.tolerance == CONTINUOUS_EQUALITY and len(columns) == 1 and not is_top
        tolerance, floor = (ROUNDING / 1000, 0.0) if is_pin else (like.tolerance, like.floor)
        return Linear(
            like.text,
            columns,
            like.relation,
            tolerance,
            floor,
            row[:-1],
            constant,
            max(size, abs(constant)),
        )

    def _counting(self, text: str, excess: Sum, relation: str) -> Rule | None:
        """For a sum of conditions, such as `(a != 0) + (b != 0) <= 1`."""
        rules, room = [], 0.0
        for sign, term in excess.terms:
            if isinstance(term, Call) and term.function in TRUTHS and term.function != "if":
                if len(excess.terms) == 1:
                    return None
                rule = self.rule(text, term)
                rules.append(rule if sign > 0 else negated(rule))
                room += sign < 0
            elif (
                (pieces := pieces_of(term, self._layout))
                and not pieces.rows[:, :-1].any()
                and not pieces.sign
            ):
                room -= sign * pieces.rows[0, -1]
            else:
                return None
        most = int(np.ceil(room) - 1 if relation == "<" else np.floor(room))
        limit = AtLeast(text, len(rules) - most, tuple(map(negated, rules)))
        if relation != "==":
            return limit
        return AtLeast(text, 2, (limit, AtLeast(text, int(np.ceil(room)), tuple(rules))))

    def _unequal_pair(self, part: Call) -> set[int] | None:
        """The columns of `a != b`, for two numbers that are always there and have one grid."""
        layout = self._layout
        names = [side.name for side in part.arguments if isinstance(side, Name)]
        if (
            part.function != "!="
            or len(set(names) & layout.column.keys() - layout.choices.keys()) < 2
        ):
            return None
        one, other = (replace(layout.free[layout.column[name]], name="") for name in names)
        is_plain = layout.whens.keys().isdisjoint(layout.owners[name] for name in names)
        is_few = layout.box.counts[layout.column[names[0]]] <= 1000
        return (
            {layout.column[name] for name in names}
            if one == other and is_plain and is_few
            else None
        )

    def _all_different(self, parts: Sequence[tuple[str, Call]]) -> Iterator[Distinct]:
        others: dict[int, set[int]] = {}
        for _, part in parts:
            for column in (pair := self._unequal_pair(part)) or ():
                others.setdefault(column, set()).update(pair or ())
        for column, group in others.items():
            if column == min(group) and len(group) > 2 and all(others[c] == group for c in group):
                names = [self._layout.free[c].name for c in sorted(group)]
                text = f"{names[0]} != {names[1]}, and so on up to {names[-1]}"
                yield Distinct(text, tuple(sorted(group)), self._layout.box.levels(column))

    def _implied(self) -> Iterator[Condition]:
        layout = self._layout
        for variable in layout.variables:
            name, span = variable.name, layout.spans[variable.name]
            if isinstance(variable, Permutation):
                yield Distinct(f"{name} is an order", tuple(span), layout.box.levels(span.start))
            elif isinstance(variable, Subset):
                count = Sum(tuple((1.0, Name(part.name)) for part in variable.parts))
                limits = {">=": variable.least, "<=": variable.most}
                if variable.least == variable.most:
                    limits = {"==": variable.least}
                for relation, bound in limits.items():
                    node: Node = Call(relation, (count, Constant(float(bound))))
                    if name in layout.whens:
                        node = Call("or", (Call("not", (layout.whens[name],)), node))
                    if (relation, bound) not in ((">=", 0), ("<=", len(span))):
                        yield self.rule(f"len({name}) {relation} {bound}", node, is_top=True)
        if layout.whens:
            yield AtRest("an absent variable has no value", layout.rest)

    def _is_text(self, node: Node) -> bool:
        if isinstance(node, Name):
            return node.name in self._layout.texts
        return isinstance(node, Constant) and isinstance(node.value, str)

    @cached_property
    def _landmarks(self) -> Columns:
        """Points that show the scale of the terms."""
        box = self._layout.box
        return Columns(self._layout, np.array([box.low, box.high, self._layout.rest]))


def negated(rule: Rule) -> Rule:
    if isinstance(rule, AtLeast):
        return AtLeast(rule.text, len(rule.parts) - rule.count + 1, tuple(map(negated, rule.parts)))
    return Not(rule.text, rule) if isinstance(rule, Comparison) else rule.comparison


def _all_of(rule: Rule) -> list[Condition]:
    if isinstance(rule, AtLeast) and rule.count == len(rule.parts):
        return [condition for part in rule.parts for condition in _all_of(part)]
    return [rule]
