"""Maximum likelihood for the Gumbel distribution of minima, and so for Weibull's.

If v is Weibull with shape k and scale c, then t = ln(v) has the distribution function
1 - exp(-exp(k (t - ln c))). Negating t gives the Gumbel distribution of maxima.
"""

import math

import numpy as np

from windstat._core.kernels.compile import vector_kernel
from windstat._distributions.kernels.elementary import exp, log

# Halley's method cubes the error, so a step this small leaves about 1e-12.
_LAST_STEP = 1e-4
_MAX_STEPS = 60


@vector_kernel
def fit_rows(
    values: np.ndarray,
    weights: np.ndarray,
    size: np.ndarray,
    extreme: np.ndarray,
    sign: float,
    logarithm: bool,
    fitted: np.ndarray,
) -> None:
    """Write the rate and location of t into the two rows of `fitted`.

    t is ``ln(values / extreme)`` or ``sign * (values - extreme)``, and must not be positive.
    `weights` has a row for each row of `values`, or one for all.
    """
    buffer = np.empty(values.shape[1])
    for row in range(values.shape[0]):
        v, t, origin = values[row], buffer[: size[row]], extreme[row]
        if logarithm:
            for i in range(t.size):
                t[i] = log(v[i] / origin)
        else:
            for i in range(t.size):
                t[i] = sign * (v[i] - origin)
        fitted[0, row], fitted[1, row] = _solve(t, weights[row % weights.shape[0]])


@vector_kernel
def _solve(t: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """Solve sum(t e**kt) / sum(e**kt) - mean(t) = 1/k by Halley's method within a bracket."""
    count = total = squares = 0.0
    for i in range(t.size):
        count += w[i]
        total += w[i] * t[i]
        squares += w[i] * t[i] * t[i]
    mean = total / count
    low, high = -1 / mean, -(1 + math.log(count)) / mean
    k = min(max(math.pi / math.sqrt(6 * abs(squares / count - mean * mean)), low), high)
    for _ in range(_MAX_STEPS):
        mass, centre, variance, skew = tilted_cumulants(t, w, k)
        residual, slope = centre - mean - 1 / k, variance + 1 / (k * k)
        step = -residual / (slope - 0.5 * residual * (skew - 2 / (k * k * k)) / slope)
        if abs(step) < _LAST_STEP * k and abs(residual) < _LAST_STEP * k * slope:
            growth = step * (centre + step * (variance / 2 + step * skew / 6))
            return k + step, (math.log(mass / count) + growth) / (k + step)
        low, high = (k, high) if residual < 0 else (low, k)
        k = k + step if low <= k + step <= high else math.sqrt(low * high)
    return np.nan, np.nan


@vector_kernel
def tilted_cumulants(t: np.ndarray, w: np.ndarray, k: float) -> tuple[float, float, float, float]:
    """Return the sum of the weights w e**kt, and the first three cumulants of t under them."""
    mass = first = second = third = 0.0
    for i in range(t.size):
        term = w[i] * exp(k * t[i])
        mass += term
        first += term * t[i]
        second += term * t[i] * t[i]
        third += term * t[i] * t[i] * t[i]
    centre = first / mass
    variance = second / mass - centre * centre
    return mass, centre, variance, third / mass - centre * (3 * variance + centre * centre)
