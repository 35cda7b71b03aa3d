"""Finding the steps to which a record was rounded, and undoing the comb that they leave.

Positions are measured in fine bins: bin ``i`` spans ``i`` to ``i + 1``. A *lattice* is the set of
values that rounding allows, given by its period and the position of one of its teeth.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, kernel

_FEWEST_TEETH = 3
_FAINTEST_COMB = 0.02


@kernel
def find_lattices(
    fine: np.ndarray,
    spectrum: np.ndarray,
    samples: np.ndarray,
    longest: float,
    periodic: bool,
    lattices: np.ndarray,
) -> None:
    """Write each cell's lattices as (period, tooth), coarsest first, leaving the rest at zero.

    `spectrum` is the modulus of the Fourier transform of `fine`, which is padded unless it is
    `periodic`. No period exceeds `longest`.
    """
    length = fine.shape[1] if periodic else 2 * (spectrum.shape[1] - 1)
    for cell in range(len(fine)):
        if _occupied(fine[cell]) < _FEWEST_TEETH:
            continue
        power = spectrum[cell]
        noise = _FAINTEST_COMB + 2 / math.sqrt(samples[cell])
        found = 0
        for k in range(max(3, math.ceil(length / longest)), (len(power) - 1) // 2):
            # The fine bins beat with a comb, and the moiré is at most this strong.
            margin = power[0] * (noise + math.pi / 2 * k / length)
            if found < lattices.shape[1] and _is_fundamental(power, k, margin):
                left, peak, right = power[k - 1], power[k], power[k + 1]
                shift = 0.0 if periodic else 0.5 * (left - right) / (left - 2 * peak + right)
                period = length / (k + shift)
                lattices[cell, found, 0] = period
                lattices[cell, found, 1] = _tooth(fine[cell], period)
                found += 1


@inline
def _occupied(histogram: np.ndarray) -> int:
    count = 0
    for i in range(len(histogram)):
        count += histogram[i] > 0.0
    return count


@inline
def _is_fundamental(power: np.ndarray, k: int, margin: float) -> bool:
    """Tell whether frequency `k` is a peak, and it and its double stand above all near half of it.

    A smooth distribution fails because its spectrum falls. An overtone of a comb fails because
    another one lies between a third and two thirds of it.
    """
    height = min(power[k], max(power[2 * k - 1], power[2 * k], power[2 * k + 1])) - margin
    if height <= 0.0 or power[k] <= power[k - 1] or power[k] < power[k + 1]:
        return False
    for other in range(k // 3, 3 * k // 2):
        if power[other] > (height if other <= 2 * k // 3 + 1 else power[k]):
            return False
    return True


@inline
def _tooth(histogram: np.ndarray, period: float) -> float:
    cosine, sine = 0.0, 0.0
    for i in range(len(histogram)):
        if histogram[i] > 0.0:
            angle = 2 * math.pi * (i + 0.5) / period
            cosine += histogram[i] * math.cos(angle)
            sine += histogram[i] * math.sin(angle)
    return period * math.atan2(sine, cosine) / (2 * math.pi)


@kernel
def smooth_over_lattices(cumulative: np.ndarray, lattices: np.ndarray) -> None:
    """Spread each tooth over the values that round to it, finest lattice first.

    Rounding leaves the cumulative sum correct midway between the teeth. A monotone cubic through
    those points replaces the rest of it.
    """
    end = cumulative.shape[1] - 1
    knots, values = np.empty(end + 2), np.empty(end + 2)
    for cell in range(len(cumulative)):
        curve = cumulative[cell]
        for level in range(lattices.shape[1] - 1, -1, -1):
            period, tooth = lattices[cell, level, 0], lattices[cell, level, 1]
            if period == 0.0:
                continue
            knots[0], values[0], count = 0.0, curve[0], 1
            for index in range(-1, int(end / period) + 2):
                x = tooth + (index + 0.5) * period
                if period / 4 < x < end - period / 4:
                    i = int(x)
                    knots[count], values[count] = x, curve[i] + (x - i) * (curve[i + 1] - curve[i])
                    count += 1
            knots[count], values[count] = end, curve[end]
            _monotone_cubic(knots[: count + 1], values[: count + 1], curve)


@inline
def _monotone_cubic(knots: np.ndarray, values: np.ndarray, curve: np.ndarray) -> None:
    """Evaluate the Hermite interpolant at the whole numbers between the first and last knots."""
    start = 0.0
    for k in range(len(knots) - 1):
        width = knots[k + 1] - knots[k]
        mean, following = _mean_slope(knots, values, k), _mean_slope(knots, values, k + 1)
        outer = _mean_slope(knots, values, k - 1) + _mean_slope(knots, values, k + 2)
        # Fourth-order slopes, as in the piecewise parabolic method, limited to stay monotone.
        stop = max(min((7 * (mean + following) - outer) / 12, 2 * mean, 2 * following), 0.0)
        if k == 0:
            start = 2 * mean - stop
        square, cube = 3 * mean - 2 * start - stop, start + stop - 2 * mean
        for i in range(math.ceil(knots[k]), math.ceil(knots[k + 1])):
            t = (i - knots[k]) / width
            curve[i] = values[k] + width * t * (start + t * (square + t * cube))
        start = stop


@inline
def _mean_slope(knots: np.ndarray, values: np.ndarray, k: int) -> float:
    k = min(max(k, 0), len(knots) - 2)
    return (values[k + 1] - values[k]) / (knots[k + 1] - knots[k])


@kernel
def transport(joint: np.ndarray, source: np.ndarray, target: np.ndarray, moved: np.ndarray) -> None:
    """Shift mass along axis 2 of (cell, outer, bin, inner), keeping its order, into `moved`.

    `source` and `target` are the marginal's cumulative sums at the edges of the bins, as it is and
    as it should be. On a circle they run over three turns, of which the middle one counts.
    """
    bins = joint.shape[2]
    first = (source.shape[1] - 1 - bins) // 2
    for cell in range(len(joint)):
        old, new = source[cell], target[cell]
        start = 0
        for to in range(first, first + bins):
            while start < len(old) - 2 and old[start + 1] <= new[to]:
                start += 1
            for origin in range(start, len(old) - 1):
                if old[origin] >= new[to + 1]:
                    break
                overlap = min(old[origin + 1], new[to + 1]) - max(old[origin], new[to])
                if overlap > 0.0:
                    share = overlap / (old[origin + 1] - old[origin])
                    i, j = np.uint64(to - first), np.uint64(origin % bins)
                    for outer in range(joint.shape[1]):
                        for inner in range(joint.shape[3]):
                            moved[cell, outer, i, inner] += share * joint[cell, outer, j, inner]
