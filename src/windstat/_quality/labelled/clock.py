"""The time of each row, for thresholds that are durations."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.time import elapsed_seconds

_USUAL_STEP = "10min"  # of a wind logger


def time_index(obj: xr.Dataset | xr.DataArray, dim: Hashable) -> pd.Index | None:
    """Return the dates along `dim`, even if they are not its index; or else its index, if any."""
    index = obj.indexes.get(dim)
    if not isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        for coord in obj.coords.values():
            if coord.dims == (dim,) and coord.dtype.kind == "M":
                return pd.DatetimeIndex(load_metadata(coord).values)
    return index


def row_seconds(obj: xr.Dataset | xr.DataArray, dim: Hashable, step: object = None) -> np.ndarray:
    """Return each row's time in seconds. With `step`, or with no times, rows are evenly spaced."""
    index = time_index(obj, dim) if step is None else None
    if index is not None and pd.api.types.is_numeric_dtype(index.dtype):
        unit = str(obj[dim].attrs.get("units", "s")).partition(" since ")[0]
        problem = f"Unknown unit {unit!r} for {dim!r}. Decode the times, or pass step=."
        return np.asarray(index, float) * _seconds(f"1 {unit}", problem)
    seconds = (
        None if index is None else elapsed_seconds(xr.Dataset(coords={"t": ("t", index)}), "t")
    )
    if seconds is not None:
        return seconds
    problem = f"step must be a duration such as '10min' or '1h'; got {step!r}."
    return np.arange(obj.sizes[dim]) * _seconds(_USUAL_STEP if step is None else step, problem)


def _seconds(duration: object, problem: str) -> float:
    # pandas would take a bare number for nanoseconds.
    if not any(letter.isalpha() or letter == ":" for letter in str(duration)):
        raise ValueError(problem)
    try:
        seconds = pd.Timedelta(duration).total_seconds()
    except (ValueError, TypeError):
        raise ValueError(problem) from None
    if not seconds > 0:
        raise ValueError(problem)
    return seconds
