"""Conversion to m/s, degrees and metres: once, at entry, lazily."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from windstat._core.arrays.units import angle_factor, length_factor, speed_factor
from windstat._core.kernels.samples import MAX_SPEED

_SENTINELS = (990, 999)
_STORM = 40.0


def in_metres_per_second(speed: xr.DataArray, units: str | None = None) -> xr.DataArray:
    """Convert a speed; `units` overrides its own. Impossible values stay impossible."""
    values, factor = _values_and_factor(speed, units, speed_factor, "'m s-1', 'knots' or 'km/h'")
    if _STORM < _SENTINELS[0] * factor <= MAX_SPEED:
        # In tenths of m/s, 999 would pass for a hurricane.
        values = values.where(~values.isin(_SENTINELS), np.inf)
    return _scale(values, factor)


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    """Convert an angle."""
    return _scale(*_values_and_factor(angle, None, angle_factor, "'degree' or 'radian'"))


def in_metres(length: xr.DataArray) -> xr.DataArray:
    """Convert a length."""
    return _scale(*_values_and_factor(length, None, length_factor, "'m', 'km' or 'ft'"))


def without_pint(array: xr.DataArray) -> xr.DataArray:
    """Move a pint quantity's unit into the ``units`` attribute."""
    data = array.data
    if not hasattr(data, "magnitude"):
        return array
    return array.copy(deep=False, data=data.magnitude).assign_attrs(units=f"{data.units:D}")


def _values_and_factor(
    array: xr.DataArray, units: str | None, factor_of: Callable[[str], float | None], examples: str
) -> tuple[xr.DataArray, float]:
    array = without_pint(array)
    if array.dtype.kind not in "fiu":
        raise TypeError(
            f"{array.name!r} holds {array.dtype}, not numbers. Convert it with .astype(float)."
        )
    stated = str(array.attrs.get("units", "") if units is None else units).strip()
    factor = factor_of(stated) if stated else 1.0
    if factor is None:
        raise ValueError(
            f"Unknown unit {stated!r} for {array.name!r}. "
            f"Set its 'units' attribute to a unit such as {examples}."
        )
    return array, factor


def _scale(array: xr.DataArray, factor: float) -> xr.DataArray:
    if factor != 1:
        array = array.astype(np.float64) * factor
    elif array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    bare = array.copy(deep=False)
    bare.attrs, bare.encoding = {}, {}
    return bare
