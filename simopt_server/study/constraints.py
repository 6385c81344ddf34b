"""Constraints on the variables, checked for many points at once and in matrix form where linear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import Call, Constant, Name, Node, Sum
from simopt_server.study.parser import parse
from simopt_server.study.variables import Choice, Fixed, Numeric, Value, Variable

ROUNDING = 1e-12
"""The relative error that is forgiven, so that 0.1 + 0.2 <= 0.3 holds."""
CONTINUOUS_EQUALITY = 1e-9
"""The same for an equality with a continuous variable in it."""
_STRICTNESS = 1e-11


@dataclass(frozen=True)
class Condition:
    """`excess <= 0`, `excess < 0` or `excess == 0`."""

    text: str
    excess: Sum
    relation: str
    tolerance: float

    def measure(self, columns: Mapping[str, Any]) -> tuple[Any, Any]:
        """The excess, and the size of the terms that it is the sum of."""
        with np.errstate(all="ignore"):
            terms = [sign * expressions.evaluate(term, columns) for sign, term in self.excess.terms]
            return sum(terms), sum(np.abs(term) for term in terms)

    def holds(self, columns: Mapping[str, Any]) -> Any:
        excess, size = self.measure(columns)
        slack = self.tolerance * np.where(np.isfinite(size), size, 0.0)
        if self.relation == "==":
            floor = ROUNDING if self.tolerance == CONTINUOUS_EQUALITY else 0.0
            return np.abs(excess) <= slack + floor
        return excess < -slack if self.relation == "<" else excess <= slack


class Constraints:
    """All constraints of a study. The linear ones are also `matrix @ point <= bound`, or `==`."""

    def __init__(self, texts: Sequence[str], variables: Sequence[Variable]) -> None:
        self._variables = {variable.name: variable for variable in variables}
        self._free = [v for v in variables if not isinstance(v, Fixed)]
        self._column = {variable.name: column for column, variable in enumerate(self._free)}
        self._fixed = {v.name: operand(v.value) for v in variables if isinstance(v, Fixed)}
        self._choices = {v.name: _operands(v) for v in variables if isinstance(v, Choice)}
        self.conditions = [
            condition
            for position, text in enumerate(texts)
            for condition in self._read(text, f"constraints[{position}]")
        ]
        self.nonlinear: list[Condition] = []
        rows, relations = [], []
        reach = np.array(
            [max(abs(v.low), abs(v.high)) if isinstance(v, Numeric) else 0 for v in self._free]
        )
        for condition in self.conditions:
            row = self._linear(condition.excess)
            if row is None or not np.isfinite(row).all():
                self.nonlinear.append(condition)
                continue
            if condition.relation == "<":
                row[-1] += _STRICTNESS * (np.abs(row[:-1]) @ reach + abs(row[-1]) or 1.0)
            rows.append(row)
            relations.append(condition.relation)
        table = np.array(rows).reshape(len(rows), len(self._free) + 1)
        self.matrix, self.bound = table[:, :-1], -table[:, -1]
        self.equal = np.array([relation == "==" for relation in relations], dtype=bool)
        self.strict = np.array([relation == "<" for relation in relations], dtype=bool)

    def columns(self, points: np.ndarray) -> dict[str, Any]:
        """The value of each variable at each point, by name."""
        columns: dict[str, Any] = dict(self._fixed)
        for name, column in self._column.items():
            values = points[:, column]
            choices = self._choices.get(name)
            if choices is not None:
                values = choices[np.clip(np.rint(values), 0, len(choices) - 1).astype(int)]
            columns[name] = values
        return columns

    def hold(self, points: np.ndarray) -> np.ndarray:
        held = np.ones(len(points), dtype=bool)
        if self.conditions:
            columns = self.columns(points)
            for condition in self.conditions:
                held &= condition.holds(columns)
        return held

    def first_broken(self, point: np.ndarray) -> str | None:
        columns = self.columns(point[None, :])
        return next((c.text for c in self.conditions if not np.all(c.holds(columns))), None)

    def _read(self, text: str, path: str) -> list[Condition]:
        node = parse(text, path)
        for name in expressions.names(node):
            if name not in self._variables:
                raise InputError(
                    path,
                    f"{name!r} in {quote(text)} is not a variable; "
                    f"{suggest(name, self._variables)} "
                    "(A limit on an output belongs in `requirements`.)",
                )
        texts = text_values(list(self._variables.values()))
        expressions.check_text_use(node, texts, path)
        conditions = []
        for part in expressions.conjuncts(node):
            if not isinstance(part, Call) or part.function not in (
                *expressions.RELATIONS,
                "or",
                "not",
                "if",
            ):
                raise InputError(path, f"{quote(text)} compares nothing; use <=, >= or ==")
            conditions.append(self._condition(text, part, texts))
        return conditions

    def _condition(self, text: str, part: Call, texts: Mapping[str, list[str]]) -> Condition:
        sides = part.arguments
        on_text = any(isinstance(side, Name) and side.name in texts for side in sides)
        if on_text or part.function in ("!=", "or", "not", "if"):
            return Condition(text, Sum(((1.0, Call("not", (part,))),)), "<=", 0.0)
        left, right = sides[::-1] if part.function in (">", ">=") else sides
        relation = part.function.replace(">", "<")
        used = (self._variables[name] for name in expressions.names(part))
        loose = relation == "==" and any(isinstance(v, Numeric) and not v.step for v in used)
        tolerance = CONTINUOUS_EQUALITY if loose else ROUNDING
        return Condition(text, expressions.difference(left, right), relation, tolerance)

    def _linear(self, node: Node) -> np.ndarray | None:
        """The coefficients followed by the constant, or None if the node is not linear."""
        row = np.zeros(len(self._free) + 1)
        if all(name in self._fixed for name in expressions.names(node)):
            value = expressions.evaluate(node, self._fixed)
            if isinstance(value, str):
                return None
            row[-1] = value
            return row
        if isinstance(node, Name):
            row[self._column[node.name]] = 1.0
            return None if node.name in self._choices else row
        if isinstance(node, Sum):
            for sign, term in node.terms:
                part = self._linear(term)
                if part is None:
                    return None
                row += sign * part
            return row
        if isinstance(node, Constant) or node.function not in ("*", "/"):
            return None
        left, right = (self._linear(argument) for argument in node.arguments)
        if left is None or right is None:
            return None
        if not right[:-1].any():
            with np.errstate(all="ignore"):
                return np.asarray(left * right[-1] if node.function == "*" else left / right[-1])
        return right * left[-1] if node.function == "*" and not left[:-1].any() else None


def operand(value: Value) -> float | str:
    """A variable's value as expressions see it."""
    return value if isinstance(value, str) else float(value)


def text_values(variables: Sequence[Variable]) -> dict[str, list[str]]:
    """The values that are text, for each variable that has any."""
    texts = {}
    for variable in variables:
        if not isinstance(variable, Numeric):
            values = variable.values if isinstance(variable, Choice) else (variable.value,)
            if found := [value for value in values if isinstance(value, str)]:
                texts[variable.name] = found
    return texts


def _operands(choice: Choice) -> np.ndarray:
    values = [operand(value) for value in choice.values]
    return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)
