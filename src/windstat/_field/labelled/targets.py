"""Where the field is wanted: a grid or a list of points, in the stations' own coordinates."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from windstat._core.arrays.place import centre_longitude, longitude_near
from windstat._core.arrays.units import angle_factor, length_factor
from windstat._core.labelled.coords import load_metadata, with_coords_of
from windstat._core.labelled.place import crs_unit
from windstat._field.arrays.mesh import PADDING
from windstat._field.arrays.plane import Plane
from windstat._field.labelled.network import Network

_FEWEST_ALONG, _ALONG_PER_STATION = 64, 3
_NARROWEST = 0.25
_METRES_PER_DEGREE = 111_195


@dataclass(frozen=True)
class Request:
    """The ``x`` and ``y`` arguments, checked: None, 0-D or 1-D axes, or points."""

    x: xr.DataArray | None
    y: xr.DataArray | None
    points: bool

    @classmethod
    def of(cls, x: Any, y: Any) -> Self:
        """Tell points from a grid, as xarray's indexing does."""
        labelled = isinstance(x, xr.DataArray) and isinstance(y, xr.DataArray)
        if not (labelled and {*x.dims} & {*y.dims}):
            return cls(_as_axis("x", x), _as_axis("y", y), points=False)
        pair = _as_numbers("x", x), _as_numbers("y", y)
        try:
            pair = xr.broadcast(*xr.align(*pair, join="exact"))
        except ValueError as error:
            raise ValueError(
                "x and y share a dimension, so they are a list of points, but they differ in "
                "length or labels. Pass plain arrays to span a grid."
            ) from error
        return cls(with_coords_of(pair[0], x, y), pair[1], points=True)

    def or_else(self, x: np.ndarray, y: np.ndarray) -> tuple[xr.DataArray, xr.DataArray]:
        """Return x and y, with these axes for any that was left out."""
        return (
            xr.DataArray(x) if self.x is None else self.x,
            xr.DataArray(y) if self.y is None else self.y,
        )


