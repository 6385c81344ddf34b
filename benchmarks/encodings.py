"""How a peer that knows only numbers and choices gets at a problem's variables.

An order or a subset has a random key for each item (Bean 1994). A fixed sum is met by scaling.
"""

from typing import Any

import numpy as np

from benchmarks.problems.problem import Params, Problem

Variable = dict[str, Any]

_KEYED = ("permutation", "subset")


def dimension(problem: Problem) -> int:
    return sum(map(_width, problem.variables.values()))


def suggest(trial: Any, problem: Problem) -> Params:
    """Optuna is asked only for the variables that are there, which is how it learns conditions."""

    def one(name: str, variable: Variable) -> Any:
        if variable["type"] in ("choice", "bool"):
            return trial.suggest_categorical(name, variable.get("values", [False, True]))
        whole = variable["type"] == "int" and problem.total is None
        draw = trial.suggest_int if whole else trial.suggest_float
        return draw(name, variable["low"], variable["high"], log=variable.get("log", False))

    params: Params = {}
    for name, variable in problem.variables.items():
        names = [f"{name}[{i}]" for i in range(_width(variable))]
        if not _is_there(variable, params):
            continue
        if variable["type"] in _KEYED:
            params[name] = _by_keys(variable, [trial.suggest_float(key, 0, 1) for key in names])
        elif "size" in variable:
            params[name] = [one(element, variable) for element in names]
        else:
            params[name] = one(name, variable)
    return _meeting_total(problem, params)


def decode(problem: Problem, point: np.ndarray) -> Params:
    """From the unit cube."""

    def one(unit: float, variable: Variable) -> Any:
        if variable["type"] in ("choice", "bool"):
            values = variable.get("values", [False, True])
            return values[int(unit * len(values))]
        low, high = variable["low"], variable["high"]
        if variable["type"] == "int" and problem.total is None:
            return low + int(unit * (high - low + 1))
        return low * (high / low) ** unit if "log" in variable else low + unit * (high - low)

    params: Params = {}
    rest = iter(np.clip(point, 0, 1 - 1e-12).tolist())
    for name, variable in problem.variables.items():
        units = [next(rest) for _ in range(_width(variable))]
        if not _is_there(variable, params):
            continue
        if variable["type"] in _KEYED:
            params[name] = _by_keys(variable, units)
        else:
            values = [one(unit, variable) for unit in units]
            params[name] = values if "size" in variable else values[0]
    return _meeting_total(problem, params)


def _width(variable: Variable) -> int:
    return len(variable["values"]) if variable["type"] in _KEYED else int(variable.get("size", 1))


def _is_there(variable: Variable, params: Params) -> bool:
    """The benchmarks' conditions are a yes/no variable's name, or `name == 'text'`."""
    name, _, text = variable.get("when", "").partition(" == ")
    return not name or params.get(name) == (text.strip("'") or True)


def _by_keys(variable: Variable, keys: list[float]) -> list[Any]:
    order = np.argsort(keys, kind="stable").tolist()
    if variable["type"] == "subset":
        count = np.clip(sum(key < 0.5 for key in keys), variable["min"], variable["max"])
        order = sorted(order[:count])
    return [variable["values"][index] for index in order]


def _meeting_total(problem: Problem, params: Params) -> Params:
    if problem.total is None:
        return params
    shares = np.array(list(params.values())) + 1e-12
    amounts = problem.total * shares / shares.sum()
    if problem.variables["x0"]["type"] == "int":
        whole = amounts.astype(int)
        whole[np.argsort(whole - amounts)[: int(problem.total) - whole.sum()]] += 1
        amounts = whole
    return dict(zip(params, amounts.tolist(), strict=True))
