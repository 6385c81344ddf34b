"""Gives SimPy the study's run length."""

import functools
import math
from typing import Any

from simopt_adapters.harness import attempt as attempts
from simopt_adapters.harness import endless


@functools.cache
def patch_simpy() -> None:
    import simpy

    original = simpy.Environment.run

    @functools.wraps(original)
    def run(env: Any, until: Any = None) -> Any:
        attempt = attempts.current
        if attempt is None or (attempt.run_length is None and until is not None):
            return original(env, until)
        if attempt.run_length is None:
            if attempt.endless_seconds is None:
                return endless.with_hint(lambda: original(env))
            advance = functools.partial(_step_until, env)
            endless.until_patience_ends(attempt, env.now, advance, lambda: env.peek() == math.inf)
            return None
        is_event = isinstance(until, simpy.Event)
        asked = math.inf if until is None or is_event else until
        if (end := attempt.end_of_run(attempt.clock(env), env.now, asked)) is None:
            return None
        if not is_event:
            return original(env, end)
        original(env, env.any_of([until, env.timeout(end - env.now)]))
        return until.value if until.processed else None

    simpy.Environment.run = run  # type: ignore[method-assign, assignment]


def _step_until(env: Any, end: float) -> None:
    """Unlike `run`, it leaves no event of its own behind."""
    while env.peek() < end:
        env.step()
