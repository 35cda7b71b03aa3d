"""Conversion to m/s, degrees and metres: once, at entry, lazily."""

from collections.abc import Callable

import xarray as xr

from windstat._core.arrays.units import (
    Conversion,
    angle_factor,
    density_factor,
    frequency_factor,
    length_factor,
    speed_factor,
    year_factor,
)
from windstat._core.kernels.samples import MAX_SPEED
from windstat._core.labelled.coords import labelled

_SENTINELS = (990, 999)
_STORM = 40.0


def speed_conversion(speed: xr.DataArray, units: str | None = None) -> Conversion:
    """Return the conversion to m/s; `units` overrides the speed's own."""
    factor = _factor(speed, units, speed_factor, "'m s-1', 'knots' or 'km/h'")
    # In tenths of m/s, 999 would pass for a hurricane.
    return Conversion(factor, _SENTINELS if _STORM < _SENTINELS[0] * factor <= MAX_SPEED else ())


def angle_conversion(angle: xr.DataArray) -> Conversion:
    """Return the conversion to degrees."""
    return Conversion(_factor(angle, None, angle_factor, "'degree' or 'radian'"))


def converted(array: xr.DataArray, conversion: Conversion) -> xr.DataArray:
    """Apply a conversion, and drop the attributes that it outdates."""
    array = without_pint(array)
    values = xr.Variable(array.dims, conversion(array.data))
    return labelled(values, [array], array.name)


def in_metres_per_second(speed: xr.DataArray, units: str | None = None) -> xr.DataArray:
    """Convert a speed; `units` overrides its own."""
    return converted(speed, speed_conversion(speed, units))


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    """Convert an angle."""
    return converted(angle, angle_conversion(angle))


def in_metres(length: xr.DataArray) -> xr.DataArray:
    """Convert a length."""
    return converted(length, Conversion(_factor(length, None, length_factor, "'m', 'km' or 'ft'")))


def in_kilograms_per_cubic_metre(density: xr.DataArray) -> xr.DataArray:
    """Convert a density."""
    factor = _factor(density, None, density_factor, "'kg m-3' or 'g m-3'")
    return converted(density, Conversion(factor))


def in_radians_per_second(frequency: xr.DataArray) -> xr.DataArray:
    """Convert an angular frequency, or one in cycles."""
    factor = _factor(frequency, None, frequency_factor, "'rad s-1' or 'Hz'")
    return converted(frequency, Conversion(factor))


def in_years(period: xr.DataArray) -> xr.DataArray:
    """Convert a long period."""
    return converted(period, Conversion(_factor(period, None, year_factor, "'year' or 'month'")))


def as_share(share: xr.DataArray) -> xr.DataArray:
    """Convert a probability."""
    factors = {"1": 1.0, "dimensionless": 1.0, "%": 0.01, "percent": 0.01}
    return converted(share, Conversion(_factor(share, None, factors.get, "'1' or '%'")))


def without_pint(array: xr.DataArray) -> xr.DataArray:
    """Move a pint quantity's unit into the ``units`` attribute."""
    data = array.data
    if not hasattr(data, "magnitude"):
        return array
    return array.copy(deep=False, data=data.magnitude).assign_attrs(units=f"{data.units:D}")


def _factor(
    array: xr.DataArray, units: str | None, factor_of: Callable[[str], float | None], examples: str
) -> float:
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
    return factor
