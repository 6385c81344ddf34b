"""The entry point: the list of commands, and how a mistake is reported."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from simopt_client import SimoptError
from simopt_client.formats import printable
from simopt_server.api.ports import CannotListen
from simopt_server.cli import (
    analysis,
    backups,
    checking,
    files,
    running,
    scaffold,
    serving,
    sessions,
    solvers,
)
from simopt_server.storage.errors import DatabaseError
from simopt_server.study.errors import InputError

app = typer.Typer(
    help="Find the best configuration of a slow, noisy simulator, and know how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(scaffold.init)
app.command()(checking.check)
app.command()(running.run)
app.command()(running.confirm)
app.command()(serving.serve)
app.command()(running.work)
app.command("list")(sessions.list_sessions)
app.command()(sessions.status)
app.command()(sessions.result)
app.command()(analysis.analyze)
app.command()(serving.dashboard)
app.command()(files.report)
app.command()(files.export)
app.command()(files.ask)
app.command()(files.tell)
app.command("import")(files.import_runs)
app.command()(sessions.pause)
app.command()(sessions.resume)
app.command()(sessions.stop)
app.command()(sessions.delete)
app.command()(backups.backup)
app.command()(backups.restore)
app.command()(solvers.solvers)
app.command()(scaffold.schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("simopt-server"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Imports and sessions make many lasting objects, which the collector would keep walking.
    gc.set_threshold(50_000, 10, 100)
    atexit.register(gc.freeze)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for stream in (sys.stdout, sys.stderr):  # A name may have letters that the locale lacks.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    # A scheduler's SIGTERM gets the same clean stop as Ctrl-C.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="simopt")
    except (SimoptError, InputError, DatabaseError, CannotListen) as error:
        sys.exit(f"error: {printable(str(error))}")
