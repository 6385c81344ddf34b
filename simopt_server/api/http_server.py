"""Serves the HTTP routes on this process's event loop."""

import asyncio
import socket
from collections.abc import Mapping
from concurrent.futures import wait

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from simopt_adapters import system
from simopt_server.api import loop
from simopt_server.api.access import Tls, is_loopback
from simopt_server.api.gate import Gate
from simopt_server.api.http_routes import Page, Routes
from simopt_server.api.ports import joined, listening_socket


class _Connection(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """One more than the loop can watch would end the loop."""
        super().connection_made(transport)
        if len(self.connections) > system.most_selectable():
            transport.abort()


class HttpServer:
    def __init__(
        self, gate: Gate, host: str, port: int, tls: Tls | None, pages: Mapping[str, Page]
    ) -> None:
        """It accepts connections at once. With port 0, the system chooses one."""
        listener = listening_socket(host, port)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http{'s' * bool(tls)}://{joined(host, listener.getsockname()[1])}"
        routes = Routes(gate, pages, is_loopback(host) and not gate.access.tokens)
        settings = uvicorn.Config(
            routes.application,
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            http=_Connection,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
        self._server = uvicorn.Server(settings)
        self._serving = loop.start(self._server.serve([listener]))

    def stop(self, grace_seconds: float) -> None:
        self._server.should_exit = True
        wait([self._serving], grace_seconds)
        self._server.force_exit = True
