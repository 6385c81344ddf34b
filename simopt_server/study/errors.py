"""The error for anything that a user wrote wrongly."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A study or request is wrong. `field` is the path of the part at fault."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}" if field else problem)
        self.field = field
        self.problem = problem


class Outside(InputError):
    """A configuration is well formed, but the study does not allow it."""


def quote(value: object) -> str:
    """A value as it appears in a message, cut short when it is long."""
    text = repr(value)
    return text if len(text) <= 120 else text[:117] + "..."


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    listed = ", ".join(repr(option) for option in list(by_folded.values())[:20])
    return f"known: {listed or 'none'}"
