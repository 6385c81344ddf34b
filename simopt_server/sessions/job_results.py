"""What workers tell and users add, and the checks on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from simopt_server.study.errors import InputError, quote
from simopt_server.study.goals import Goals, Score, Unusable
from simopt_server.study.reader import LONGEST_NAME
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration, Value

MOST_OUTPUTS = 1000
LONGEST_MESSAGE = 4000


class JobResult(NamedTuple):
    job: str
    outputs: Mapping[str, float]
    failure: str | None = None
    seconds: float | None = None
    retraction: str | None = None


@dataclass(frozen=True)
class Addition:
    params: Mapping[str, Value]
    outputs: Mapping[str, float]
    seed: int | None = None


class Checked(NamedTuple):
    """An addition that fits the study."""

    configuration: Configuration
    params: Mapping[str, Value]
    outputs: Mapping[str, float]
    seed: int | None
    score: Score


class Outcome(NamedTuple):
    outputs: Mapping[str, float]
    score: Score | None
    failure: str | None
    retraction: str | None = None


def assess(goals: Goals, params: Mapping[str, Value], result: JobResult, path: str) -> Outcome:
    if result.seconds is not None and not 0 <= result.seconds < math.inf:
        raise InputError(f"{path}.seconds", f"must be a time of 0 or more, got {result.seconds}")
    if result.failure is not None:
        return Outcome({}, None, shortened(result.failure) or "the replication failed")
    if result.retraction is not None:
        return Outcome({}, None, None, shortened(result.retraction) or "retracted")
    try:
        score = _scored(goals, params, result.outputs, f"{path}.outputs")
    except Unusable as reason:
        return Outcome({}, None, str(reason))
    return Outcome(_finite(result.outputs), score, None)


def check_addition(study: Study, addition: Addition, path: str) -> Checked:
    configuration = study.encode_feasible(addition.params, f"{path}.params")
    params = study.params(configuration)
    try:
        score = _scored(study.goals, params, addition.outputs, f"{path}.outputs")
    except Unusable as reason:
        raise InputError(f"{path}.outputs", f"{reason}; leave failed runs out") from None
    return Checked(configuration, params, _finite(addition.outputs), addition.seed, score)


def _scored(
    goals: Goals, params: Mapping[str, Value], outputs: Mapping[str, float], path: str
) -> Score:
    if len(outputs) > MOST_OUTPUTS:
        raise InputError(path, f"there are {len(outputs)}; the limit is {MOST_OUTPUTS}")
    if len(longest := max(outputs, key=len, default="")) > LONGEST_NAME:
        raise InputError(
            path, f"the name {quote(longest)} is too long; the limit is {LONGEST_NAME}"
        )
    return goals.score(params, outputs, path)


def _finite(outputs: Mapping[str, float]) -> dict[str, float]:
    """An output that nothing depends on may be undefined, as the mean of an empty queue is."""
    return {name: outputs[name] for name in sorted(outputs) if math.isfinite(outputs[name])}


def shortened(message: str) -> str:
    """Keeps both ends: a message's cause is at its start, and a traceback's at its end."""
    message = message.replace("\0", "")
    if len(message) <= LONGEST_MESSAGE:
        return message
    return f"{message[: LONGEST_MESSAGE // 2]}\n...\n{message[-LONGEST_MESSAGE // 2 :]}"
