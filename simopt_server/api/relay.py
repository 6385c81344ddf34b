"""A service that only reads its database, and has another steer the sessions."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from simopt_client import Client, InvalidRequest, SimoptError
from simopt_server.api.service import IsWanted, Service
from simopt_server.sessions.errors import NotAllowed
from simopt_server.storage.errors import DatabaseError
from simopt_server.study.errors import InputError

Connect = Callable[[], AbstractContextManager[Client]]

_STEERING = ("PauseSession", "ResumeSession", "StopSession", "UpdateSession", "Confirm")


def relay(service: Service, connect: Connect) -> None:
    """Each such request connects anew, so the database stays free for a run in between."""

    def forward(method: str, request: Any, _: IsWanted) -> Any:
        try:
            with connect() as client:
                return client.call(method, request)
        except InvalidRequest as error:
            field, _separator, problem = str(error).partition(": ")
            raise InputError(field, problem) from None
        except (SimoptError, DatabaseError) as error:
            raise NotAllowed(str(error)) from None

    for method in _STEERING:
        setattr(service, method, partial(forward, method))
