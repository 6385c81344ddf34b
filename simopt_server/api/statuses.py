"""The gRPC status of each error of the domain."""

import grpc

from simopt_server.sessions.errors import NotFound, Unavailable
from simopt_server.study.changes import StudyConflict
from simopt_server.study.errors import InputError

_CODES: dict[type[Exception], grpc.StatusCode] = {
    StudyConflict: grpc.StatusCode.FAILED_PRECONDITION,
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    NotFound: grpc.StatusCode.NOT_FOUND,
    Unavailable: grpc.StatusCode.UNAVAILABLE,
}

EXPECTED = tuple(_CODES)


def status_code(error: Exception) -> grpc.StatusCode:
    known = (code for kind, code in _CODES.items() if isinstance(error, kind))
    return next(known, grpc.StatusCode.INTERNAL)
