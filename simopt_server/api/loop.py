"""The event loop that this process's servers share. gRPC does not work well with several."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from functools import cache
from typing import Any, TypeVar

from simopt_adapters import system

T = TypeVar("T")

_starting = threading.Lock()


def start(work: Coroutine[Any, Any, T]) -> Future[T]:
    with _starting:
        return asyncio.run_coroutine_threadsafe(work, _loop())


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop: asyncio.AbstractEventLoop = system.new_event_loop()
    threading.Thread(target=loop.run_forever, name="simopt-network", daemon=True).start()
    return loop
