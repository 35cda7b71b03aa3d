"""The summary of a record: a row of sums per cell, so that chunks combine by addition."""

import math
from dataclasses import dataclass
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from windstat._density.arrays.grid import Grid
from windstat._density.kernels import classify, histogram

# A tile is long enough to be worth fetching a cell's histograms for. It is wide if the record is
# stored step by step, so that memory is read in long runs; a few such cells are copied instead.
_LENGTH = 32_768
_NARROW, _WIDE = 16, classify.LANES


class Parts(NamedTuple):
    """The pieces of summaries, with cells first. Joint histograms end in (speed, direction)."""

    counts: np.ndarray
    power_sums: np.ndarray
    fine_speeds: np.ndarray
    fine_directions: np.ndarray
    joint: np.ndarray
    folds: np.ndarray


@dataclass(frozen=True)
class Summariser:
    """Makes summaries on a grid, with a coarse histogram for each of `folds` parts of the record.

    With `spread`, samples that have no direction are kept in the sums and the fine speeds.
    """

    grid: Grid
    folds: int
    spread: bool

    @property
    def size(self) -> int:
        """The length of one cell's summary."""
        return self._ends[-1]

    def __call__(
        self,
        speed: np.ndarray,
        direction: np.ndarray,
        fold: np.ndarray,
        weight: np.ndarray | None = None,
    ) -> np.ndarray:
        """Summarise (cell, time) arrays. `fold` is along time alone, and the others may be."""
        cells, steps = speed.shape
        direction = np.broadcast_to(direction, speed.shape)
        wide = cells >= _NARROW and abs(speed.strides[0]) < abs(speed.strides[1])
        width = _WIDE if wide else _NARROW
        # The padding keeps the rows from competing for the same cache lines.
        codes = np.empty((min(cells, width), min(steps, _LENGTH) + 16), np.int32)
        weights = np.ones((1, max(codes.shape)))
        scales, groups, starts = self._scales(speed.dtype), self._groups(), self._ends[1:-1]
        fold_size = math.prod(self._shapes[-1][1:])
        summary = np.zeros((cells, self.size))
        summary[:, classify.USED] = steps
        for some, period in product(_runs(cells, width), _runs(steps, _LENGTH)):
            if weight is not None:
                weights = np.array(
                    np.broadcast_to(weight, speed.shape)[some, period], float, order="C"
                )
            tile = _tile(speed[some, period], direction[some, period], weights, wide)
            classify.classify(*tile, wide, scales, self.spread, codes, summary[some])
            offset = fold[period].astype(np.uint32) * fold_size
            histogram.count_codes(codes, weights, offset, groups, summary[some], starts)
        return summary

    def split(self, summary: np.ndarray) -> Parts:
        """Return copies of the pieces of (cell, size) summaries."""
        pieces = zip(np.split(summary, self._ends[:-1], axis=1), self._shapes, strict=True)
        return Parts(*(piece.copy().reshape(len(summary), *shape) for piece, shape in pieces))

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        grid = self.grid
        speeds, directions = grid.speed_axis, grid.direction_axis
        folds = self.folds, speeds.coarse_bins, directions.coarse_bins
        joint = grid.levels, grid.sectors
        return [(4,), (3, 4), (speeds.size,), (directions.size,), joint, folds]

    @property
    def _ends(self) -> tuple[int, ...]:
        return tuple(accumulate(map(math.prod, self._shapes)))

    def _scales(self, dtype: np.dtype) -> tuple[float, ...]:
        """Return what takes a sample to its fine bins."""
        speeds, directions = self.grid.speed_axis, self.grid.direction_axis
        # In the record's own precision, a float32 0.7 is not below 0.7. Zero is always calm.
        limits = np.array([max(self.grid.calm, np.finfo(dtype).tiny), self.grid.top], dtype)
        per_unit = 1 / speeds.step, 1 / directions.step
        turn = directions.fine_per_bin / 2, directions.size
        return tuple(map(float, (*limits, *per_unit, *turn)))

    def _groups(self) -> np.ndarray:
        """Return the axes' edges as arithmetic on fine bins, which vectorises as no table does."""
        axes = self.grid.speed_axis, self.grid.direction_axis
        bins = [np.array([1, a.fine_per_bin - a.edges[1] + 0.5]) / a.fine_per_bin for a in axes]
        coarse = [np.array([a.coarse_bins, 0.5]) / a.size for a in axes]
        groups = [np.append(bins, self.grid.sectors), np.append(coarse, axes[1].coarse_bins)]
        return np.array(groups[: 2 if self.folds else 1], np.float32)


def has_short_rows(speed: np.ndarray) -> bool:
    """Tell whether a long (cell, time) record is stored step by step, and one tile spans a step."""
    cells, steps = speed.shape
    by_step = abs(speed.strides[0]) < abs(speed.strides[1])
    return by_step and _NARROW <= cells <= _WIDE and steps > _LENGTH


def _runs(size: int, length: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, size, length)]


def _tile(
    speed: np.ndarray, direction: np.ndarray, weights: np.ndarray, wide: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, ...], tuple[int, ...]]:
    """Return the first arguments of `classify`, with steps as rows if the tile is `wide`.

    `weights` has the tile's shape, or is one long row of ones that serves for every row.
    """
    if wide:
        speed, direction = speed.T, direction.T
        weights = weights.T if weights.shape == speed.T.shape else weights
    dtype = np.promote_types(speed.dtype, direction.dtype)
    (speeds, directions), strides = zip(
        *(_as_rows(a, dtype) for a in (speed, direction)), strict=True
    )
    weights, weight_stride = _as_rows(weights, np.dtype(float))
    return speeds, directions, weights, (*strides, weight_stride), speed.shape


def _as_rows(tile: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, int]:
    """Return the memory that a tile spans, and the items from one of its rows to the next.

    Unlike a 2-D view, this tells the kernel that rows are contiguous. Other tiles are copied.
    """
    (rows, columns), (across, along), item = tile.shape, tile.strides, tile.itemsize
    if not (tile.dtype == dtype and tile.flags.aligned and along == item and across >= 0):
        tile = np.array(tile, dtype, order="C")
    stride = tile.strides[0] // tile.itemsize if rows > 1 else 0
    span = (rows - 1) * stride + columns
    return as_strided(tile, (span,), (tile.itemsize,), writeable=False), stride
