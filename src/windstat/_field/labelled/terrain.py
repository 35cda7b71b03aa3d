"""The ``terrain`` argument: an elevation raster or speed-up maps, set against the stations."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from windstat._core.arrays.place import longitude_near
from windstat._core.labelled.place import crs_unit, find_crs
from windstat._core.labelled.results import kind_of
from windstat._field.arrays.speedup import Raster
from windstat._field.labelled.network import Network
from windstat._terrain.labelled.geometry import axis_values, grid_geometry
from windstat._terrain.labelled.speedup import speedup

_MOST_ALONG = 400


@dataclass(frozen=True)
class Terrain:
    """Speed-up maps on (direction, y, x), with directions ascending from true north."""

    maps: xr.DataArray
    raster: Raster

    @classmethod
    def find(cls, terrain: Any, model: str, network: Network) -> Self:
        """Take maps as they are, or make them from elevation: lazily if the record is lazy."""
        maps = _as_maps(terrain, model, network.lazy)
        if (crs := find_crs(maps)) is None:
            raise ValueError(
                "The terrain has no coordinate system, so the stations cannot be placed on it. "
                "Give it one, as in dem.rio.write_crs('EPSG:32632')."
            )
        # Stations with a bare x and y are taken to share the terrain's coordinate system.
        own = network.positions.crs or crs
        x, y = axis_values(maps["x"], crs), axis_values(maps["y"], crs)
        raster = Raster(x, y, crs, own, crs_unit(network.positions.x, own))
        if not network.gridded:
            _report_strays(raster, network)
        turn = grid_geometry(maps, crs)[1] if maps.attrs.get("north") == "grid" else 0.0
        directions, order = np.unique((maps["direction"].values - turn) % 360, return_index=True)
        return cls(maps.isel(direction=order).assign_coords(direction=directions), raster)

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


def _as_maps(terrain: Any, model: str, lazy: bool) -> xr.DataArray:
    if isinstance(terrain, xr.Dataset) and "speedup" in terrain:
        terrain = terrain["speedup"]
    if not (isinstance(terrain, xr.DataArray) and "direction" in terrain.coords):
        chunk = lazy and isinstance(terrain, xr.DataArray | xr.Dataset)
        return speedup(terrain.chunk() if chunk else terrain, model=model)
    kind_of(terrain)  # refuses maps of a newer format
    maps = terrain if "direction" in terrain.dims else terrain.expand_dims("direction")
    if set(maps.dims) != {"direction", "y", "x"}:
        raise ValueError(
            f"Speed-up maps must be on (direction, y, x), not on {maps.dims}. "
            "Pass the result of windstat.speedup(), or a selection from it."
        )
    return maps.transpose("direction", "y", "x")


def _report_strays(raster: Raster, network: Network) -> None:
    off = np.isnan(raster.locate(*network.points())[0])
    if off.all():
        x, y = (np.concatenate(axis) for axis in zip(*raster.edges(), strict=True))
        raise ValueError(
            f"Every station is outside the terrain raster, which covers x from {x.min():.7g} to "
            f"{x.max():.7g} and y from {y.min():.7g} to {y.max():.7g}. Check the coordinate "
            "systems of both, or use a raster that covers the stations."
        )
    if (off := off & network.placed).any():
        warnings.warn(
            f"Stations outside the terrain raster are taken to stand on flat ground: "
            f"{network.names(off)}. Use a larger raster to correct them too.",
            stacklevel=6,
        )
