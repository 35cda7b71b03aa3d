"""Intervals for a quantile, by refitting records drawn from the fitted distribution."""

import math
from dataclasses import replace

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._distributions.arrays.families import Distribution
from windstat._distributions.arrays.fitting import fit_samples
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.arrays.samples import Samples

# Below this share of successful refits, those that remain say little about the spread.
_MIN_SUCCESS = 0.5
_CELLS_AT_A_TIME = 64  # Bounds the memory that the refits' quantiles take.
_BATCH_SAMPLES = 2**18  # stay in the cache


def quantile_bounds(
    recipe: Recipe,
    confidence: float,
    resamples: int,
    seed: int,
    q: np.ndarray,
    size: np.ndarray,
    resolution: np.ndarray,
    *parameters: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of the percentile intervals of the quantiles `q`, which have cells first.

    Every cell draws on the same random numbers, so its interval does not depend on its neighbours
    or on the chunks.
    """
    model = recipe.family(*parameters)
    with np.errstate(all="ignore"):
        fitted = np.flatnonzero(np.isfinite(model.quantile(np.array(0.5))) & (size > 0))
    shape, q = q.shape, q.reshape(len(q), math.prod(q.shape[1:]))
    bounds = np.full((2, *q.shape), np.nan)
    for start in range(0, fitted.size, _CELLS_AT_A_TIME):
        cells = fitted[start : start + _CELLS_AT_A_TIME]
        replicas = _replicas(
            recipe, model.take(cells), q[cells], size[cells], resolution[cells], resamples, seed
        )
        bounds[:, cells] = _percentiles(replicas, confidence)
    return bounds[0].reshape(shape), bounds[1].reshape(shape)


def _replicas(
    recipe: Recipe,
    model: Distribution,
    q: np.ndarray,
    size: np.ndarray,
    resolution: np.ndarray,
    resamples: int,
    seed: int,
) -> np.ndarray:
    """Return the quantiles of each refit, on (resample, cell, quantile)."""
    size, longest = np.rint(size).astype(np.int64), round(size.max())
    if not recipe.fits_intervals:  # Only these fits are to draw rounded records again.
        recipe, resolution = replace(recipe, resolution=0.0), np.zeros(size.size)

    def refit(part: slice) -> np.ndarray:
        resample, cell = np.divmod(np.arange(part.start, part.stop), size.size)
        streams = range(resample[0], resample[-1] + 1)
        uniform = np.stack([np.random.default_rng([seed, i]).random(longest) for i in streams])
        with np.errstate(all="ignore"):
            values = _draw(model.take(cell), uniform[resample - resample[0]].T, resolution[cell])
            values[np.arange(longest) >= size[cell, None]] = np.nan
            drawn = replace(Samples.of(values, size[cell]), resolution=resolution[cell])
            again, _ = fit_samples(recipe, drawn)
            return again.quantile(q[cell].T).T

    rows = max(_BATCH_SAMPLES // longest, 1)
    batches = map_slices(refit, resamples * size.size, at_least=rows // 4, at_most=rows)
    return np.concatenate(batches).reshape(resamples, *q.shape)


def _draw(model: Distribution, uniform: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Turn (sample, row) uniform numbers into (row, sample) speeds that do not round to zero."""
    if not step.any():
        return model.quantile(uniform).T.copy()
    floor = np.where(step > 0, model.cdf(step / 2), 0)
    speed = model.quantile(floor + (1 - floor) * uniform)
    return np.where(step > 0, np.rint(speed / step) * step, speed).T.copy()


def _percentiles(replicas: np.ndarray, confidence: float) -> np.ndarray:
    successes = np.count_nonzero(~np.isnan(replicas), axis=0)
    rank = np.multiply.outer([0.5 - confidence / 2, 0.5 + confidence / 2], successes - 1)
    bounds = np.take_along_axis(np.sort(replicas, axis=0), np.rint(rank).astype(np.intp), axis=0)
    return np.where(successes >= _MIN_SUCCESS * len(replicas), bounds, np.nan)
