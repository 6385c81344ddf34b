"""Maps a study's variables to a configuration's coordinates, and to what expressions see."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simopt_server.study import expressions
from simopt_server.study.box import Box
from simopt_server.study.compound import Scalar, Variable, coordinates_of, parts_of
from simopt_server.study.errors import InputError, Outside, quote, suggest
from simopt_server.study.expressions import Call, Name, Node
from simopt_server.study.lists import has_lists, lists_among
from simopt_server.study.measures import has_statistics
from simopt_server.study.parser import parse
from simopt_server.study.tables import as_table
from simopt_server.study.variables import (
    Choice,
    Configuration,
    Fixed,
    Numeric,
    Value,
    as_value,
    identity,
    thawed,
)


class Layout:
    """A variable whose `when` is false is absent, and counts as 0 in expressions. Its coordinates
    then rest at fixed values, so that configurations which differ only there are the same one."""

    def __init__(self, variables: Sequence[Variable], whens: Mapping[str, str]) -> None:
        self.variables, self.when_texts = tuple(variables), dict(whens)
        self.free = tuple(part for variable in variables for part in parts_of(variable))
        self.column = {part.name: column for column, part in enumerate(self.free)}
        self.spans: dict[str, range] = {}
        """The columns of each variable."""
        self.owners = {variable.name: variable.name for variable in variables}
        """The variable that each name in an expression belongs to."""
        start = 0
        for variable in variables:
            parts = parts_of(variable)
            self.spans[variable.name], start = range(start, start + len(parts)), start + len(parts)
            for part in parts:
                if self.owners.setdefault(part.name, variable.name) != variable.name:
                    raise InputError(f"variables.{part.name}", f"is a part of {variable.name!r}")
        self.lists = lists_among(variables)
        self.fixed = {
            v.name: operand(v.value)
            for v in variables
            if isinstance(v, Fixed) and v.name not in self.lists
        }
        self.choices = {p.name: _operands(p) for p in self.free if isinstance(p, Choice)}
        self.texts = _text_values([*self.free, *(v for v in variables if isinstance(v, Fixed))])
        """The values that are text, for each name that has any."""
        self.whens = self._read_whens(whens)
        """Each comes after those of the variables that it uses."""

    @property
    def names(self) -> Iterable[str]:
        """Of each variable, and after it those of its parts."""
        return dict.fromkeys(one.name for v in self.variables for one in (v, *parts_of(v)))

    @cached_property
    def box(self) -> Box:
        return Box.of(self.free)

    @cached_property
    def rest(self) -> np.ndarray:
        """The middle, which is nearest to the values that a variable has when it is there."""
        box = self.box
        return np.where(box.unordered, box.low, box.from_unit(np.full(box.dimension, 0.5)))

    @cached_property
    def plain(self) -> "Layout":
        """The same, if every variable were always there."""
        return Layout(self.variables, {}) if self.whens else self

    def read(self, text: str, path: str, advice: str = "") -> Node:
        """A condition on the variables alone."""
        node = parse(text, path, self.lists, for_all=True)
        if has_statistics(node):
            raise InputError(path, f"{quote(text)} has a statistic; put it in `requirements`")
        for name in expressions.names(node):
            if name not in self.owners:
                problem = f"{name!r} in {quote(text)} is not a variable"
                raise InputError(path, f"{problem}; {suggest(name, self.spans)}{advice}")
        expressions.check_text_use(node, self.texts, path)
        return node

    def settled(self, points: np.ndarray) -> np.ndarray:
        """With the coordinates of absent variables at rest."""
        return np.where(Columns(self, points).present, points, self.rest) if self.whens else points

    def params(self, configuration: Configuration) -> dict[str, Value]:
        """The value of every variable that is there, in the declared order."""
        seen = Columns(self, np.array([configuration])) if self.whens else None
        params = {}
        for v in self.variables:
            span = self.spans[v.name]
            if seen is not None and not seen.has(v.name)[0]:
                continue
            if isinstance(v, Fixed):
                params[v.name] = thawed(v.value)
            elif isinstance(v, Numeric | Choice):
                params[v.name] = v.decode(configuration[span.start])
            else:
                params[v.name] = v.decode(configuration[span.start : span.stop])
        return params

    def encode(self, params: object, path: str) -> Configuration:
        """Fixed and absent variables may be left out. The value of an absent one is dropped."""
        values = as_table(params, path, self.spans)
        point = self.rest.tolist() if self.whens else [0.0] * len(self.free)
        wrong: dict[str, InputError] = {}
        for v in self.variables:
            where, span = f"{path}.{v.name}", self.spans[v.name]
            try:
                if isinstance(v, Fixed):
                    value = as_value(values.get(v.name, v.value), where)
                    if identity(value) != identity(v.value):
                        raise Outside(where, f"is fixed at {thawed(v.value)!r}, got {quote(value)}")
                elif v.name not in values:
                    raise InputError(
                        where, "missing; a configuration needs a value for each variable"
                    )
                else:
                    point[span.start : span.stop] = coordinates_of(v, values[v.name], where)
            except InputError as error:
                if v.name not in self.whens:
                    raise
                wrong[v.name] = error
        for name in (name for name in self.whens if name in wrong):
            if Columns(self, np.array([point])).has(name)[0]:
                raise wrong[name]
        return tuple(self.settled(np.array([point]))[0].tolist() if self.whens else point)

    def restore(self, params: Mapping[str, Any]) -> Configuration:
        """The inverse of `params`, for values that were checked before they were stored."""
        point: list[float] = []
        for v in self.variables:
            if isinstance(v, Fixed):
                continue
            if v.name not in params:
                point += self.rest[self.spans[v.name]].tolist()
            elif isinstance(v, Numeric):
                point.append(float(params[v.name]))
            else:
                point += coordinates_of(v, params[v.name], v.name)
        return tuple(point)

    def operands(self, params: Mapping[str, Value], names: Sequence[str]) -> dict[str, Any]:
        """What these names stand for in the objective and the requirements."""
        if not (self.lists or self.whens):
            return {name: operand(params[name]) for name in names}
        columns = Columns(self, np.array([self.restore(params)]))
        return {name: np.ravel(columns[name]).tolist()[0] for name in names}

    def _read_whens(self, texts: Mapping[str, str]) -> dict[str, Node]:
        nodes = {name: self.read(text, f"variables.{name}.when") for name, text in texts.items()}
        uses = {n: {self.owners[used] for used in expressions.names(x)} for n, x in nodes.items()}
        for name, node in nodes.items():
            is_flag = isinstance(node, Name) and node.name not in self.texts
            if not (is_flag or (isinstance(node, Call) and node.function in expressions.TRUTHS)):
                problem = f"{quote(texts[name])} compares nothing; use <=, >= or =="
                raise InputError(f"variables.{name}.when", problem)
        ordered: dict[str, Node] = {}
        while waiting := [name for name in nodes if name not in ordered]:
            if not (ready := [name for name in waiting if uses[name].isdisjoint(waiting)]):
                raise InputError(
                    f"variables.{waiting[0]}.when", "it depends on itself, in a circle"
                )
            ordered |= {name: nodes[name] for name in ready}
        return ordered


class Columns(dict[str, Any]):
    """The value of each name at each of some points. It is worked out at its first use."""

    def __init__(self, layout: Layout, points: np.ndarray) -> None:
        super().__init__()
        self._layout, self.points = layout, points
        self._has: dict[str, np.ndarray] = {}
        for name, when in layout.whens.items():
            truth = np.asarray(expressions.evaluate(when, self), dtype=float) != 0
            self._has[name] = np.broadcast_to(truth, len(points))

    def has(self, variable: str) -> np.ndarray:
        """Where it is there."""
        return self._has.get(variable, np.ones(len(self.points), dtype=bool))

    @property
    def present(self) -> np.ndarray:
        """The same for every coordinate."""
        present = np.ones(self.points.shape, dtype=bool)
        for name, where in self._has.items():
            present[:, self._layout.spans[name]] = where[:, None]
        return present

    def __missing__(self, name: str) -> Any:
        layout = self._layout
        values = layout.fixed[name] if name in layout.fixed else self.points[:, layout.column[name]]
        if (choices := layout.choices.get(name)) is not None:
            values = choices[np.clip(np.rint(values), 0, len(choices) - 1).astype(int)]
        if (where := self._has.get(layout.owners[name])) is not None:
            kind = object if name in layout.texts else float
            values = np.where(where, np.asarray(values, dtype=kind), 0.0)
        self[name] = values
        return values


def operand(value: Any) -> float | str:
    """A scalar value as expressions see it."""
    return value if isinstance(value, str) else float(value)


def _text_values(variables: Sequence[Scalar | Fixed]) -> dict[str, list[str]]:
    texts = {}
    for variable in variables:
        if not isinstance(variable, Numeric) and not has_lists(variable):
            values = variable.values if isinstance(variable, Choice) else (variable.value,)
            if found := [value for value in values if isinstance(value, str)]:
                texts[variable.name] = found
    return texts


def _operands(choice: Choice) -> np.ndarray:
    if has_lists(choice):
        return np.arange(len(choice.values), dtype=float)
    values = [operand(value) for value in choice.values]
    return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)
