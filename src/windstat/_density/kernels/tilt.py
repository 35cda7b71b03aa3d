"""Restoring the first three moments of speed, which binning and smoothing both inflate.

The mass at each speed is multiplied by ``exp(a v + b v**2 + c v**3)``: of all the corrections
that give the record's moments, this one changes the estimate least, by relative entropy.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel
from windstat._core.kernels.vectors import add_scaled, dot, sum_rows, total_of

# A record narrower than the grid has moments that no surface can reach. These ridges keep the
# tilt finite, and give up the spread and the skew long before the mean.
_RIDGES = 1e-9, 1e-5, 1e-5
_TOLERANCE = 1e-14
_MOST_STEPS = 60


@vector_kernel
def restore_moments(
    masses: np.ndarray, node_moments: np.ndarray, power_sums: np.ndarray, step: float
) -> None:
    """Tilt each cell's (speed, direction) masses in place, leaving them a sum of 1.

    `node_moments` holds the means of speed**1 to speed**3 under each node's hat function, and
    `power_sums` each cell's sums of speed**0 to speed**3. `step` is the nodes' spacing.
    """
    levels, sectors = masses.shape[1:]
    before, after, features = np.empty(levels), np.empty(levels), np.empty((3, levels))
    for cell in range(len(masses)):
        sum_rows(masses[cell], before)
        if total_of(before) <= 0.0:
            continue
        _standardise(node_moments, power_sums[cell], step, features)
        _solve(before, features, after)
        for level in range(levels):
            factor = after[level] / before[level] if before[level] > 0.0 else 0.0
            for sector in range(sectors):
                masses[cell, level, sector] *= factor


@inline
def _standardise(moments: np.ndarray, sums: np.ndarray, step: float, features: np.ndarray) -> None:
    """Write each node's excess over the record in the three standardised central moments."""
    mean, square, cube = sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]
    scale = math.sqrt(max(square - mean * mean, step * step))
    for level in range(moments.shape[1]):
        first, second = moments[0, level] - mean, moments[1, level] - square
        third = moments[2, level] - cube
        features[0, level] = first / scale
        features[1, level] = (second - 2 * mean * first) / scale**2
        features[2, level] = (third - 3 * mean * second + 3 * mean * mean * first) / scale**3


@inline
def _solve(before: np.ndarray, features: np.ndarray, after: np.ndarray) -> None:
    """Minimise the convex dual by Newton's method, halving any step that does not descend."""
    tilt, trial, gradient = np.zeros(3), np.empty(3), np.empty(3)
    system = np.empty((3, 4))
    value = _dual(before, features, tilt, after)
    for _ in range(_MOST_STEPS):
        for i in range(3):
            gradient[i] = system[i, 3] = dot(after, features[i]) + _RIDGES[i] * tilt[i]
        _fill_hessian(after, features, system)
        _eliminate(system)
        decrease = 0.0
        for i in range(3):
            decrease += gradient[i] * system[i, 3]
        if not decrease > _TOLERANCE:
            return
        length, lower = 2.0, np.inf
        while not lower <= value + _TOLERANCE and length > 1e-12:
            length /= 2
            for i in range(3):
                trial[i] = tilt[i] - length * system[i, 3]
            lower = _dual(before, features, trial, after)
        tilt, trial, value = trial, tilt, lower


@vector_kernel
def _dual(before: np.ndarray, features: np.ndarray, tilt: np.ndarray, after: np.ndarray) -> float:
    """Write the tilted distribution, and return the log of its normaliser plus the ridges."""
    highest = -np.inf
    for level in range(len(before)):
        after[level] = 0.0
        if before[level] > 0.0:
            for i in range(3):
                after[level] += tilt[i] * features[i, level]
            highest = max(highest, after[level])
    for level in range(len(before)):
        if before[level] > 0.0:
            after[level] = before[level] * math.exp(after[level] - highest)
    total = total_of(after)
    for level in range(len(before)):
        after[level] /= total
    value = highest + math.log(total)
    for i in range(3):
        value += 0.5 * _RIDGES[i] * tilt[i] ** 2
    return value


@inline
def _fill_hessian(shares: np.ndarray, features: np.ndarray, system: np.ndarray) -> None:
    for i in range(3):
        for j in range(3):
            mean_i, mean_j = dot(shares, features[i]), dot(shares, features[j])
            covariance = 0.0
            for k in range(len(shares)):
                covariance += shares[k] * (features[i, k] - mean_i) * (features[j, k] - mean_j)
            system[i, j] = covariance
        system[i, i] += _RIDGES[i]


@inline
def _eliminate(system: np.ndarray) -> None:
    """Solve a positive definite system in place, leaving the solution in its last column."""
    for pivot in range(3):
        for column in range(3, pivot - 1, -1):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(3):
            if row != pivot:
                add_scaled(system[row], -system[row, pivot], system[pivot])
