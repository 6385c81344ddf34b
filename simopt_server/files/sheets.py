"""Reads a CSV or xlsx file, however it was saved, into the grids that it may be meant as."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simopt_server.files.cells import Cell
from simopt_server.study.documents import unicode_encoding
from simopt_server.study.errors import InputError, quote, suggest

_CODE_PAGES = [
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 850, 932, 936)),
    "mac-roman",
]
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Reading:
    """A file, and what its user has said about it."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal", f"expected . or , but got {quote(self.decimal)}")
        if not self.content.strip():
            raise self.error("it is empty")

    @cached_property
    def content(self) -> bytes:
        try:
            return self.path.read_bytes()
        except OSError as error:
            raise self.error(f"cannot read it: {error.strerror}") from None

    def error(self, problem: str, row: int | None = None) -> InputError:
        return InputError(f"{self.path}, row {row}" if row else str(self.path), problem)

    def text(self, words: Collection[str], notes: list[str]) -> str:
        """A file that names no encoding gets the code page in which most of `words` appear."""
        encoding = self.encoding or unicode_encoding(self.content)
        try:
            return self.content.decode(encoding).removeprefix("\ufeff")
        except LookupError:
            raise InputError("--encoding", f"unknown name {quote(encoding)}") from None
        except UnicodeError:
            marked = encoding != "utf-8-sig" or self.content.startswith(codecs.BOM_UTF8)
            if self.encoding or marked:
                raise self.error(f"it is not valid {encoding}; give its --encoding") from None
        texts = {}
        for page in _CODE_PAGES:
            with suppress(UnicodeError):
                texts[page] = self.content.decode(page)
        telling = [folded(word) for word in words if not word.isascii()]

        def fit(page: str) -> int:
            return sum(map(folded(texts[page]).__contains__, telling))

        page = max(texts, key=fit)
        notes.append(f"the file is not UTF-8, and was read as {page}; --encoding names another")
        return texts[page]


@dataclass(frozen=True)
class Grid:
    rows: Iterator[list[Cell]]
    sheet: str | None = None
    delimiter: str | None = None


def folded(text: str) -> str:
    """What is left of a name once letter case, accents' encoding and spacing are set aside."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().replace("_", " ").split())


def grids(reading: Reading, words: Collection[str], notes: list[str]) -> list[Grid]:
    """One for each sheet of a workbook, or for each delimiter that a text may have."""
    if reading.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error("it is an old or encrypted workbook; save it as plain xlsx or CSV")
    if reading.content.startswith(b"PK\x03\x04"):
        return _sheets(reading)
    text = reading.text(words, notes).rstrip("\x1a")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.I)
    delimiters = declared[1] if declared else _DELIMITERS
    return [Grid(_records(reading, text, one), delimiter=one) for one in delimiters]


def _records(reading: Reading, text: str, delimiter: str) -> Iterator[list[Cell]]:
    number = 0
    try:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        for record in reader:
            number += 1
            # An unclosed quote swallows the rest of the file, with its last line end.
            if record and record[-1].count("\n") > 1 and text.endswith(record[-1][-200:]):
                raise csv.Error("a quotation mark is not closed")
            yield [*record]
    except csv.Error as error:
        raise reading.error(f"it is not valid CSV: {error}", max(number, 1)) from None


def _sheets(reading: Reading) -> list[Grid]:
    import openpyxl
    from openpyxl.utils.escape import unescape

    def cell(value: Any) -> Cell:
        if isinstance(value, str):
            return str(unescape(value))
        return value if value is None or isinstance(value, int | float) else f"the date {value}"

    found = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(reading.content), read_only=True, data_only=True
            )
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state too small a size.
                found[sheet.title] = [list(map(cell, row)) for row in sheet.values]
    except Exception as error:  # Its parsers raise many kinds, and all mean the same.
        raise reading.error(f"it is not an xlsx workbook that can be read: {error}") from None
    if reading.sheet is not None and reading.sheet not in found:
        raise reading.error(
            f"it has no sheet {quote(reading.sheet)}; {suggest(reading.sheet, found)}"
        )
    return [Grid(iter(rows), name) for name, rows in found.items() if reading.sheet in (None, name)]
