"""The parameters of what a script calls, so that an argument can be found by its name."""

import ast
import importlib
import inspect
from contextlib import suppress
from typing import Any, NamedTuple

from simopt_adapters.script.assignments import Assignments
from simopt_adapters.script.paths import Steps


class Signature(NamedTuple):
    positional: list[str]
    keywords: list[str]


def fields_of(node: ast.ClassDef) -> list[str]:
    """Those of a dataclass or a named tuple."""
    if not (node.decorator_list or any("NamedTuple" in ast.unparse(base) for base in node.bases)):
        return []
    return [ast.unparse(one.target) for one in node.body if isinstance(one, ast.AnnAssign)]


def own_signature(node: ast.FunctionDef, skipped: int) -> Signature:
    positional = [one.arg for one in (*node.args.posonlyargs, *node.args.args)][skipped:]
    return Signature(positional, [one.arg for one in (*node.args.args, *node.args.kwonlyargs)])


def installed_signature(file: Assignments, steps: Steps) -> Signature:
    """salabim's classes are also called as attributes of the environment."""
    head, rest = steps[0], "".join(steps[1:])
    if head in file.imports:
        candidates = [file.imports[head][0] + rest]
    else:
        candidates = [f"{name}.{head}{rest}" for name, _ in file.stars]
        modules = [name for name, _ in (*file.imports.values(), *file.stars)]
        candidates += [f"salabim{steps[-1]}"] * ("salabim" in modules and len(steps) > 1)
    for dotted in candidates:
        with suppress(Exception):  # Whatever it is, running the script will say so better.
            top, *attributes = dotted.split(".")
            found: Any = importlib.import_module(top)
            for attribute in attributes:
                found = getattr(found, attribute)
            each = inspect.signature(found).parameters.values()
            return Signature(
                [one.name for one in each if one.kind <= one.POSITIONAL_OR_KEYWORD],
                [
                    one.name
                    for one in each
                    if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
                ],
            )
    return Signature([], [])
