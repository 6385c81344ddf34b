"""Lets a client call the service in its own process, with no network between them."""

import time
from collections.abc import Generator, Iterator
from concurrent.futures import wait
from typing import Any

from simopt_client.errors import error_for
from simopt_client.transport import Transport
from simopt_server.api.service import Pause, Service
from simopt_server.api.statuses import EXPECTED, status_code
from simopt_server.sessions.errors import Unavailable

_PAUSES = (0.0, 0.1, 1.0, 2.0, 4.0, 8.0, 15.0)
"""Long enough for a database to restart."""


class LocalTransport(Transport):
    def __init__(self, service: Service) -> None:
        self._service = service

    def call(self, method: str, request: Any, retry: bool = True) -> Any:
        pauses = list(_PAUSES) if retry else []
        while True:
            try:
                answer = getattr(self._service, method)(request, lambda: True)
                return next(_responses(answer)) if isinstance(answer, Generator) else answer
            except EXPECTED as error:
                if not (isinstance(error, Unavailable) and pauses) or self._service.leaving:
                    raise error_for(status_code(error).name, str(error)) from None
            time.sleep(pauses.pop(0))

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        try:
            yield from _responses(getattr(self._service, method)(request, lambda: True))
        except EXPECTED as error:
            raise error_for(status_code(error).name, str(error)) from None

    def close(self) -> None:
        pass


def _responses(steps: Iterator[Any]) -> Iterator[Any]:
    for step in steps:
        if not isinstance(step, Pause):
            yield step
            continue
        end = time.monotonic() + step.seconds
        while not step.ticket.done() and (left := end - time.monotonic()) > 0:
            wait([step.ticket], min(left, 0.5))  # On Windows, Ctrl-C ends no wait.
