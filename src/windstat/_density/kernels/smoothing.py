"""A histogram, blurred and blended with a parametric shape.

Histograms are (speed, direction). The speed bins are described by the rows of `bins`: their
centres, then their widths. The estimate is

    (1 - weight) * Gaussian blur + weight * Weibull(speed) * smooth rose(direction).
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel
from windstat._density.kernels.vectors import add_scaled, dot, sum_rows, total_of

_REACH = 4.0  # standard deviations
_ROSE_BLUR = 20.0  # degrees
_ROSE_FLOOR = 0.2  # the share of the smooth rose that is the same in every direction
_WEIBULL_REACH = 14.0  # The Weibull shape ends where exp(-14), under a millionth, is left.


@vector_kernel
def smooth(
    joint: np.ndarray, bins: np.ndarray, settings: np.ndarray, estimates: np.ndarray
) -> None:
    """Write each cell's estimate as (direction, speed), for (degrees, m/s, weight) `settings`."""
    levels, sectors = joint.shape[1:]
    by_speed, by_direction = np.empty((levels, sectors)), np.empty((sectors, levels))
    speeds, weibull = np.empty(levels), np.empty(levels)
    rose, taps = np.empty(sectors), np.empty(2 * sectors)
    for cell in range(len(joint)):
        degrees, width, weight = settings[cell, 0], settings[cell, 1], settings[cell, 2]
        sum_rows(joint[cell], speeds)
        if not parametric_shape(joint[cell], speeds, bins, weibull, rose):
            continue
        blur_speed(joint[cell], speeds, bins, width, by_speed)
        for level in range(levels):
            for sector in range(sectors):
                by_direction[sector, level] = (1 - weight) * by_speed[level, sector]
        circular_taps(degrees, taps)
        for sector in range(sectors):
            row = estimates[cell, sector]
            add_scaled(row, weight * rose[sector], weibull)
            for other in range(sectors):
                if taps[sectors - sector + other] > 0.0:
                    add_scaled(row, taps[sectors - sector + other], by_direction[other])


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
def circular_taps(degrees: float, taps: np.ndarray) -> None:
    """Write a wrapped Gaussian of unit sum twice over, so that each rotation of it is a slice."""
    sectors = len(taps) // 2
    deviation = min(max(degrees, 1e-9), 360.0) * sectors / 360
    reach = int(_REACH * deviation)
    taps.fill(0.0)
    total = 0.0
    for offset in range(-reach, reach + 1):
        bell = _bell(offset, deviation)
        taps[offset % sectors] += bell
        total += bell
    for sector in range(sectors):
        taps[sector] /= total
        taps[sectors + sector] = taps[sector]


@vector_kernel
def parametric_shape(
    joint: np.ndarray, speeds: np.ndarray, bins: np.ndarray, weibull: np.ndarray, rose: np.ndarray
) -> bool:
    """Write the two factors of the parametric shape, whose product has the mass of `joint`.

    The Weibull's shape follows from the mean and deviation by Justus' rule. Returns whether there
    was any mass.
    """
    levels, sectors = joint.shape
    raw, taps = np.zeros(sectors), np.empty(2 * sectors)
    for level in range(levels):
        add_scaled(raw, 1.0, joint[level])
    mass = total_of(raw)
    if mass <= 0.0:
        return False
    circular_taps(_ROSE_BLUR, taps)
    for sector in range(sectors):
        blurred = dot(raw, taps[sectors - sector :])
        rose[sector] = (1 - _ROSE_FLOOR) * blurred + _ROSE_FLOOR * mass / sectors
    mean, deviation = mean_and_deviation(speeds, bins[0])
    mean = max(mean, 1e-3)
    shape = min(max((mean / max(deviation, 1e-9)) ** 1.086, 1.0), 12.0)
    scale = mean / math.gamma(1 + 1 / shape)
    for level in range(levels):
        ratio = bins[0, level] / scale
        power = ratio ** (shape - 1)
        inside = power * ratio < _WEIBULL_REACH
        weibull[level] = bins[1, level] * power * math.exp(-power * ratio) if inside else 0.0
    area = max(total_of(weibull), 1e-300)
    for level in range(levels):
        weibull[level] /= area
    return True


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
