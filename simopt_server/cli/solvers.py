"""`simopt solvers`."""

from typing import Any

from simopt_client import Client
from simopt_client.formats import format_value
from simopt_server.cli.connecting import Json, Server
from simopt_server.cli.terminal import say, show_json, show_table


def solvers(server: Server = None, json: Json = False) -> None:
    """Describe the solvers and procedures, and their options."""
    if server:
        with Client(server) as client:
            catalogue = client.solvers()
    else:
        from simopt_server.api.host import Host

        with Host(None) as host:
            catalogue = host.client().solvers()
    if json:
        show_json(catalogue)
        return
    say("Solvers: [solver] name, with their options beside it", style="bold")
    for solver in catalogue["solvers"]:
        say(f"\n{solver['name']}: {_summary(solver)}")
        _show_options(solver["options"])
    say("\nProcedures: [selection] procedure\n", style="bold")
    show_table((procedure["name"], _summary(procedure)) for procedure in catalogue["procedures"])
    say("\nThe options of [selection]\n", style="bold")
    _show_options(catalogue["selection_options"])


def _summary(method: dict[str, Any]) -> str:
    return f"{method['summary']} ({'; '.join(method['traits'])})".removesuffix(" ()")


def _show_options(options: list[dict[str, Any]]) -> None:
    rows = []
    for option in options:
        default = "" if option["default"] is None else f" = {format_value(option['default'])}"
        rows.append((f"{option['name']}{default}", f"{option['description']} ({option['type']})"))
    if rows:
        show_table(rows)
