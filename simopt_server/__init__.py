"""Finds the best configuration of a slow, noisy simulator, and says how sure that answer is."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simopt_server.embedded import optimize

__all__ = ["optimize"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a command that only calls a server starts quickly."""
    if name == "optimize":
        from simopt_server.embedded import optimize

        return optimize
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
