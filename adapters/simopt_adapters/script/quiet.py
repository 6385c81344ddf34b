"""Takes away the terminal that a script expects, and clears up what it leaves in libraries."""

import builtins
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_MOST_PROMPTS = 100

_frozen_with = 0
"""The modules that were loaded when the collector was last told to leave all else alone."""


class Terminal:
    def __init__(self, keeps: bool) -> None:
        """With `keeps`, what the script prints can be read afterwards."""
        self._keeps = keeps
        self._printed = _Kept()
        self._prompts = 0

    @property
    def printed(self) -> str:
        for stream in (self._out, sys.stdout):
            with suppress(ValueError, AttributeError):  # The script has closed or replaced it.
                stream.flush()
        return self._printed.getvalue().decode(errors="replace").replace("\r\n", "\n")

    def clear(self) -> None:
        """For a run that begins again."""
        sys.stdout, self._prompts = self._out, 0
        if self.printed:
            self._printed.seek(0)
            self._printed.truncate()

    @contextmanager
    def silenced(self, file: str) -> Iterator[None]:
        before = sys.stdout, sys.stderr, sys.argv, builtins.input
        self._printed, self._prompts = _Kept(), 0
        with open(os.devnull, "w", encoding="utf-8", errors="replace") as nowhere:
            self._out: Any = nowhere
            if self._keeps:
                self._out = io.TextIOWrapper(self._printed, "utf-8", errors="replace")
            own = os.dup(1)
            os.dup2(nowhere.fileno(), 1)
            sys.stdout, sys.stderr, sys.argv = self._out, nowhere, [file]
            builtins.input = self._answer
            try:
                yield
            finally:
                sys.stdout, sys.stderr, sys.argv, builtins.input = before
                os.dup2(own, 1)
                os.close(own)

    def _answer(self, prompt: object = "") -> str:
        """Presses Enter, as at "Press Enter to exit"."""
        self._prompts += 1
        if self._prompts > _MOST_PROMPTS:
            raise EOFError(f"the script keeps asking {prompt!r:.80}; give that value a variable")
        return ""


class _Kept(io.BytesIO):
    def close(self) -> None:
        """A script may wrap it anew, and the old wrapper would close it."""

    def fileno(self) -> int:
        return 1


@contextmanager
def clearing_up() -> Iterator[None]:
    """Garbage is collected here, or an old run's `finally` could draw a later one's numbers."""
    global _frozen_with
    handlers, environment = dict(_handlers()), os.environ.copy()
    try:
        yield
    finally:
        for handler, logger in [*_handlers()]:
            if handler not in handlers and not isinstance(handler, logging.NullHandler):
                logger.removeHandler(handler)
                handler.close()
        if os.environ != environment:
            os.environ.clear()
            os.environ.update(environment)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
        if hasattr(salabim := sys.modules.get("salabim"), "yieldless") and salabim:
            salabim.reset()
            salabim.yieldless(True)
        gc.collect()
        if len(sys.modules) > _frozen_with:
            _frozen_with = len(sys.modules)
            gc.freeze()  # Later collections then pass over the libraries.


def _handlers() -> Iterator[tuple[logging.Handler, logging.Logger]]:
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            yield from ((handler, logger) for handler in logger.handlers)
