"""The ``terrain`` argument: an elevation raster or speed-up maps, set against the stations."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyproj
import xarray as xr

from windstat._core.arrays.place import longitude_near
from windstat._core.labelled.place import crs_unit, find_crs
from windstat._core.labelled.results import kind_of
from windstat._field.arrays.speedup import Raster
from windstat._field.labelled.heights import Heights
from windstat._field.labelled.network import Network
from windstat._terrain.labelled.geometry import axis_values, grid_geometry
from windstat._terrain.labelled.raster import as_raster
from windstat._terrain.labelled.speedup import as_elevation, speedup

_MOST_ALONG = 400


@dataclass(frozen=True)
class Terrain:
    """Speed-up on (height, direction, y, x), with directions ascending from true north.

    `elevation` is on (y, x), and is kept for the "learned" model alone.
    """

    maps: xr.DataArray
    raster: Raster
    model: str
    elevation: xr.DataArray | None

    @classmethod
    def find(cls, terrain: Any, model: str, network: Network, heights: Heights) -> Self:
        """Take maps as they are, or make them from elevation: lazily if the record is lazy."""
        if isinstance(terrain, xr.Dataset) and "speedup" in terrain:
            terrain = terrain["speedup"]
        elevation = None
        if isinstance(terrain, xr.DataArray) and "direction" in terrain.coords:
            levels = {heights.field: _given_maps(terrain, model, heights)}
            model = terrain.attrs.get("model", "given")
        else:
            dem = as_elevation(terrain).chunk() if network.lazy else as_elevation(terrain)
            physics = "linear" if model == "learned" else model
            levels = {
                height: speedup(dem, None, height, physics, roughness=heights.roughness)
                for height in heights.levels.tolist()
            }
            elevation = as_raster(dem)[0] if model == "learned" else None
        first = next(iter(levels.values()))
        raster = place_raster(first, crs := find_crs(first), network, "terrain raster")
        if not network.gridded:
            _report_strays(raster, network)
        turn = grid_geometry(first, crs)[1] if first.attrs.get("north") == "grid" else 0.0
        directions, order = np.unique((first["direction"].values - turn) % 360, return_index=True)
        stacked = xr.Variable.concat([maps.variable[order] for maps in levels.values()], "height")
        maps = xr.DataArray(stacked, {"height": list(levels), "direction": directions})
        return cls(maps, raster, model, elevation)

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid in the stations' coordinates that covers the terrain.

        It is the raster's own where the coordinate systems agree, and otherwise the largest that
        stays on the raster. A large raster is sampled at every few cells.
        """
        raster = self.raster
        stride = math.ceil(max(raster.x.size, raster.y.size) / _MOST_ALONG)
        x, y = raster.x[::stride], raster.y[::stride]
        if raster.source == raster.crs:
            return x / raster.unit, y / raster.unit
        edge_x, edge_y = zip(*raster.edges(), strict=True)
        if raster.source.is_geographic:
            edge_x = tuple(longitude_near(edge, edge_x[0][0]) for edge in edge_x)
        return np.linspace(*_inner_range(edge_x), x.size), np.linspace(
            *_inner_range(edge_y), y.size
        )


def _inner_range(edges: tuple[np.ndarray, ...]) -> tuple[float, float]:
    """Return the range between the lowest and highest edge; all of it if the raster is askew."""
    low, *_, high = sorted(edges, key=np.mean)
    whole = np.concatenate(edges)
    if high.min() - low.max() < 0.7 * np.ptp(whole):
        return whole.min(), whole.max()
    return low.max(), high.min()


def _given_maps(terrain: xr.DataArray, model: str, heights: Heights) -> xr.DataArray:
    if model == "learned":
        raise ValueError("terrain_model='learned' needs the elevation, and not maps of speed-up.")
    if heights.stated and (own := terrain.attrs.get("height", heights.field)) != heights.field:
        raise ValueError(
            f"The speed-up maps are for {own:g} m, and height is {heights.field:g} m. Make them "
            "for that height, or pass the elevation."
        )
    kind_of(terrain)  # refuses maps of a newer format
    maps = terrain if "direction" in terrain.dims else terrain.expand_dims("direction")
    if set(maps.dims) != {"direction", "y", "x"}:
        raise ValueError(
            f"Speed-up maps must be on (direction, y, x), not on {maps.dims}. "
            "Pass the result of windstat.speedup(), or a selection from it."
        )
    return maps.transpose("direction", "y", "x")


def place_raster(
    values: xr.DataArray, crs: pyproj.CRS | None, network: Network, what: str
) -> Raster:
    """Return the way from the stations' coordinates to a raster, on which some must stand."""
    if crs is None:
        raise ValueError(
            f"The {what} has no coordinate system, so the stations cannot be placed on it. "
            "Give it one, as in dem.rio.write_crs('EPSG:32632')."
        )
    # Stations with a bare x and y are taken to share the raster's coordinate system.
    own = network.positions.crs or crs
    x, y = axis_values(values["x"], crs), axis_values(values["y"], crs)
    raster = Raster(x, y, crs, own, crs_unit(network.positions.x, own))
    if not network.gridded and np.isnan(raster.locate(*network.points())[0]).all():
        x, y = (np.concatenate(axis) for axis in zip(*raster.edges(), strict=True))
        raise ValueError(
            f"Every station is outside the {what}, which covers x from {x.min():.7g} to "
            f"{x.max():.7g} and y from {y.min():.7g} to {y.max():.7g}. Check the coordinate "
            "systems of both, or use a raster that covers the stations."
        )
    return raster


def _report_strays(raster: Raster, network: Network) -> None:
    if (off := np.isnan(raster.locate(*network.points())[0]) & network.placed).any():
        warnings.warn(
            f"Stations outside the terrain raster are taken to stand on flat ground: "
            f"{network.names(off)}. Use a larger raster to correct them too.",
            stacklevel=6,
        )
