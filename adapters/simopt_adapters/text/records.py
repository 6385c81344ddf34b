"""Splits CSV into its records."""

import csv
import io
import re
from collections.abc import Iterator

from simopt_adapters.text.numbers import Cell

_DELIMITERS = ",;\t|"


class BadRecord(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(f"it is not valid CSV: {problem}")
        self.row = row


def delimiters(text: str) -> str:
    """Those that it may have. Excel's first line `sep=;` names the only one."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.I)
    return declared[1] if declared else _DELIMITERS


def records(text: str, delimiter: str) -> Iterator[list[Cell]]:
    number, text = 0, text.rstrip("\x1a")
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
        raise BadRecord(max(number, 1), str(error)) from None
