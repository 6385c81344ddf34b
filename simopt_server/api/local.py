"""Lets a client call the service in its own process, with no network between them."""

import time
from collections.abc import Iterator
from typing import Any

from simopt_client.errors import error_for
from simopt_client.transport import Transport
from simopt_server.api.service import Service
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
                return getattr(self._service, method)(request, lambda: True)
            except EXPECTED as error:
                if not (isinstance(error, Unavailable) and pauses) or self._service.leaving:
                    raise error_for(status_code(error).name, str(error)) from None
            time.sleep(pauses.pop(0))

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        try:
            yield from self.call(method, request)
        except EXPECTED as error:
            raise error_for(status_code(error).name, str(error)) from None

    def close(self) -> None:
        pass
