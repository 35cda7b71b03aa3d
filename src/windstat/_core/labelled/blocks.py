"""Running array functions on labelled data: in memory on all cores, or lazily over dask.

A *cell* is one position along the dimensions that a method does not consume: a station or a grid
point. Functions given to this module must be importable, or `functools.partial` of one, so that
any worker can run them.
"""

import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from windstat._core.arrays.threads import serial

CHUNK_BYTES = 32 * 2**20

_Dims = Sequence[Sequence[Hashable]]


def is_lazy(*arrays: Any) -> bool:
    """Tell whether any of the DataArrays, Variables or arrays is backed by dask."""
    # xarray's own `chunks` takes 30 µs, and its `data` would load a file.
    variables = (array.variable if isinstance(array, xr.DataArray) else array for array in arrays)
    return any(getattr(getattr(v, "_data", v), "chunks", None) is not None for v in variables)


def as_task(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function for a dask graph, where it must keep to one thread."""
    return partial(_run_serially, function)


def apply_blocks(
    function: Callable[..., Any],
    *arrays: xr.DataArray,
    dtypes: Sequence[DTypeLike],
    core_dims: _Dims | None = None,
    new_dims: _Dims | None = None,
    sizes: Mapping[Hashable, int] | None = None,
) -> tuple[xr.DataArray, ...]:
    """Apply a broadcasting function, as `xarray.apply_ufunc` does, and return all its outputs.

    Each input's `core_dims` and each output's `new_dims` come last, and are whole in every block.
    `sizes` gives the lengths of dimensions that no input has. Coordinates keep their attributes.
    """
    core_dims, lazy = core_dims or [()] * len(arrays), is_lazy(*arrays)
    if sum(bool(array.xindexes) for array in arrays) > 1:
        xr.align(*arrays, join="exact", copy=False)
    variables = [array.variable for array in arrays]
    outputs = xr.apply_ufunc(
        as_task(function) if lazy else function,
        *(_with_common_chunks(variables, core_dims) if lazy else variables),
        input_core_dims=core_dims,
        output_core_dims=new_dims or [()] * len(dtypes),
        dask="parallelized" if lazy else "allowed",
        output_dtypes=list(dtypes),
        dask_gufunc_kwargs={"output_sizes": dict(sizes or {})},
        keep_attrs=False,
    )
    outputs = outputs if isinstance(outputs, tuple) else (outputs,)
    return tuple(_labelled(output, arrays) for output in outputs)


def apply_cells(
    function: Callable[..., Any],
    *arrays: xr.DataArray,
    dtypes: Sequence[DTypeLike],
    core_dims: _Dims | None = None,
    new_dims: _Dims | None = None,
    sizes: Mapping[Hashable, int] | None = None,
) -> tuple[xr.DataArray, ...]:
    """Like `apply_blocks`, for a function of arrays with one leading axis of cells."""
    ranks = [len(dims) for dims in core_dims or [()] * len(arrays)]
    return apply_blocks(
        partial(_on_flat_cells, function, ranks),
        *arrays,
        dtypes=dtypes,
        core_dims=core_dims,
        new_dims=new_dims,
        sizes=sizes,
    )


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


def with_whole(array: xr.DataArray, *dims: Hashable, bytes_per_cell: int = 0) -> xr.DataArray:
    """Rechunk so that `dims` are whole, splitting the others to keep chunks bounded.

    `bytes_per_cell` is what a cell needs beyond its input, as when the output is larger.
    """
    if not is_lazy(array):
        return array
    others = [name for name in array.dims if name not in dims]
    cell_bytes = array.dtype.itemsize * math.prod(array.sizes[name] for name in dims)
    chunks = _split([array.chunksizes[name] for name in others], cell_bytes + bytes_per_cell)
    return array.chunk({**dict(zip(others, chunks, strict=True)), **dict.fromkeys(dims, -1)})


def with_coords_of(array: xr.DataArray, *sources: xr.DataArray) -> xr.DataArray:
    """Give `array` the coordinates of `sources` that fit its dimensions; the first source wins.

    Coordinates are never compared, as that would compute lazy ones.
    """
    return _labelled(array.variable, (*sources, array), array.name)


def load_metadata(array: xr.DataArray) -> xr.DataArray:
    """Read a small coordinate that decides a result's shape, such as the stations' positions.

    xarray opens every coordinate that is not an index as a dask array. These are read in this
    thread, as indexes are, and not on the user's scheduler, unless they already live on a cluster.
    """
    array = array.reset_coords(drop=True) if array.name not in array.indexes else array
    if not is_lazy(array):
        return array
    from dask.local import get_sync

    distributed = sys.modules.get("distributed")
    on_cluster = distributed is not None and distributed.futures_of(array.data)
    return array.compute() if on_cluster else array.compute(scheduler=get_sync)


def _run_serially(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    with serial():
        return function(*args, **kwargs)


def _labelled(
    values: xr.Variable, sources: Sequence[xr.DataArray], name: Hashable = None
) -> xr.DataArray:
    variables: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    sizes = values.sizes
    for source in sources:
        own_indexes = source.xindexes if source.coords else {}
        for key, coord in source.coords.variables.items():
            fits = all(sizes.get(dim) == length for dim, length in coord.sizes.items())
            if fits and key not in variables and not (key in sizes and coord.ndim == 0):
                variables[key] = coord
                if key in own_indexes:
                    indexes[key] = own_indexes[key]
    return xr.DataArray(
        values, xr.Coordinates(variables, indexes) if variables else None, name=name
    )


def _with_common_chunks(variables: list[xr.Variable], core_dims: _Dims) -> list[xr.Variable]:
    whole = (
        xr.DataArray(variable.chunk(dict.fromkeys(dims, -1)) if is_lazy(variable) else variable)
        for variable, dims in zip(variables, core_dims, strict=True)
    )
    return [array.variable for array in xr.unify_chunks(*whole)]  # type: ignore[union-attr]


def _on_flat_cells(function: Callable[..., Any], ranks: list[int], *blocks: np.ndarray) -> Any:
    cores = [block.shape[block.ndim - rank :] for block, rank in zip(blocks, ranks, strict=True)]
    cells = np.broadcast_shapes(
        *(block.shape[: block.ndim - rank] for block, rank in zip(blocks, ranks, strict=True))
    )
    flat = (
        np.broadcast_to(block, cells + core).reshape(math.prod(cells), *core)
        for block, core in zip(blocks, cores, strict=True)
    )
    outputs = function(*flat)
    if isinstance(outputs, tuple):
        return tuple(output.reshape(cells + output.shape[1:]) for output in outputs)
    return outputs.reshape(cells + outputs.shape[1:])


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
        zip(dims, [*_split(cell_chunks, size * dtype.itemsize), time_chunks], strict=True)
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
    merge = partial(_merge_summaries, combine)
    return da.reduction(
        summaries,
        _unchanged,
        merge,
        combine=merge,
        axis=time_axis,
        dtype=dtype,
        split_every=4,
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


def _split(chunks: Sequence[tuple[int, ...]], cell_bytes: int) -> list[tuple[int, ...]]:
    """Cut chunks, outer dimensions first, until a block of cells fits `CHUNK_BYTES`."""
    room = max(1, CHUNK_BYTES // max(cell_bytes, 1))
    split = []
    for lengths in reversed(chunks):
        pieces = [max(1, -(-length // room)) for length in lengths]
        cut = tuple(
            length * (i + 1) // count - length * i // count
            for length, count in zip(lengths, pieces, strict=True)
            for i in range(count)
        )
        split.append(cut)
        room = max(1, room // max(*cut, 1))
    return split[::-1]
