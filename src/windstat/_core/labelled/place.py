"""Where the stations or grid cells of a Dataset are."""

from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr

from windstat._core.arrays.place import true_north
from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.names import (
    EASTING,
    LATITUDE,
    LONGITUDE,
    NORTHING,
    Role,
    is_grid_mapping,
)
from windstat._core.labelled.units import in_metres

WGS84 = pyproj.CRS.from_epsg(4326)

_ROTATED_LONGITUDE = Role("rotated longitude", "x", ("grid_longitude",), "rlon")
_ROTATED_LATITUDE = Role("rotated latitude", "y", ("grid_latitude",), "rlat")


@dataclass(frozen=True)
class Positions:
    """Coordinates as the Dataset holds them, in memory.

    `x` and `y` are longitude and latitude if `geographic`. `crs` is None for projected
    coordinates that come with no coordinate system.
    """

    x: xr.DataArray
    y: xr.DataArray
    geographic: bool
    crs: pyproj.CRS | None


def find_positions(obj: xr.Dataset | xr.DataArray) -> Positions:
    """Return projected x and y if they have a coordinate system, else longitude and latitude."""
    ds = _as_dataset(obj)
    crs = find_crs(ds)
    planar = _pair(ds, EASTING, NORTHING)
    if planar and crs is not None:
        return Positions(*planar, geographic=crs.is_geographic, crs=crs)
    if spherical := _pair(ds, LONGITUDE, LATITUDE):
        if (abs(spherical[1]) > 90).any():
            raise ValueError(
                f"{spherical[1].name!r} goes beyond 90 degrees. Check that longitude and latitude "
                "are not swapped; call projected coordinates 'x' and 'y'."
            )
        own = crs is not None and crs.is_geographic and not crs.is_derived
        return Positions(*spherical, geographic=True, crs=crs if own else WGS84)
    if planar:
        return Positions(*planar, geographic=False, crs=None)
    raise ValueError(
        f"Found no positions among {list(ds.variables)}. Add coordinates 'lon' and 'lat', or "
        "projected 'x' and 'y', with assign_coords."
    )


def find_crs(obj: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """Return the coordinate system of a CF grid mapping, or of a ``crs`` attribute."""
    for variable in _as_dataset(obj).variables.values():
        if is_grid_mapping(variable):
            return pyproj.CRS.from_cf(variable.attrs)
    return pyproj.CRS.from_user_input(obj.attrs["crs"]) if "crs" in obj.attrs else None


def to_true_north(
    u: xr.DataArray, v: xr.DataArray, ds: xr.Dataset
) -> tuple[xr.DataArray, xr.DataArray]:
    """Turn components along the axes of the grid of `ds` into eastward and northward ones."""
    crs = find_crs(ds)
    axes = _pair(ds, EASTING, NORTHING) or _pair(ds, _ROTATED_LONGITUDE, _ROTATED_LATITUDE)
    if axes is None and (lon_lat := _pair(ds, LONGITUDE, LATITUDE)) and lon_lat[0].ndim < 2:
        return u, v  # the axes already point east and north
    if axes is None or crs is None:
        raise ValueError(
            f"{u.name!r} and {v.name!r} follow the axes of a grid whose coordinate system is not "
            "stated. Add it with ds.rio.write_crs(...); if they are eastward and northward, set "
            "their standard_name to 'eastward_wind' and 'northward_wind'."
        )
    x, y = axes if crs.is_geographic else (axis * crs_unit(axis, crs) for axis in axes)
    angle = np.radians(xr.apply_ufunc(lambda x, y: true_north(crs, x, y), x, y).variable)
    cos, sin = np.cos(angle), np.sin(angle)
    return u * cos - v * sin, u * sin + v * cos


def crs_unit(axis: xr.DataArray, crs: pyproj.CRS | None) -> float:
    """Return the size of a coordinate's unit in the unit of `crs`, or in metres without one."""
    if "units" not in axis.attrs or (crs is not None and crs.is_geographic):
        return 1.0
    metres = float(in_metres(xr.DataArray(1.0, name=axis.name, attrs=axis.attrs)))
    ratio = metres if crs is None else metres / crs.axis_info[0].unit_conversion_factor
    return 1.0 if abs(ratio - 1) < 1e-4 else ratio  # "ft" may be the survey foot


def _as_dataset(obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
    return obj.coords.to_dataset() if isinstance(obj, xr.DataArray) else obj


def _pair(ds: xr.Dataset, *roles: Role) -> tuple[xr.DataArray, xr.DataArray] | None:
    found = [role.candidates(ds) for role in roles]
    if not all(found):
        return None
    for role, names in zip(roles, found, strict=True):
        if len(names) > 1:
            raise ValueError(
                f"Several variables could be the {role.label}: {names}. "
                "Keep one, and remove the others with drop_vars."
            )
    x, y = (load_metadata(ds[names[0]]) for names in found)
    return x, y
