"""Reads a replication's outputs from what a program wrote."""

import codecs
import csv
import io
import json
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from simopt_adapters.errors import ReplicationFailed

Fields = Mapping[str, str]
"""Where each output is. Without any, every number is taken under the name that it has there."""

_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I)


def read_outputs(content: bytes, kind: str, fields: Fields) -> dict[str, float] | float:
    if kind == "xml":
        return _xml(content, fields)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if kind == "regex":
        return {name: _last_match(pattern, text, name) for name, pattern in fields.items()}
    found = _READERS[kind](text)
    if isinstance(found, float):
        return found
    if not fields:
        numbers = {name: _number(value) for name, value in found.items()}
        if outputs := {name: value for name, value in numbers.items() if value is not None}:
            # A column that only looks like a number fails the replication if the study uses it.
            unclear = [n for n, v in found.items() if kind == "csv" and re.match(r"\W*\d", v)]
            return dict.fromkeys(unclear, math.nan) | outputs
        raise ReplicationFailed(f"found no number in its {kind} output {text[-200:]!r}")
    for name, key in fields.items():
        if key not in found:
            raise ReplicationFailed(f"no {key!r} for {name!r}; there are {list(found)!r:.200}")
    return {name: _required(found[key], name) for name, key in fields.items()}


def _json(text: str) -> dict[str, Any] | float:
    """The last object that begins a line, so that log lines around it do no harm."""
    for start in reversed(
        [found.end() for found in re.finditer(r"^(?=\{)|\A\s+(?=\{)", text, re.M)]
    ):
        with suppress(ValueError, RecursionError):
            document, end = json.JSONDecoder().raw_decode(text, start)
            if not text[end:].lstrip().startswith((",", "]", "}")):
                return _flat(document, "")
    bare = _number(text.strip().rpartition("\n")[2])
    if bare is None:
        raise ReplicationFailed(
            f"its output is not JSON: {text[-200:]!r}; for another kind, set `simulator.format`"
        )
    return bare


def _flat(value: Any, path: str) -> dict[str, Any]:
    if not isinstance(value, dict | list):
        return {path[1:]: math.nan if value is None else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in _flat(item, f"{path}.{key}").items()}


def _csv(text: str) -> dict[str, Any]:
    """The last row, under the first row that is as wide. A title above that is passed over."""
    last = text.strip().rpartition("\n")[2]
    delimiter = next((mark for mark in "\t;," if mark in last), ",")
    rows = [
        row for row in csv.reader(io.StringIO(text), delimiter=delimiter) if "".join(row).strip()
    ]
    headers = [
        row
        for row in rows[:-1]
        if len(row) == len(rows[-1]) and (len(row) == 1 or sum(map(bool, row)) > 1)
    ]
    headers.sort(key=lambda row: not all(row[1:]))  # One with gaps is a heading above the real one.
    if not headers:
        raise ReplicationFailed(f"its CSV needs a header as wide as its last row: {text[-200:]!r}")
    values = rows[-1]
    if delimiter != "," and not any(re.search(r"\d\.\d", value) for value in values):
        values = [value.replace(",", ".") for value in values]
    return dict(zip(map(str.strip, headers[0]), values, strict=True))


def _key_value(text: str) -> dict[str, Any]:
    """A unit may follow the number."""
    return dict(re.findall(r"^[ \t]*([^=:\n]+?)[ \t]*[=:][ \t]*(\S+)(?![ \t]\d)(?!\S)", text, re.M))


def _xml(content: bytes, fields: Fields) -> dict[str, float]:
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise ReplicationFailed(f"its output is not XML: {error}") from None
    outputs = {}
    for name, path in fields.items():
        elements, attribute = split_xml_path(path)
        found = root.findall(elements)
        value = None if not found else found[-1].get(attribute) if attribute else found[-1].text
        if value is None:
            raise ReplicationFailed(f"no {path!r} for {name!r} below the root <{root.tag}>")
        outputs[name] = _required(value, name)
    return outputs


def split_xml_path(path: str) -> tuple[str, str]:
    """The path of the element, and the attribute if one is named at its end."""
    found = re.fullmatch(r"(?:(.*)/)?@([^/\]]+)", path)
    return (found[1] or ".", found[2]) if found else (path, "")


def _last_match(pattern: str, text: str, name: str) -> float:
    matches = re.findall(pattern, text, re.M)
    if not matches:
        raise ReplicationFailed(f"{pattern!r} for {name!r} matches nothing in {text[-200:]!r}")
    return _required(matches[-1], name)


def _number(value: Any) -> float | None:
    if not isinstance(value, str):
        return float(value)
    if not _NUMBER.fullmatch(value.strip()):
        return None
    return float(value.lower().replace("d", "e"))  # Fortran writes 1.5D+02.


def _required(value: Any, name: str) -> float:
    number = _number(value)
    if number is None:
        raise ReplicationFailed(f"the output {name!r} is {value!r:.120}, which is not a number")
    return number


_READERS: dict[str, Callable[[str], dict[str, Any] | float]] = {
    "json": _json,
    "csv": _csv,
    "key-value": _key_value,
}
FORMATS = (*_READERS, "xml", "regex")
