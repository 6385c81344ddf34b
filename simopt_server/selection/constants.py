"""The constants of the procedures, by numerical integration."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, expit, ndtr, roots_hermitenorm


@lru_cache(maxsize=256)
def rinott_constant(candidates: int, confidence: float, first_stage: int) -> float:
    """The h of Rinott (1978): E_Y[E_X[Φ(h / √(ν(1/X + 1/Y)))]^(k-1)] = P*, with X, Y ~ χ²(ν)."""
    freedom = first_stage - 1
    nodes, weights = _chi_square(freedom, 240)
    scale = 1 / np.sqrt(freedom * (1 / nodes[:, None] + 1 / nodes[None, :]))

    def error(h: float) -> float:
        lost = ndtr(-h * scale) @ weights
        return float(-np.expm1((candidates - 1) * np.log1p(-lost)) @ weights)

    return _solve(error, 1 - confidence)


@lru_cache(maxsize=256)
def qog_constant(candidates: int, confidence: float, first_stage: int) -> float:
    """The h of Osogami and Kato (2007): E[1 / (1 + exp(aZ + b))] = α / (k - 1).

    Here b = h²Q₁/ν and a² = b(1 + Q₁/Q₂), with Z standard normal and Q₁, Q₂ ~ χ²(ν).
    """
    freedom = first_stage - 1
    nodes, weights = _chi_square(freedom, 64)
    normal, normal_weights = roots_hermitenorm(24)
    logistic = np.linspace(-24, 24, 65)
    logistic_weights = expit(logistic) * expit(-logistic)

    def error(h: float) -> float:
        b = (h**2 * nodes / freedom)[:, None, None]
        a = np.sqrt(b * (1 + nodes[:, None, None] / nodes[None, :, None]))
        # The inner term is P(L > aZ + b) for a logistic L; integrate over the smoother of the two.
        over_normal = expit(-a * normal - b) @ normal_weights / normal_weights.sum()
        over_logistic = ndtr((logistic - b) / a) @ logistic_weights / logistic_weights.sum()
        return float(weights @ np.where(a[:, :, 0] < 1, over_normal, over_logistic) @ weights)

    return _solve(error, (1 - confidence) / (candidates - 1))


def kn_constant_squared(candidates: int, confidence: float, first_stage: int) -> float:
    """The h² of Kim and Nelson (2001), for c = 1."""
    freedom = first_stage - 1
    return float(freedom * ((2 * (1 - confidence) / (candidates - 1)) ** (-2 / freedom) - 1))


def _chi_square(freedom: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoidal rule in log x, where the density is smooth and falls fast at both ends."""
    logs = np.linspace(np.log(chdtri(freedom, 1 - 1e-12)), np.log(chdtri(freedom, 1e-12)), size)
    densities = freedom / 2 * logs - np.exp(logs) / 2
    weights = np.exp(densities - densities.max())
    return np.exp(logs), weights / weights.sum()


def _solve(error: Callable[[float], float], allowed: float) -> float:
    from scipy.optimize import brentq

    high = 4.0
    while error(high) > allowed and high < 1e12:
        high *= 4
    return float(brentq(lambda h: error(h) - allowed, 1e-9, high, rtol=1e-7))
