"""Keeps leases alive from a background thread."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from simopt_client.errors import SimoptError


class Renewal:
    """The thread starts with the first job, and ends after a whole period without any."""

    def __init__(self, renew: Callable[[list[str]], object], lease_seconds: float) -> None:
        self._renew, self._period = renew, min(lease_seconds / 3, 20.0)
        self._held: set[str] = set()
        self._lock = threading.Lock()
        self._running = False

    def hold(self, ids: Iterable[str]) -> None:
        with self._lock:
            self._held.update(ids)
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, name="simopt-renewal", daemon=True).start()

    def drop(self, ids: Iterable[str]) -> list[str]:
        """Returns those that were held."""
        with self._lock:
            dropped = [job for job in ids if job in self._held]
            self._held.difference_update(dropped)
        return dropped

    def _run(self) -> None:
        while True:
            time.sleep(self._period)
            with self._lock:
                held = list(self._held)
                if not held:
                    self._running = False
                    return
            with suppress(
                SimoptError
            ):  # The next period tries again, and a tell reports the cause.
                self._renew(held)
