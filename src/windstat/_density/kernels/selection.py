"""Choosing the smoothing by the likelihood of folds of the record that are held out in turn.

The three settings (degrees, m/s, weight) are searched on a logarithmic scale. A short record says
little about them, so the likelihood is joined by a penalty for leaving a rule of thumb, which
smooths less as the fifth root of the record's length.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel
from windstat._density.kernels.smoothing import (
    blur_speed,
    circular_taps,
    mean_and_deviation,
    parametric_shape,
)
from windstat._density.kernels.vectors import add_scaled, dot, sum_rows, total_of

# The rule of thumb for a year of data: degrees, a share of the speeds' deviation, and the weight.
_RULE = 7.0, 0.3, 0.03
_STRIDES = 0.4, 0.4, 0.9
_PENALTIES = 1.0, 1.0, 0.25
_LOWEST = 1.5, 0.1, 1e-3
_HIGHEST = 90.0, 8.0, 0.9
_SURPRISE = 1e-7  # the least probability of a bin, so that no single sample decides


@vector_kernel
def choose(
    held_out: np.ndarray,
    training: np.ndarray,
    bins: np.ndarray,
    days: np.ndarray,
    settings: np.ndarray,
) -> None:
    """Write the settings of each cell that has data.

    `held_out` is (cell, fold, speed, direction), and adds up to 1 in each cell. `training` has,
    for each fold, all of the other folds scaled to 1. Each of the `days` counts as one
    independent sample.
    """
    folds, levels, sectors = held_out.shape[1:]
    speeds, weibulls = np.empty((folds, levels)), np.empty((folds, levels))
    roses, overall, rule = np.empty((folds, sectors)), np.empty(levels), np.empty(3)
    for cell in range(len(held_out)):
        overall.fill(0.0)
        for fold in range(folds):
            sum_rows(held_out[cell, fold], speeds[fold])
            add_scaled(overall, 1.0, speeds[fold])
            sum_rows(training[cell, fold], speeds[fold])
            parametric_shape(training[cell, fold], speeds[fold], bins, weibulls[fold], roses[fold])
        if total_of(overall) <= 0.0:
            continue
        shortness = (365 / days[cell]) ** 0.2
        deviation = mean_and_deviation(overall, bins[0])[1]
        for axis, factor in enumerate((shortness, shortness * deviation, shortness**3)):
            rule[axis] = settings[cell, axis] = _within_limits(_RULE[axis] * factor, axis)
        record = held_out[cell], training[cell], speeds, weibulls, roses, bins, rule, days[cell]
        for axis in (2, 0, 1):
            _climb(settings[cell], axis, record)


@inline
def _climb(settings: np.ndarray, axis: int, record: tuple) -> None:
    """Stride along one setting until the merit falls, and settle on top of the last parabola."""
    here, factor = settings[axis], math.exp(_STRIDES[axis])
    middle = _merit(settings, axis, here, record)
    behind = _merit(settings, axis, here / factor, record)
    ahead = _merit(settings, axis, here * factor, record)
    if behind > ahead:
        behind, ahead, factor = ahead, behind, 1 / factor
    while ahead > middle:
        here *= factor
        if here != _within_limits(here, axis):
            break
        behind, middle, ahead = middle, ahead, _merit(settings, axis, here * factor, record)
    if ahead <= middle:
        here *= factor ** (0.5 * (ahead - behind) / max(2 * middle - ahead - behind, 1e-12))
    settings[axis] = _within_limits(here, axis)


@vector_kernel
def _merit(settings: np.ndarray, axis: int, value: float, record: tuple) -> float:
    """Return the held-out log likelihood less the penalty, with one setting changed to `value`."""
    held_out, training, speeds, weibulls, roses, bins, rule, days = record
    folds, levels, sectors = held_out.shape
    settings[axis] = value
    weight = min(settings[2], 1.0)
    blurred, taps = np.empty((levels, sectors)), np.empty(2 * sectors)
    circular_taps(settings[0], taps)
    likelihood = 0.0
    for fold in range(folds):
        if total_of(speeds[fold]) <= 0.0:
            continue
        blur_speed(training[fold], speeds[fold], bins, settings[1], blurred)
        for level in range(levels):
            for sector in range(sectors):
                if held_out[fold, level, sector] > 0.0:
                    blur = dot(blurred[level], taps[sectors - sector :])
                    shape = weibulls[fold, level] * roses[fold, sector]
                    probability = (1 - weight) * blur + weight * shape + _SURPRISE
                    likelihood += held_out[fold, level, sector] * math.log(probability)
    penalty = 0.0
    for i in range(3):
        penalty += _PENALTIES[i] * math.log(settings[i] / rule[i]) ** 2
    return days * likelihood - penalty


@inline
def _within_limits(value: float, axis: int) -> float:
    return min(max(value, _LOWEST[axis]), _HIGHEST[axis])
