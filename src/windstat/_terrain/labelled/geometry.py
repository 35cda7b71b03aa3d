"""How far apart a raster's cells are on the ground, and which way is north."""

import warnings
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from windstat._core.arrays.place import true_north
from windstat._core.arrays.units import length_factor
from windstat._core.labelled.place import crs_unit


def axis_values(axis: xr.DataArray, crs: pyproj.CRS | None) -> np.ndarray:
    """Return evenly spaced coordinates in the unit of `crs`, or in metres without one."""
    values = axis.values.astype(np.float64)
    if len(values) < 2:
        raise ValueError(f"The terrain needs at least 2 cells along {axis.name!r}.")
    if crs is not None and crs.is_geographic:
        values = np.unwrap(values, period=360)
    rounding = np.spacing(abs(axis.values).max()) if axis.dtype.kind == "f" else 0
    stray = abs(values - np.linspace(values[0], values[-1], len(values))).max()
    if not (_step(values) != 0 and stray <= 0.1 * abs(_step(values)) + rounding):
        raise ValueError(
            f"The terrain's {axis.name!r} is not evenly spaced. Sort it with sortby, or put it "
            "on a regular grid with interp."
        )
    if crs is None:
        return values * crs_unit(axis, None)
    is_length = length_factor(str(axis.attrs.get("units", ""))) is not None
    return values * crs_unit(axis, crs) if is_length else values


def grid_geometry(
    raster: xr.DataArray, crs: pyproj.CRS | None
) -> tuple[tuple[float, float], float]:
    """Return the signed metres between rows and between columns, and the bearing of true north."""
    y, x = axis_values(raster["y"], crs), axis_values(raster["x"], crs)
    if crs is None:
        if "units" not in raster["x"].attrs:
            _refuse_degrees(y, x)
        return (_step(y), _step(x)), 0.0
    on_map = (_step(y) * _unit(crs), _step(x) * _unit(crs))
    if crs.is_engineering:
        return on_map, 0.0
    sizes, north = _in_the_middle(crs, y, x)
    # A surveying projection's lengths are taken as they stand; Mercator's cannot be.
    if crs.is_projected and np.allclose(np.abs(on_map), sizes, rtol=0.01):
        return on_map, north
    step_y, step_x = np.copysign(sizes, on_map).tolist()
    return (step_y, step_x), north


def _in_the_middle(crs: pyproj.CRS, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the middle cell's size and north, and warn if the corners' are very different."""
    at_y = np.array([(y[0] + y[-1]) / 2, y[0], y[0], y[-1], y[-1]])
    at_x = np.array([(x[0] + x[-1]) / 2, x[0], x[-1], x[0], x[-1]])
    half_steps = np.diag([_step(y), _step(x)]) / 2
    sizes = np.array([_metres(crs, at_x, at_y, dx, dy) for dy, dx in half_steps])
    if not (sizes[:, 0] > 0).all():
        raise ValueError(
            f"The terrain's coordinates lie outside its coordinate system, {crs.name}. "
            "Give it the right one with dem.rio.write_crs(...)."
        )
    north = true_north(crs, at_x, at_y)
    turn = abs((north - north[0] + 180) % 360 - 180).max()
    if not (turn <= 5 and abs(sizes / sizes[:, :1] - 1).max() <= 0.1):
        warnings.warn(
            "The terrain is so large that its cells' size or north differs between the middle, "
            "whose values are used, and the corners. Work on smaller parts.",
            stacklevel=4,
        )
    return sizes[:, 0], float(north[0])


def _metres(crs: pyproj.CRS, x: np.ndarray, y: np.ndarray, dx: float, dy: float) -> np.ndarray:
    """Return the distance on the ground from (x - dx, y - dy) to (x + dx, y + dy)."""
    geodetic: Any = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    to_angles = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True).transform
    ends = np.array([*to_angles(x - dx, y - dy), *to_angles(x + dx, y + dy)])
    return geodetic.get_geod().inv(*np.degrees(ends * _unit(geodetic)))[2]


def _refuse_degrees(y: np.ndarray, x: np.ndarray) -> None:
    if abs(y).max() <= 90 and abs(x).max() <= 360 and max(abs(_step(y)), abs(_step(x))) <= 0.5:
        raise ValueError(
            "The terrain has no coordinate system, and its x and y look like degrees. If they "
            "are, use dem.rio.write_crs('EPSG:4326'); if they are metres, set "
            "dem.x.attrs['units'] = 'm'."
        )


def _step(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def _unit(crs: pyproj.CRS) -> float:
    """Return the metres, or the radians, in the unit of a coordinate system."""
    return crs.axis_info[0].unit_conversion_factor
