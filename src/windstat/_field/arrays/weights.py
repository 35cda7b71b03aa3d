"""Stations that disagree with their neighbours, found from the record.

Most differences between stations are real, and weighting every station by its own error predicts
no better than equal weights. So only gross disagreement counts.
"""

import numpy as np

from windstat._field.arrays.smoother import Influence, LeftOut, Smoother

# A station loses weight when its squared error exceeds this many times that of the median station.
_LIMIT = 3.0
# The limit is twice as high for a record of this many steps, whose errors are largely chance.
_SHORT_RECORD = 8
_FEWEST_STATIONS, _PASSES = 4, 2


def extra_noise(
    influence: Influence, smoothing: float, wind: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the variance to add to each station's; zero for all unless that lowers the error."""
    extra = none = np.zeros(wind.shape[1])
    left = equal = Smoother(influence, smoothing, weights).left_out(wind)
    for _ in range(_PASSES):
        extra = _excess(wind, left, extra)
        if not extra.any():
            return none
        left = Smoother(influence, smoothing, 1 / (1 / weights + extra / smoothing)).left_out(wind)
    return extra if mean_error(left.residual) < mean_error(equal.residual) else none


def mean_error(residual: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    """Return the mean of the stations' RMS errors, which the worst few do not dominate."""
    count = np.isfinite(residual).sum(axis=0)
    if not count.any():
        return 0.0
    return float(np.average(np.sqrt(_mean_square(residual)), weights=weights * count))


def _excess(wind: np.ndarray, left: LeftOut, extra: np.ndarray) -> np.ndarray:
    """Return the variance that would bring each station's error down to the limit."""
    squares, count = _mean_square(left.residual), np.isfinite(left.residual).sum(axis=0)
    judged = count > 0
    if judged.sum() < _FEWEST_STATIONS or np.median(squares[judged]) == 0:
        return np.zeros(count.size)
    expected = np.where(judged, _mean_square(np.sqrt(left.variance)) - extra, 1.0)
    # A sheltered station cannot err by more than the wind itself, so its weakness counts too.
    own, predicted = _mean_square(wind), _mean_square(wind - left.residual)
    weakness = np.sqrt(np.maximum(predicted / np.maximum(own, 1e-4 * predicted + 1e-12), 1))
    surprise = weakness * squares / expected
    limit = _LIMIT * np.median(surprise[judged]) * (1 + _SHORT_RECORD / np.maximum(count, 1))
    return np.maximum(surprise / limit - 1, 0) * expected


def _mean_square(values: np.ndarray) -> np.ndarray:
    """Return each station's mean square over the steps that it has, or zero."""
    known = np.isfinite(values)
    return (abs(np.where(known, values, 0)) ** 2).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
