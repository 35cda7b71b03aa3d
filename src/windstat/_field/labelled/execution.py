"""Fitting a record and evaluating it: in memory, or as a dask graph.

Arrays here are on (cells..., step, station), and results on (cells..., step, sites...).
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from windstat._core.labelled.blocks import as_task
from windstat._core.labelled.chunks import CHUNK_BYTES
from windstat._field.arrays.mesh import aligned_empty
from windstat._field.arrays.sites import Stations

_TILE = 2**18


class Model(Protocol):
    """What is fitted once for each cell."""

    summary: np.ndarray

    def prepare(self, sites: Any) -> Any:
        """Return the sites with all that `fill` needs of them at every step."""

    def fill(self, wind: np.ndarray, sites: Any, out: Mapping[str, np.ndarray]) -> None:
        """Write each quantity that `out` names on (step, site)."""


class Job(NamedTuple):
    """How to make a model from the stations and a sample, and what to ask of it.

    `sites` takes one slice for each axis of `shape`. `sample` lists the sample's steps; with none,
    one model serves all cells. Each of `groups` names quantities that one task computes.
    """

    model: Callable[[Stations, np.ndarray], Model]
    sample: np.ndarray
    groups: Sequence[tuple[str, ...]]
    shape: tuple[int, ...]
    sites: Callable[[tuple[slice, ...]], Any]


class Inputs(NamedTuple):
    """The stations, their record as `Stations.read` takes it, and the length of a summary."""

    stations: Any
    convert: Any
    first: Any
    second: Any
    background: Any
    summary_size: int


class Outcome(NamedTuple):
    """The quantities, each model's summary on (cells..., item), and the regional wind."""

    quantities: dict[str, Any]
    summary: Any
    wind: Any


