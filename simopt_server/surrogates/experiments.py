"""Chooses rows one by one, each for the variance that it removes from some contrasts."""

from collections.abc import Sequence

import numpy as np

from simopt_server.surrogates.covariance import Parameters


class Contrasts:
    """The covariances of contrasts and new rows, as rows get chosen."""

    def __init__(
        self, contrasts: np.ndarray, rows: np.ndarray, parameters: Parameters, count: int
    ) -> None:
        """Each new row has `count` replications."""
        self._contrasts, self._rows = contrasts, rows
        self._white = parameters.white / count + 1e-11 * (parameters.signal + parameters.bowl)
        self._variances = rows.diagonal().copy()
        self._explained = np.empty((0, len(rows)))

    def worth(self) -> np.ndarray:
        removed = np.einsum("ij,ij->j", self._contrasts, self._contrasts)
        return np.asarray(removed / (np.maximum(self._variances, 0.0) + self._white))

    def observe(self, pick: int) -> None:
        deviation = np.sqrt(max(self._variances[pick], 0.0) + self._white)
        column = (self._rows[pick] - self._explained[:, pick] @ self._explained) / deviation
        # Without noise, rounding can make a row seem to explain more than there is to explain.
        most = np.sqrt(np.maximum(self._variances, 0.0) + self._white)
        column = np.clip(column, -most, most)
        self._contrasts -= np.outer(self._contrasts[:, pick] / deviation, column)
        self._variances -= column**2
        self._explained = np.vstack([self._explained, column])


def most_informative(
    outputs: Sequence[Contrasts],
    allowed: np.ndarray,
    wanted: int,
    first: Sequence[int],
    factors: np.ndarray | float = 1.0,
) -> list[int]:
    """Up to `wanted` of the allowed rows. Those in `first` go before any other.

    Each row's worth is multiplied by its factor.
    """
    allowed, chosen = allowed.copy(), list[int]()
    while len(chosen) < wanted and allowed.any():
        worth = factors * np.nan_to_num(sum(output.worth() for output in outputs))
        pick = next((i for i in first if allowed[i]), int(np.where(allowed, worth, -1).argmax()))
        chosen.append(pick)
        allowed[pick] = False
        for one in outputs:
            one.observe(pick)
    return chosen
