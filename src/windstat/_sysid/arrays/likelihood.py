"""Hyperparameters by maximum marginal likelihood: the paper's equation 10.

The signal variance has a closed-form optimum, so the search is over the logarithms of the length
scales, the Volterra kernel's quadratic weight and the nugget, the ratio of noise to signal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from windstat._sysid.arrays.covariance import Covariance
from windstat._sysid.arrays.timeline import Lags

JITTER = 1e-12  # the least nugget, well above the rounding errors of a Cholesky factorisation
_TOLERANCE = 1e-5  # nats per window
_MAX_EVALUATIONS = 200


class Hyperparameters(NamedTuple):
    """A Gaussian process for standardised outputs. `noise` is in units of the signal variance."""

    covariance: Covariance
    length_scale: np.ndarray
    noise: float


class Likelihood:
    """The negative log marginal likelihood per window, as a function of a parameter vector.

    The vector holds the terms of the log length scales, then the log quadratic weight (Volterra
    only), then the log nugget.
    """

    def __init__(self, windows: np.ndarray, targets: np.ndarray, lags: Lags, is_volterra: bool):
        self.windows, self.targets, self.is_volterra = windows, targets, is_volterra
        self.terms, ranges = _length_terms(lags, is_volterra)
        if is_volterra:
            ranges.append((-30, -2, 15))
        ranges.append((math.log(JITTER), math.log(1e-4), math.log(1e3)))
        lower, self.start, upper = np.array(ranges, float).T
        self.bounds = list(zip(lower, upper, strict=True))

    def hyperparameters(self, parameters: np.ndarray) -> Hyperparameters:
        """Interpret a parameter vector."""
        regressors, count = self.terms.shape
        length_scale = math.sqrt(regressors) * np.exp(self.terms @ parameters[:count])
        covariance = Covariance(self.is_volterra, math.exp(parameters[-2]) * self.is_volterra)
        variance = covariance.variance(self.windows / length_scale).mean()
        return Hyperparameters(covariance, length_scale, math.exp(parameters[-1]) * variance)

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the value, up to a constant, and its gradient tr(W dK) / 2."""
        covariance, length_scale, noise = self.hyperparameters(parameters)
        rows, size = self.windows / length_scale, len(self.targets)
        matrix = covariance.between(rows, rows).T
        factor, noise = noisy_cholesky(matrix, noise)
        weights = lapack.dpotrs(factor, self.targets, lower=True)[0]
        signal_variance = self.targets @ weights / size
        value = math.log(signal_variance) / 2 + np.log(factor.diagonal()).mean()

        # W = K⁻¹ - w wᵀ / signal variance, in the lower triangle.
        w = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        w = blas.dsyr(-1 / signal_variance, weights, lower=True, a=w, overwrite_a=True)
        by_nugget = noise * w.trace()
        w[np.diag_indices(size)] += by_nugget / matrix.trace()  # The noise follows the diagonal.
        if self.is_volterra:
            by_length, *by_quadratic = _volterra_gradient(w, rows, covariance)
        else:
            by_length, by_quadratic = _squared_exponential_gradient(w, rows, matrix), []
        return value, np.array([*by_length @ self.terms, *by_quadratic, by_nugget]) / (2 * size)


def maximise(likelihood: Likelihood, start: np.ndarray | None = None) -> tuple[np.ndarray, bool]:
    """Return the best parameter vector, and whether the search ended before its budget did."""
    found = minimize(
        likelihood,
        likelihood.start if start is None else start,
        jac=True,
        method="L-BFGS-B",
        bounds=likelihood.bounds,
        options={"ftol": _TOLERANCE, "gtol": 1e-4, "maxfun": _MAX_EVALUATIONS, "maxls": 8},
    )
    return found.x, found.nfev < _MAX_EVALUATIONS


def noisy_cholesky(matrix: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """Factorise matrix + noise I, raising the noise if rounding demands it, and return both."""
    while math.isfinite(noise):
        noisy = np.array(matrix, order="F")
        noisy[np.diag_indices(len(noisy))] += noise
        factor, failed = lapack.dpotrf(noisy, lower=True, overwrite_a=True)
        if not failed:
            return factor, noise
        noise *= 10
    raise np.linalg.LinAlgError("The covariance matrix is not finite.")


def _length_terms(
    lags: Lags, is_volterra: bool
) -> tuple[np.ndarray, list[tuple[float, float, float]]]:
    """Return the (regressor, term) matrix, and each term's least, first and greatest value.

    The squared exponential has the paper's two length scales. The Volterra kernel leaves the
    input's to the signal variance, and lets length scales grow with the lag, so memory can fade.
    """
    is_output = lags.is_output
    if is_volterra:
        age = np.abs(lags.lag) / max(np.abs(lags.lag).max(), 1)
        terms = [(is_output, (-12, 0, 12)), (age, (0, 0.5, 20))]
    else:
        terms = [(is_output, (-4, 1, 16)), (~is_output, (-4, 1, 16))]
    return np.array([term for term, _ in terms], float).T, [limits for _, limits in terms]


def _squared_exponential_gradient(
    w: np.ndarray, rows: np.ndarray, matrix: np.ndarray
) -> np.ndarray:
    """Return tr(W dK) per log length scale, where dK = K (z - z')²."""
    w *= matrix
    products = blas.dsymm(1.0, w, np.column_stack([rows, np.ones(len(rows))]), lower=True)
    return 2 * (products[:, -1] @ rows**2 - np.einsum("ij,ij->j", rows, products[:, :-1]))


def _volterra_gradient(
    w: np.ndarray, rows: np.ndarray, covariance: Covariance
) -> tuple[np.ndarray, float]:
    """Return tr(W dK) per log length scale, dK = -2 (1 + 2 q s) z z', and for log q."""
    linear = np.einsum("ij,ij->j", rows, blas.dsymm(1.0, w, rows, lower=True))
    constant = 2 * w.sum() - w.trace()
    w *= (rows @ rows.T).T
    quadratic = np.einsum("ij,ij->j", rows, blas.dsymm(1.0, w, rows, lower=True))
    q = covariance.quadratic
    return -2 * (linear + 2 * q * quadratic), q * (constant + quadratic.sum())
