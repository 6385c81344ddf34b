"""The objective and the requirements: what one replication's outputs are worth."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import CONDITIONS, Call, Constant, Name, Node, Sum
from simopt_server.study.layout import Layout
from simopt_server.study.lists import Refused
from simopt_server.study.measures import (
    Formula,
    has_statistics,
    replaced,
    runs_without_an_event,
    split,
)
from simopt_server.study.parser import parse
from simopt_server.study.variables import Value

OBJECTIVE = "objective"
"""In a requirement, this name stands for the objective unless a variable or output has it."""
UNBOUNDED = ", the worst that it can be"
"""Ends the message of a failure whose objective or requirement is infinitely bad."""
LARGEST = 1e150
"""Beyond this a square overflows, and with it every variance."""
_PASSED = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}
_MIRRORED = str.maketrans("<>", "><")


@dataclass(frozen=True)
class Requirement:
    """The expected value of `quantity` is at most `bound` (sign 1) or at least that (sign -1)."""

    text: str
    quantity: Node
    sign: float
    bound: float
    formula: Formula | None = None
    """If there is one, it is bounded in the place of the expected value."""
    shown: Formula | None = None
    """What is reported, where a plain mean is judged in its place.

    For a quantile, that is how often it passes the bound; for mean(a) / mean(b) <= c, a - c b.
    """
    divisor: Node | None = None
    """The b of such a ratio, whose mean has to be positive."""

    def enough(self, confidence: float) -> int:
        """With fewer replications it cannot be shown to hold; 0 if that is not known."""
        if self.formula:
            return self.formula.enough(confidence)
        is_truth = isinstance(self.quantity, Call) and self.quantity.function in CONDITIONS
        allowed = self.bound if self.sign > 0 else 1 - self.bound
        return runs_without_an_event(allowed, confidence) if is_truth and 0 < allowed < 1 else 0


@dataclass(frozen=True, slots=True)
class Score:
    """Inside the server, smaller is better and a requirement is met when its excess is <= 0."""

    loss: float
    excesses: tuple[float, ...]


class Unusable(Exception):
    """The outputs are complete, but give no finite score: the replication has failed."""


class Goals:
    def __init__(
        self, sense: str, objective: str, requirements: Sequence[str], layout: Layout
    ) -> None:
        self.sense, self.text, self.requirement_texts = sense, objective, tuple(requirements)
        self.sign = 1.0 if sense == "minimize" else -1.0
        self._layout, texts = layout, layout.texts
        self._declared = declared = [*layout.owners]
        written = parse(objective, sense, layout.lists)
        expressions.check_text_use(written, texts, sense)
        in_objective = expressions.names(written)
        if not in_objective:
            raise InputError(sense, f"{quote(objective)} uses no output and no variable")
        self._objective, self.formula = _split(written, layout, objective, sense)
        meaning = None if OBJECTIVE in in_objective + declared else written
        self.requirements = [
            requirement
            for place, text in enumerate(requirements)
            for requirement in _read_requirement(text, layout, meaning, f"requirements[{place}]")
        ]
        texts_with_statistics = [
            text
            for text in (objective, *requirements)
            if has_statistics(parse(text, "", layout.lists, for_all=text != objective))
        ]
        self._strict = set(texts_with_statistics)
        """In these, a condition on an undefined value fails the run. In the others it is false."""
        found = [(self.formula, self.sign, 0.0)]
        found += [(r.formula, r.sign, r.bound) for r in self.requirements]
        self.formulas = {
            place: (f, sign, bound) for place, (f, sign, bound) in enumerate(found) if f
        }
        """The goals that are not means, by their place in a score, with sign and bound."""
        in_requirements = [n for r in self.requirements for n in expressions.names(r.quantity)]
        used = dict.fromkeys(in_objective + in_requirements)
        self._variables = [name for name in used if name in declared]
        self.outputs = [name for name in used if name not in declared]
        """The outputs that every replication must give."""

    def score(self, params: Mapping[str, Value], outputs: Mapping[str, float], path: str) -> Score:
        """One replication says nothing of a formula, which gets a zero in its place."""
        values = self._layout.operands(params, self._variables) if self._variables else {}
        for name in self.outputs:
            values[name] = outputs[name] if name in outputs else self._find(name, outputs, path)
        for name in self.outputs:
            if not math.isfinite(values[name]):
                raise Unusable(f"the output {name!r} is {values[name]}{self._worst(values)}")
        objective = self._finite(self._objective, self.formula, values, self.text)
        excesses = [
            r.sign * (self._finite(r.quantity, r.formula, values, r.text) - r.bound)
            for r in self.requirements
        ]
        return Score(self.sign * objective, tuple(excesses))

    def columns(
        self, params: Mapping[str, Value], rows: Sequence[Mapping[str, float]]
    ) -> dict[str, Any]:
        """The operands of a configuration's replications, with an array for each output."""
        values = self._layout.operands(params, self._variables) if self._variables else {}
        for name in self.outputs:
            column = [row[name] if name in row else self._find(name, row, "") for row in rows]
            values[name] = np.array(column, dtype=float)
        return values

    def is_exact(self, requirement: Requirement | None = None) -> bool:
        """The requirement, or else the objective, follows from the variables alone."""
        names = expressions.names(requirement.quantity if requirement else self._objective)
        return set(names).isdisjoint(self.outputs)

    def _finite(
        self, node: Node, formula: Formula | None, values: Mapping[str, Any], text: str
    ) -> float:
        for part in [measure.quantity for measure in formula.measures] if formula else [node]:
            value = float(expressions.evaluate(part, values))
            if text in self._strict and expressions.hides_undefined(part, values):
                value = math.nan
            if not abs(value) < LARGEST:
                raise Unusable(f"{quote(text)} comes to {value}{self._worst(values)}")
        return 0.0 if formula else value

    def _worst(self, values: Mapping[str, Any]) -> str:
        """`UNBOUNDED`, if the objective or a requirement is infinite on its bad side."""
        sides = [(self.sign, self._objective), *((r.sign, r.quantity) for r in self.requirements)]
        return UNBOUNDED * any(
            sign * float(expressions.evaluate(node, values)) >= LARGEST for sign, node in sides
        )

    def _find(self, name: str, outputs: Mapping[str, float], path: str) -> float:
        """An output whose accents are encoded in another way than the study's."""
        for given, value in outputs.items():
            if unicodedata.normalize("NFC", given) == name:
                return value
        user = self.sense if name in expressions.names(self._objective) else "requirements"
        raise InputError(
            path,
            f"the output {name!r}, which `{user}` uses, is missing from the simulator's outputs "
            f"{quote(sorted(outputs))}; {suggest(name, [*outputs, *self._declared])}",
        )


