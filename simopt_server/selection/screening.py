"""Screening to the best with unequal sample sizes (Boesel, Nelson and Kim 2003)."""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from simopt_server.selection.procedure import Contest

BLOCK = 256
"""Pairs are compared in blocks of this many rows, so that memory does not grow with k²."""


def screen(
    contest: Contest, counts: Mapping[int, int], level: float, zone: float = 0.0, best: int = 1
) -> list[int]:
    """The candidates that fewer than `best` others beat.

    j beats i when mean_i - mean_j > (W_ij - zone)⁺, with W_ij² = t_i² S_i²/n_i + t_j² S_j²/n_j
    and t the quantile `level` of Student's distribution.
    """
    sizes = np.array(list(counts.values()))
    means = contest.means(counts)
    errors = stdtrit(sizes - 1, level) ** 2 * contest.variances(counts) / sizes
    order = np.argsort(means, kind="stable")
    means, errors = means[order], errors[order]
    defeats = np.zeros(len(order), dtype=int)
    for start in range(0, len(order), BLOCK):
        rivals = slice(start, start + BLOCK)
        rest = start + np.flatnonzero(defeats[start:] < best)
        margins = np.maximum(np.sqrt(errors[rest, None] + errors[rivals]) - zone, 0.0)
        defeats[rest] += (means[rest, None] - means[rivals] > margins).sum(axis=1)
    candidates = list(counts)
    return [candidates[position] for position in np.sort(order[defeats < best])]
