"""Choosing the smoothing by the likelihood of folds of the record that are held out in turn.

The three settings (degrees, m/s, weight) are searched on a logarithmic scale. A short record says
little about them, so the likelihood is joined by a penalty for leaving a rule of thumb, which
smooths less as the fifth root of the record's length.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel
from windstat._core.kernels.vectors import add_scaled, sum_rows, total_of
from windstat._density.kernels.smoothing import (
    blur_direction,
    blur_speed,
    mean_and_deviation,
    parametric_shape,
)

_DEGREES, _SPEED, _WEIGHT = range(3)
# The rule of thumb for a year of data: degrees, a share of the speeds' deviation, and the weight.
_RULE = 7.0, 0.3, 0.03
_STRIDES = 0.4, 0.4, 0.9
_PENALTIES = 1.0, 1.0, 0.25
_LOWEST = 1.5, 0.1, 1e-3
_HIGHEST = 90.0, 8.0, 0.9
_SURPRISE = 1e-7  # the least probability of a bin, so that no single sample decides


@vector_kernel
def choose(folds: np.ndarray, bins: np.ndarray, days: np.ndarray, settings: np.ndarray) -> None:
    """Write the settings of each cell that has data, from (cell, fold, speed, direction) masses.

    Each of a cell's `days` counts as one independent sample.
    """
    count, levels, sectors = folds.shape[1:]
    # For each fold: all the other folds, then those blurred along speed, then along both.
    stages = np.empty((3, count, levels, sectors))
    # For each fold: its own speeds, the other folds' speeds, and the Weibull fitted to those.
    marginals = np.empty((3, count, levels))
    roses, overall, rule = np.empty((count, 1, sectors)), np.empty(levels), np.empty(3)
    for cell in range(len(folds)):
        overall.fill(0.0)
        for fold in range(count):
            sum_rows(folds[cell, fold], marginals[0, fold])
            add_scaled(overall, 1.0, marginals[0, fold])
        if total_of(overall) <= 0.0:
            continue
        shortness = (365 / days[cell]) ** 0.2
        deviation = mean_and_deviation(overall, bins[0])[1]
        for axis, factor in enumerate((shortness, shortness * deviation, shortness**3)):
            rule[axis] = settings[cell, axis] = _within_limits(_RULE[axis] * factor, axis)
        if _train(folds[cell], bins, rule, stages, marginals, roses):
            evidence = days[cell] / total_of(overall)
            record = folds[cell], bins, rule, stages, marginals, roses, evidence
            for axis in (_WEIGHT, _DEGREES, _SPEED):
                _climb(settings[cell], axis, record)


@vector_kernel
def _train(
    folds: np.ndarray,
    bins: np.ndarray,
    settings: np.ndarray,
    stages: np.ndarray,
    marginals: np.ndarray,
    roses: np.ndarray,
) -> bool:
    """Fit each fold's model to the other folds. Return False if one fold has all the data."""
    for fold in range(len(folds)):
        others, speeds = stages[0, fold], marginals[1, fold]
        mass = 0.0
        for other in range(len(folds)):
            mass += total_of(marginals[0, other]) if other != fold else 0.0
        if mass <= 0.0:
            return False
        others.fill(0.0)
        for other in range(len(folds)):
            if other != fold:
                for level in range(len(others)):
                    add_scaled(others[level], 1 / mass, folds[other, level])
        sum_rows(others, speeds)
        parametric_shape(others, speeds, bins, marginals[2, fold], roses[fold])
        blur_speed(others, speeds, bins, settings[_SPEED], stages[1, fold])
        blur_direction(stages[1, fold], settings[_DEGREES], stages[2, fold])
    return True


@vector_kernel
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
    """Return the held-out log likelihood less the penalty, with one setting changed to `value`.

    Only the stages that depend on that setting are made again, which relies on the order in which
    `choose` takes the settings.
    """
    folds, bins, rule, stages, marginals, roses, evidence = record
    count, levels, sectors = folds.shape
    settings[axis] = value
    weight, likelihood = min(settings[_WEIGHT], 1.0), 0.0
    for fold in range(count):
        if axis == _SPEED:
            blur_speed(stages[0, fold], marginals[1, fold], bins, value, stages[1, fold])
        if axis != _WEIGHT:
            blur_direction(stages[1, fold], settings[_DEGREES], stages[2, fold])
        for level in range(levels):
            for sector in range(sectors if marginals[0, fold, level] > 0.0 else 0):
                if folds[fold, level, sector] > 0.0:
                    blur = (1 - weight) * stages[2, fold, level, sector]
                    shape = weight * marginals[2, fold, level] * roses[fold, 0, sector]
                    likelihood += folds[fold, level, sector] * math.log(blur + shape + _SURPRISE)
    penalty = 0.0
    for i in range(3):
        penalty += _PENALTIES[i] * math.log(settings[i] / rule[i]) ** 2
    return evidence * likelihood - penalty


@inline
def _within_limits(value: float, axis: int) -> float:
    return min(max(value, _LOWEST[axis]), _HIGHEST[axis])
