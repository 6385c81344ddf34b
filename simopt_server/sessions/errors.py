"""Why a well-formed request cannot be served."""


class NotFound(LookupError):
    """There is no such session."""


class Unavailable(RuntimeError):
    """Nothing was acknowledged, and the same request may succeed later."""


class Replaced(Unavailable):
    """The session in memory is not the stored one any more, and has to be looked up again."""


class NotAllowed(PermissionError):
    """The caller, or this process, may only read."""
