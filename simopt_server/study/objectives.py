"""Reads the objectives of a study, with their limits, and what several of them rule out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simopt_server.study.errors import InputError, quote, suggest
from simopt_server.study.settings import Replication, Selection, Stop
from simopt_server.study.tables import as_list, as_number, as_table, as_text

MOST_OBJECTIVES = 4
SENSES = ("minimize", "maximize")


class Written(NamedTuple):
    sense: str
    text: str
    path: str
    limit: float | None = None


def read_objectives(table: Mapping[str, Any]) -> list[Written]:
    """Those to minimize come first."""
    found: list[Written] = []
    for sense in filter(table.__contains__, SENSES):
        if isinstance(table[sense], list | tuple):
            paths = [f"{sense}[{position}]" for position in range(len(table[sense]))]
            found += [
                Written(sense, as_text(text, path), path)
                for text, path in zip(table[sense], paths, strict=True)
            ]
        else:
            found.append(Written(sense, as_text(table[sense], sense), sense))
    if not found:
        raise InputError("minimize", "missing; give the objective as `minimize` or `maximize`")
    if len(found) > MOST_OBJECTIVES:
        problem = f"there are {len(found)} objectives, and the limit is {MOST_OBJECTIVES}"
        raise InputError(found[-1].sense, f"{problem}; turn some into `requirements`")
    keys = [_key(one.text) for one in found]
    for position, one in enumerate(found):
        if keys[position] in keys[:position]:
            raise InputError(one.path, f"{quote(one.text)} is an objective already")
    return _with_limits(found, table["limits"]) if "limits" in table else found


def check_front_settings(
    count: int, selection: Selection, replication: Replication, stop: Stop
) -> None:
    """Refuses the settings that have no meaning for so many objectives."""
    if count == 1:
        if selection.front is not None:
            raise InputError("selection.front", "is for a study with several objectives")
        return
    refused = {
        "stop.target": (stop.target is not None, "use `limits`"),
        "stop.interval_width": (stop.interval_width, "use `selection.confirmation`"),
        "stop.relative_width": (stop.relative_width, "use `selection.confirmation`"),
        "stop.no_improvement": (stop.no_improvement, "use `stop.replications`"),
        "selection.indifference": (selection.indifference, "a front has no guarantee"),
        "selection.best": (selection.best > 1, "use `selection.front`"),
        "selection.procedure": (
            selection.procedure not in (None, "ocba", "equal"),
            "use `ocba` or `equal`",
        ),
        "replication.rule": (replication.rule != "fixed", "use `fixed`"),
    }
    for path, (is_given, advice) in refused.items():
        if is_given:
            raise InputError(
                path, f"this is for one objective, and the study has {count}; {advice}"
            )


def _with_limits(found: list[Written], limits: object) -> list[Written]:
    if len(found) == 1:
        raise InputError("limits", "they are for several objectives; use `requirements`")
    if not isinstance(limits, Mapping):
        values = as_list(limits, "limits")
        if len(values) != len(found) or any(isinstance(value, str) for value in values):
            example = f"limits = {{ {found[-1].text!r} = 10 }}"
            raise InputError("limits", f"give each objective a number, or write {example}")
        limits = {one.text: value for one, value in zip(found, values, strict=True)}
    by_key = {_key(one.text): one for one in found}
    for text, value in as_table(limits, "limits").items():
        if _key(text) not in by_key:
            advice = suggest(text, [one.text for one in found])
            raise InputError(f"limits.{text}", f"{quote(text)} is not an objective; {advice}")
        by_key[_key(text)] = by_key[_key(text)]._replace(limit=as_number(value, f"limits.{text}"))
    return [*by_key.values()]


def _key(text: str) -> str:
    """Spaces mean nothing, except inside quotes."""
    return text.strip() if any(mark in text for mark in "`'\"") else "".join(text.split())
