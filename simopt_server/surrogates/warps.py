"""A monotone map of each variable, under which a response that is steep near a bound looks even.

With strength k it is log(1 + (exp(k) - 1) u) on the unit interval: a logarithm from the lower bound
for k > 0, from the upper one for k < 0, and a straight line for 0. Snoek, Swersky, Zemel and Adams
(2014) learn such maps with the other parameters. It keeps both ends of the data where they are, so
that lengths mean the same whatever its strength.
"""

import numpy as np

STRONGEST = 7.0
"""The slopes at the two bounds then differ by a factor of about a thousand."""


class Warp:
    def __init__(self, strengths: np.ndarray, middle: np.ndarray, width: np.ndarray) -> None:
        """Each has an entry for each column."""
        self._strengths, self._frame, self._rates = strengths, (middle, width), _rates(strengths)
        self._low, high = np.clip(middle - width / 2, 0, 1), np.clip(middle + width / 2, 0, 1)
        self._rates /= 1 + self._rates * self._low
        self._factors = (high - self._low) / np.log1p(self._rates * (high - self._low))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._low + self._factors * np.log1p(self._rates * (x - self._low)))

    def moves(self, x: np.ndarray) -> np.ndarray:
        """The derivatives by the strengths."""
        more, less = (Warp(self._strengths + step, *self._frame) for step in (1e-3, -1e-3))
        return np.asarray((more(x) - less(x)) / 2e-3)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._factors * self._rates / (1 + self._rates * (x - self._low)))


def warped(units: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Of the whole unit cube onto itself."""
    rates = _rates(strengths)
    return np.asarray(np.log1p(rates * units) / np.log1p(rates))


def unwarped(units: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """The inverse of `warped`."""
    rates = _rates(strengths)
    return np.asarray(np.expm1(np.log1p(rates) * units) / rates)


def _rates(strengths: np.ndarray) -> np.ndarray:
    return np.asarray(np.expm1(np.where(np.abs(strengths) < 1e-6, 1e-6, strengths)))
