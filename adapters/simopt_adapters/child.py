"""The main program of a worker process: replications come in, and their results go out."""

import os
import pickle
import queue
import signal
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

from simopt_adapters.errors import SimulatorError
from simopt_adapters.replication import describe, replicate


def main() -> None:
    # The pipes move aside, so that what the model prints goes to stderr and it reads nothing.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    sys.path[:], tempfile.tempdir, load = inbox.get()
    try:
        model = pickle.loads(load)()
    except Exception as error:
        reply(
            str(error)
            if isinstance(error, SimulatorError)
            else f"cannot load the model: {describe(error)}"
        )
        threading.Event().wait()
    reply(None)
    while True:
        for params, seed in inbox.get():
            outputs, *rest = replicate(model, params, seed)
            reply((_plain(outputs), *rest))


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """Ends the process when its parent has gone, even in the middle of a replication."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    if os.name == "posix":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _plain(outputs: Any) -> Any:
    """Built-in types only, since the parent has not imported the model's own."""
    if isinstance(outputs, Mapping) or hasattr(outputs, "items"):
        return {str(name): _number(value) for name, value in outputs.items()}
    return _number(outputs)


def _number(value: Any) -> float | str | None:
    if value is None or type(value) is str:
        return value
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return f"{value!r:.120}"


if __name__ == "__main__":
    main()
