"""The errors of the client. Each message says what is wrong and where."""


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


def error_for(code: str, message: str) -> SimoptError:
    """`code` is the name of a gRPC status."""
    kinds: dict[str, type[SimoptError]] = {
        "INVALID_ARGUMENT": InvalidRequest,
        "FAILED_PRECONDITION": StudyConflict,
        "NOT_FOUND": NotFound,
        "UNAVAILABLE": Unavailable,
        "UNAUTHENTICATED": AccessDenied,
        "PERMISSION_DENIED": AccessDenied,
        "RESOURCE_EXHAUSTED": InvalidRequest,
        "UNIMPLEMENTED": Unimplemented,
    }
    return kinds.get(code, SimoptError)(message)
