"""The errors of the client. Each message says what is wrong and where."""

import grpc


class SimoptError(Exception):
    """The base of them all."""


class InvalidRequest(SimoptError, ValueError):
    """The study or request is wrong. Nothing was stored."""


class StudyConflict(InvalidRequest):
    """The session of this name cannot continue with this study."""


class NotFound(SimoptError, LookupError):
    """There is no such session."""


class AccessDenied(SimoptError, PermissionError):
    """The token is missing, unknown or read-only."""


class Unavailable(SimoptError, ConnectionError):
    """The server could not be reached, or could not store, within the time allowed."""


class Unimplemented(SimoptError):
    """The server is of an earlier release, which lacks the request."""


def error_for(code: grpc.StatusCode, message: str) -> SimoptError:
    kinds: dict[grpc.StatusCode, type[SimoptError]] = {
        grpc.StatusCode.INVALID_ARGUMENT: InvalidRequest,
        grpc.StatusCode.FAILED_PRECONDITION: StudyConflict,
        grpc.StatusCode.NOT_FOUND: NotFound,
        grpc.StatusCode.UNAVAILABLE: Unavailable,
        grpc.StatusCode.UNAUTHENTICATED: AccessDenied,
        grpc.StatusCode.PERMISSION_DENIED: AccessDenied,
        grpc.StatusCode.RESOURCE_EXHAUSTED: InvalidRequest,
        grpc.StatusCode.UNIMPLEMENTED: Unimplemented,
    }
    return kinds.get(code, SimoptError)(message)
