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
_NEGLIGIBLE = 5e-4  # A step, as a share of the highest speed.
_USUAL_STEPS = np.array([1, 1852 / 3600, 0.5, 0.44704, 1 / 3.6])  # m/s, knot, half m/s, mph, km/h


def distinct_values(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's distinct values in ascending order, and their counts; zeros pad both."""
    distinct, counts = np.zeros(samples.values.shape), np.zeros(samples.values.shape, np.int64)
    ties.fill_distinct(samples.ordered(), samples.size, distinct, counts)
    width = np.count_nonzero(counts.any(axis=0))
    return distinct[:, :width].copy(), counts[:, :width].copy()


def find_resolution(samples: Samples, min_heaping: float) -> np.ndarray:
    """Return the step to which each row was rounded, or zero where values seldom repeat.

    It is the median, over the samples, of the gap to the nearest other value; or a usual step that
    is coarser, if at least the share `min_heaping` of the samples heaps on its multiples.
    """
    distinct, counts = distinct_values(samples)
    repeated = np.sum(counts, axis=1, where=counts > 1) > samples.size / 2
    resolution = np.zeros(repeated.size)
    width = np.count_nonzero(counts[repeated].any(axis=0))
    if width:
        distinct, counts = distinct[repeated, :width], counts[repeated, :width]
        gap, heaped = _median_gap(distinct, counts), _heaping_step(distinct, counts, min_heaping)
        resolution[repeated] = np.where(heaped > 1.5 * gap, heaped, gap)
    return np.where(resolution > _NEGLIGIBLE * samples.highest, resolution, 0)


def _median_gap(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    gaps = np.diff(np.where(counts > 0, distinct, np.nan), prepend=np.nan, append=np.nan)
    nearest = np.fmin(gaps[:, :-1], gaps[:, 1:])
    order = np.argsort(nearest, axis=1)
    running = np.take_along_axis(counts, order, axis=1).cumsum(axis=1)
    rows, middle = np.arange(len(order)), np.argmax(2 * running >= running[:, -1:], axis=1)
    return np.nan_to_num(nearest[rows, order[rows, middle]])


def _heaping_step(distinct: np.ndarray, counts: np.ndarray, min_heaping: float) -> np.ndarray:
    """Find a comb that only part of a record has, as when its early years were in whole knots.

    Such a comb is a peak of the characteristic function at 1/step, above the valley before it.
    """
    size = counts.sum(axis=1)

    def amplitude(frequency: float) -> np.ndarray:
        return np.abs(np.sum(counts * np.exp(2j * np.pi * frequency * distinct), axis=1)) / size

    peak = np.array([amplitude(1 / step) for step in _USUAL_STEPS])
    valley = np.array([np.maximum(*map(amplitude, [0.5 / s, 0.65 / s])) for s in _USUAL_STEPS])
    found = (peak > 2 * valley) & (peak > np.maximum(4 / np.sqrt(size), min_heaping))
    return _USUAL_STEPS[np.argmax(found * peak * _USUAL_STEPS[:, None], axis=0)] * found.any(axis=0)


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
    """Maximise the likelihood of the intervals v ± resolution/2, from a fit to points.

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
