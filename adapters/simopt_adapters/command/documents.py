"""Finds the outputs in JSON and XML."""

import ast
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from simopt_adapters.command.found import Found
from simopt_adapters.errors import ReplicationFailed
from simopt_adapters.text.numbers import Cell, is_number

_TEXT_OR_WORD = re.compile(r'"(?:[^"\\\n]|\\.)*"|[^\s,:\[\]{}"]+')


def read_json(text: str) -> Found | None:
    """The last object that begins a line, so that log lines around it do no harm."""
    starts = [found.end() for found in re.finditer(r"^(?=\{)|\A\s+(?=\{)", text, re.M)]
    for start in reversed(starts):
        document, rest = _object_at(text[start:])
        if document is None and re.match(r"""\{\s*["']""", text[start : start + 100]):
            # An earlier object would be a report of progress, and not the result.
            raise ReplicationFailed(f"its last object is not valid JSON: {text[start:][:200]!r}")
        if document is not None and not rest.lstrip().startswith((",", "]", "}")):
            values: dict[str, list[Cell]] = {}
            lists: dict[str, list[Cell]] = {}
            for path, value in _leaves(document, ()):
                values[".".join(map(str, path))] = [value]
                names = [key for key in path if isinstance(key, str)]
                lists.setdefault(".".join(names), []).append(value)
            return _Document(values, lists)
    return None


class _Document(Found):
    """A path without its indices stands for all elements of a list."""

    def caveat(self, key: str) -> str | None:
        if key in self.columns or len(self.on_request[key]) == 1:
            return None
        return (
            f"{key!r} is a list, and only its last element counts. In `simulator.fields`, write "
            f'"mean({key})" for all, or "last({key})" if the last is what you mean.'
        )


def _object_at(text: str) -> tuple[Any, str]:
    """With the text after it. C's spellings of NaN and Python's quotes are taken too."""

    def spelt(found: re.Match[str]) -> str:
        return f'"{found[0]}"' if is_number(found[0]) else found[0]

    with suppress(ValueError, RecursionError):
        document, end = json.JSONDecoder().raw_decode(text)
        return document, text[end:]
    with suppress(ValueError, RecursionError):
        mended = _TEXT_OR_WORD.sub(spelt, text)
        document, end = json.JSONDecoder().raw_decode(mended)
        return document, mended[end:]
    line, _, rest = text.partition("\n")
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        document = ast.literal_eval(re.sub(r"\b(?:np|numpy)\.\w+\(", "(", line))
        return (document if isinstance(document, dict) else None), rest
    return None, text


def _leaves(
    value: Any, path: tuple[str | int, ...]
) -> Iterator[tuple[tuple[str | int, ...], Cell]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves(item, (*path, index))
    elif value is None or isinstance(value, str | int | float):
        yield path, value


def read_xml(content: bytes, paths: Iterable[str]) -> Found:
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise ReplicationFailed(f"its output is not XML: {error}") from None
    columns = {}
    for path in paths:
        elements, attribute = split_xml_path(path)
        cells = [one.get(attribute) if attribute else one.text for one in root.findall(elements)]
        if cells and cells[-1] is not None:
            columns[path] = cells
    return Found(columns)


def split_xml_path(path: str) -> tuple[str, str]:
    """The path of the element, and the attribute if one is named at its end."""
    found = re.fullmatch(r"(?:(.*)/)?@([^/\]]+)", path)
    return (found[1] or ".", found[2]) if found else (path, "")
