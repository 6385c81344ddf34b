"""The objectives and the requirements: what one replication's outputs are worth."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import CONDITIONS, Call, Constant, Name, Node, Sum
from simopt_server.study.layout import Columns, Layout
from simopt_server.study.lists import Refused
from simopt_server.study.measures import (
    Formula,
    has_statistics,
    replaced,
    runs_without_an_event,
    split,
)
from simopt_server.study.objectives import Written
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
class Objective:
    text: str
    quantity: Node
    sign: float
    formula: Formula | None
    sense: str
    limit: float | None
    """The worst value that is of interest."""
    bound: ClassVar[float] = 0.0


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
    """One for each requirement, followed by the losses of any objectives after the first."""


class Unusable(Exception):
    """The outputs are complete, but give no finite score: the replication has failed."""


class Goals:
    """`text`, `sense`, `sign` and `formula` are those of the first objective."""

    def __init__(
        self, objectives: Sequence[Written], requirements: Sequence[str], layout: Layout
    ) -> None:
        self._layout, self.requirement_texts = layout, tuple(requirements)
        self._declared = declared = [*layout.owners]
        written = [parse(one.text, one.path, layout.lists) for one in objectives]
        self.objectives = [
            _read_objective(*pair, layout) for pair in zip(objectives, written, strict=True)
        ]
        first, self.several = self.objectives[0], len(objectives) > 1
        self.text, self.sense, self.sign, self.formula = (
            first.text,
            first.sense,
            first.sign,
            first.formula,
        )
        in_objectives = [name for node in written for name in expressions.names(node)]
        meanings = [] if OBJECTIVE in in_objectives + declared else written
        self.requirements = [
            requirement
            for place, text in enumerate(requirements)
            for requirement in _read_requirement(text, layout, meanings, f"requirements[{place}]")
        ]
        self.by_place: list[Objective | Requirement] = [
            first,
            *self.requirements,
            *self.objectives[1:],
        ]
        """In the order of a score: its loss, and then its excesses."""
        self.width, count = len(self.by_place), len(self.requirements)
        self.requirement_places = [*range(1, 1 + count)]
        self.objective_places = [0, *range(1 + count, self.width)]
        self.limits = np.array(
            [math.inf if o.limit is None else o.sign * o.limit for o in self.objectives]
        )
        """As losses."""
        self.formulas = {
            place: (goal.formula, goal.sign, goal.bound)
            for place, goal in enumerate(self.by_place)
            if goal.formula
        }
        """The goals that are not means, by their place in a score, with sign and bound."""
        nodes = [*written, *(parse(text, "", layout.lists, for_all=True) for text in requirements)]
        texts = [*(one.text for one in objectives), *requirements]
        self._strict = {
            text for text, node in zip(texts, nodes, strict=True) if has_statistics(node)
        }
        """In these, a condition on an undefined value fails the run. In the others it is false."""
        in_requirements = [n for r in self.requirements for n in expressions.names(r.quantity)]
        used = dict.fromkeys(in_objectives + in_requirements)
        self._variables = [name for name in used if name in declared]
        self.outputs = [name for name in used if name not in declared]
        """The outputs that every replication must give."""
        self.exact_places = [
            place
            for place, goal in enumerate(self.by_place)
            if self.is_exact(goal) and not goal.formula
        ]

    def score(self, params: Mapping[str, Value], outputs: Mapping[str, float], path: str) -> Score:
        """One replication says nothing of a formula, which gets a zero in its place."""
        values = self._layout.operands(params, self._variables) if self._variables else {}
        for name in self.outputs:
            values[name] = outputs[name] if name in outputs else self._find(name, outputs, path)
        for name in self.outputs:
            if not math.isfinite(values[name]):
                raise Unusable(f"the output {name!r} is {values[name]}{self._worst(values)}")
        loss, *excesses = (
            goal.sign * (self._finite(goal.quantity, goal.formula, values, goal.text) - goal.bound)
            for goal in self.by_place
        )
        return Score(loss, tuple(excesses))

    def exact_scores(self, place: int, points: np.ndarray) -> np.ndarray:
        """Of one of the `exact_places`. Rounded, so that 0.1 + 0.2 ties with 0.3."""
        goal = self.by_place[place]
        values = expressions.evaluate(goal.quantity, Columns(self._layout, points))
        return np.asarray(
            goal.sign * (_rounded(np.broadcast_to(values, len(points))) - _rounded(goal.bound))
        )

    def columns(
        self, params: Mapping[str, Value], rows: Sequence[Mapping[str, float]]
    ) -> dict[str, Any]:
        """The operands of a configuration's replications, with an array for each output."""
        values = self._layout.operands(params, self._variables) if self._variables else {}
        for name in self.outputs:
            column = [row[name] if name in row else self._find(name, row, "") for row in rows]
            values[name] = np.array(column, dtype=float)
        return values

    def is_exact(self, goal: Objective | Requirement | None = None) -> bool:
        """The goal, or else the first objective, follows from the variables alone."""
        return set(expressions.names((goal or self.objectives[0]).quantity)).isdisjoint(
            self.outputs
        )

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
        """`UNBOUNDED`, if an objective or a requirement is infinite on its bad side."""
        return UNBOUNDED * any(
            goal.sign * float(expressions.evaluate(goal.quantity, values)) >= LARGEST
            for goal in self.by_place
        )

    def _find(self, name: str, outputs: Mapping[str, float], path: str) -> float:
        """An output whose accents are encoded in another way than the study's."""
        for given, value in outputs.items():
            if unicodedata.normalize("NFC", given) == name:
                return value
        senses = (one.sense for one in self.objectives if name in expressions.names(one.quantity))
        user = next(senses, "requirements")
        raise InputError(
            path,
            f"the output {name!r}, which `{user}` uses, is missing from the simulator's outputs "
            f"{quote(sorted(outputs))}; {suggest(name, [*outputs, *self._declared])}",
        )


def _rounded(values: Any) -> np.ndarray:
    fractions, exponents = np.frexp(np.asarray(values, dtype=float))
    return np.asarray(np.ldexp(np.round(fractions, 13), exponents))


def _read_objective(written: Written, node: Node, layout: Layout) -> Objective:
    sense, text, path, limit = written
    expressions.check_text_use(node, layout.texts, path)
    if not expressions.names(node):
        raise InputError(path, f"{quote(text)} uses no output and no variable")
    quantity, formula = _split(node, layout, text, path)
    return Objective(text, quantity, 1.0 if sense == "minimize" else -1.0, formula, sense, limit)


def _split(node: Node, layout: Layout, text: str, path: str) -> tuple[Node, Formula | None]:
    try:
        return split(node, layout.owners)
    except Refused as refusal:
        raise InputError(path, f"in {quote(text)}, {refusal}") from None


def _read_requirement(
    text: str, layout: Layout, objectives: Sequence[Node], path: str
) -> list[Requirement]:
    node = parse(text, path, layout.lists, for_all=True)
    expressions.check_text_use(node, layout.texts, path)
    if objectives and OBJECTIVE in expressions.names(node):
        if len(objectives) > 1:
            raise InputError(
                path, f"there are several objectives, so write out which is meant in {quote(text)}"
            )
        node = replaced(node, lambda part: objectives[0] if part == Name(OBJECTIVE) else None)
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
