"""Calls a model once, and turns whatever goes wrong into a failure message."""

import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simopt_adapters.errors import ReplicationFailed, TimedOut

Model = Callable[[dict[str, Any], int], Any]
"""Takes params and a seed, and returns a dict of outputs or one number."""


class Replicated(NamedTuple):
    outputs: Any
    failure: str | None
    seconds: float
    spoilt: bool = False
    """Something is left running, so the process cannot go on."""


def replicate(model: Model, params: Mapping[str, Any], seed: int) -> Replicated:
    start = time.perf_counter()
    try:
        outputs = model(dict(params), seed)
    except ReplicationFailed as error:
        return Replicated(None, str(error), time.perf_counter() - start, type(error) is TimedOut)
    except (Exception, SystemExit) as error:
        return Replicated(None, describe(error), time.perf_counter() - start)
    # A model may hand back the same dict each time, while its last result is still to be told.
    outputs = dict(outputs) if isinstance(outputs, Mapping) else outputs
    return Replicated(outputs, None, time.perf_counter() - start)


def describe(error: BaseException) -> str:
    """The error, and the innermost place in the user's own code where it arose."""
    message = "".join(traceback.format_exception_only(error)).strip()
    foreign = ("site-packages", "simopt_adapters", "<frozen")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not any(part in frame.filename for part in foreign)]
    if not own:
        return message
    return f"{message} ({Path(own[-1].filename).name}, line {own[-1].lineno}, in {own[-1].name})"
