"""The live progress of a run, on stderr."""

import time
from contextlib import suppress
from typing import Self

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from simopt_client import Session
from simopt_client.formats import printable
from simopt_client.phrases import best_line, progress_line
from simopt_server.cli.terminal import console

_LOG_SECONDS = 10.0


class Progress:
    """Redraws itself in a terminal; in a log it writes a line now and then."""

    def __init__(self, session: Session) -> None:
        self._session, self._console = session, console(stderr=True)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._due = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._live.stop()

    def update(self) -> None:
        began = time.monotonic()
        if began < self._due:
            return
        status = self._session.status()
        # A status of a huge session is not free, and must not slow the run down.
        pause = 20 * min(time.monotonic() - began, 0.5)
        spent, best = printable(progress_line(status)), printable(best_line(status))
        if self._console.is_terminal:
            bar = ProgressBar(status.budget, status.replications, width=40)
            self._live.update(Group(Text(spent), bar, Text(""), Text(best)), refresh=True)
        else:
            self._console.print(f"{spent}; {best}")
            pause = _LOG_SECONDS
        self._due = began + pause
