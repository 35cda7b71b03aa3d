"""The summary of a record: a row of sums per cell, so that chunks combine by addition."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from windstat._density.arrays.grid import Axis, Grid
from windstat._density.kernels import histogram

# A tile stays in the cache, and is long enough to be worth fetching a cell's histograms for.
_TILE_CELLS = 8
_TILE_STEPS = 8192


class Parts(NamedTuple):
    """The pieces of summaries, with cells first. Joint histograms end in (speed, direction)."""

    counts: np.ndarray
    power_sums: np.ndarray
    fine_directions: np.ndarray
    fine_speeds: np.ndarray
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
        """Summarise (cell, time) arrays. `fold` is along time, and `weight` may be."""
        cells, steps = speed.shape
        series = [speed, direction]
        if weight is not None:
            series.append(np.broadcast_to(weight, speed.shape))
        fold_offset = fold.astype(np.uint32) * math.prod(self._shapes[-1][1:])
        binning, starts = self._binning(), self._ends[:-1]
        summary = np.zeros((cells, self.size))
        # The padding keeps the rows from competing for the same cache lines.
        tile = np.ones((3, min(cells, _TILE_CELLS), min(steps, _TILE_STEPS) + 8))
        for some in _runs(cells, _TILE_CELLS):
            for period in _runs(steps, _TILE_STEPS):
                for buffer, values in zip(tile, series, strict=False):
                    _copy(buffer, values[some, period])
                histogram.accumulate(tile, fold_offset[period], *binning, summary[some], starts)
        return summary

    def split(self, summary: np.ndarray) -> Parts:
        """Return copies of the pieces of (cell, size) summaries."""
        pieces = zip(np.split(summary, self._ends[:-1], axis=1), self._shapes, strict=True)
        return Parts(*(piece.copy().reshape(len(summary), *shape) for piece, shape in pieces))

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        grid = self.grid
        directions, speeds = grid.direction_axis, grid.speed_axis
        folds = self.folds, speeds.coarse_edges.size - 1, directions.coarse_edges.size - 1
        joint = grid.levels, grid.sectors
        return [(4,), (3, 4), (directions.size,), (speeds.size,), joint, folds]

    @property
    def _ends(self) -> tuple[int, ...]:
        return tuple(accumulate(map(math.prod, self._shapes)))

    def _binning(self) -> tuple[tuple[float, float, float], np.ndarray, np.ndarray, bool]:
        grid = self.grid
        directions = grid.direction_axis
        row_lengths = np.array([grid.sectors, directions.coarse_edges.size - 1], np.uint32)
        limits = grid.calm, grid.top, directions.edges[1] / 2
        return limits, _bins(directions), _bins(grid.speed_axis) * row_lengths, self.spread


def _bins(axis: Axis) -> np.ndarray:
    """Return the bin and the coarse bin that hold each fine bin."""
    return np.column_stack(
        [
            np.arange(edges.size - 1, dtype=np.uint32).repeat(np.diff(edges))
            for edges in (axis.edges, axis.coarse_edges)
        ]
    )


def _runs(size: int, length: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, size, length)]


def _copy(buffer: np.ndarray, values: np.ndarray) -> None:
    cells, steps = values.shape
    if cells > 1 and abs(values.strides[0]) < abs(values.strides[1]):
        by_time = values.T
        by_time.flags.writeable = False  # One compiled variant then serves read-only input too.
        histogram.transpose_into(buffer, by_time)
    else:
        buffer[:cells, :steps] = values
