"""The seeds of a session, and the random numbers of its solver."""

from collections.abc import Container
from functools import lru_cache
from typing import Literal

import numpy as np

LARGEST_SEED = 2**31 - 1

Phase = Literal["search", "selection", "confirmation"]

PHASES: tuple[Phase, ...] = ("search", "selection", "confirmation")

_STREAMS = {phase: stream for stream, phase in enumerate(PHASES)}
_INDEPENDENT = 3
_DETOUR = 4 * 2**24
"""An avoided seed gives way to the one this far on in its stream, where no session comes."""


class Seeds:
    """A keyed permutation of 1..2³¹-1, so that distinct positions never share a seed.

    It is a Feistel network on 32 bits, applied again until the result is in range (Black and
    Rogaway 2002). Four interleaved streams divide the positions among them.
    """

    def __init__(self, study_seed: int) -> None:
        self._entropy = study_seed % 2**64
        self._keys = tuple(np.random.SeedSequence(self._entropy).generate_state(6).tolist())

    def common(self, phase: Phase, replication: int, avoided: Container[int] = ()) -> int:
        return self._first_free(4 * replication + _STREAMS[phase], avoided)

    def independent(self, job: int, avoided: Container[int] = ()) -> int:
        return self._first_free(4 * job + _INDEPENDENT, avoided)

    def search_replication(self, seed: int) -> int | None:
        """The replication of the search that has this common seed, if any has."""
        if not 1 <= seed <= LARGEST_SEED:
            return None
        replication, stream = divmod(self._permute(seed - 1, self._keys[::-1]), 4)
        return replication if stream == _STREAMS["search"] else None

    def generator(self, step: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=(step,)))

    def _first_free(self, position: int, avoided: Container[int]) -> int:
        for later in range(position, LARGEST_SEED, _DETOUR):
            if (seed := self._permute(later, self._keys) + 1) not in avoided:
                break
        return seed

    @staticmethod
    @lru_cache(maxsize=1024)
    def _permute(position: int, keys: tuple[int, ...]) -> int:
        while True:
            left, right = position >> 16, position & 0xFFFF
            for key in keys:
                mixed = (right ^ key) * 0x9E3779B1 & 0xFFFFFFFF
                left, right = right, left ^ ((mixed ^ mixed >> 15) * 0x85EBCA6B >> 16 & 0xFFFF)
            position = right << 16 | left
            if position < LARGEST_SEED:
                return position
