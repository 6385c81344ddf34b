"""Writes rows as CSV or xlsx, so that text stays text and numbers keep every digit."""

import csv
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simopt_adapters.system import drafting
from simopt_adapters.text.numbers import Cell
from simopt_client import SimoptError
from simopt_server.files.cells import guarded

Rows = Iterable[Sequence[Cell | list[Any]]]

_MOST_ROWS = 2**20
_UNFIT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft, which takes the file's place once it is whole."""
    try:
        with drafting(path) as draft:
            yield draft
    except OSError as error:
        if isinstance(error, SimoptError):
            raise
        is_held = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = "; close it if another program has it open" * is_held
        raise SimoptError(f"cannot write {path}: {error.strerror}{advice}") from None


def write_csv(path: Path, rows: Rows, decimal: str = ".") -> None:
    """With a byte-order mark, without which Excel takes the file for a code page."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";" if decimal == "," else ",")
        writer.writerows((_csv_cell(_as_cell(cell), decimal) for cell in row) for row in rows)


def write_xlsx(path: Path, sheets: Mapping[str, Rows]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Cell) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        if isinstance(value, str):
            typed = WriteOnlyCell(sheet, _UNFIT_FOR_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", value))
            typed.data_type = "s"  # Else =1+1 would be a formula.
        elif type(value) in (int, float):
            typed = WriteOnlyCell(sheet, repr(value))
            typed.data_type = "n"  # Else it would be cut to 16 digits.
        else:
            return value
        return typed

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows):
            if number == 0:
                sheet.freeze_panes = "A2"
                for column, name in enumerate(row, 1):
                    width = max(len(str(name)) + 2, 14)
                    sheet.column_dimensions[get_column_letter(column)].width = min(width, 50)
            if number == _MOST_ROWS:
                raise SimoptError(f"a sheet holds at most {_MOST_ROWS:,} rows; write a .csv file")
            sheet.append([cell(sheet, _as_cell(value)) for value in row])
    book.save(path)


def _as_cell(value: Cell | list[Any]) -> Cell:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _csv_cell(value: Cell, decimal: str) -> Cell:
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    if isinstance(value, bool):
        return str(value).lower()
    return guarded(value) if isinstance(value, str) else value
