"""The line of progress that `optimize` keeps up in a terminal or a notebook."""

import shutil
import sys
import time
from typing import Self

from simopt_client import Session
from simopt_client.formats import printable
from simopt_client.phrases import best_line, progress_line


def is_watched() -> bool:
    stream = sys.stderr
    return type(stream).__module__.startswith("ipykernel") or bool(stream and stream.isatty())


class ProgressLine:
    def __init__(self, session: Session, is_shown: bool) -> None:
        self._session, self._is_shown = session, is_shown
        self._due, self._length = 0.0, 0

    def __enter__(self) -> Self:
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        if self._length:
            self._write("")
            print(end="\r", file=sys.stderr, flush=True)

    def update(self) -> None:
        began = time.monotonic()
        if self._is_shown and began >= self._due:
            status = self._session.status()
            self._write(
                printable(f"{progress_line(status)}; {best_line(status)}").replace("\n", " ")
            )
            # A status of a huge session is not free, and must not slow the run down.
            self._due = began + max(20 * (time.monotonic() - began), 0.3)

    def _write(self, text: str) -> None:
        text = text[: shutil.get_terminal_size((120, 0)).columns - 1]
        print(f"\r{text:{self._length or ''}}", end="", file=sys.stderr, flush=True)
        self._length = len(text)
