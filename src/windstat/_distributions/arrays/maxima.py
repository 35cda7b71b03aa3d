"""Yearly maxima as a summary of each chunk, and the merging of such summaries."""

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._distributions.arrays.samples import batch_limits, for_kernel
from windstat._distributions.kernels.maxima import FIELDS, HIGHEST, add_years

_DAY = 86_400.0


def summarise(years: int, speed: np.ndarray, year: np.ndarray) -> np.ndarray:
    """Return each cell's `FIELDS` for every year, flattened; `year` numbers the steps from 0."""
    summary, year = np.zeros((len(speed), FIELDS, years)), np.array(year, np.int64)
    map_slices(
        lambda part: add_years(for_kernel(speed[part]), year, summary[part]),
        len(speed),
        **batch_limits(year.size),
    )
    return summary.reshape(len(speed), FIELDS * years)


def merge(summaries: np.ndarray) -> np.ndarray:
    """Combine a stack of summaries of the same cells."""
    chunks, cells, length = summaries.shape
    fields = summaries.reshape(chunks, cells, FIELDS, length // FIELDS)
    merged = fields.sum(axis=0)
    merged[:, HIGHEST] = fields[:, :, HIGHEST].max(axis=0)
    return merged.reshape(cells, length)


def full_counts(seconds: np.ndarray, year: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return the samples that each year would hold without gaps, given its length in days.

    Long records change their time step, so each year has its own: the commonest. A year's few
    scattered samples must not pass for a full record, so a step above one day is taken only from
    the whole record. Repeated times raise the count in proportion.
    """
    times, first = np.unique(seconds[year >= 0], return_index=True)
    owner = year[year >= 0][first]
    overall = _commonest(np.diff(times), default=_DAY)
    by_year = np.split(times, np.searchsorted(owner, np.arange(1, days.size)))
    step = np.array([_commonest(np.diff(part), default=overall) for part in by_year])
    step = np.where(step > _DAY, overall, step)
    steps, distinct = (np.bincount(x, minlength=days.size) for x in (year[year >= 0], owner))
    return (
        np.maximum(np.rint(days * _DAY / step), 1) * np.maximum(steps, 1) / np.maximum(distinct, 1)
    )


def _commonest(gaps: np.ndarray, default: float) -> float:
    """Return the commonest gap, allowing for a logger's jitter of a few per cent."""
    if not gaps.size:
        return default
    classes = np.rint(np.log(gaps) / np.log(1.2))
    kinds, counts = np.unique(classes, return_counts=True)
    return float(np.median(gaps[classes == kinds[counts.argmax()]]))
