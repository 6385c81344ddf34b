"""`simopt init`."""

import json
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from simopt_client import SimoptError
from simopt_server.cli.terminal import say

_RUN = "simopt run {study}"
_TEMPLATES = {
    "salabim": [_RUN],
    "python": [_RUN],
    "command": [_RUN],
    "long-lived": [_RUN],
    "fmu": ["pip install fmpy pythonfmu", "pythonfmu build -f {folder}/tank.py -d {folder}", _RUN],
    "files": ["simopt ask {study} --output jobs.csv"],
}
"""With the commands that come next."""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is created if need be.")],
    template: Annotated[str, typer.Option(help=f"One of: {', '.join(_TEMPLATES)}.")] = "salabim",
) -> None:
    """Write a working study and model to start from."""
    if template not in _TEMPLATES:
        raise SimoptError(f"--template: unknown name {template!r}; known: {', '.join(_TEMPLATES)}")
    source = files("simopt_server.cli") / "templates" / template
    contents = {
        folder / file.name: file.read_text("utf-8") for file in source.iterdir() if file.is_file()
    }
    for path in contents:
        if path.exists():
            raise SimoptError(f"{path} exists already; choose another folder")
    name = json.dumps(folder.resolve().name or "study", ensure_ascii=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in contents.items():
            path.write_text(text.replace('name = "template"', f"name = {name}"), "utf-8")
    except OSError as error:
        raise SimoptError(f"cannot write to {folder}: {error.strerror}") from None
    say(f"Wrote {' and '.join(sorted(map(str, contents)))}. Next:")
    paths = {"folder": shlex.quote(str(folder)), "study": shlex.quote(str(folder / "study.toml"))}
    for command in _TEMPLATES[template]:
        say(f"  {command.format(**paths)}")
