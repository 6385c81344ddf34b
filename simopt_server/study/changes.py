"""Which changes to a study let its session continue."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from simopt_server.study.compound import Array, Subset, Variable
from simopt_server.study.errors import InputError, quote
from simopt_server.study.study import Study
from simopt_server.study.variables import Choice, Numeric, identity


class StudyConflict(InputError):
    """A session of this name exists, and its study differs in a way that cannot be continued."""


@dataclass(frozen=True)
class Changes:
    descriptions: tuple[str, ...]
    widened: bool
    """There are configurations that were not there before."""
    narrowed: bool
    """Some that were there are no longer."""
    longer_search: bool
    """A stop rule other than the interval's width is looser."""


def compare(old: Study, new: Study) -> Changes:
    """Accepts looser stop rules, other bounds or limits, and more choices or candidates."""
    before, after = old.document(), new.document()
    if list(before["variables"]) != list(after["variables"]):
        raise _conflict(old, "variables", list(before["variables"]), list(after["variables"]))
    descriptions, widened, narrowed, longer_search = [], False, False, False
    for path, was, now in _differences(before, after, ()):
        if path[0] == "stop":
            allowed = _is_looser(old, path[1], was, now)
            longer_search |= not path[1].endswith("_width")
        elif path[0] == "variables":
            position = list(before["variables"]).index(path[1])
            pair = old.variables[position], new.variables[position]
            is_wider = _is_wider(*pair)
            allowed = path[2] != "when" and (is_wider or _has_same_grid(*pair))
            widened, narrowed = widened or is_wider, narrowed or not is_wider
        elif path[0] == "limits":
            allowed = True
            widened = widened or bool((new.goals.limits > old.goals.limits).any())
            narrowed = narrowed or not widened
        elif path[0] == "start":  # Those outside narrower bounds have to go.
            allowed = not all(map(new.allows, old.start)) and set(new.start) <= set(old.start)
        elif path[0] == "candidates":
            allowed = widened = bool(was and now) and set(map(repr, was)) <= set(map(repr, now))
        else:
            allowed = False
        if not allowed:
            raise _conflict(old, ".".join(path), was, now)
        descriptions.append(f"{'.'.join(path)} went from {_show(was)} to {_show(now)}")
    return Changes(tuple(descriptions), widened, narrowed, longer_search)


def _differences(
    was: Any, now: Any, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    if isinstance(was, dict) and isinstance(now, dict):
        for key in {**was, **now}:
            yield from _differences(was.get(key), now.get(key), (*path, key))
    elif repr(was) != repr(now):  # Unlike ==, this tells true from 1.
        yield path, was, now


def _is_looser(study: Study, rule: str, was: float | None, now: float | None) -> bool:
    if was is None or now is None:
        return now is None
    if rule == "target":
        return study.goals.sign * now < study.goals.sign * was
    return now < was if rule.endswith("_width") else now > was


def _is_wider(old: Variable, new: Variable) -> bool:
    if isinstance(old, Choice) and isinstance(new, Choice):
        before, after = [identity(v) for v in old.values], [identity(v) for v in new.values]
        return old.ordered == new.ordered and set(before) <= set(after)
    if isinstance(old, Array) and isinstance(new, Array):
        return old.size == new.size and _is_wider(old.element, new.element)
    if isinstance(old, Subset) and isinstance(new, Subset):
        is_same = identity(old.items.values) == identity(new.items.values)
        return is_same and new.least <= old.least and new.most >= old.most
    if isinstance(old, Numeric) and isinstance(new, Numeric):
        return _has_same_grid(old, new) and new.low <= old.low and new.high >= old.high
    return False


def _has_same_grid(old: Variable, new: Variable) -> bool:
    if isinstance(old, Array) and isinstance(new, Array):
        return old.size == new.size and _has_same_grid(old.element, new.element)
    if not (isinstance(old, Numeric) and isinstance(new, Numeric)):
        return False
    if (old.integer, old.step, old.log) != (new.integer, new.step, new.log):
        return False
    steps = (new.low - old.low) / (old.step or math.inf)
    return abs(steps - round(steps)) <= 1e-6


def _show(value: object) -> str:
    return "not set" if value is None else quote(value)


def _conflict(study: Study, path: str, was: object, now: object) -> StudyConflict:
    return StudyConflict(
        path,
        f"is {_show(was)} in the session {study.name!r}, but {_show(now)} in this study. A session "
        "continues only with a larger budget, other bounds on the same grid, or more choices; "
        "for any other change, give the study a new name, or use `simopt run --restart`",
    )
