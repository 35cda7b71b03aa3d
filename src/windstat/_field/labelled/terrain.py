"""The ``terrain`` argument: an elevation raster or speed-up maps, set against the stations."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from windstat._core.arrays.place import longitude_near
from windstat._core.labelled.blocks import is_lazy
from windstat._core.labelled.place import crs_unit, find_crs
from windstat._core.labelled.results import kind_of
from windstat._field.arrays.exposure import Raster
from windstat._field.labelled.network import Network
from windstat._terrain.labelled.raster import as_raster, axis_values, find_elevation, grid_geometry
from windstat._terrain.labelled.speedup import speedup

_MOST_ALONG = 400


@dataclass(frozen=True)
class Terrain:
    """An elevation raster, or its maps on (direction, y, x), and where its cells lie."""

    source: xr.DataArray
    raster: Raster
    model: str

    @classmethod
    def find(cls, terrain: object, model: str, network: Network) -> Self:
        """Check the argument, without computing any map."""
        source = _as_array(terrain)
        if _holds_maps(source):
            if "direction" not in source.dims:
                source = source.expand_dims("direction")
            if set(source.dims) != {"direction", "y", "x"}:
                raise ValueError(
                    f"Speed-up maps must be on (direction, y, x), not on {source.dims}. "
                    "Pass the result of windstat.speedup(), or select from it."
                )
            grid, crs, model = source, find_crs(source), source.attrs.get("model", "given")
        else:
            grid, crs = as_raster(source)
        if crs is None:
            raise ValueError(
                "The terrain has no coordinate system, so the stations cannot be placed on it. "
                "Give it one, as in dem.rio.write_crs('EPSG:32632')."
            )
        x, y = axis_values(grid["x"], crs), axis_values(grid["y"], crs)
        # Stations with a bare x and y are taken to share the terrain's coordinate system.
        own = network.positions.crs or crs
        raster = Raster(x, y, crs, own, crs_unit(network.positions.x, own))
        if not network.gridded:
            _report_strays(raster, network)
        return cls(source, raster, model)

    def maps(self, *, lazy: bool) -> tuple[np.ndarray, Any]:
        """Return ascending directions from true north, and their maps."""
        maps = self.source.chunk() if lazy and not is_lazy(self.source) else self.source
        if not _holds_maps(maps):
            maps = speedup(maps, model=self.model)
        directions = maps["direction"].values.astype(float)
        if maps.attrs.get("north") == "grid":
            directions -= grid_geometry(maps, self.raster.crs)[1]
        directions, order = np.unique(directions % 360, return_index=True)
        return directions, maps.variable.transpose("direction", "y", "x")[order].data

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


def _as_array(terrain: object) -> xr.DataArray:
    if isinstance(terrain, xr.Dataset):
        if "speedup" in terrain:
            return terrain["speedup"]
        return find_elevation(terrain, "Pass that variable alone.")
    if not isinstance(terrain, xr.DataArray):
        raise TypeError(
            "terrain must be a DataArray of elevation or of speed-up maps, not "
            f"{type(terrain).__name__}. Open a file with windstat.read_terrain(path)."
        )
    return terrain


def _holds_maps(array: xr.DataArray) -> bool:
    return "direction" in array.coords and (
        kind_of(array) == "speedup" or "direction" in array.dims
    )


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
            stacklevel=5,
        )
