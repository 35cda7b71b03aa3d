"""``ds.windstat.clean()``: the record without its flagged and logged values."""

from collections.abc import Hashable
from functools import reduce
from operator import and_, or_
from typing import Any

import xarray as xr

from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.time import time_dim
from windstat._core.labelled.units import without_pint
from windstat._quality.labelled.check import NOT_CHECKED, as_record, check
from windstat._quality.labelled.log import Log, logged

_CAUSES = {"logged": "the cleaning log", "flagged": "check()"}
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")


def clean(
    obj: xr.Dataset | xr.DataArray, log: Log | None = None, dim: Hashable = "time", **options: Any
) -> xr.Dataset | xr.DataArray:
    """Mask what `check` flags and what a cleaning log lists, and count both.

    Parameters
    ----------
    log : path or DataFrame, optional
        A table with the columns ``Sensor``, ``Start`` and ``Stop``. ``Sensor`` is the start of
        variables' names, or ``All``. Times are in ISO 8601; ``Stop`` is exclusive, and an empty
        one means the record's end. A column named after a coordinate, such as ``Station``, keeps a
        row to one of its labels.
    dim : str
        The time dimension.
    **options
        Those of `check`. ``tests=[]`` applies the log alone.

    Returns
    -------
    Dataset or DataArray
        The record in its own units and with its attributes, NaN where masked. For each cell,
        ``logged_<name>_count`` is the number of values of a variable that the log took, and
        ``flagged_<name>_count`` that of the other values that were flagged. A DataArray has them
        as the coordinates ``logged_count`` and ``flagged_count``. Lazy if the input is.
    """
    ds, lone = as_record(obj), isinstance(obj, xr.DataArray)
    dim = time_dim(ds, dim)
    flags = check(ds[next(iter(ds))] if lone else ds, dim, **options)
    arrays = {flags.name: flags} if isinstance(flags, xr.DataArray) else dict(flags.data_vars)
    listed = {} if log is None else logged(log, ds, dim, list(arrays))
    masked, counts = {}, {}
    for name, flag in arrays.items():
        values = original = without_pint(ds[name]).variable
        masks = {}
        if name in listed:
            entries = (
                [_like(values, m) for m in (t, *cells.values())] for t, cells in listed[name]
            )
            masks["logged"] = reduce(or_, (reduce(and_, entry) for entry in entries))
        if flag.attrs.get("comment") != NOT_CHECKED:
            masks["flagged"] = flag.variable != 0
        for cause, mask in masks.items():
            key = f"{cause}_count" if lone else f"{cause}_{name}_count"
            count = (values.notnull() & mask).sum(dim)
            # A record that is cleaned again keeps what it lost before in its count.
            counts[key] = count + ds[key].variable if key in ds.variables else count
            text = f"number of values of {name} masked by {_CAUSES[cause]}"
            counts[key].attrs = {"long_name": text, "units": "1"}
            masked[name] = values = _without(values, mask, original)
    if lone:
        return ds.assign(masked).assign_coords(counts)[next(iter(ds))].rename(obj.name)
    return ds.assign(masked | counts)


def _like(values: xr.Variable, mask: xr.Variable) -> xr.Variable:
    """Chunk a mask along one dimension as `values` is, so that products of masks stay lazy."""
    return (
        mask.chunk({dim: values.chunksizes[dim] for dim in mask.dims}) if is_lazy(values) else mask
    )


def _without(values: xr.Variable, mask: xr.Variable, original: xr.Variable) -> xr.Variable:
    values = values.where(~mask)
    values.attrs, encoding = dict(original.attrs), original.encoding
    # Integers with no fill value have no way to store a NaN.
    holds_nan = any(encoding.get(key) is not None for key in ("_FillValue", "missing_value"))
    values.encoding = {
        key: item for key, item in encoding.items() if holds_nan or key not in _PACKING
    }
    return values
