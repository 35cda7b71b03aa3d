"""The samples that are fitted: speeds above zero, in one padded row per cell or sector."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from windstat._core.arrays.sectors import sector_of
from windstat._distributions.kernels import gather as kernels
from windstat._distributions.kernels.moments import fill_moments

# Rows are worked on in batches of about this many samples, which stay in the cache.
_BATCH_SAMPLES = 2**18
_TILE = 2**14


@dataclass(frozen=True)
class Samples:
    """Rows of `values`, of which the first `size` count; NaN follows them.

    `weights` is a single row of ones, except for a condensed record, where `count` is the number
    of samples that a row stands for. `resolution` is the step to which a row was rounded, or zero.
    """

    values: np.ndarray
    weights: np.ndarray
    size: np.ndarray
    count: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    resolution: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, size: np.ndarray) -> Self:
        """Describe padded rows of plain samples."""
        lowest = np.fmin.reduce(values, axis=1, initial=np.inf)
        highest = np.fmax.reduce(values, axis=1, initial=-np.inf)
        ones = np.ones((1, values.shape[1]))
        return cls(values, ones, size, size, lowest, highest, np.zeros(size.size))

    def take(self, chosen: np.ndarray) -> Self:
        """Keep some rows, given by a mask or by number."""
        if chosen.dtype == bool and chosen.all():
            return self
        rows = {name: a[chosen] for name, a in vars(self).items() if len(a) == self.size.size}
        return replace(self, **rows)

    def ordered(self) -> np.ndarray:
        """Return the values with each row in ascending order."""
        return np.sort(self.values, axis=1)

    def mean_of(self, terms: np.ndarray) -> np.ndarray:
        """Average one term per sample along each row of plain samples."""
        return np.sum(terms, axis=1, where=~np.isnan(self.values)) / self.size

    def shares(self, index: np.ndarray, bins: int, part: np.ndarray | None = None) -> np.ndarray:
        """Return the share of each row in each bin, given each sample's bin and its part there."""
        known = ~np.isnan(index)
        flat = (index + bins * np.arange(len(index))[:, None])[known].astype(np.intp)
        sums = np.bincount(flat, None if part is None else part[known], len(index) * bins)
        return sums.reshape(-1, bins) / self.size[:, None]

    def moments(self) -> np.ndarray:
        """Return mean(v), and var(r), -mean(ln r) and var(ln r) for r = v / mean(v)."""
        moments = np.empty((4, self.size.size))
        fill_moments(self.values, self.weights, self.size, moments)
        return moments


def gather(
    speed: np.ndarray, direction: np.ndarray | None = None, sectors: int = 1
) -> tuple[Samples, np.ndarray]:
    """Return the samples of (cell, time) records, and each cell's tally of what was set aside."""
    speed = for_kernel(speed)
    cells = len(speed)
    size = np.zeros((cells, sectors), np.int64)
    tally = np.zeros((cells, kernels.TALLY_SIZE), np.int64)
    if direction is None:
        values: np.ndarray = np.empty(speed.shape)
        kernels.gather(speed, values, size.ravel(), tally)
    else:
        direction = for_kernel(direction)
        sector = sector_of(direction, sectors)
        kernels.count_sectors(speed, direction, sector, size, tally)
        values = np.full((cells, sectors, size.max(initial=0)), np.nan)
        kernels.gather_sectors(speed, sector, values, np.zeros_like(size))
    return Samples.of(values.reshape(size.size, values.shape[-1]), size.ravel()), tally


def for_kernel(values: np.ndarray) -> np.ndarray:
    """Return (cell, time) values as read-only contiguous float64, so kernels compile once."""
    if values.strides[1] <= abs(values.strides[0]):
        view = np.ascontiguousarray(values, np.float64).view()
    else:
        # Transposing a tile at a time stays in the cache, and is twice as fast.
        view, steps = np.empty(values.shape), max(_TILE // max(len(values), 1), 64)
        for start in range(0, values.shape[1], steps):
            view[:, start : start + steps] = values[:, start : start + steps]
    view.flags.writeable = False
    return view


def batch_limits(samples_per_cell: int) -> dict[str, int]:
    """Return the limits for `map_slices` over cells of this many samples."""
    cells = max(1, _BATCH_SAMPLES // max(samples_per_cell, 1))
    return {"at_least": max(1, cells // 4), "at_most": cells}
