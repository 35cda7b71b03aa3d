"""Where the stations or grid cells of a Dataset are."""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
import xarray as xr

from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.names import (
    EASTING,
    LATITUDE,
    LONGITUDE,
    NORTHING,
    Role,
    is_grid_mapping,
    standard_name,
)
from windstat._core.labelled.units import in_degrees_of_arc, in_metres

WGS84 = pyproj.CRS.from_epsg(4326)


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
    is_rotated = planar and standard_name(planar[0]) == "grid_longitude"
    if planar and crs is not None and not (is_rotated and LONGITUDE.candidates(ds)):
        return Positions(*planar, geographic=crs.is_geographic, crs=crs)
    if spherical := _pair(ds, LONGITUDE, LATITUDE):
        lon, lat = (
            xr.DataArray(in_degrees_of_arc(a.variable), a.coords, name=a.name) for a in spherical
        )
        if (abs(lat) > 90).any():
            raise ValueError(
                f"{lat.name!r} goes beyond 90 degrees. Check that longitude and latitude "
                "are not swapped; call projected coordinates 'x' and 'y'."
            )
        own = crs is not None and crs.is_geographic and not crs.is_derived
        return Positions(lon, lat, geographic=True, crs=crs if own else WGS84)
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
            return crs_of_mapping(variable)
    return pyproj.CRS.from_user_input(obj.attrs["crs"]) if "crs" in obj.attrs else None


def crs_of_mapping(mapping: xr.Variable) -> pyproj.CRS:
    """Return the coordinate system that the attributes of a CF grid mapping describe."""
    attrs = {key: np.asarray(value).tolist() for key, value in mapping.attrs.items()}
    return _from_cf(json.dumps(attrs, default=str))


@lru_cache
def _from_cf(attrs: str) -> pyproj.CRS:
    # pyproj searches its database for a third of a second each time.
    try:
        return pyproj.CRS.from_cf(json.loads(attrs))
    except (KeyError, pyproj.exceptions.CRSError) as error:
        raise ValueError(
            f"The grid mapping is incomplete or unknown ({error}). Correct its attributes, or "
            "replace it with ds.rio.write_crs(...)."
        ) from None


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
