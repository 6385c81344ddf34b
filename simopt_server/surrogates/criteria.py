"""Improvement criteria, as logarithms so that none underflows (Ament et al. 2023).

Each takes predictions, and gives its value with the derivatives by the mean and by the error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr


class Criterion(NamedTuple):
    value: np.ndarray
    by_mean: np.ndarray
    by_error: np.ndarray


def improvement(mean: np.ndarray, error: np.ndarray, best: float, power: int = 1) -> Criterion:
    """E[max(best - Y, 0)^power]: EI, and the generalized EI of Schonlau, Welch and Jones (1998)."""
    z = (best - mean) / error
    ratios = _moment_ratios(z, power)
    value = power * np.log(error) + log_ndtr(z) + np.log(ratios).sum(axis=0)
    by_z = power / ratios[-1]
    return Criterion(value, -by_z / error, (power - z * by_z) / error)


def weighted(mean: np.ndarray, error: np.ndarray, best: float, weight: float) -> Criterion:
    """w (best - mean) Φ(z) + (1 - w) error φ(z) (Sóbester, Leary and Keane 2005).

    Above w = 0.5 that can be negative; there, a millionth of EI stands in for it.
    """
    z = (best - mean) / error
    hazard, gain = _hazard(z), _moment_ratios(z, 1)[0]
    factor = weight * gain + (1 - 2 * weight) * hazard
    floored = factor < 1e-6 * gain
    factor = np.where(floored, 1e-6 * gain, factor)
    by_z = np.where(floored, 1e-6, weight - (1 - 2 * weight) * z * hazard) / factor
    value = np.log(error) + log_ndtr(z) + np.log(factor)
    return Criterion(value, -by_z / error, (1 - z * by_z) / error)


def augmented(mean: np.ndarray, error: np.ndarray, best: float, noise: float) -> Criterion:
    """EI times 1 - noise / √(error² + noise²) (Huang, Allen, Notz and Zeng 2006)."""
    plain, total = improvement(mean, error, best), np.hypot(error, noise)
    value = plain.value + np.log(error**2 / (total * (total + noise)))
    return Criterion(
        value, plain.by_mean, plain.by_error + noise * (total + noise) / total**2 / error
    )


def below_zero(mean: np.ndarray, error: np.ndarray) -> Criterion:
    """The probability that a requirement is met."""
    z = -mean / error
    hazard = _hazard(z)
    return Criterion(log_ndtr(z), -hazard / error, -z * hazard / error)


def _hazard(z: np.ndarray) -> np.ndarray:
    """φ(z) / Φ(z)."""
    return np.asarray(math.sqrt(2 / math.pi) / erfcx(-np.minimum(z, 35.0) / math.sqrt(2)))


def _moment_ratios(z: np.ndarray, power: int) -> np.ndarray:
    """Row g - 1 is h_g / h_(g-1), where h_g = E[max(z - Z, 0)^g] = z h_(g-1) + (g - 1) h_(g-2).

    Far below zero that recurrence cancels, so there it is run backwards as a continued fraction.
    """
    far = z < (-30 if power == 1 else -3)
    near = np.where(far, 0.0, z)
    ratios = np.empty((power, len(z)))
    ratios[0] = near + _hazard(near)
    for g in range(1, power):
        ratios[g] = near + g / ratios[g - 1]
    if far.any():
        ratio, depth = np.zeros(far.sum()), -z[far]
        for g in range(8 if power == 1 else power + 80, 0, -1):
            ratio = g / (ratio + depth)
            if g <= power:
                ratios[g - 1, far] = ratio
    return ratios
