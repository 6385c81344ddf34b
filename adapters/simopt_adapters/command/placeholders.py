"""`{name}` in arguments and input files. `{{name}}` stands for the braces themselves."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from simopt_adapters.errors import SimulatorError, advice

_MOST_ELEMENTS = 1000


def check(text: str, names: Collection[str], where: str) -> None:
    """Braces around anything but a name, as in JSON, are no placeholder and are left alone."""
    for owner, index in re.findall(r"(?<!\{)\{([^{}\[]+)(\[-?\d+\])\}", text):
        if f"{owner}[0]" in names and owner + index not in names:
            raise SimulatorError(f"{where}: {owner!r} has no element {index}; they count from 0")
    for found in _pattern(names).finditer(unicodedata.normalize("NFC", text)):
        if found["name"] and found["name"] not in names:
            raise SimulatorError(
                f"{where}: {found[0]} is not a variable; {advice(found['name'], names)} "
                f"(Write {{{found[0]}}} for the braces themselves.)"
            )


def names_in(text: str, names: Collection[str]) -> set[str]:
    found = _pattern(names).finditer(unicodedata.normalize("NFC", text))
    return {one["name"] for one in found if one["name"]}


def fill(text: str, values: Mapping[str, Any]) -> str:
    """In one pass, so that a value that looks like a placeholder stays as it is."""

    def replacement(found: re.Match[str]) -> str:
        if found["escaped"]:
            return found["escaped"]
        return _text(values[unicodedata.normalize("NFC", found["name"])])

    return _pattern(values).sub(replacement, text)


def element_names(name: str, declaration: Any) -> list[str]:
    """`staff[0]` and so on, for a variable that is a list."""
    table = declaration if isinstance(declaration, Mapping) else {}
    lists = [table.get("value")]
    if isinstance(values := table.get("values"), list):
        lists += values if table.get("type") == "choice" else [values]
    size = table.get("size", max((len(one) for one in lists if isinstance(one, list)), default=0))
    return [f"{name}[{i}]" for i in range(min(size, _MOST_ELEMENTS) if type(size) is int else 0)]


def with_elements(params: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """A value for each name. That of an absent variable or element is empty."""
    lists = ((name, value) for name, value in params.items() if isinstance(value, list))
    elements = {f"{name}[{i}]": item for name, value in lists for i, item in enumerate(value)}
    return {name: params.get(name, elements.get(name, "")) for name in names}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _pattern(names: Collection[str]) -> re.Pattern[str]:
    forms = {unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")}
    name = "|".join([*map(re.escape, sorted(forms)), r"[^\W\d]\w*"])
    return re.compile(rf"\{{(?P<escaped>\{{(?:{name})\}})\}}|\{{(?P<name>{name})\}}")
