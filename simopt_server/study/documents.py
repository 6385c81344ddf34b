"""Decodes the bytes of a study file, as editors on any system save them."""

import json
import tomllib
from typing import Any

from simopt_adapters.text.decoding import unicode_encoding
from simopt_server.study.errors import InputError

LARGEST_FILE = 32 * 2**20


def parse_document(content: bytes, source: str) -> dict[str, Any]:
    """JSON by its name or its first brace, and TOML otherwise. `source` names it in messages."""
    if len(content) > LARGEST_FILE:
        raise InputError(source, f"has {len(content):,} bytes; the limit is {LARGEST_FILE:,}")
    text = _decode(content, source).replace("\r\n", "\n").replace("\r", "\n")
    is_json = text.lstrip().startswith("{") or source.lower().endswith(".json")
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = ""
        if any(character in text for character in "“”„‘’\u00a0"):
            advice = "; the file has typographic quotes or no-break spaces, which may be the cause"
        problem = f"not valid {'JSON' if is_json else 'TOML'}: {error}{advice}"
        raise InputError(source, problem) from None
    if not isinstance(document, dict):
        raise InputError(source, "a study in JSON is one object, in braces")
    return document


def _decode(content: bytes, source: str) -> str:
    encoding = unicode_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        # Guessing a code page could silently change a name or a choice.
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            source,
            f"line {line} has the byte {error.object[error.start]:#04x}, which is not valid "
            f"{encoding.removesuffix('-sig').upper()}; save the file as UTF-8",
        ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice")
        table[key] = value
    return table
