"""Requests that wait for a session. Each has a ticket, and holds no thread."""

import math
import threading
import time
from collections import OrderedDict
from concurrent.futures import Future

Ticket = Future[None]
"""It is done when its request should look again."""

_ARRIVAL_SECONDS = 1.0
"""One that has not come for its job by then is no longer counted on."""


class Waiters:
    def __init__(self) -> None:
        self._lock = threading.RLock()  # The garbage collector may end a request at any moment.
        self._asleep: OrderedDict[Ticket, None] = OrderedDict()
        self._woken: OrderedDict[Ticket, float] = OrderedDict()

    def __len__(self) -> int:
        return len(self._asleep)

    def join(self) -> Ticket:
        with self._lock:
            self._asleep[ticket := Ticket()] = None
        return ticket

    def leave(self, ticket: Ticket) -> None:
        with self._lock:
            self._asleep.pop(ticket, None)
            self._woken.pop(ticket, None)

    def wake(self, count: float = math.inf) -> None:
        """Those that have waited longest, until so many are on their way."""
        with self._lock:
            now, woken = time.monotonic(), self._woken
            while woken and next(iter(woken.values())) < now - _ARRIVAL_SECONDS:
                woken.popitem(last=False)
            while self._asleep and len(woken) < count:
                ticket, _ = self._asleep.popitem(last=False)
                woken[ticket] = now
                ticket.set_result(None)
