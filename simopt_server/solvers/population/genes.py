"""Configurations as strings of bits, for the methods that breed them."""

from collections.abc import Sequence

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.study.variables import Configuration

_CONTINUOUS_BITS = 12


class Genes:
    """In the Gray code, neighbouring values differ in one bit."""

    def __init__(self, arena: Arena, gray: bool = True) -> None:
        self._arena, self._gray = arena, gray
        counts = arena.space.box.counts
        bits = np.where(np.isinf(counts), _CONTINUOUS_BITS, np.ceil(np.log2(counts)))
        self._bits = np.clip(bits, 1, 30).astype(int)
        self.length = int(self._bits.sum())

    def encode(self, points: Sequence[Configuration]) -> np.ndarray:
        tops = 2**self._bits
        numbers = np.minimum((self._arena.units(points) * tops).astype(int), tops - 1)
        if self._gray:
            numbers ^= numbers >> 1
        parts = [numbers[:, [v]] >> np.arange(n)[::-1] & 1 for v, n in enumerate(self._bits)]
        return np.hstack(parts).astype(bool)

    def decode(self, strings: np.ndarray) -> Points:
        columns = []
        for part in np.split(strings.astype(int), self._bits.cumsum()[:-1], axis=1):
            digits = part.cumsum(axis=1) % 2 if self._gray else part
            columns.append(
                digits @ 0.5 ** np.arange(1, part.shape[1] + 1) + 0.5 ** (part.shape[1] + 1)
            )
        return self._arena.at(np.array(columns).T)