class InMemory:
    """Runs at once, on all cores."""

    def share(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return ``function(*args)``."""
        return function(*args)

    def run(self, job: Job, inputs: Inputs) -> Outcome:
        """Run `job` on a record."""
        stations, convert, first, second, background, summary_size = inputs
        *cells, steps, count = first.shape
        quantities = [name for group in job.groups for name in group]
        _require_memory(8 * math.prod((len(quantities), *cells, steps, *job.shape)))
        wind = stations.read(convert, first, second, background)
        sites = job.sites(tuple(slice(None) for _ in job.shape))
        size = math.prod(job.shape)
        values = {name: aligned_empty(*cells, steps, size) for name in quantities}
        summary = np.empty((*cells, summary_size))
        model = None
        for cell in np.ndindex(*cells):
            if job.sample.size or model is None:
                model = job.model(stations, wind[cell][job.sample])
                prepared = model.prepare(sites)
            model.fill(wind[cell], prepared, {name: array[cell] for name, array in values.items()})
            summary[cell] = model.summary
        shape = (*cells, steps, *job.shape)
        values = {name: array.reshape(shape) for name, array in values.items()}
        return Outcome(values, summary, wind[..., :count])


class Lazy:
    """Builds a graph in which each model and each tile of sites is one task that blocks share.

    Blocks are bounded and equal in size, as Zarr needs, whatever the record's chunks.
    """

    def share(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return the task ``function(*args)``."""
        from dask.base import tokenize
        from dask.delayed import delayed
        from dask.utils import funcname

        key = f"{funcname(function).strip('_').lower()}-{tokenize(function, args)}"
        return delayed(as_task(function), name=key)(*args, dask_key_name=key)

    def run(self, job: Job, inputs: Inputs) -> Outcome:
        """Describe `job` on a record."""
        import dask.array as da

        stations, convert, first, second, background, summary_size = inputs
        *cells, steps, count = first.shape
        tile = _tile_shape(job.shape)
        width = count + (0 if background is None else background.shape[-1])
        length = max(1, CHUNK_BYTES // 2 // 8 // max(math.prod(tile), 4 * width))
        chunks = (*[1] * len(cells), _equal_part(steps, length), -1)
        records = [
            da.asarray(a).rechunk(chunks) for a in (first, second, background) if a is not None
        ]
        axes = tuple(range(first.ndim))
        wind = da.blockwise(
            as_task(_read),
            axes,
            *(stations, None, convert, None),
            *(item for record in records for item in (record, axes)),
            adjust_chunks={axes[-1]: width},
            align_arrays=False,
            meta=np.empty((0,) * first.ndim, complex),
            token="regional",
        )
        models = self._models(job, stations, wind)
        summaries = [
            da.from_delayed(self.share(_summary, model), (summary_size,), float)
            for model in models.values()
        ]
        values = {
            name: array
            for group in job.groups
            for name, array in zip(group, _evaluate(job, group, models, wind, tile), strict=True)
        }
        summary = da.stack(summaries).reshape(*cells, summary_size)
        return Outcome(values, summary, wind[..., :count])

    def _models(self, job: Job, stations: Any, wind: Any) -> dict[tuple[int, ...], Any]:
        *cells, _, count = wind.shape
        if not job.sample.size:
            model = self.share(job.model, stations, np.empty((0, count), complex))
            return dict.fromkeys(np.ndindex(*cells), model)
        sample = wind[..., job.sample, :].rechunk({-2: -1})
        blocks = sample.to_delayed(optimize_graph=False)
        return {
            cell: self.share(partial(_fit, job.model), stations, blocks[cell].item())
            for cell in np.ndindex(*cells)
        }


def _evaluate(
    job: Job, group: tuple[str, ...], models: dict[tuple[int, ...], Any], wind: Any, tile: list[int]
) -> Any:
    """Return the dask array of a group, on (quantity, cells..., step, sites...)."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    tile_chunks = da.core.normalize_chunks(tuple(tile), job.shape)
    tiles = dict(
        zip(
            np.ndindex(*map(len, tile_chunks)),
            [(job.sites(part), part) for part in da.core.slices_from_chunks(tile_chunks)],
            strict=True,
        )
    )
    prepared = {
        (cell, place): Lazy().share(_prepare, model, sites)
        for (cell, model), (place, (sites, _)) in product(models.items(), tiles.items())
    }
    shared = [*models.values(), *prepared.values()]
    name = "field-" + tokenize(group, wind.name, [task.key for task in shared])
    blocks: dict[Any, Any] = {}
    for place, (_, part) in tiles.items():
        shape = tuple(piece.stop - piece.start for piece in part)
        fill = as_task(partial(_fill_block, group, shape))
        for (cell, model), step in product(models.items(), range(wind.numblocks[-2])):
            block = (wind.name, *cell, step, 0)
            blocks[name, 0, *cell, step, *place] = (
                fill,
                model.key,
                block,
                prepared[cell, place].key,
            )
    graph = HighLevelGraph.from_collections(name, blocks, [wind, *shared])
    chunks = ((len(group),), *wind.chunks[:-1], *tile_chunks)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))


def _read(stations: Stations, convert: Any, *records: np.ndarray) -> np.ndarray:
    return stations.read(convert, *records)


def _prepare(model: Model, sites: Any) -> Any:
    return model.prepare(sites)


def _fit(model: Callable[..., Model], stations: Stations, sample: np.ndarray) -> Model:
    return model(stations, sample.reshape(sample.shape[-2:]))


def _summary(model: Model) -> np.ndarray:
    return model.summary


def _fill_block(
    quantities: tuple[str, ...], shape: tuple[int, ...], model: Model, wind: np.ndarray, sites: Any
) -> np.ndarray:
    out = np.empty((len(quantities), wind.shape[-2], math.prod(shape)))
    model.fill(wind.reshape(wind.shape[-2:]), sites, dict(zip(quantities, out, strict=True)))
    return out.reshape(len(quantities), *wind.shape[:-1], *shape)


def _tile_shape(shape: tuple[int, ...]) -> list[int]:
    """Cut the sites into nearly square tiles of at most `_TILE`."""
    tile, room = list(shape), _TILE
    for done, axis in enumerate(np.argsort(shape)):
        tile[axis] = _equal_part(shape[axis], round(room ** (1 / (len(shape) - done))))
        room //= tile[axis]
    return tile


def _equal_part(size: int, at_most: int) -> int:
    return max(1, math.ceil(size / max(1, math.ceil(size / at_most))))


def _require_memory(needed: int) -> None:
    if not hasattr(os, "sysconf"):
        return
    if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise MemoryError(
            f"The result needs {needed / 1e9:,.0f} GB, more than this machine has. Ask for fewer "
            "steps or a coarser grid, or call chunk() on the record first to get a lazy result."
        )
