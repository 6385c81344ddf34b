"""Cholesky factors, straight from LAPACK."""

import numpy as np
from scipy.linalg import blas, lapack

LEAST_JITTER = 1e-12


def factorize(matrix: np.ndarray, unit: float) -> tuple[np.ndarray, float]:
    """The lower factor, and the multiple of `unit` that had to be added to the diagonal."""
    jitter = LEAST_JITTER
    while jitter < 1e3:
        shifted = matrix.T.copy(order="F")
        shifted.flat[:: len(matrix) + 1] += jitter * unit
        factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor.diagonal()).all():
            return factor, jitter
        jitter *= 100
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def whiten(factor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """L⁻¹B."""
    if columns.ndim == 1:
        return np.asarray(blas.dtrsv(factor, columns, lower=True))
    return np.asarray(blas.dtrsm(1.0, factor, columns, lower=True))


def unwhiten(factor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """L⁻ᵀB, so that `unwhiten` after `whiten` solves the whole system."""
    if columns.ndim == 1:
        return np.asarray(blas.dtrsv(factor, columns, lower=True, trans=1))
    return np.asarray(blas.dtrsm(1.0, factor, columns, lower=True, trans_a=True))


def inverse(factor: np.ndarray) -> np.ndarray:
    lower = lapack.dpotri(factor, lower=True)[0]
    full = lower.T + lower
    full.flat[:: len(full) + 1] *= 0.5
    return np.asarray(full)


def orthonormalizer(columns: np.ndarray) -> tuple[np.ndarray, float]:
    """T such that `columns @ T` is orthonormal, and log det(columns' columns).

    Directions in which the columns depend on each other, as those of a choice do, are left out.
    """
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values > 1e-11 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]), float(np.log(values[kept]).sum())
