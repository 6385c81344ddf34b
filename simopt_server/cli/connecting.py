"""How a command reaches its sessions: through a server, or through a database file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from simopt_client import Client, SimoptError

if TYPE_CHECKING:
    from simopt_server.api.host import Host

DEFAULT_DB = "simopt.db"

Server = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The server to use.")]
Db = Annotated[
    str | None,
    typer.Option(metavar="PATH", help=f"The database file to use. [default: {DEFAULT_DB}]"),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def check_one_place(server: str | None, db: str | None) -> None:
    if server and db:
        raise SimoptError("give --server or --db, not both")


@contextmanager
def hosting(db: str | None) -> Iterator["Host"]:
    # Imported here, since a command that only calls a server needs none of the numerics.
    from simopt_server.api.grpc_server import CannotListen
    from simopt_server.api.host import Host
    from simopt_server.storage.database import DatabaseError

    try:
        with Host(db) as host:
            yield host
    except (DatabaseError, CannotListen) as error:
        raise SimoptError(str(error)) from None


@contextmanager
def connect(server: str | None, db: str | None, writes: bool = False) -> Iterator[Client]:
    """If a server owns the file, the command goes to that server."""
    check_one_place(server, db)
    with ExitStack() as stack:
        yield stack.enter_context(
            Client(server) if server else _open(stack, db or DEFAULT_DB, writes)
        )


def _open(stack: ExitStack, db: str, writes: bool) -> Client:
    from simopt_server.api.host import Host
    from simopt_server.storage.database import DatabaseError, DatabaseInUse, database_path

    try:
        if not database_path(db).exists():
            raise SimoptError(f"there is no database {db}; name yours with --db, or use --server")
        try:
            return stack.enter_context(Host(db)).client()
        except DatabaseInUse as in_use:
            if in_use.address:
                return Client(in_use.address)
            if writes:
                raise
            return stack.enter_context(Host(db, read_only=True)).client()
    except DatabaseError as error:
        raise SimoptError(str(error)) from None
