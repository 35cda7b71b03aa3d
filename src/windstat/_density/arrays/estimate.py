"""From records, or their summaries, to joint densities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._core.kernels.status import Status
from windstat._density.arrays.bilinear import over_range
from windstat._density.arrays.grid import Grid
from windstat._density.arrays.rounding import undo_rounding
from windstat._density.arrays.summary import Parts, Summariser, has_short_rows
from windstat._density.kernels import selection, smoothing, tilt
from windstat._density.kernels.classify import (
    CALM,
    EXCLUDED,
    MISSING,
    OVERFLOW,
    SURFACE,
    UNDIRECTED,
    USED,
)

_BATCH_BYTES = 16 * 2**20


class Estimate(NamedTuple):
    """The variables of a joint density, with cells first. `density` is (direction, speed)."""

    density: np.ndarray
    calm_fraction: np.ndarray
    calm_mean: np.ndarray
    calm_cubic_mean: np.ndarray
    overflow_fraction: np.ndarray
    overflow_mean: np.ndarray
    overflow_cubic_mean: np.ndarray
    direction_smoothing: np.ndarray
    speed_smoothing: np.ndarray
    weibull_weight: np.ndarray
    direction_rounding: np.ndarray
    speed_rounding: np.ndarray
    used_count: np.ndarray
    missing_count: np.ndarray
    excluded_count: np.ndarray
    undirected_count: np.ndarray
    status: np.ndarray


DTYPES = [np.float64] * 12 + [np.int64] * 4 + [np.int8]


@dataclass(frozen=True)
class Estimator:
    """Estimates joint densities, a few cells at a time so that only the result takes memory.

    `smoothing` is in degrees and m/s. If it is None it is chosen from the summaries' folds, and
    each sample stands for `days_per_sample`. With a `paper_seed`, the surface is fitted by the
    paper's recipe.
    """

    summariser: Summariser
    smoothing: tuple[float, float] | None
    days_per_sample: float
    paper_seed: int | None = None

    def from_records(
        self, speed: np.ndarray, direction: np.ndarray, *weight: np.ndarray, fold: np.ndarray
    ) -> Estimate:
        """Estimate from (cell, time) arrays. `fold` is along time."""
        if has_short_rows(speed):
            # Threads that shared the cells would each fetch all of the record from memory.
            periods = map_slices(
                lambda part: self.summariser(
                    speed[:, part], direction[:, part], fold[part], *(w[:, part] for w in weight)
                ),
                fold.size,
                at_least=self.summariser.size,
            )
            return self.from_summaries(reduce(iadd, periods))
        return self._in_batches(
            lambda part: self.summariser(
                speed[part], direction[part], fold, *(values[part] for values in weight)
            ),
            len(speed),
        )

    def from_summaries(self, summary: np.ndarray) -> Estimate:
        """Estimate from (cell, size) summaries."""
        return self._in_batches(lambda part: summary[part], len(summary))

    def _in_batches(self, summarise: Callable[[slice], np.ndarray], cells: int) -> Estimate:
        grid = self.summariser.grid
        density = np.empty((cells, grid.sectors + 1, grid.levels))
        whole = Estimate(density, *(np.empty(cells, dtype) for dtype in DTYPES[1:]))

        def fill(part: slice) -> None:
            batch = self._estimate(self.summariser.split(summarise(part)), density[part])
            for target, values in zip(whole[1:], batch[1:], strict=True):
                target[part] = values

        if cells:
            map_slices(fill, cells, at_most=_BATCH_BYTES // (8 * self.summariser.size))
        return whole

    def _estimate(self, parts: Parts, density: np.ndarray) -> Estimate:
        """Estimate one batch of cells, writing their surfaces straight into `density`."""
        grid = self.summariser.grid
        status = _status(parts)
        rounding = undo_rounding(parts, grid)
        if self.summariser.spread:
            _spread_undirected(parts, grid)
        settings = self._settings(parts)
        _write_surface(parts, settings, grid, density)
        if self.paper_seed is not None:
            from windstat._density.arrays.paper import refit_as_in_paper  # needs SciPy

            refit_as_in_paper(density, grid, self.paper_seed)
        masses = parts.power_sums[:, :, 0]
        fractions = masses / np.where(status == Status.NO_DATA, np.nan, masses.sum(axis=1))[:, None]
        density *= fractions[:, SURFACE, None, None]
        degrees, width, weight = np.where(status == Status.OK, settings.T, np.nan)
        used, missing, excluded, undirected = parts.counts.T[[USED, MISSING, EXCLUDED, UNDIRECTED]]
        return Estimate(
            density,
            fractions[:, CALM],
            *_mean_speeds(parts.power_sums[:, CALM]),
            fractions[:, OVERFLOW],
            *_mean_speeds(parts.power_sums[:, OVERFLOW]),
            degrees,
            width,
            weight,
            *rounding,
            used,
            missing,
            excluded,
            undirected,
            status,
        )

    def _settings(self, parts: Parts) -> np.ndarray:
        """Return each cell's blur in degrees and m/s, and the weight of the Weibull shape."""
        settings = np.zeros((len(parts.joint), 3))
        if self.smoothing is not None:
            settings[:, :2] = self.smoothing
            return settings
        grid = self.summariser.grid
        levels = parts.folds.shape[2]
        width = (grid.top - grid.calm) / levels
        bins = np.array([grid.calm + width * (np.arange(levels) + 0.5), np.full(levels, width)])
        days = parts.counts[:, USED] * self.days_per_sample
        selection.choose(parts.folds, bins, days, settings)
        return settings


def _write_surface(parts: Parts, settings: np.ndarray, grid: Grid, density: np.ndarray) -> None:
    """Write node values whose bilinear surface has unit volume and the record's moments."""
    speeds, (degrees, step) = grid.speeds, grid.steps
    hats = np.array([over_range(speeds, order=order) for order in range(4)])
    masses = np.zeros_like(parts.joint)
    smoothing.smooth(parts.joint, np.array([speeds, hats[0]]), settings, masses)
    tilt.restore_moments(masses, hats[1:] / hats[0], parts.power_sums[:, SURFACE].copy(), step)
    np.multiply(masses.transpose(0, 2, 1), 1 / (hats[0] * degrees), out=density[:, :-1])
    density[:, -1] = density[:, 0]


def _spread_undirected(parts: Parts, grid: Grid) -> None:
    """Give the samples without a direction the directions that others have at their speed."""
    joint = parts.joint
    every = np.add.reduceat(parts.fine_speeds, grid.speed_axis.edges[:-1], axis=1)
    undirected = np.maximum(every - joint.sum(axis=2), 0)
    # Where few samples have a direction the whole rose stands in, and failing that a uniform one.
    pattern = _shares(joint, (1, 2))
    pattern += 1e-3 * pattern.sum(axis=1, keepdims=True) + 1e-12
    joint += undirected[:, :, None] * _shares(pattern, (2,))


def _shares(masses: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    total = masses.sum(axis=axes, keepdims=True)
    return masses / np.where(total > 0, total, 1)


def _mean_speeds(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
    return sums[:, 1] / weight, np.cbrt(sums[:, 3] / weight)


def _status(parts: Parts) -> np.ndarray:
    has = parts.power_sums[:, :, 0] > 0
    # Calms that are left over from a record without directions do not make it a calm one.
    only_calms = has[:, CALM] & (parts.counts[:, UNDIRECTED] == 0)
    return np.select(
        [has[:, SURFACE], has[:, OVERFLOW], only_calms],
        [Status.OK, Status.OUT_OF_RANGE, Status.ALL_CALM],
        Status.NO_DATA,
    )
