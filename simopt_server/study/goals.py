"""The objective and the requirements: what one replication's outputs are worth."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simopt_server.study import expressions
from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.expressions import Call, Constant, Node
from simopt_server.study.layout import Layout
from simopt_server.study.parser import parse
from simopt_server.study.variables import Value

OBJECTIVE = "objective"
"""In a requirement, this name stands for the objective unless a variable or output has it."""
UNBOUNDED = ", the worst that it can be"
"""Ends the message of a failure whose objective or requirement is infinitely bad."""
_LARGEST = 1e150
"""Beyond this a square overflows, and with it every variance."""


@dataclass(frozen=True)
class Requirement:
    """The expected value of `quantity` is at most `bound` (sign 1) or at least that (sign -1)."""

    text: str
    quantity: Node
    sign: float
    bound: float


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
        self._objective = parse(objective, sense, layout.lists)
        expressions.check_text_use(self._objective, texts, sense)
        in_objective = expressions.names(self._objective)
        if not in_objective:
            raise InputError(sense, f"{quote(objective)} uses no output and no variable")
        self.requirements = [
            requirement
            for position, text in enumerate(requirements)
            for requirement in _read_requirement(text, layout, f"requirements[{position}]")
        ]
        in_requirements = [n for r in self.requirements for n in expressions.names(r.quantity)]
        declared = [*layout.owners]
        used = dict.fromkeys(in_objective + in_requirements)
        self._names_objective = OBJECTIVE in used and OBJECTIVE not in in_objective + declared
        if self._names_objective:
            del used[OBJECTIVE]
        self._declared = declared
        self._variables = [name for name in used if name in declared]
        self.outputs = [name for name in used if name not in declared]
        """The outputs that every replication must give."""

    def score(self, params: Mapping[str, Value], outputs: Mapping[str, float], path: str) -> Score:
        values = self._layout.operands(params, self._variables) if self._variables else {}
        for name in self.outputs:
            values[name] = outputs[name] if name in outputs else self._find(name, outputs, path)
        for name in self.outputs:
            if not math.isfinite(values[name]):
                raise Unusable(f"the output {name!r} is {values[name]}{self._worst(values)}")
        objective = self._finite(self._objective, values, self.text)
        if self._names_objective:
            values[OBJECTIVE] = objective
        excesses = [
            r.sign * (self._finite(r.quantity, values, r.text) - r.bound) for r in self.requirements
        ]
        return Score(self.sign * objective, tuple(excesses))

    def is_exact(self, requirement: Requirement | None = None) -> bool:
        """The requirement, or else the objective, follows from the variables alone."""
        names = set(expressions.names(requirement.quantity if requirement else self._objective))
        if self._names_objective and OBJECTIVE in names:
            names.update(expressions.names(self._objective))
        return names.isdisjoint(self.outputs)

    def _finite(self, node: Node, values: Mapping[str, Any], text: str) -> float:
        value = float(expressions.evaluate(node, values))
        if not abs(value) < _LARGEST:
            raise Unusable(f"{quote(text)} comes to {value}{self._worst(values)}")
        return value

    def _worst(self, values: Mapping[str, Any]) -> str:
        """`UNBOUNDED`, if the objective or a requirement is infinite on its bad side."""
        objective = float(expressions.evaluate(self._objective, values))
        known = {OBJECTIVE: objective, **values}
        sides = [r.sign * float(expressions.evaluate(r.quantity, known)) for r in self.requirements]
        return UNBOUNDED * any(side >= _LARGEST for side in (self.sign * objective, *sides))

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


def _read_requirement(text: str, layout: Layout, path: str) -> list[Requirement]:
    node = parse(text, path, layout.lists, for_all=True)
    expressions.check_text_use(node, layout.texts, path)
    requirements = []
    for part in expressions.conjuncts(node):
        if not isinstance(part, Call) or part.function not in ("<=", ">=", "<", ">"):
            raise InputError(path, f"{quote(text)} must bound an expected value with <= or >=")
        (left, right), sign = part.arguments, 1.0 if "<" in part.function else -1.0
        if isinstance(left, Constant):
            left, right, sign = right, left, -sign
        if isinstance(left, Constant):
            raise InputError(path, f"{quote(text)} uses no output")
        if isinstance(right, Constant):
            requirements.append(Requirement(text, left, sign, float(right.value)))
        else:
            requirements.append(Requirement(text, expressions.difference(left, right), sign, 0.0))
    return requirements
