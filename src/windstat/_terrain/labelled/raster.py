"""A terrain raster in one form, (y, x) in metres with NaN holes."""

import re
from collections.abc import Hashable

import numpy as np
import pyproj
import xarray as xr

from windstat._core.labelled.names import (
    EASTING,
    ELEVATION,
    LATITUDE,
    LONGITUDE,
    NORTHING,
    Role,
    standard_name,
)
from windstat._core.labelled.place import WGS84, find_crs
from windstat._core.labelled.units import in_metres, without_pint

_SENTINELS = (-9999, -32767, -32768)
_BEYOND_EARTH = 2e4  # metres
_DATUM = re.compile(r"[ _]*(above.*|a\.?m?\.?s\.?l\.?|\bmsl)$|\bus[ _-]?(survey)?[ _]?|us$", re.I)


def find_elevation(ds: xr.Dataset, name: Hashable, remedy: str) -> xr.DataArray:
    """Return the named variable, the only raster, or the only one named like an elevation."""
    if name is None:
        rasters = [key for key, array in ds.data_vars.items() if array.squeeze().ndim > 1]
        found = [key for key in ELEVATION.candidates(ds) if key in rasters] or rasters
        if len(found) != 1:
            raise ValueError(f"Cannot tell which of {list(ds.data_vars)} is the terrain. {remedy}")
        name = found[0]
    mappings = [key for key in ds.data_vars if ds[key].ndim == 0]
    dem = ds.set_coords(mappings)[name]
    return dem.assign_attrs(crs=ds.attrs["crs"]) if "crs" in ds.attrs else dem


def as_raster(
    dem: xr.DataArray, crs: pyproj.CRS | None = None, what: str = "terrain"
) -> tuple[xr.DataArray, pyproj.CRS | None]:
    """Return elevation in metres on (y, x), with no other coordinate, and its coordinate system."""
    y = _find_axis(dem, what, "Y", NORTHING, LATITUDE)
    x = _find_axis(dem, what, "X", EASTING, LONGITUDE)
    crs = crs or find_crs(dem)
    if crs is None and _holds(dem[x], LONGITUDE) and _holds(dem[y], LATITUDE):
        crs = WGS84
    others = [dim for dim in dem.dims if dim not in (y, x)]
    if several := [dim for dim in others if dem.sizes[dim] != 1]:
        raise ValueError(
            f"The {what} must be one raster, but has {dem.sizes[several[0]]} along "
            f"{several[0]!r}. Choose one, as in dem.isel({several[0]}=0)."
        )
    values = _elevation_in_metres(dem.reset_coords(drop=True).squeeze(others, drop=True))
    coords = {new: (new, dem[old].values, dem[old].attrs) for new, old in (("y", y), ("x", x))}
    return xr.DataArray(values.transpose(y, x).data, coords, ("y", "x")), crs


def with_crs(raster: xr.DataArray, crs: pyproj.CRS) -> xr.DataArray:
    """Attach a coordinate system that rioxarray finds, also after a plain ``open_dataarray``."""
    import rioxarray  # noqa: F401

    mapping = xr.DataArray(0).rio.write_crs(crs.to_wkt())["spatial_ref"].variable
    # In `encoding`, where rioxarray puts it, the name would make the mapping load as data.
    raster = raster.assign_coords(spatial_ref=mapping).assign_attrs(grid_mapping="spatial_ref")
    raster.encoding = {"_FillValue": np.nan}
    return raster


def _find_axis(dem: xr.DataArray, what: str, letter: str, *roles: Role) -> Hashable:
    for dim in dem.dims:
        if dim not in dem.coords or dem[dim].dtype.kind not in "fiu":
            continue
        marked = dem[dim].attrs.get("axis") == letter or dim == f"r{roles[1].argument}"
        if marked or any(_holds(dem[dim], role) for role in roles):
            return dim
    raise ValueError(
        f"The {what} has no {letter.lower()} coordinate along its dimensions {list(dem.dims)}. "
        "It needs 1-D coordinates 'x' and 'y', or 'lon' and 'lat': use rename or assign_coords."
    )


def _holds(axis: xr.DataArray, role: Role) -> bool:
    unit = {LONGITUDE: "degrees?_?e(ast)?", LATITUDE: "degrees?_?n(orth)?"}.get(role)
    return (
        role.has_usual_name(axis.name)
        or standard_name(axis.variable) in role.standard_names
        or bool(unit and re.fullmatch(unit, str(axis.attrs.get("units", "")), re.I))
    )


def _elevation_in_metres(dem: xr.DataArray) -> xr.DataArray:
    """Convert, and mask the holes of a raster that was opened raw or does not declare them."""
    dem = without_pint(dem)
    attrs = dem.attrs
    raw = in_metres(dem.assign_attrs(units="m")).astype(np.float64)
    declared = [attrs.get(name) for name in ("_FillValue", "missing_value", "nodata")]
    holes = raw.isin([*_SENTINELS, *(float(fill) for fill in declared if fill is not None)])
    values = raw * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    units = _DATUM.sub("", str(attrs.get("units", "")))
    metres = in_metres(values.assign_attrs(units=units))
    return metres.where(~holes & (abs(metres) < _BEYOND_EARTH))
