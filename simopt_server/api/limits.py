"""Limits that keep one caller from using up the server."""

import threading
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

from google.protobuf.message import Message

from simopt_server.sessions.errors import Unavailable
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study

M = TypeVar("M", bound=Message)

MOST_WAITING = 20_000
"""Requests that may wait at once. They hold memory, but no thread."""
MOST_THREADS, THREADS_OF_A_SESSION = 300, 8
LARGEST_BATCH = 10_000
LONGEST_LABEL = 200

PAGE_BYTES = 3 * 2**20
"""Below the 4 MiB that gRPC clients accept by default."""


class Slots:
    def __init__(self, count: int, activity: str) -> None:
        self.count, self.taken, self._lock = count, 0, threading.Lock()
        self.refusal = f"{count} {activity}, which is the limit; try again shortly"

    @contextmanager
    def trying(self) -> Iterator[bool]:
        with self._lock:
            free = self.taken < self.count
            self.taken += free
        try:
            yield free
        finally:
            with self._lock:
                self.taken -= free

    @contextmanager
    def taking(self) -> Iterator[None]:
        with self.trying() as free:
            if not free:
                raise Unavailable(self.refusal)
            yield


def fitting(study: Study, count: int) -> int:
    """How many of so many configurations go into one answer."""
    return min(count, max(PAGE_BYTES // (study.params_bytes + 100), 1))


def within_bytes(messages: Iterable[M]) -> list[M]:
    """As many as fit into a page, and at least the first."""
    page: list[M] = []
    size = 0
    for message in messages:
        size += message.ByteSize()
        if page and size > PAGE_BYTES:
            break
        page.append(message)
    return page


def check_batch(items: Sized, field: str) -> None:
    if len(items) > LARGEST_BATCH:
        raise InputError(
            field, f"there are {len(items):,}; send at most {LARGEST_BATCH:,} at a time"
        )


def label(text: str, field: str) -> str:
    if len(text) > LONGEST_LABEL or "\0" in text:
        raise InputError(field, f"must be plain text of at most {LONGEST_LABEL} characters")
    return text
