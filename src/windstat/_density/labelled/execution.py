"""Running an `Estimator` over records that are in memory or on dask."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.labelled.blocks import apply_cells
from windstat._core.labelled.chunks import is_lazy, with_whole
from windstat._core.labelled.reduction import reduce_chunks
from windstat._density.arrays.estimate import DTYPES, Estimator
from windstat._density.labelled.surface import AXES


def estimate(
    estimator: Estimator, series: list[xr.DataArray], fold: np.ndarray, dim: Hashable
) -> tuple[xr.DataArray, ...]:
    """Return the variables of an `Estimate` from speed, direction and any weights.

    Lazy records are summarised chunk by chunk. In memory, a few cells are finished at a time.
    """
    summariser, grid = estimator.summariser, estimator.summariser.grid
    layout: dict[str, Any] = {
        "dtypes": DTYPES,
        "new_dims": [AXES] + [()] * (len(DTYPES) - 1),
        "sizes": dict(zip(AXES, (grid.sectors + 1, grid.levels), strict=True)),
    }
    if not is_lazy(*series):
        from_records = partial(estimator.from_records, fold=fold)
        return apply_cells(from_records, *series, core_dims=[(dim,)] * len(series), **layout)
    speed, direction, *weights = _in_long_chunks(series, dim, summariser.size)
    folds = xr.DataArray(fold, dims=[dim])
    summary = reduce_chunks(
        summariser, speed, direction, folds, *weights, dim=dim, size=summariser.size
    )
    return apply_cells(estimator.from_summaries, summary, core_dims=[("summary",)], **layout)


def _in_long_chunks(series: list[xr.DataArray], dim: Hashable, size: int) -> list[xr.DataArray]:
    """Join short chunks of time, so that a summary of `size` numbers is no larger than its input.

    Cells are split first, which keeps the joined chunks small.
    """
    speed = series[0]
    if not is_lazy(speed):
        return series
    lengths: list[int] = []
    for length in speed.variable.chunksizes[dim]:
        if lengths and 2 * lengths[-1] < size:
            lengths[-1] += length
        else:
            lengths.append(length)
    one_step = with_whole(speed.isel({dim: slice(1)}), dim, bytes_per_cell=8 * size)
    cells = {name: chunks for name, chunks in one_step.variable.chunksizes.items() if name != dim}
    return [
        array.chunk({name: cells[name] for name in array.dims if name != dim}).chunk(
            {dim: tuple(lengths)}
        )
        for array in series
    ]
