"""The connection to a server."""

import json
import os
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from simopt_client.catalogue import read_catalogue
from simopt_client.errors import InvalidRequest
from simopt_client.records import Summary
from simopt_client.session import Session
from simopt_client.transport import GrpcTransport, Transport
from simopt_client.v1 import service_pb2 as pb

StudySource = Mapping[str, Any] | str | os.PathLike[str]
"""A study as a dict, or the path of its TOML or JSON file."""


class Client:
    def __init__(
        self,
        address: str | Sequence[str] | Transport = "127.0.0.1:50051",
        *,
        worker: str | None = None,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        connect_seconds: float = 5.0,
        retry_seconds: float = 600.0,
    ) -> None:
        """An address is `HOST:PORT` or `tls://HOST:PORT`; replicas go in a list, or between commas.

        `token` and `ca_file` come from SIMOPT_TOKEN and SIMOPT_CA_FILE unless they are given.
        A request waits `connect_seconds` for a server that has never answered, and
        `retry_seconds` for one that has gone away. `worker` is kept with each observation.
        """
        self._worker = worker or f"{socket.gethostname()}/{os.getpid()}"
        if isinstance(address, Sequence):
            addresses = address.split(",") if isinstance(address, str) else address
            address = GrpcTransport(
                [one.strip() for one in addresses],
                os.environ.get("SIMOPT_TOKEN") if token is None else token,
                ca_file or os.environ.get("SIMOPT_CA_FILE"),
                connect_seconds,
                retry_seconds,
            )
        self._transport = address

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def open(self, study: StudySource) -> Session:
        """Creates the study's session, or resumes the one of its name.

        The study may have looser stop rules, wider bounds or more choices than the session had.
        """
        response = self._transport.call(
            "OpenSession", pb.OpenSessionRequest(study_file=study_file(study))
        )
        return Session(self._transport, response.session, self._worker, response.created)

    def update(self, study: StudySource) -> Session:
        """As `open`, for a session that exists. Its earlier stop rules will still open it."""
        request = pb.UpdateSessionRequest(study_file=study_file(study))
        return Session(
            self._transport, self._transport.call("UpdateSession", request).session, self._worker
        )

    def session(self, name: str) -> Session:
        request = pb.GetSessionRequest(session=name, include_study=True)
        return Session(
            self._transport, self._transport.call("GetSession", request).session, self._worker
        )

    def sessions(self) -> list[Summary]:
        request, summaries = pb.ListSessionsRequest(), []
        while True:
            page = self._transport.call("ListSessions", request)
            summaries += [Summary.read(session) for session in page.sessions]
            if not page.next_page_token:
                return summaries
            request.page_token = page.next_page_token

    def delete(self, name: str) -> None:
        self._transport.call("DeleteSession", pb.DeleteSessionRequest(session=name))

    def call(self, method: str, request: Any) -> Any:
        """Any request of the protocol that does not stream, as a message of `simopt_client.v1`."""
        return self._transport.call(method, request)

    def solvers(self) -> dict[str, Any]:
        """The server's solvers and procedures with their options, as plain data."""
        return read_catalogue(self._transport.call("ListSolvers", pb.ListSolversRequest()))


def study_file(study: StudySource) -> pb.StudyFile:
    """The server does all reading and checking, so every client gets the same messages."""
    if isinstance(study, str | os.PathLike):
        try:
            return pb.StudyFile(content=Path(study).read_bytes(), name=os.fspath(study))
        except OSError as error:
            raise InvalidRequest(f"cannot read the study file {study}: {error.strerror}") from None
    if not isinstance(study, Mapping):
        raise InvalidRequest(f"a study is a dict or the path of a file, got {study!r:.120}")
    try:
        content = json.dumps({k: v for k, v in study.items() if k != "simulator"}, default=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidRequest(f"study: {error}") from None
    return pb.StudyFile(content=content.encode(), name="study")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range | Mapping):
        return list(value) if isinstance(value, range) else dict(value)
    raise TypeError(f"it can hold numbers, text, lists and dicts, but not {value!r:.120}")
