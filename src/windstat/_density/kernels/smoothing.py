"""A histogram, blurred and blended with a parametric shape.

Histograms are (speed, direction). The speed bins are described by the rows of `bins`: their
centres, then their widths. The estimate is

    (1 - weight) * Gaussian blur + weight * Weibull(speed) * smooth rose(direction).
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel
from windstat._core.kernels.vectors import add_scaled, dot, sum_rows, total_of

_REACH = 4.0  # standard deviations
_ROSE_BLUR = 20.0  # degrees
_ROSE_FLOOR = 0.2  # the share of the smooth rose that is the same in every direction
_WEIBULL_REACH = 14.0  # The Weibull shape ends where exp(-14), under a millionth, is left.


@vector_kernel
def smooth(
    joint: np.ndarray, bins: np.ndarray, settings: np.ndarray, estimates: np.ndarray
) -> None:
    """Write each cell's estimate, for its (degrees, m/s, weight) in `settings`."""
    levels, sectors = joint.shape[1:]
    speeds, weibull, rose = np.empty(levels), np.empty(levels), np.empty((1, sectors))
    blurred = np.empty((levels, sectors))
    for cell in range(len(joint)):
        degrees, width, weight = settings[cell, 0], settings[cell, 1], settings[cell, 2]
        sum_rows(joint[cell], speeds)
        if total_of(speeds) <= 0.0:
            continue
        estimate = estimates[cell]
        parametric_shape(joint[cell], speeds, bins, weibull, rose)
        blur_speed(joint[cell], speeds, bins, width, blurred)
        blur_direction(blurred, degrees, estimate)
        for level in range(levels):
            for sector in range(sectors):
                shape = weibull[level] * rose[0, sector]
                estimate[level, sector] = (1 - weight) * estimate[level, sector] + weight * shape


@vector_kernel
def blur_speed(
    joint: np.ndarray, speeds: np.ndarray, bins: np.ndarray, width: float, blurred: np.ndarray
) -> None:
    """Blur along speed, reflecting at both ends so that no mass is lost.

    The standard deviation is `width` at the mean of the marginal `speeds`. It grows with the
    square root of speed, as light winds are dense and storms are sparse.
    """
    centres, levels = bins[0], len(speeds)
    step = centres[1] - centres[0] if levels > 1 else bins[1, 0]
    slowest = centres[0] + step / 2 - bins[1, 0]
    fastest = centres[levels - 1] - step / 2 + bins[1, levels - 1]
    mean = max(mean_and_deviation(speeds, centres)[0], step)
    shares = np.empty(levels)
    blurred.fill(0.0)
    for level in range(levels):
        if speeds[level] <= 0.0:
            continue
        v = centres[level]
        deviation = max(width * math.sqrt(max(v, step) / mean), 1e-9)
        reach = int(min(_REACH * deviation / step, levels))
        first, stop = max(level - reach, 0), min(level + reach + 1, levels)
        total = 0.0
        for to in range(first, stop):
            bell = _bell(centres[to] - v, deviation)
            bell += _bell(centres[to] + v - 2 * slowest, deviation)
            bell += _bell(centres[to] + v - 2 * fastest, deviation)
            shares[to] = bins[1, to] * bell
            total += shares[to]
        for to in range(first, stop):
            add_scaled(blurred[to], shares[to] / total, joint[level])


@vector_kernel
def blur_direction(joint: np.ndarray, degrees: float, blurred: np.ndarray) -> None:
    """Blur each row with a Gaussian that wraps around the circle."""
    levels, sectors = joint.shape
    deviation = min(max(degrees, 1e-9), 360.0) * sectors / 360
    reach = int(_REACH * deviation)
    taps, twice = np.zeros(sectors), np.empty(2 * sectors)
    for offset in range(-reach, reach + 1):
        taps[offset % sectors] += _bell(offset, deviation)
    total = total_of(taps)
    blurred.fill(0.0)
    for level in range(levels):
        if total_of(joint[level]) <= 0.0:
            continue
        for sector in range(sectors):
            twice[sector] = twice[sectors + sector] = joint[level, sector] / total
        for offset in range(sectors):
            if taps[offset] > 0.0:
                add_scaled(blurred[level], taps[offset], twice[offset:])


@vector_kernel
def parametric_shape(
    joint: np.ndarray, speeds: np.ndarray, bins: np.ndarray, weibull: np.ndarray, rose: np.ndarray
) -> None:
    """Write the two factors of the parametric shape, whose product has the mass of `joint`.

    The rose is a single row. The Weibull's shape follows from the mean and the deviation of
    `speeds`, by Justus' rule.
    """
    levels, sectors = joint.shape
    raw = np.full((1, sectors), _ROSE_FLOOR * total_of(speeds) / sectors)
    for level in range(levels):
        add_scaled(raw[0], 1 - _ROSE_FLOOR, joint[level])
    blur_direction(raw, _ROSE_BLUR, rose)
    mean, deviation = mean_and_deviation(speeds, bins[0])
    mean = max(mean, 1e-3)
    shape = min(max((mean / max(deviation, 1e-9)) ** 1.086, 1.0), 12.0)
    scale, end = mean / math.gamma(1 + 1 / shape), _WEIBULL_REACH ** (1 / shape)
    for level in range(levels):
        ratio, weibull[level] = bins[0, level] / scale, 0.0
        if ratio < end:
            power = ratio ** (shape - 1)
            weibull[level] = bins[1, level] * power * math.exp(-power * ratio)
    area = max(total_of(weibull), 1e-300)
    for level in range(levels):
        weibull[level] /= area


@inline
def mean_and_deviation(masses: np.ndarray, centres: np.ndarray) -> tuple[float, float]:
    """Return the mean and standard deviation of a histogram that has some mass."""
    total = total_of(masses)
    mean = dot(masses, centres) / total
    scatter = 0.0
    for i in range(len(masses)):
        scatter += masses[i] * (centres[i] - mean) ** 2
    return mean, math.sqrt(scatter / total)


@inline
def _bell(distance: float, deviation: float) -> float:
    z = distance / deviation
    return math.exp(-0.5 * z * z) if abs(z) <= _REACH + 1e-6 else 0.0
