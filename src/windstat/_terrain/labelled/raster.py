"""A terrain raster in one form, (y, x) in metres with NaN holes, and where its cells lie."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import pyproj
import xarray as xr

from windstat._core.arrays.place import true_north
from windstat._core.arrays.units import length_factor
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


def find_elevation(ds: xr.Dataset, remedy: str) -> xr.DataArray:
    """Return the only raster of a Dataset, or the only one named like an elevation."""
    rasters = [name for name, array in ds.data_vars.items() if array.squeeze().ndim > 1]
    named = [name for name in ELEVATION.candidates(ds) if name in rasters]
    if len(named or rasters) != 1:
        raise ValueError(f"Cannot tell which of {list(ds.data_vars)} is the elevation. {remedy}")
    mappings = [name for name in ds.data_vars if ds[name].size == 1]
    return ds.set_coords(mappings)[(named or rasters)[0]].assign_attrs(
        {"crs": ds.attrs["crs"]} if "crs" in ds.attrs else {}
    )


def as_raster(dem: xr.DataArray) -> tuple[xr.DataArray, pyproj.CRS | None]:
    """Return elevation in metres on (y, x), with no other coordinate, and its coordinate system."""
    y, x = _find_axis(dem, "Y", NORTHING, LATITUDE), _find_axis(dem, "X", EASTING, LONGITUDE)
    crs = find_crs(dem)
    if crs is None and _holds(dem[x], LONGITUDE) and _holds(dem[y], LATITUDE):
        crs = WGS84
    others = [dim for dim in dem.dims if dim not in (y, x)]
    if several := [dim for dim in others if dem.sizes[dim] != 1]:
        raise ValueError(
            f"The terrain must be one raster, but has {dem.sizes[several[0]]} along "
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
    return raster.assign_coords(spatial_ref=mapping).assign_attrs(grid_mapping="spatial_ref")


def axis_values(axis: xr.DataArray, crs: pyproj.CRS | None) -> np.ndarray:
    """Return evenly spaced coordinates in the unit of `crs`, or in metres without one."""
    values = axis.values.astype(np.float64)
    if len(values) < 2:
        raise ValueError(f"The terrain needs at least 2 cells along {axis.name!r}.")
    if crs is not None and crs.is_geographic:
        values = np.unwrap(values, period=360)
    step = (values[-1] - values[0]) / (len(values) - 1)
    rounding = np.spacing(abs(axis.values).max()) if axis.dtype.kind == "f" else 0
    stray = abs(values - np.linspace(values[0], values[-1], len(values))).max()
    if not (step != 0 and stray <= 0.1 * abs(step) + rounding):
        raise ValueError(
            f"The terrain's {axis.name!r} is not evenly spaced. Sort it with sortby, or put it "
            "on a regular grid with interp."
        )
    if crs is None:
        return in_metres(xr.DataArray(values, name=axis.name, attrs=axis.attrs)).values
    metres = length_factor(str(axis.attrs.get("units", "")))
    if crs.is_geographic or metres is None:
        return values
    ratio = metres / crs.axis_info[0].unit_conversion_factor
    return values if abs(ratio - 1) < 1e-4 else values * ratio  # "ft" may be the survey foot


def grid_geometry(
    raster: xr.DataArray, crs: pyproj.CRS | None
) -> tuple[tuple[float, float], float]:
    """Return the signed metres between rows and between columns, and the bearing of true north."""
    y, x = axis_values(raster["y"], crs), axis_values(raster["x"], crs)
    steps = np.array([(axis[-1] - axis[0]) / (len(axis) - 1) for axis in (y, x)])
    if crs is None and "units" not in raster["x"].attrs:
        _refuse_degrees(y, x, steps)
    if crs is not None and crs.is_engineering:
        steps, crs = steps * crs.axis_info[0].unit_conversion_factor, None
    if crs is None:
        return (steps[0], steps[1]), 0.0
    # The middle first, then the corners.
    at_y = np.array([(y[0] + y[-1]) / 2, y[0], y[0], y[-1], y[-1]])
    at_x = np.array([(x[0] + x[-1]) / 2, x[0], x[-1], x[0], x[-1]])
    sizes = _cell_sizes(crs, at_y, at_x, steps)
    if not (sizes[:, 0] > 0).all():
        raise ValueError(
            f"The terrain's coordinates lie outside its coordinate system, {crs.name}. "
            "Give it the right one with dem.rio.write_crs(...)."
        )
    north = true_north(crs, at_x, at_y)
    turn = abs((north - north[0] + 180) % 360 - 180).max()
    if turn > 5 or abs(sizes / sizes[:, :1] - 1).max() > 0.1:
        warnings.warn(
            "The terrain is so large that its cells' size or north differs between the middle, "
            "whose values are used, and the corners. Work on smaller parts.",
            stacklevel=3,
        )
    metres = np.copysign(sizes[:, 0], steps)
    on_map = steps * crs.axis_info[0].unit_conversion_factor
    # A surveying projection's lengths are taken as they stand; Mercator's cannot be.
    if crs.is_projected and np.allclose(on_map, metres, rtol=0.01):
        metres = on_map
    return (metres[0], metres[1]), float(north[0])


def _cell_sizes(crs: pyproj.CRS, y: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the metres on the ground along y and along x, of the cells at some points."""
    geodetic = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    to_degrees = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True).transform
    ellipsoid = crs.get_geod() or pyproj.Geod(ellps="WGS84")
    return np.array(
        [
            ellipsoid.inv(*to_degrees(x - dx, y - dy), *to_degrees(x + dx, y + dy))[2]
            for dy, dx in np.diag(steps / 2)
        ]
    )


def _refuse_degrees(y: np.ndarray, x: np.ndarray, steps: np.ndarray) -> None:
    if abs(y).max() <= 90 and abs(x).max() <= 360 and abs(steps).max() <= 0.5:
        raise ValueError(
            "The terrain has no coordinate system, and its x and y look like degrees. If they "
            "are, use dem.rio.write_crs('EPSG:4326'); if they are metres, set dem.x.attrs['units'] "
            "= 'm'."
        )


def _find_axis(dem: xr.DataArray, letter: str, *roles: Role) -> Hashable:
    for dim in dem.dims:
        if dim not in dem.coords or dem[dim].dtype.kind not in "fiu":
            continue
        marked = dem[dim].attrs.get("axis") == letter or dim == f"r{roles[1].argument}"
        if marked or any(_holds(dem[dim], role) for role in roles):
            return dim
    raise ValueError(
        f"The terrain has no {letter.lower()} coordinate along its dimensions {list(dem.dims)}. "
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
