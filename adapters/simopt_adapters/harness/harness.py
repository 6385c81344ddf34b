"""Runs one replication under the patches, again if the first try shows how it has to be run."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from simopt_adapters.errors import ReplicationFailed
from simopt_adapters.harness import attempt as attempts
from simopt_adapters.harness import imports, seeding
from simopt_adapters.harness.attempt import Attempt, Site, TimeIsUp
from simopt_adapters.harness.salabim_patches import other_style

T = TypeVar("T")

ONE_AT_A_TIME = threading.RLock()
"""salabim keeps its environment and its generator in globals, and so do the patches."""

_MOST_TRIES = 5


@dataclass
class Harness:
    run_length: float | None = None
    warm_up: float | None = None
    endless_seconds: float | None = None
    _yieldless: bool | None = None
    _last_calls: frozenset[Site] = field(default_factory=frozenset)

    def run(self, model: Callable[[], T], seed: int | None = None) -> T:
        """With a seed, every generator follows from it."""
        with ONE_AT_A_TIME:
            outer = attempts.current
            if outer is not None and self.run_length is None and self.warm_up is None:
                return model()
            styles = {self._yieldless}
            for _ in range(_MOST_TRIES):
                attempt = attempts.current = Attempt(
                    self.run_length,
                    self.warm_up,
                    self._last_calls,
                    self._yieldless,
                    self.endless_seconds,
                )
                try:
                    result = _attempted(attempt, model, seed)
                except Exception as error:
                    if (style := other_style(error)) is None or style in styles:
                        raise
                    styles.add(style)
                    self._yieldless = style
                    continue
                finally:
                    attempts.current = outer
                if not self._learns_to_go_on(attempt):
                    _check_times(attempt)
                    return result
        raise ReplicationFailed("simulator.run_length: cannot tell which call of `run` is the last")

    def _learns_to_go_on(self, attempt: Attempt) -> bool:
        """A model that ends before `run_length` shows which call has to be made longer."""
        short = [(clock, clock.short_at) for clock in attempt.clocks.values() if clock.short_at]
        for clock, site in short:
            if clock.calls[site] > 1:
                raise ReplicationFailed(
                    f"simulator.run_length: the model calls `run` in a loop (line {site[1]}) that "
                    "ends earlier; set its own constant for the end, with a fixed variable"
                )
        self._last_calls |= {site for _, site in short}
        return bool(short)


def _attempted(attempt: Attempt, model: Callable[[], T], seed: int | None) -> T:
    with attempt.cleanup:
        if seed is not None:
            seeding.patch_generators()
            seeds = seeding.Seeding(seed)
            seeds.begin()
            attempt.cleanup.enter_context(seeding.using(seeds))
        attempt.cleanup.enter_context(imports.watching())
        try:
            return model()
        except TimeIsUp:
            raise ReplicationFailed("simulator.run_length: the model does not end there") from None


def _check_times(attempt: Attempt) -> None:
    clocks = attempt.clocks.values()
    if attempt.run_length is not None and not clocks:
        raise ReplicationFailed(
            "simulator.run_length: the model called `run` on no salabim or SimPy environment"
        )
    if attempt.warm_up is not None and not attempt.uses_salabim:
        raise ReplicationFailed(
            "simulator.warm_up: it resets salabim's monitors, and there are none"
        )
    if attempt.warm_up is not None and not any(clock.is_warm for clock in clocks):
        raise ReplicationFailed(
            f"simulator.warm_up: the simulation ended before the time {attempt.warm_up:g}"
        )
