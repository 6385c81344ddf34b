"""`simopt serve`."""

import ipaddress
import threading
from contextlib import suppress
from typing import Annotated

import typer

from simopt_server.cli.connecting import DEFAULT_DB, hosting
from simopt_server.cli.terminal import say


def serve(
    db: Annotated[str, typer.Option(metavar="PATH", help="The database file.")] = DEFAULT_DB,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 50051,
) -> None:
    """Hold sessions for workers in any language, until Ctrl-C."""
    with hosting(db) as server, suppress(KeyboardInterrupt):
        say(f"listening on {server.listen(host, port)}", stderr=True)
        if not _is_loopback(host):
            say("warning: anyone who can reach this port can read and delete sessions", stderr=True)
        threading.Event().wait()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
