"""The ways in which a syntax tree is changed to take a variable's value."""

import ast
import copy
from collections.abc import Callable

from simopt_adapters.script.paths import Steps

VALUE, SET, KEEP = "__simopt_value__", "__simopt_set__", "__simopt_keep__"
"""Built-in functions that the changed code calls."""

Edit = Callable[[ast.expr], None]
"""Puts this expression in a place."""


def value_of(variable: str) -> ast.expr:
    return ast.Call(ast.Name(VALUE, ast.Load()), [ast.Constant(variable)], [])


def in_field(node: ast.AST, field: str) -> Edit:
    return lambda value: setattr(node, field, ast.copy_location(value, getattr(node, field)))


def in_list(items: list[ast.expr], index: int) -> Edit:
    def edit(value: ast.expr) -> None:
        items[index] = ast.copy_location(value, items[index])

    return edit


def as_keyword(call: ast.Call, name: str) -> Edit:
    return lambda value: call.keywords.append(ast.keyword(name, value))


def after(body: list[ast.stmt], statement: ast.stmt, target: ast.expr) -> Edit:
    """For one of several targets of an assignment."""
    return lambda value: _insert(body, statement, 1, ast.Assign([copy.deepcopy(target)], value))


def on_entry(function: ast.FunctionDef, parameter: str) -> Edit:
    """It overrides the argument, however the function is called."""
    target = ast.Name(parameter, ast.Store())
    return lambda value: _insert(function.body, function.body[0], 0, ast.Assign([target], value))


def inside(body: list[ast.stmt], statement: ast.stmt, target: ast.expr, rest: Steps) -> Edit:
    """For an entry of something that only exists at run time, such as a loaded file."""

    def edit(value: ast.expr) -> None:
        owner = ast.parse(ast.unparse(target), mode="eval").body
        for node in ast.walk(owner):
            ast.copy_location(node, statement)
        arguments = [owner, ast.Constant(ast.unparse(target)), ast.Constant(rest), value]  # type: ignore[arg-type]
        _insert(body, statement, 1, ast.Expr(ast.Call(ast.Name(SET, ast.Load()), arguments, [])))

    return edit


def keep_locals(function: ast.FunctionDef) -> None:
    """Hands its local names over when it ends, so that outputs can use them."""
    names = ast.Call(ast.Name(KEEP, ast.Load()), [ast.Constant(function.name)], [])
    function.body = [ast.copy_location(ast.Try(function.body, [], [], [ast.Expr(names)]), function)]


def _insert(body: list[ast.stmt], beside: ast.stmt, offset: int, statement: ast.stmt) -> None:
    body.insert(body.index(beside) + offset, ast.copy_location(statement, beside))
