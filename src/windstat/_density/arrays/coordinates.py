"""Checks of the points, values and intervals that an RBF is given."""

import numpy as np
from numpy.typing import ArrayLike


def finite(name: str, values: ArrayLike) -> np.ndarray:
    """Return a float64 copy of `values`, if none is missing or infinite."""
    if np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    array = np.array(values, np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be finite, but {np.count_nonzero(~np.isfinite(array))} are NaN or "
            "infinite. Drop or fill them first."
        )
    return array


def as_points(points: ArrayLike) -> np.ndarray:
    """Return `points` as float64, if x and y lie along their last axis."""
    array = np.asarray(points, np.float64)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"points must have x and y along their last axis, as in (n, 2); got {array.shape}."
        )
    return array


def as_interval(name: str, ends: ArrayLike) -> tuple[float, float]:
    """Return the two finite ends of an interval."""
    array = np.asarray(ends, np.float64)
    if array.shape != (2,) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a pair of finite numbers, such as (0, 1); got {ends!r}.")
    return float(array[0]), float(array[1])