def _split(node: Node, layout: Layout, text: str, path: str) -> tuple[Node, Formula | None]:
    try:
        return split(node, layout.owners)
    except Refused as refusal:
        raise InputError(path, f"in {quote(text)}, {refusal}") from None


def _read_requirement(
    text: str, layout: Layout, objective: Node | None, path: str
) -> list[Requirement]:
    node = parse(text, path, layout.lists, for_all=True)
    expressions.check_text_use(node, layout.texts, path)
    if objective is not None and OBJECTIVE in expressions.names(node):
        node = replaced(node, lambda part: objective if part == Name(OBJECTIVE) else None)
    requirements = []
    for part in expressions.conjuncts(node):
        if not isinstance(part, Call) or part.function not in _PASSED:
            raise InputError(path, f"{quote(text)} must bound an expected value with <= or >=")
        (left, right), relation = part.arguments, part.function
        if isinstance(left, Constant) or (_is_quantile(right) and not has_statistics(left)):
            left, right, relation = right, left, relation.translate(_MIRRORED)
        if isinstance(left, Constant):
            raise InputError(path, f"{quote(text)} uses no output")
        sign = 1.0 if "<" in relation else -1.0
        bound = float(right.value) if isinstance(right, Constant) else 0.0
        whole = left if isinstance(right, Constant) else expressions.difference(left, right)
        quantity, formula = _split(whole, layout, text, path)
        if formula and _is_quantile(left) and not has_statistics(right):
            (measure,) = formula.measures
            passed = Call(_PASSED[relation], (measure.quantity, right))
            allowed = round(1 - measure.share if sign > 0 else measure.share, 12)
            requirements.append(Requirement(text, passed, 1.0, allowed, shown=formula))
        elif formula and not has_statistics(right) and (ratio := _as_ratio(left, layout)):
            excess = Sum(((1.0, ratio[0]), (-1.0, Call("*", (right, ratio[1])))))
            requirements.append(Requirement(text, excess, sign, 0.0, None, formula, ratio[1]))
        else:
            requirements.append(Requirement(text, quantity, sign, bound, formula))
    return requirements


def _as_ratio(node: Node, layout: Layout) -> list[Node]:
    """What one replication adds above and below the line, if both are means."""
    is_division = isinstance(node, Call) and node.function == "/"
    parts = [split(part, layout.owners) for part in getattr(node, "arguments", ()) if is_division]
    return [] if any(formula for _, formula in parts) else [quantity for quantity, _ in parts]


def _is_quantile(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "quantile"
