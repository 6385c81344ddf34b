"""`simopt run` and `simopt work`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from simopt_adapters.simulators import Simulator, read_simulator
from simopt_adapters.worker import Crew
from simopt_client import Client, InvalidRequest, Session
from simopt_client.client import study_file
from simopt_server.cli.connecting import DEFAULT_DB, Db, Json, Server, check_one_place, hosting
from simopt_server.cli.progress import Progress
from simopt_server.cli.result_view import show_result
from simopt_server.cli.terminal import say
from simopt_server.study.documents import parse_document
from simopt_server.study.errors import InputError

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, TOML or JSON.")]
Workers = Annotated[int, typer.Option(min=1, max=1000, help="Replications to run at once.")]
Retry = Annotated[float, typer.Option(min=0, help="How long to wait for a server that went away.")]

_INTERRUPTED = 130


def run(
    study: StudyPath,
    workers: Workers = 1,
    db: Db = None,
    server: Server = None,
    retry_seconds: Retry = 3600,
    json: Json = False,
) -> None:
    """Optimize a study with local workers. Run it again, and it continues."""
    from simopt_server.embedded import check_study, final_result, undoing_on_refusal

    check_one_place(server, db)
    with _interruptible(), ExitStack() as stack:
        if not server:  # A server may have solvers that this machine lacks.
            check_study(study)
        crew = stack.enter_context(Crew.for_simulator(read_simulator_of(study), workers))
        if server:
            client = stack.enter_context(Client(server, retry_seconds=retry_seconds))
            session = client.open(study)
        else:
            client, session = _host(stack, study, db)
        with undoing_on_refusal(client, session), Progress(session) as progress:
            crew.serve(session, progress.update)
        show_result(final_result(session), json)


def work(
    study: StudyPath,
    server: Annotated[str, typer.Option(metavar="HOST:PORT", help="The server of the session.")],
    workers: Workers = 1,
    retry_seconds: Retry = 3600,
    json: Json = False,
) -> None:
    """Run replications for a session on a server, which is created if it is not there."""
    run(study, workers, None, server, retry_seconds, json)


def read_simulator_of(study: Path) -> Simulator:
    file = study_file(study)
    try:
        document = parse_document(file.content, file.name)
    except InputError as error:
        raise InvalidRequest(str(error)) from None
    return read_simulator(document, study.parent)


def _host(stack: ExitStack, study: Path, db: str | None) -> tuple[Client, Session]:
    """The workers use gRPC like any others, and so can commands from another terminal."""
    from simopt_server.api.host import EMBEDDED

    host = stack.enter_context(hosting(db or DEFAULT_DB))
    client = Client(host.listen("127.0.0.1", 0), worker=EMBEDDED, retry_seconds=30)
    return client, host.take_up(stack.enter_context(client), study)


@contextmanager
def _interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(
            "Stopped. Every finished replication is stored; the same command continues.",
            stderr=True,
        )
        raise typer.Exit(_INTERRUPTED) from None
