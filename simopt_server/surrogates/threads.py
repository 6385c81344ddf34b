"""Keeps the linear algebra of a step on one thread.

The other cores belong to the simulations, and BLAS results can differ in their last bits with the
number of threads, which would make a resumed session differ from an unbroken one.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_limit: Any = None


@contextmanager
def single_threaded_algebra() -> Iterator[None]:
    """The limit is the whole process's, so the last step to end restores it for the user's code."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _controller().limit(limits=1)
            _let_go()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
                _let_go()


def _let_go() -> None:
    """Recent threadpoolctl ignores all threads but the one that set a limit, until that lets go."""
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be seen)

    # Once glibc has freed a block this large, it keeps smaller ones and does not hand each back to
    # the system. That saves a tenth of a Kriging step, which makes and drops matrices all the time.
    np.empty(3_000_000)
    return ThreadpoolController().select(user_api="blas")
