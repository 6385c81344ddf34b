"""A database with the service on top of it, for use in this process or over the network."""

import os
from contextlib import ExitStack
from typing import Self

from simopt_client import Client, Session
from simopt_client.client import StudySource
from simopt_server.api.local import LocalTransport
from simopt_server.api.service import Service
from simopt_server.sessions.directory import Directory
from simopt_server.storage.database import Database
from simopt_server.storage.store import SqlStore

EMBEDDED = "embedded"
"""The name of workers that live and die with the process that owns the database."""


class Host:
    def __init__(self, db: str | os.PathLike[str] | None, read_only: bool = False) -> None:
        self._resources = ExitStack()
        self._database = self._resources.enter_context(Database(db, read_only))
        self._directory = Directory(SqlStore(self._database))
        self._resources.callback(self._directory.close)
        self._service = Service(self._directory)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def client(self) -> Client:
        return Client(LocalTransport(self._service), worker=EMBEDDED)

    def listen(self, host: str, port: int) -> str:
        """Serves gRPC until the host is closed. Returns the address."""
        from simopt_server.api.grpc_server import GrpcServer

        server = GrpcServer(self._service, host, port)
        self._resources.callback(server.stop)
        self._resources.callback(self._directory.close)
        self._database.announce(server.address.replace("0.0.0.0:", "127.0.0.1:"))
        return server.address

    def take_up(self, client: Client, study: StudySource) -> Session:
        """Opens a session for embedded workers, and frees the jobs that earlier ones died with."""
        session = client.open(study)
        self._directory.get(session.name).release_worker(EMBEDDED)
        if session.status().state == "paused":
            session.resume()
        return session
