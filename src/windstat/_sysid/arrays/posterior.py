"""Conditioning the Gaussian process on a record: exactly, or through inducing points."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from windstat._sysid.arrays.covariance import Covariance
from windstat._sysid.arrays.likelihood import JITTER, noisy_cholesky

_BLOCK = 2048  # windows
_RANK_TOLERANCE = 2e-14  # of the largest prior variance


class Posterior(NamedTuple):
    """The paper's equations 7 and 8, for k the covariances of a lag vector z with the centres.

    The mean is ``weights @ k``, and the variance of that mean is
    ``signal_variance * (k(z, z) - |variance_factor @ k|²)``.
    """

    centers: np.ndarray
    weights: np.ndarray
    variance_factor: np.ndarray
    signal_variance: float
    noise_variance: float
    log_likelihood: float


def exact(covariance: Covariance, noise: float, rows: np.ndarray, targets: np.ndarray) -> Posterior:
    """Make every window a centre."""
    factor, noise = noisy_cholesky(covariance.between(rows, rows).T, noise)
    weights = lapack.dpotrs(factor, targets, lower=True)[0]
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    scales = _scales(targets @ weights, log_determinant, noise, len(targets))
    return Posterior(rows, weights, inverse, *scales)


def projected(
    covariance: Covariance,
    noise: float,
    rows_of: Callable[[slice], np.ndarray],
    targets: np.ndarray,
    candidates: np.ndarray,
    max_centers: int,
) -> Posterior:
    """Fit every window, a block at a time, with centres chosen from `candidates`.

    This is the projected process of Rasmussen and Williams (2006), section 8.3.4. With L Lᵀ the
    centres' covariance, it is a ridge regression on the features L⁻¹ k.
    """
    centers, whitener = _inducing_points(covariance, candidates, max_centers)
    size = len(centers)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(targets), _BLOCK)]
    gram, moments = np.zeros((size, size), order="F"), np.zeros(size)
    for block in blocks:
        k = covariance.between(rows_of(block), centers).T
        features = blas.dtrsm(1.0, whitener, k, lower=True, overwrite_b=True)
        gram = blas.dsyrk(1.0, features, beta=1.0, c=gram, lower=True, overwrite_c=True)
        moments += features @ targets[block]

    factor, noise = noisy_cholesky(gram, noise)
    coefficients = lapack.dpotrs(factor, moments, lower=True)[0]
    weights = blas.dtrsv(whitener, coefficients, lower=True, trans=True)
    # The shortcut |y|² - moments @ coefficients cancels to nothing on a noise-free record.
    misfit = sum(
        np.sum((targets[block] - covariance.between(rows_of(block), centers) @ weights) ** 2)
        for block in blocks
    )
    log_determinant = 2 * np.log(factor.diagonal()).sum() + (len(targets) - size) * math.log(noise)
    energy = misfit / noise + coefficients @ coefficients
    scales = _scales(energy, log_determinant, noise, len(targets))
    return Posterior(centers, weights, _variance_factor(factor, noise, whitener), *scales)


def _inducing_points(
    covariance: Covariance, candidates: np.ndarray, max_centers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Keep adding the candidate that the others explain least: a pivoted Cholesky factorisation."""
    matrix = covariance.between(candidates, candidates).T
    tolerance = _RANK_TOLERANCE * matrix.diagonal().max()
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=True, overwrite_a=True)
    size = min(rank, max_centers)
    return candidates[pivots[:size] - 1], np.asfortranarray(np.tril(factor[:size, :size]))


def _variance_factor(factor: np.ndarray, noise: float, whitener: np.ndarray) -> np.ndarray:
    """Return R with Rᵀ R = L⁻ᵀ (I - noise (factor factorᵀ)⁻¹) L⁻¹."""
    explained = np.eye(len(factor)) - noise * lapack.dpotri(factor, lower=True)[0]
    root, _ = noisy_cholesky(explained, JITTER * np.finfo(float).eps)
    return blas.dtrsm(1.0, whitener, root.T, side=True, lower=True)


def _scales(
    energy: float, log_determinant: float, noise: float, count: int
) -> tuple[float, float, float]:
    """Return the likeliest signal and noise variances, and the log likelihood (equation 9)."""
    variance = energy / count
    log_likelihood = -(count * (1 + math.log(2 * math.pi * variance)) + log_determinant) / 2
    return variance, noise * variance, log_likelihood
