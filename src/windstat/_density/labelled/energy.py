"""``jdf.windstat.energy()``: a turbine's yearly yield."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.arrays.arguments import positive
from windstat._core.labelled.names import SPEED
from windstat._core.labelled.queries import Values, air_density_of, answer, apply
from windstat._core.labelled.time import has_dates
from windstat._core.labelled.units import in_metres_per_second, without_pint
from windstat._density.arrays.masses import sector_shares
from windstat._density.arrays.power import power_at, scaled_power_weights
from windstat._density.arrays.resource import CURVE_POINT
from windstat._density.labelled.surface import ALL_COLUMNS, Surface, sector_arcs

PowerCurve: TypeAlias = xr.DataArray | pd.Series | tuple[Any, Any]

_STANDARD_DENSITY = 1.225  # kg/m³


def energy(
    jdf: xr.Dataset,
    power_curve: PowerCurve,
    *,
    sectors: int | None = None,
    hours: float = 8766.0,
    air_density: Values | None = None,
) -> xr.DataArray:
    """Return a turbine's gross yearly yield, with no wakes, losses or change of height.

    Parameters
    ----------
    power_curve : DataArray, Series or (speeds, powers)
        Power against speed, linear between its points and zero outside them. Speeds are in m/s and
        powers in kW, unless a DataArray has ``units``. Its other dimensions, such as the turbine's
        type, broadcast.
    sectors : int, optional
        Split the yield among this many equal sectors, the first centred on north. What calms
        yield is shared in proportion to the sectors' frequencies.
    hours : float
        The length of the year; by default 365.25 days.
    air_density : float or DataArray, optional
        The site's, in kg/m³, for a curve that holds at 1.225. Speeds are scaled by the cube root of
        their ratio, as IEC 61400-12-1 does for turbines that pitch.

    Returns
    -------
    DataArray
        Energy in the curve's unit times hours: kW gives kWh.
    """
    surface, hours = Surface(jdf), positive("hours", hours)
    speeds, powers, units = read_curve(power_curve)
    scale = speed_factor_of(_STANDARD_DENSITY if air_density is None else air_density)
    if times := [dim for dim in scale.dims if dim not in jdf.dims and has_dates(scale, dim)]:
        raise ValueError(
            f"A joint density has no {times[0]!r}. Pass air_density.mean({times[0]!r}), or call "
            "energy() on the record."
        )
    along = apply(
        partial(scaled_power_weights, speeds=speeds, nodes=surface.speeds),
        powers,
        scale,
        core_dims=[(CURVE_POINT,), ()],
        new_dims=[(ALL_COLUMNS,)],
        sizes={ALL_COLUMNS: surface.speeds.size},
    )
    across = surface.over_directions(None if sectors is None else sector_arcs(sectors))
    power, share = surface.weighted_sum(across, along), xr.DataArray(1.0)
    if sectors is not None:
        volumes = surface.weighted_sum(across, surface.over_speeds())
        share = apply(sector_shares, volumes, core_dims=[("sector",)], new_dims=[("sector",)])
    for fraction, mean in zip(surface.masses("fraction"), surface.masses("mean"), strict=True):
        speed = apply(np.multiply, mean, scale)
        output = apply(
            partial(power_at, speeds=speeds), speed, powers, core_dims=[(), (CURVE_POINT,)]
        )
        power = apply(_add_product, power, share, fraction, output)
    yearly = apply(np.multiply, power, xr.DataArray(hours))
    return answer(yearly, "energy", "yearly energy yield", f"{units} h")


def speed_factor_of(air_density: Values) -> xr.DataArray:
    """Return the factor that gives a speed the same power in air of the standard density."""
    return apply(np.cbrt, air_density_of(air_density) / _STANDARD_DENSITY)


def _add_product(
    total: np.ndarray, share: np.ndarray, fraction: np.ndarray, power: np.ndarray
) -> np.ndarray:
    return total + share * fraction * power


def read_curve(curve: Any) -> tuple[np.ndarray, xr.DataArray, str]:
    """Return ascending speeds in m/s, the powers along `CURVE_POINT`, and their unit."""
    if isinstance(curve, pd.Series):
        curve = curve.index, curve
    if isinstance(curve, tuple | list | np.ndarray) and len(curve) == 2:
        speeds, powers = (np.asarray(values, np.float64) for values in curve)
        if speeds.ndim == 1 and speeds.shape == powers.shape:
            curve = xr.DataArray(powers, {"speed": speeds}, dims="speed")
    dims = curve.dims if isinstance(curve, xr.DataArray) else ()
    dim = next((name for name in dims if len(dims) == 1 or SPEED.has_usual_name(name)), None)
    if dim is None or dim not in curve.coords:
        raise ValueError(
            "power_curve must be a (speeds, powers) pair of equal lengths, a Series indexed by "
            "speed, or a DataArray with a 'speed' coordinate."
        )
    curve = without_pint(curve).sortby(dim)
    speeds = in_metres_per_second(curve[dim]).values.astype(np.float64)
    if speeds.size < 2 or not (np.isfinite(speeds).all() and (np.diff(speeds) > 0).all()):
        raise ValueError("power_curve needs two or more speeds, all finite and different.")
    if curve.chunks is None and not np.isfinite(curve.values).all():
        raise ValueError("power_curve has powers that are NaN or infinite. Drop or fill them.")
    return speeds, curve.drop_vars(dim).rename({dim: CURVE_POINT}), curve.attrs.get("units", "kW")
