"""Takes the Python out of a Jupyter notebook."""

import ast
import json
import re
import warnings
from pathlib import Path

from simopt_adapters.errors import SimulatorError

_AROUND_PYTHON = ("time", "timeit", "capture", "prun", "python", "python3")
"""Magics whose cell or line is ordinary code. Any other is about the notebook, and is left out."""
_NEEDED = ("run", "load", "store", "pylab")
_MAGIC = re.compile(r"^([ \t]*)(?:%(\w+)[ \t]*(.*)|!.*|\?.*|[\w.]+\?\??[ \t]*)$", re.M)


def code_cells(text: str, path: Path) -> list[tuple[str, str]]:
    """Each with its place in the notebook, in the order of "Run all"."""
    try:
        cells = [(c["cell_type"], "".join(c["source"])) for c in json.loads(text)["cells"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise SimulatorError(f"{path} is not a notebook in the format of Jupyter 4 on") from None
    return [
        (
            f", cell {number}",
            _without_magics(source.replace("\r\n", "\n"), f"{path}, cell {number}"),
        )
        for number, (kind, source) in enumerate(cells, 1)
        if kind == "code"
    ]


def _without_magics(source: str, where: str) -> str:
    def plain(magic: re.Match[str]) -> str:
        indent, name, rest = magic.groups()
        if name in _NEEDED:
            raise SimulatorError(f"{where}: `%{name}` needs IPython; use `import` instead")
        if name == "cd":
            return f"{indent}__import__('os').chdir({rest.strip().strip(chr(34) + chr(39))!r})"
        is_code = name in _AROUND_PYTHON and _is_python(rest)
        return indent + (rest if is_code and rest else "pass")

    while whole := re.match(r"(\s*)%%(\w+).*", source):
        source = whole[1] + source[whole.end() :] if whole[2] in _AROUND_PYTHON else ""
    if _is_python(source):
        return source
    source = _MAGIC.sub(plain, source)
    # IPython takes a cell whose lines are all indented.
    indent = re.match(r"(?:[ \t]*\n)*([ \t]*)", source)
    return re.sub(f"^{indent[1]}", "", source, flags=re.M) if indent else source


def _is_python(source: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(source)
    except (SyntaxError, ValueError):
        return False
    return True