class Targets:
    """The places of a result, as `x` and `y` that are points or span a grid, and their labels."""

    def __init__(self, request: Request, network: Network, plane: Plane) -> None:
        x, y = request.or_else(*_covering_axes(network, plane))
        x, y = _like(x, network.positions.x, network), _like(y, network.positions.y, network)
        self._positions, self._points = network.positions, x
        self._names = names = str(network.positions.x.name), str(network.positions.y.name)
        self._scalars = [name for name, axis in zip(names, (x, y), strict=True) if axis.ndim == 0]
        self.x, self.y = np.atleast_1d(x.values), np.atleast_1d(y.values)
        self.grid = not request.points
        self.shape = (self.y.size, self.x.size) if self.grid else self.x.shape
        self.dims: list[Hashable] = [*(names[::-1] if self.grid else x.dims)]
        if plane.geographic and abs(self.y).max() > 90:
            raise ValueError(
                "x and y are in the stations' coordinates, here longitude and latitude, but y "
                f"reaches {abs(self.y).max():g}. Pass degrees, with the longitude as x."
            )
        if clash := {*self.dims} & {network.time, *network.cell_dims}:
            raise ValueError(
                f"x and y lie along {clash.pop()!r}, which the record has too. Rename their "
                "dimension, and select along both afterwards."
            )

    def part(self, slices: tuple[slice, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of a part of `shape`."""
        return (
            (self.x[slices[1]], self.y[slices[0]])
            if self.grid
            else (self.x[slices], self.y[slices])
        )

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of every place."""
        x, y = np.meshgrid(self.x, self.y) if self.grid else (self.x, self.y)
        return x.ravel(), y.ravel()

    def locate(self, result: xr.Dataset) -> xr.Dataset:
        """Give a result its spatial coordinates, such that GIS software can place it."""
        x, y = self._names
        if not self.grid:
            labels = self._points.coords.to_dataset()
            taken = [name for name in labels.coords if name in result.variables or name in (x, y)]
            result = result.assign_coords(labels.drop_vars(taken).coords)
        x_attrs, y_attrs = self._axis_attrs()
        coords: dict[str, Any] = {
            x: ([x] if self.grid else self.dims, self.x, x_attrs),
            y: ([y] if self.grid else self.dims, self.y, y_attrs),
        }
        if (crs := self._positions.crs) is not None:
            coords["spatial_ref"] = ((), 0, crs.to_cf())
            for variable in result.data_vars.values():
                if {*self.dims} <= {*variable.dims}:
                    variable.attrs["grid_mapping"] = "spatial_ref"
        return result.assign_coords(coords).squeeze(self._scalars)

    def station_coords(self, dim: str) -> dict[str, Any]:
        """Return the stations' labels, and their positions in the targets' range of longitude."""
        own = self._positions.x
        x, y = (axis.values.ravel().astype(float) for axis in (own, self._positions.y))
        if self._positions.geographic:
            x = longitude_near(x, float(np.median(self.x)))
        coords: dict[str, Any] = {
            f"station_{name}": (
                dim,
                values,
                {"long_name": f"{attrs['long_name']} of the station", "units": attrs["units"]},
            )
            for name, values, attrs in zip("xy", (x, y), self._axis_attrs(), strict=True)
        }
        index = own.indexes.get(own.dims[0]) if own.ndim == 1 else None
        plain = index is not None and index.nlevels == 1 and index.is_unique
        coords[dim] = own[own.dims[0]].values if plain else np.arange(x.size)
        return coords

    def _axis_attrs(self) -> list[dict[str, str]]:
        positions, crs = self._positions, self._positions.crs
        if crs is not None and crs.is_geographic:
            rotated = "grid_" if crs.is_derived else ""
            names = [f"{rotated}longitude", f"{rotated}latitude"]
            units = ["degrees"] * 2 if rotated else ["degrees_east", "degrees_north"]
        else:
            names = ["projection_x_coordinate", "projection_y_coordinate"]
            metres = 1 if crs is None else crs.axis_info[0].unit_conversion_factor
            units = [positions.x.attrs.get("units", "m" if metres == 1 else f"{metres:.12g} m")] * 2
        return [
            {"standard_name": name, "long_name": label, "units": unit}
            | ({"axis": letter} if self.grid else {})
            for name, label, unit, letter in zip(
                names, names if positions.geographic else "xy", units, "XY", strict=True
            )
        ]


def _as_numbers(name: str, value: Any) -> xr.DataArray:
    labelled = isinstance(value, xr.DataArray)
    array = load_metadata(value) if labelled else xr.DataArray(np.asarray(value))
    if array.dtype.kind not in "fiu" or array.size == 0 or not np.isfinite(array.values).all():
        raise ValueError(f"{name} must hold one or more numbers, all finite; got {array.values}.")
    return array.astype(np.float64)


def _like(axis: xr.DataArray, own: xr.DataArray, network: Network) -> xr.DataArray:
    """Convert a requested axis that states a unit to that of the stations' `own`."""
    unit, positions = str(axis.attrs.get("units", "")), network.positions
    if positions.geographic and length_factor(unit):
        raise ValueError(
            f"The stations' {own.name!r} is in degrees, so x and y cannot be in {unit!r}."
        )
    if positions.geographic:
        return axis.copy(data=axis.values * (angle_factor(unit) or 1))
    return (
        axis.copy(data=axis.values * crs_unit(axis, positions.crs) / crs_unit(own, positions.crs))
        if unit
        else axis
    )


def _as_axis(name: str, value: Any) -> xr.DataArray | None:
    if value is None:
        return None
    axis = _as_numbers(name, value)
    if axis.ndim > 1:
        raise ValueError(
            f"{name} has {axis.ndim} dimensions. Pass 1-D arrays to span a grid, or two "
            "DataArrays with the same dimensions for a list of points."
        )
    return axis


def _covering_axes(network: Network, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid of nearly square cells over the stations, with a small border."""
    x, y = network.points()
    metres = np.full(2, plane.metres)
    if plane.geographic:
        if np.ptp(x) > 180:  # across the end of the stations' range of longitude
            centre = centre_longitude(x)
            x = longitude_near(x, centre + 360 if centre < -90 else centre)
        metres = _METRES_PER_DEGREE * np.array([max(math.cos(math.radians(y.mean())), 1e-3), 1])
    extent = np.array([np.ptp(x), np.ptp(y)]) * metres
    width = extent.max() if extent.max() > 1e-6 else plane.width
    extent = np.maximum(extent, _NARROWEST * width) + 2 * PADDING * width
    along = max(_FEWEST_ALONG, _ALONG_PER_STATION * math.sqrt(x.size))
    counts = np.rint(along * extent / extent.max()).astype(int)
    low, high = (
        np.array([x.min() + x.max(), y.min() + y.max()]) / 2 + sign * extent / metres / 2
        for sign in (-1, 1)
    )
    if plane.geographic:
        excess = max(high[0] - low[0] - 360, 0) / 2
        low, high = (low[0] + excess, max(low[1], -90)), (high[0] - excess, min(high[1], 90))
    return np.linspace(low[0], high[0], counts[0]), np.linspace(low[1], high[1], counts[1])
