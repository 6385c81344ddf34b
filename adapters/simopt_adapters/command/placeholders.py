"""`{name}` in arguments and input files. `{{name}}` stands for the braces themselves."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from simopt_adapters.errors import SimulatorError, advice


def check(text: str, names: Collection[str], where: str) -> None:
    """Braces around anything but a name, as in JSON, are no placeholder and are left alone."""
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
        value = values[unicodedata.normalize("NFC", found["name"])]
        return str(value).lower() if isinstance(value, bool) else str(value)

    return _pattern(values).sub(replacement, text)


def _pattern(names: Collection[str]) -> re.Pattern[str]:
    forms = {unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")}
    name = "|".join([*map(re.escape, sorted(forms)), r"[^\W\d]\w*"])
    return re.compile(rf"\{{(?P<escaped>\{{(?:{name})\}})\}}|\{{(?P<name>{name})\}}")
