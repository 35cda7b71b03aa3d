"""Naming fitted distributions, and matching them with other fits and with records."""

from collections.abc import Collection, Hashable
from typing import Any

import xarray as xr

from windstat._core.labelled.blocks import load_metadata
from windstat._plot.labels import plain, value_text

_NAMES = {
    "gev": "GEV",
    "gumbel_min": "Gumbel (minima)",
    "mle": "likelihood",
    "lmoments": "L-moments",
    "wasp": "WAsP",
}


def name_of(result: xr.Dataset, with_method: bool = False) -> str:
    """Return the name of a result's model for a legend."""
    model, method = (str(result.attrs[name]) for name in ("model", "method"))
    name = _NAMES.get(model, model.replace("_", " ").capitalize())
    return plain(f"{name}, {_NAMES.get(method, method.replace('_', ' '))}" if with_method else name)


def matched(obj: Any, cells: Any, what: str, own: Collection[Hashable] = ()) -> Any:
    """Select the part of a fit or a record that belongs to `cells`, in their order.

    `own` names the dimensions of a record that are not cells.
    """

    def dims() -> Collection[Hashable]:
        return obj["count"].dims if isinstance(obj, xr.Dataset) else obj.dims

    for dim in [dim for dim in dims() if dim not in own]:
        if dim in obj.indexes and dim in cells.coords and cells[dim].dims in ((), (dim,)):
            obj = _select(obj, dim, load_metadata(cells[dim]), what)
        elif dim not in cells.dims and obj.sizes[dim] == 1:
            obj = obj.isel({dim: 0})
        elif obj.sizes[dim] != cells.sizes.get(dim):
            raise ValueError(
                f"The {what} has {obj.sizes[dim]:,} along {dim!r}, which does not match what it is "
                f"drawn with. Select the same cells from both, as in .isel({dim}=0)."
            )
    return obj


def _select(obj: Any, dim: Hashable, labels: xr.DataArray, what: str) -> Any:
    if labels.ndim and obj.indexes[dim].equals(labels.to_index()):
        return obj
    if not (present := labels.isin(obj[dim].values).values.ravel()).all():
        absent = labels.variable.to_base_variable()
        absent = absent[present.argmin()] if absent.ndim else absent
        raise ValueError(f"The {what} has no {dim} {value_text(absent)}. Select the same cells.")
    return obj.sel({dim: labels.values})
