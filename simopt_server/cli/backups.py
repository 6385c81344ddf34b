"""`simopt backup` and `simopt restore`."""

from pathlib import Path
from typing import Annotated

import typer

from simopt_server.cli.connecting import Db, Json, location
from simopt_server.cli.terminal import counted, say, show_json

Names = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME]...", help="The sessions; by default all.")
]


def backup(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A new file.")],
    names: Names = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Copy sessions whole into a new SQLite file, even while a server is using them."""
    from simopt_server.storage.backups import back_up

    copied = back_up(location(db, must_exist=True), output, names or ())
    if json:
        show_json({"sessions": copied})
    else:
        say(f"Copied {counted(len(copied), 'session')} to {output}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or any other of our SQLite files.")],
    names: Names = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Add the sessions of a backup to a database, where they continue as if they had not moved."""
    from simopt_server.storage import backups

    copied = backups.restore(file, location(db), names or ())
    if json:
        show_json({"sessions": copied})
    else:
        say(f"Restored {counted(len(copied), 'session')}.")
