"""The commands that look at a session, or steer it."""

import sys
from typing import Annotated

import typer

from simopt_adapters.system import is_terminal
from simopt_client import Status
from simopt_client.formats import format_duration, printable
from simopt_client.phrases import STOP_REASONS, best_line, progress_line
from simopt_server.cli.connecting import Db, Json, Name, Server, connect
from simopt_server.cli.terminal import say, show_json, show_result, show_table


def list_sessions(server: Server = None, db: Db = None, json: Json = False) -> None:
    """List the sessions."""
    with connect(server, db) as client:
        summaries = client.sessions()
    if json:
        show_json(summaries)
    elif not summaries:
        say("There are no sessions.")
    else:
        rows = [
            (
                s.name,
                s.state,
                s.phase,
                f"{s.replications:,}",
                f"{s.create_time.astimezone():%Y-%m-%d %H:%M}",
            )
            for s in summaries
        ]
        show_table(rows, ("name", "state", "phase", "replications", "created"))


def status(name: Name, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Show how a session is getting on."""
    with connect(server, db) as client:
        _show_status(client.session(name).status(), json)


def result(name: Name, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Show a session's answer as it stands."""
    with connect(server, db) as client:
        show_result(client.session(name).result(), json)


def pause(name: Name, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Hold back a session's jobs. Its workers wait."""
    with connect(server, db, writes=True) as client:
        _show_status(client.session(name).pause(), json)


def resume(name: Name, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Undo pause or stop."""
    with connect(server, db, writes=True) as client:
        after = client.session(name).resume()
    _show_status(after, json)
    if after.state == "finished":
        say("To go on, run its study again with a larger budget.", stderr=True)


def stop(name: Name, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Finish a session now, with the answer that it has. Its workers leave."""
    with connect(server, db, writes=True) as client:
        _show_status(client.session(name).stop(), json)


def delete(
    name: Name,
    server: Server = None,
    db: Db = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Do not ask first in a terminal.")
    ] = False,
    json: Json = False,
) -> None:
    """Remove a session with all its observations."""
    with connect(server, db, writes=True) as client:
        if is_terminal(sys.stdin) and not yes:
            count = client.session(name).status().replications
            typer.confirm(
                f"Delete {printable(name)} and its {count:,} replications?", abort=True, err=True
            )
        client.delete(name)
    if json:
        show_json({"deleted": name})
    else:
        say(f"Deleted {name}.")


def _show_status(status: Status, as_json: bool) -> None:
    if as_json:
        show_json(status)
        return
    say(progress_line(status), style="bold")
    say(f"  {best_line(status)}")
    say(
        f"  {status.configurations:,} configurations, {status.iterations:,} iterations, "
        f"{status.pending:,} jobs pending; ran for {format_duration(status.seconds)}, "
        f"simulated for {format_duration(status.simulation_seconds)}"
    )
    if status.stop_reason:
        say(f"  stopped because {STOP_REASONS.get(status.stop_reason, status.stop_reason)}")
