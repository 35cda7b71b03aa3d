"""Reductions over time as chunk and combine, whose memory does not grow with the record."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from windstat._core.labelled.blocks import as_task
from windstat._core.labelled.chunks import is_lazy, split_cells
from windstat._core.labelled.coords import with_coords_of


def reduce_chunks(
    summarise: Callable[..., np.ndarray],
    *series: xr.DataArray,
    dim: Hashable,
    size: int,
    dtype: DTypeLike = np.float64,
    combine: Callable[[np.ndarray], np.ndarray] | None = None,
) -> xr.DataArray:
    """Summarise each chunk along `dim` and combine the summaries, in memory that stays bounded.

    `summarise` gets one (cell, time) view per series, with any strides, and returns
    (cell, `size`). A series that has only `dim` arrives 1-D unless it is the first. `combine`
    reduces the first axis of a stack of summaries; by default they are added. The result's last
    dimension is "summary".
    """
    first = series[0]
    cells = [name for name in first.dims if name != dim]
    shared = [index > 0 and array.dims == (dim,) for index, array in enumerate(series)]
    variables = [
        array.variable if one_d else array.variable.set_dims(first.sizes).transpose(*cells, dim)
        for array, one_d in zip(series, shared, strict=True)
    ]
    on_block = partial(_summarise_block, summarise, shared)
    if is_lazy(*series):
        summary = _reduce_lazily(on_block, variables, size, np.dtype(dtype), combine)
    else:
        summary = on_block(*(variable.values for variable in variables))[..., 0, :]
    return with_coords_of(xr.DataArray(summary, dims=[*cells, "summary"]), first)


def _summarise_block(
    summarise: Callable[..., np.ndarray], shared: list[bool], *blocks: np.ndarray
) -> np.ndarray:
    *cells, steps = blocks[0].shape
    flat = (
        block if one_d else block.reshape(math.prod(cells), steps)
        for block, one_d in zip(blocks, shared, strict=True)
    )
    summary = summarise(*flat)
    return summary.reshape(*cells, 1, summary.shape[-1])


def _reduce_lazily(
    on_block: Callable[..., np.ndarray],
    variables: list[xr.Variable],
    size: int,
    dtype: np.dtype,
    combine: Callable[[np.ndarray], np.ndarray] | None,
) -> Any:
    import dask.array as da

    dims = variables[0].dims
    existing = {
        name: chunks for variable in variables[::-1] for name, chunks in variable.chunksizes.items()
    }
    *cell_chunks, time_chunks = (existing.get(n, (variables[0].sizes[n],)) for n in dims)
    chunks = dict(
        zip(dims, [*split_cells(cell_chunks, size * dtype.itemsize), time_chunks], strict=True)
    )
    operands: list[Any] = []
    for variable in variables:
        chunked = variable.to_base_variable().chunk({name: chunks[name] for name in variable.dims})
        operands += [chunked.data, [dims.index(name) for name in variable.dims]]
    time_axis = len(dims) - 1
    summaries = da.blockwise(
        as_task(on_block),
        list(range(len(dims) + 1)),
        *operands,
        new_axes={len(dims): size},
        adjust_chunks={time_axis: 1},
        meta=np.empty((0,) * (len(dims) + 1), dtype),
        token="summarise",
    )
    merge = partial(_merge_summaries, combine and as_task(combine))
    return da.reduction(
        summaries,
        _unchanged,
        merge,
        combine=merge,
        axis=time_axis,
        dtype=dtype,
        split_every=2,  # the fewest summaries wait for a partner
        concatenate=False,
        meta=np.empty((0,) * len(dims), dtype),
        name="combine",
    )


def _unchanged(block: np.ndarray, **_: Any) -> np.ndarray:
    return block


def _merge_summaries(
    combine: Callable[[np.ndarray], np.ndarray] | None,
    parts: list[np.ndarray] | np.ndarray,
    axis: tuple[int],
    keepdims: bool,
    computing_meta: bool = False,
) -> np.ndarray:
    parts = parts if isinstance(parts, list) else [parts]
    if computing_meta:
        return parts[0]
    flat = [part.reshape(-1, part.shape[-1]) for part in parts]
    merged = sum(flat[1:], flat[0]) if combine is None else combine(np.stack(flat))
    merged = merged.reshape(parts[0].shape)
    return merged if keepdims else merged[..., 0, :]
