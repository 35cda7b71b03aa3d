"""Fitting rows of storms' peaks above their thresholds."""

from dataclasses import replace
from typing import cast

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._distributions.arrays.excess import Exponential
from windstat._distributions.arrays.fitting import fit_samples
from windstat._distributions.arrays.intervals import fit_intervals, spread
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.arrays.samples import Samples

# In m/s. Tenths move the 50-year level by under 1%, and other software takes them as exact.
_NEGLIGIBLE_STEP = 0.15
_ROWS_AT_A_TIME = 512


def fit_peaks(
    recipe: Recipe,
    power: float,
    peaks: np.ndarray,
    threshold: np.ndarray,
    count: np.ndarray,
    step: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return each row's parameters, its `Status`, and the rounding that was allowed for."""
    auto = isinstance(recipe.resolution, str)
    step = step * (step > _NEGLIGIBLE_STEP) if auto else np.full(len(step), recipe.resolution)
    count = np.nan_to_num(count).astype(np.int64)
    peaks = np.sort(peaks[:, : max(count.max(initial=0), 1)]).astype(np.float64, order="C")
    if (np.count_nonzero(peaks > threshold[:, None], axis=1) != count).any():
        raise ValueError(
            "Storms were cut from these peaks or changed, so their rate is unknown. Select the "
            "period or mask the speeds in the record, and call peaks() again."
        )

    def fit(rows: slice) -> tuple[np.ndarray, ...]:
        with np.errstate(all="ignore"):
            samples = Samples.of(peaks[rows], count[rows])
            return _fit(recipe, power, samples, threshold[rows], step[rows])

    batches = map_slices(fit, len(peaks), at_least=64, at_most=_ROWS_AT_A_TIME)
    return tuple(np.concatenate(parts) for parts in zip(*batches, strict=True))


def _fit(
    recipe: Recipe, power: float, peaks: Samples, threshold: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, ...]:
    rounded = (step > 0) & (peaks.count > 0) & (peaks.highest > peaks.lowest)
    peaks = replace(peaks, resolution=step * rounded)
    # A rounded peak exceeds the threshold if the true one exceeds the edge between two values.
    unused = np.maximum(np.floor((peaks.lowest - threshold) / step - 0.25), 0)
    location = np.where(rounded, np.maximum(peaks.lowest - (unused + 0.5) * step, 0), threshold)
    values = (spread(peaks) if rounded.any() else peaks).values
    excess = Samples.of(values**power - location[:, None] ** power, peaks.size)
    found, status = fit_samples(replace(recipe, resolution=0.0), excess)
    unfitted = 0 * cast(Exponential, found).scale
    model = replace(cast(Exponential, found), location=location + unfitted, power=power + unfitted)
    if recipe.fits_intervals and rounded.any():
        better = fit_intervals(peaks, model)
        model.put(sound := np.isfinite(better.scale), better.take(sound))
    return *vars(model).values(), status, peaks.resolution
