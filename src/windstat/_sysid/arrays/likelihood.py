"""Hyperparameters by maximum marginal likelihood: the paper's equation 10.

The signal variance has a closed-form optimum, so the search is over the logarithms of the length
scales, the Volterra kernel's quadratic weight and the nugget: the noise over the mean remainder.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from windstat._sysid.arrays.covariance import Covariance
from windstat._sysid.arrays.posterior import Solution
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
            ranges.append((-35, -4, 10))
        ranges.append((math.log(JITTER), -2, 40))
        lower, self.start, upper = np.array(ranges, float).T
        self.bounds = list(zip(lower, upper, strict=True))

    def hyperparameters(self, parameters: np.ndarray) -> Hyperparameters:
        """Interpret a parameter vector."""
        regressors, count = self.terms.shape
        length_scale = math.sqrt(regressors) * np.exp(self.terms @ parameters[:count])
        covariance = Covariance(self.is_volterra, math.exp(parameters[-2]) * self.is_volterra)
        remainder = covariance.own_remainder(self.windows / length_scale).mean()
        return Hyperparameters(covariance, length_scale, math.exp(parameters[-1]) * remainder)

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the value, up to a constant, and its gradient tr(W dK) / 2."""
        covariance, length_scale, noise = self.hyperparameters(parameters)
        rows, size = self.windows / length_scale, len(self.targets)
        remainder, trend = covariance.remainder(rows, rows).T, covariance.trend(rows)
        solved = Solution(remainder, noise, trend, self.targets)
        value = math.log(solved.energy / size) + solved.log_determinant / size

        w, w_trend = _sensitivities(solved)
        by_nugget = solved.noise * w.trace()
        np.fill_diagonal(w, w.diagonal() + by_nugget / remainder.trace())  # Noise scales with it.
        gradient = _volterra_gradient if self.is_volterra else _squared_exponential_gradient
        by_length, *by_quadratic = gradient(covariance, rows, trend, remainder, w, w_trend)
        slopes = np.array([*by_length @ self.terms, *by_quadratic, by_nugget])
        return value / 2, slopes / (2 * size)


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
        terms = [(is_output, (-4, 1.5, 14)), (~is_output, (-4, 1.5, 14))]
    return np.array([term for term, _ in terms], float).T, [limits for _, limits in terms]


def _sensitivities(solved: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower triangle of W = K⁻¹ - K⁻¹ y yᵀ K⁻¹ / signal variance, and W Φ.

    W Φ has its own formula, because the product cancels to nothing when the trend dominates.
    """
    deviation = math.sqrt(solved.energy / solved.weights.size)
    weights = solved.weights / deviation
    taken_by_trend = blas.dtrsm(1.0, solved.trend_root, solved.trend_coupling(), side=True)
    w_trend = blas.dtrsm(1.0, solved.trend_root, taken_by_trend, side=True, trans_a=True)
    w_trend -= np.outer(weights, solved.trend_weights / deviation)
    w = lapack.dpotri(solved.factor, lower=True, overwrite_c=True)[0]
    taken = np.column_stack([taken_by_trend, weights])
    return blas.dsyrk(-1.0, taken, beta=1.0, c=w, lower=True, overwrite_c=True), w_trend


def _squared_exponential_gradient(
    covariance: Covariance,
    rows: np.ndarray,
    trend: np.ndarray,
    remainder: np.ndarray,
    w: np.ndarray,
    w_trend: np.ndarray,
) -> tuple[np.ndarray]:
    """Return tr(W dK) per log length scale, for which de = e z² and ds = -2 z z'."""
    by_envelope = blas.dsymv(1.0, w * remainder, np.ones(len(rows)), lower=True)
    by_envelope += np.einsum("ij,ij->i", w_trend, trend)
    slope = blas.dsyrk(1.0, trend[:, 1:], beta=1.0, c=remainder, lower=True, overwrite_c=True)
    return (2 * by_envelope @ rows**2 - 2 * _by_dot_product(rows, trend, slope, w, w_trend),)


def _volterra_gradient(
    covariance: Covariance,
    rows: np.ndarray,
    trend: np.ndarray,
    remainder: np.ndarray,
    w: np.ndarray,
    w_trend: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return tr(W dK) per log length scale, for which ds = -2 z z', and for log q."""
    by_quadratic = 2 * np.vdot(w.T, remainder.T) - w.diagonal() @ remainder.diagonal()
    slope = blas.dsyrk(2 * covariance.quadratic, rows, c=remainder, lower=True, overwrite_c=True)
    return -2 * _by_dot_product(rows, trend, slope, w, w_trend), by_quadratic


def _by_dot_product(
    rows: np.ndarray, trend: np.ndarray, slope: np.ndarray, w: np.ndarray, w_trend: np.ndarray
) -> np.ndarray:
    """Sum W z z' dK/ds for each regressor. `slope` is the remainder's dK/ds, and is overwritten."""
    slope *= w
    of_remainder = np.einsum("ij,ij->j", rows, blas.dsymm(1.0, slope, rows, lower=True))
    return of_remainder + np.einsum("ij,ij->j", w_trend, trend)[1:]
