"""Fitting any model to many records, with a status in place of an error for each bad one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._core.kernels.status import Status
from windstat._distributions.arrays import condense
from windstat._distributions.arrays.families import Distribution, Parametric
from windstat._distributions.arrays.models import MODELS, Recipe
from windstat._distributions.arrays.rounding import find_resolution, fit_intervals, spread
from windstat._distributions.arrays.samples import Samples, batch_limits, gather
from windstat._distributions.kernels.gather import CALM, VALID

# A relative range below this is the rounding error of float32 components.
_CONSTANT = 3e-7

#: Takes a batch's samples and tally; returns arrays with one row for each row of samples.
RowWork = Callable[[Samples, np.ndarray], Sequence[np.ndarray]]


class Fitted(NamedTuple):
    """A distribution, a `Status` and the resolution used, for each row of samples."""

    distribution: Distribution
    status: np.ndarray
    resolution: np.ndarray


def fit_samples(recipe: Recipe, samples: Samples, tally: np.ndarray | None = None) -> Fitted:
    """Fit each row. `tally` tells a cell that is all calm from one without data."""
    status = _screen(samples, MODELS[recipe.model].min_samples, tally)
    usable = status == Status.OK
    distribution, resolution = _unfitted(recipe.family, status.size), np.zeros(status.size)
    if not usable.any():
        return Fitted(distribution, status, resolution)

    samples = samples.take(usable)
    with np.errstate(all="ignore"):
        resolution[usable] = _resolution(recipe, samples)
        estimate = _estimate(recipe, replace(samples, resolution=resolution[usable]))
    parameters = vars(estimate).values()
    sound = np.isfinite(sum(p.reshape(len(p), -1).sum(axis=1) for p in parameters))
    status[usable] = np.where(sound, Status.OK.value, Status.NOT_CONVERGED.value)
    distribution.put(status == Status.OK, estimate.take(sound))
    return Fitted(distribution, status, resolution)


def fit_records(
    recipe: Recipe, sectors: int | None, speed: np.ndarray, direction: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Fit (cell, time) records. Return the parameters, status, resolution, count and tally."""
    return over_records(_fit_rows(recipe), sectors, speed, direction)


def fit_condensed(
    recipe: Recipe, sectors: int | None, summary: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Like `fit_records`, for the summaries of `condense`."""
    return _over_cells(
        _fit_rows(recipe), sectors, lambda part: condense.expand(summary[part]), *summary.shape
    )


def over_records(
    work: RowWork, sectors: int | None, speed: np.ndarray, direction: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """Run `work` on (cell, time) records in batches. Return its arrays, the count and the tally."""

    def samples_of(part: slice) -> tuple[Samples, np.ndarray]:
        return gather(speed[part], None if direction is None else direction[part], sectors or 1)

    return _over_cells(work, sectors, samples_of, *speed.shape)


def _over_cells(
    work: RowWork,
    sectors: int | None,
    samples_of: Callable[[slice], tuple[Samples, np.ndarray]],
    cells: int,
    length: int,
) -> tuple[np.ndarray, ...]:
    def run(part: slice) -> list[np.ndarray]:
        samples, tally = samples_of(part)
        lead = (len(tally),) if sectors is None else (len(tally), sectors)
        rows = (*work(samples, tally), samples.count)
        return [*(array.reshape(lead + array.shape[1:]) for array in rows), tally]

    batches = map_slices(run, cells, **batch_limits(length))
    return tuple(np.concatenate(arrays) for arrays in zip(*batches, strict=True))


def _fit_rows(recipe: Recipe) -> RowWork:
    def work(samples: Samples, tally: np.ndarray) -> list[np.ndarray]:
        distribution, status, resolution = fit_samples(recipe, samples, tally)
        return [*vars(distribution).values(), status, resolution]

    return work


def _estimate(recipe: Recipe, samples: Samples) -> Distribution:
    if not recipe.fits_intervals:
        return recipe.estimator.estimate(samples, **recipe.options)
    # Repeated values can leave the likelihood of points without a peak to start from.
    start = recipe.estimator.estimate(Samples.of(spread(samples), samples.size))
    return fit_intervals(samples, cast(Parametric, start))


def _resolution(recipe: Recipe, samples: Samples) -> np.ndarray | float:
    if not isinstance(recipe.resolution, str):
        return recipe.resolution
    # Even a faint comb shows in a density, but intervals must suit most of the samples.
    return find_resolution(samples, min_heaping=0.0 if recipe.model == "wavelet" else 0.5)


def _screen(samples: Samples, minimum: int, tally: np.ndarray | None) -> np.ndarray:
    status = np.zeros(samples.count.size, np.int8)
    status[samples.highest - samples.lowest <= _CONSTANT * samples.highest] = Status.CONSTANT
    status[samples.count < minimum] = Status.TOO_FEW_SAMPLES
    status[samples.count == 0] = Status.NO_DATA
    if tally is not None and tally.size:
        all_calm = (tally[:, CALM] > 0) & (tally[:, CALM] == tally[:, VALID])
        status.reshape(len(tally), -1)[all_calm] = Status.ALL_CALM
    return status


def _unfitted(family: type[Distribution], rows: int) -> Distribution:
    return family(
        *(
            np.full((rows, family.vector_axis[1]) if name in family.vector_fields else rows, np.nan)
            for name in family.field_names()
        )
    )
