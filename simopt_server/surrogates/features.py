"""The coordinates in which a model sees configurations."""

import math
from functools import cache

import numpy as np

from simopt_server.study.box import Box

_MOST_LEVELS = 64


class Features:
    """An ordered variable is one column in 0..1, on a log scale if it asks for that.

    A choice with no order is a corner of a simplex, so that any two of its values are 1 apart. Past
    64 values it is a fixed random direction, for which that is nearly true.
    """

    def __init__(self, box: Box) -> None:
        self.box = box
        self.ordered = np.flatnonzero(~box.unordered)
        """The variables of the first columns."""
        self._codes = {
            int(variable): _codes(int(box.counts[variable]))
            for variable in np.flatnonzero(box.unordered)
        }
        blocks = [[variable] * codes.shape[1] for variable, codes in self._codes.items()]
        self.owners = np.concatenate([self.ordered, *blocks]).astype(int)
        """The variable of each column."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        blocks = [codes[points[:, v].astype(int)] for v, codes in self._codes.items()]
        return np.hstack([self.box.to_unit(points)[:, self.ordered], *blocks])


def _codes(levels: int) -> np.ndarray:
    if levels <= _MOST_LEVELS:
        return np.eye(levels) / math.sqrt(2)
    return _directions(1 << (levels - 1).bit_length())[:levels]


@cache
def _directions(count: int) -> np.ndarray:
    """All choices share them, since those of 10,000 values take 5 MB."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _MOST_LEVELS))
    return np.asarray(signs / math.sqrt(2 * _MOST_LEVELS))
