"""What the queries of a joint density share: its surface, its two masses, and their arguments."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import whole_number
from windstat._core.arrays.sectors import sector_centres, sector_edges
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.names import SECTOR_ATTRS
from windstat._core.labelled.units import in_degrees, in_metres_per_second
from windstat._density.arrays import bilinear

Values = ArrayLike | xr.DataArray
Range = tuple[Values | None, Values | None]

AXES = ("direction", "speed")
DENSITY_UNITS = "degree-1 m-1 s"
# Private names keep the nodes apart from a query's own "direction" and "speed" dimensions.
ROWS, COLUMNS = "_direction_node", "_speed_node"

_AXIS_ATTRS = {
    "direction": {"long_name": "wind direction", "units": "degree"},
    "speed": {"long_name": "wind speed", "units": "m s-1"},
}
_MASSES = ("calm", "overflow")
_NEEDED = [
    "density",
    *(f"{mass}_{what}" for mass in _MASSES for what in ("fraction", "mean", "cubic_mean")),
]


class Surface:
    """A result of `jdf`, as a bilinear surface in each cell, with calms and overflow beside it."""

    def __init__(self, jdf: xr.Dataset) -> None:
        if lacking := [name for name in _NEEDED if name not in getattr(jdf, "data_vars", ())]:
            raise ValueError(f"This joint density lacks {lacking[0]!r}. Query the whole result.")
        for name in AXES:
            index = jdf.indexes.get(name) if name in jdf["density"].dims else None
            if index is None or index.size < 2 or not index.is_monotonic_increasing:
                raise ValueError(
                    f"A joint density needs its ascending {name!r} dimension to be queried. "
                    f"Pass {name}= to the query instead of selecting along it."
                )
        self.directions, self.speeds = (np.asarray(jdf[name], np.float64) for name in AXES)
        self._jdf = jdf.drop_vars(AXES).rename_dims(direction=ROWS, speed=COLUMNS)

    @property
    def density(self) -> xr.DataArray:
        """The values at the nodes, on (..., ROWS, COLUMNS)."""
        return self._jdf["density"]

    def masses(self, what: str) -> list[xr.DataArray]:
        """Return the "fraction", "mean" or "cubic_mean" of the calms and of the overflow."""
        return [self._jdf[f"{mass}_{what}"] for mass in _MASSES]

    def over_directions(self, arc: list[xr.DataArray] | None = None) -> xr.DataArray:
        """Return the weights that integrate clockwise between two directions, or all round."""
        if arc is None:
            return xr.DataArray(bilinear.over_range(self.directions), dims=ROWS)
        return weights(partial(bilinear.over_arc, self.directions), ROWS, self.directions, *arc)

    def over_speeds(self, ends: list[xr.DataArray] | None = None, order: float = 0) -> xr.DataArray:
        """Return the weights that integrate ``speed**order`` between two speeds, or over all."""
        integrals = partial(bilinear.over_range, self.speeds, order=order)
        if ends is None:
            return xr.DataArray(integrals(), dims=COLUMNS)
        return weights(integrals, COLUMNS, self.speeds, *ends)

    def weighted_sum(self, across: xr.DataArray, along: xr.DataArray) -> xr.DataArray:
        """Sum the surface with weights on its ROWS and its COLUMNS."""
        core_dims = [(ROWS, COLUMNS), (ROWS,), (COLUMNS,)]
        return apply(bilinear.weighted_sum, self.density, across, along, core_dims=core_dims)


def apply(function: Callable[..., np.ndarray], *arrays: xr.DataArray, **dims: Any) -> xr.DataArray:
    """Apply a broadcasting function that returns one array of floats."""
    return apply_blocks(function, *arrays, dtypes=[np.float64], **dims)[0]


def weights(
    function: Callable[..., np.ndarray], dim: Hashable, nodes: np.ndarray, *arrays: xr.DataArray
) -> xr.DataArray:
    """Apply a function that returns a weight for each node, along `dim`."""
    return apply(function, *arrays, new_dims=[(dim,)], sizes={dim: len(nodes)})


def axis_coordinate(name: str, values: np.ndarray) -> xr.Variable:
    """Label directions or speeds."""
    return xr.Variable(name, values, _AXIS_ATTRS[name])


def as_points(name: str, values: Values) -> xr.DataArray:
    """Return directions in degrees or speeds in m/s. A plain 1-D array lies along `name`."""
    if isinstance(values, xr.DataArray):
        return in_degrees(values) if name == "direction" else in_metres_per_second(values)
    array = np.asarray(values)
    if array.ndim > 1 or array.dtype.kind not in "iuf":
        raise ValueError(
            f"{name} must be a number, a 1-D array of numbers or a DataArray; got {values!r}."
        )
    array = array.astype(np.float64)
    if array.ndim == 0:
        return xr.DataArray(array)
    return xr.DataArray(array, dims=name, coords={name: axis_coordinate(name, array)})


def as_range(name: str, ends: Range | None) -> list[xr.DataArray] | None:
    """Return the two ends of a range of directions or speeds, with None replaced by the limit."""
    if ends is None:
        return None
    if not (isinstance(ends, tuple | list) and len(ends) == 2):
        example = "(330, 30)" if name == "direction" else "(10, None)"
        raise ValueError(f"{name} must be a (from, to) pair such as {example}; got {ends!r}.")
    limits = (0.0, 360.0) if name == "direction" else (-np.inf, np.inf)
    lower, upper = (
        _as_end(name, limit if end is None else end)
        for end, limit in zip(ends, limits, strict=True)
    )
    if name == "speed" and not is_lazy(lower, upper) and (lower.variable > upper.variable).any():
        raise ValueError("speed must be a (from, to) pair with the lower speed first.")
    return [lower, upper]


def sector_arcs(sectors: int) -> list[xr.DataArray]:
    """Return the two ends of equal sectors along "sector", the first centred on north."""
    count = whole_number("sectors", sectors, minimum=1)
    edges = sector_edges(count)
    coords = {"sector": ("sector", sector_centres(count), SECTOR_ATTRS)}
    return [xr.DataArray(end, coords, dims="sector") for end in (edges[:-1], edges[1:])]


def _as_end(name: str, values: Values) -> xr.DataArray:
    # The two ends of plain arrays share a dimension, which neither of them can label.
    end = as_points(name, values)
    return end if isinstance(values, xr.DataArray) else end.drop_vars(name, errors="ignore")
