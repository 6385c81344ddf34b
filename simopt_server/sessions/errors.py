"""Why a well-formed request cannot be served."""


class NotFound(LookupError):
    """There is no such session."""


class Unavailable(RuntimeError):
    """Nothing was acknowledged, and the same request may succeed later."""
