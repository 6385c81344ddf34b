"""Runs the service's methods on threads, and lets those that wait do so on the event loop."""

import asyncio
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from simopt_server.api.limits import MOST_THREADS, THREADS_OF_A_SESSION
from simopt_server.api.service import Pause

T = TypeVar("T")


class Threads:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(MOST_THREADS, "simopt-request")
        self._turns: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    async def run(self, work: Callable[..., T], *arguments: Any, session: str = "") -> T:
        """A session's requests take only a few threads, so one that is stuck stalls no other."""
        loop = asyncio.get_running_loop()
        if not session:
            return await loop.run_in_executor(self._pool, work, *arguments)
        if (turns := self._turns.get(session)) is None:
            turns = self._turns[session] = asyncio.Semaphore(THREADS_OF_A_SESSION)
        async with turns:
            return await loop.run_in_executor(self._pool, work, *arguments)

    async def following(self, steps: Iterator[Any], session: str) -> Any:
        """The next response of a method that may pause; None at its end."""
        while isinstance(step := await self.run(next, steps, None, session=session), Pause):
            await _sit_out(step)
        return step

    def end(self, steps: Generator[Any, None, None]) -> None:
        """Frees what a method holds. If a thread is still in it, that has to wait."""
        try:
            steps.close()
        except ValueError:
            asyncio.get_running_loop().call_later(0.1, self.end, steps)

    def close(self) -> None:
        self._pool.shutdown(wait=False)


async def _sit_out(pause: Pause) -> None:
    """`asyncio.wrap_future` would leave a cycle for the garbage collector after each timeout."""
    loop, over = asyncio.get_running_loop(), asyncio.Event()
    pause.ticket.add_done_callback(lambda _: loop.call_soon_threadsafe(over.set))
    timer = loop.call_later(pause.seconds, over.set)
    try:
        await over.wait()
    finally:
        timer.cancel()
