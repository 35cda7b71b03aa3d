"""Measure, correlate, predict: models of a site's speed from a reference's wind.

Each is fitted to the reference's steps `rows`, at which the site had the speeds `target`.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from windstat._core.arrays.sectors import sector_of
from windstat._site.arrays.alignment import DAY, HOUR, Clocks, correlation

_LAGS, _VECTOR_LAGS = (1, 2, 3, 6), (3,)  # hours before and after
_HARMONICS = 4
# Per sample, on predictors of unit variance. From 0.01 to 0.3, errors on real pairs hardly differ.
_PENALTY = 0.03
# That part, over the squared correlation. It was chosen on the pairs of docs/figures.md.
_PROPORTIONAL = 0.7
_LEAST_IN_SECTOR = 10  # pairs; a sector with fewer takes the line of all directions


@dataclass(frozen=True)
class Reference:
    """One cell's reference wind, in order of time."""

    clocks: Clocks
    speed: np.ndarray
    direction: np.ndarray

    def predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return predictors on (predictor, step), and the power of the speed that each goes as.

        They are 1, the speed, harmonics of the direction and of the day, and the wind of the hours
        around. A direction or a neighbouring step that is missing adds nothing.
        """
        speed, clocks = self.speed, self.clocks
        turn = np.nan_to_num(np.exp(1j * np.radians(self.direction)))
        waves = list(accumulate([turn] * _HARMONICS, np.multiply))
        terms = [(np.ones_like(speed), 0.0), (speed, 1.0), (np.sqrt(speed), 0.5)]
        terms += [(speed * wave, 1) for wave in waves] + [(wave, 0) for wave in waves[:2]]
        if clocks.step < DAY / 2:
            day = np.exp(2j * np.pi * (clocks.reference % DAY / DAY))
            terms += [(day, 0), (day * day, 0), (speed * day, 1)]
        for hours, now in ((_LAGS, speed), (_VECTOR_LAGS, speed * turn)):
            for steps in sorted({math.ceil(hour * HOUR / clocks.step) for hour in hours}):
                for sign in (-1, 1):
                    then = now[clocks.shifted(sign * steps * clocks.step)]
                    terms.append((np.nan_to_num(then - now), 1))
        terms += [(term.imag, power) for term, power in terms if np.iscomplexobj(term)]
        return np.array([term.real for term, _ in terms]), np.array([power for _, power in terms])


class Fit(NamedTuple):
    """A model's speed at every step, in the wind of the overlap if that is `level` times lighter.

    `own` are its speeds at the rows. Fitted without each block in turn, it gives `held_out` at that
    block's rows, and `means` over all steps.
    """

    speed: np.ndarray
    own: np.ndarray
    held_out: np.ndarray
    means: np.ndarray
    level: float = 1.0


def ridge(reference: Reference, rows: np.ndarray, target: np.ndarray, block: np.ndarray) -> Fit:
    """Regress on the `predictors`. The intercept and the speed itself are not penalised.

    Scatter from hour to hour flattens a regression, so it passes on too little of a difference
    between the overlap and the long term. A part of that difference is passed on in proportion.
    """
    every, powers = reference.predictors()
    share = np.isfinite(reference.speed) / np.isfinite(reference.speed).sum()
    every[:, share == 0] = 0
    mean = every @ share
    variance = np.einsum("ij,ij,j->i", every, every, share) - mean**2
    x, members = every[:, rows], [block == number for number in range(block.max() + 1)]
    grams = np.array([x[:, own] @ x[:, own].T for own in members])
    products = np.array([x[:, own] @ target[own] for own in members])
    # The last of each is for all the blocks.
    grams, products = (np.concatenate([a.sum(0) - a, a.sum(0)[None]]) for a in (grams, products))
    penalty = np.diag(_PENALTY * np.where(np.arange(mean.size) > 1, variance, 0) + 1e-9)
    solved = np.linalg.solve(grams + grams[:, :1, :1] * penalty, products[..., None])[..., 0]
    held_out = np.einsum("ij,ji->i", solved[block], x)
    explained = max(correlation(target, x[1]), 0) ** 2
    level = (mean[1] / x[1].mean()) ** (_PROPORTIONAL * explained)
    speed = np.where(share > 0, (solved[-1] / level**powers) @ every, np.nan)
    return Fit(speed, solved[-1] @ x, held_out, solved[:-1] @ mean, level)


def lines(
    reference: Reference,
    rows: np.ndarray,
    target: np.ndarray,
    block: np.ndarray,
    sectors: int,
    keep_variance: bool,
) -> Fit:
    """Fit a line through the means in each of the reference's sectors.

    Its slope is that of least squares, or with `keep_variance` the ratio of the standard
    deviations (Rogers, Rogers and Manwell, 2005). A calm has no direction, and takes the line of
    all directions.
    """
    sector = sector_of(reference.direction, sectors) % (sectors + 1)
    x, y, blocks = reference.speed[rows], target, block.max() + 1
    place, size = block * (sectors + 1) + sector[rows], blocks * (sectors + 1)
    terms = (None, x, y, x * x, y * y, x * y)
    sums = np.reshape([np.bincount(place, t, size) for t in terms], (6, blocks, sectors + 1))
    whole = sums.sum(axis=1, keepdims=True)
    sums = np.concatenate([whole - sums, whole], axis=1)
    varies = sums[0] * sums[3] - sums[1] ** 2 > 1e-9 * sums[1] ** 2
    is_own = (sums[0] >= _LEAST_IN_SECTOR) & varies & (np.arange(sectors + 1) < sectors)
    sums = np.where(is_own, sums, sums.sum(axis=2, keepdims=True))
    mean_x, mean_y, xx, yy, xy = sums[1:] / sums[0]
    spread = np.maximum(xx - mean_x**2, 1e-12)
    slope = (xy - mean_x * mean_y) / spread
    if keep_variance:
        slope = np.sqrt(np.maximum(yy - mean_y**2, 0) / spread)
    intercept = mean_y - slope * mean_x

    def predict(fit: np.ndarray | int, steps: np.ndarray | slice) -> np.ndarray:
        own = fit, sector[steps]
        return np.maximum(intercept[own] + slope[own] * reference.speed[steps], 0)

    means = np.array([np.nanmean(predict(number, slice(None))) for number in range(blocks)])
    return Fit(predict(-1, slice(None)), predict(-1, rows), predict(block, rows), means)
