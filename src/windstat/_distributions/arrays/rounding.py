"""Rounded records: finding their step, and treating each value as an interval."""

from itertools import combinations
from typing import TypeVar

import numpy as np

from windstat._distributions.arrays.families import Parametric
from windstat._distributions.arrays.samples import Samples
from windstat._distributions.arrays.solvers import maximise
from windstat._distributions.kernels import ties

_Family = TypeVar("_Family", bound=Parametric)
_DIFFERENCE = 1e-4


def distinct_values(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's distinct values in ascending order, and their counts; zeros pad both."""
    distinct, counts = np.zeros(samples.values.shape), np.zeros(samples.values.shape, np.int64)
    ties.fill_distinct(samples.ordered(), samples.size, distinct, counts)
    width = np.count_nonzero(counts.any(axis=0))
    return distinct[:, :width].copy(), counts[:, :width].copy()


def find_resolution(samples: Samples) -> np.ndarray:
    """Return the step to which each row was rounded, or zero where values seldom repeat.

    It is the upper quartile, over the samples, of the distance to the next frequent value.
    """
    distinct, counts = distinct_values(samples)
    spacing = np.empty_like(distinct)
    ties.fill_spacing(distinct, counts, spacing)
    order = np.argsort(spacing, axis=1)
    running = np.take_along_axis(counts * np.isfinite(spacing), order, axis=1).cumsum(axis=1)
    rows = np.arange(len(order))
    step = spacing[rows, order[rows, np.argmax(running >= 0.75 * running[:, -1:], axis=1)]]
    repeated = np.sum(counts, axis=1, where=counts > 1) > samples.size / 2
    return np.where(repeated, step, 0.0)


def spread(samples: Samples) -> np.ndarray:
    """Return the ordered values, with the repeats of a rounded one spread over its interval."""
    ordered = samples.ordered()
    rounded = samples.resolution > 0
    if rounded.any():
        part, values = samples.take(rounded), ordered[rounded]
        ties.fill_spread(*distinct_values(part), part.resolution, values)
        ordered[rounded] = np.sort(values, axis=1)
    return ordered


def fit_intervals(samples: Samples, start: _Family) -> _Family:
    """Maximise the likelihood of the intervals v ± resolution/2, from the fit to the points.

    Speeds that rounded to zero were set aside with the calms, so each interval's probability is
    conditional on a speed above resolution/2. Rows that are not rounded keep `start`.
    """
    rounded = samples.resolution > 0
    if not rounded.any():
        return start
    origin, half = start.take(rounded), samples.resolution[rounded] / 2
    distinct, counts = (array.T for array in distinct_values(samples.take(rounded)))
    shares = counts / counts.sum(axis=0)

    def likelihood(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        model, share = origin.take(rows).moved(points.T), shares[:, rows]
        low, high = distinct[:, rows] - half[rows], distinct[:, rows] + half[rows]
        below = model.cdf(low)
        chance = np.where(
            below < 0.5, model.cdf(high) - below, model.survival(low) - model.survival(high)
        )
        total = np.sum(share * np.log(chance), axis=0, where=share > 0)
        return total - np.log(model.survival(half[rows]))

    def objective(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        steps = _DIFFERENCE * np.eye(points.shape[1])
        value = likelihood(rows, points)
        up, down = (
            np.column_stack([likelihood(rows, points + way * step) for step in steps])
            for way in (1, -1)
        )
        bend = up + down - 2 * value[:, None]
        hessian = bend[:, :, None] * np.eye(len(steps))
        for b, a in combinations(range(len(steps)), 2):
            both = sum(likelihood(rows, points + way * (steps[a] + steps[b])) for way in (1, -1))
            hessian[:, a, b] = (both - 2 * value - bend[:, a] - bend[:, b]) / 2
        return value, (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2

    ascent = maximise(objective, np.zeros((half.size, start.free_parameters)))
    determined = np.count_nonzero(counts, axis=0) > start.free_parameters
    moves = np.zeros((rounded.size, start.free_parameters))
    moves[rounded] = np.where((ascent.converged & determined)[:, None], ascent.point, np.nan)
    return start.moved(moves.T)
