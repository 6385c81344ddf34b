"""The status of each error of the domain."""

import grpc

from simopt_server.api.access import Unauthenticated
from simopt_server.sessions.errors import NotAllowed, NotFound, Unavailable
from simopt_server.study.changes import StudyConflict
from simopt_server.study.errors import InputError

_CODES: dict[type[Exception], grpc.StatusCode] = {
    StudyConflict: grpc.StatusCode.FAILED_PRECONDITION,
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    NotFound: grpc.StatusCode.NOT_FOUND,
    Unavailable: grpc.StatusCode.UNAVAILABLE,
    Unauthenticated: grpc.StatusCode.UNAUTHENTICATED,
    NotAllowed: grpc.StatusCode.PERMISSION_DENIED,
}

EXPECTED = tuple(_CODES)


def status_code(error: Exception) -> grpc.StatusCode:
    known = (code for kind, code in _CODES.items() if isinstance(error, kind))
    return next(known, grpc.StatusCode.INTERNAL)


def status_message(error: Exception) -> str:
    if isinstance(error, EXPECTED):
        return str(error)
    return f"the server failed with {type(error).__name__}, and its log has the details"
