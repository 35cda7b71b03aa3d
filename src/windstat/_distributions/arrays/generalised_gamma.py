"""The generalised gamma distribution of Stacy (1962), and its likelihood."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from windstat._distributions.arrays.families import Parametric, on_positive
from windstat._distributions.arrays.samples import Samples
from windstat._distributions.arrays.solvers import maximise

# Limits of |power| times the deviation of ln v. Towards the lognormal at 0 the scale underflows,
# and towards infinity the distribution hardly changes.
_LOG_LIMITS = math.log(0.03), math.log(30.0)
_MIDDLE, _REACH = sum(_LOG_LIMITS) / 2, (_LOG_LIMITS[1] - _LOG_LIMITS[0]) / 2


@dataclass(frozen=True)
class GeneralisedGamma(Parametric):
    """(v / scale)**power has a gamma distribution of this `shape`. The power may be negative."""

    shape: np.ndarray
    scale: np.ndarray
    power: np.ndarray

    free_parameters = 3

    @classmethod
    def with_skew(cls, skew: np.ndarray, centre: np.ndarray, width: np.ndarray) -> Self:
        """Build it from the parameters of Prentice (1974), in which ln v has location and scale."""
        skew = np.copysign(np.maximum(np.abs(skew), 0.02), skew)
        return cls(skew**-2.0, np.exp(centre + width * np.log(skew**2) / skew), skew / width)

    @property
    def skew(self) -> np.ndarray:
        """Prentice's shape: 1 for a Weibull distribution, and 0 for a lognormal one."""
        return np.sign(self.power) / np.sqrt(self.shape)

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        norm = np.log(np.abs(self.power)) - special.gammaln(self.shape)
        exponent, x = self.shape * self.power, self._variate(speed)
        log_density = norm + special.xlogy(exponent - 1, speed) - exponent * np.log(self.scale) - x
        return on_positive(speed, np.where(x == np.inf, -np.inf, log_density), self.scale)

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return _tail(self.shape, self._variate(speed), self.power < 0)

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return _tail(self.shape, self._variate(speed), self.power > 0)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        x = special.gammaincinv(self.shape, np.where(self.power < 0, 1 - q, q))
        return np.exp(np.log(self.scale) + np.log(x) / self.power)

    def moment(self, n: float) -> np.ndarray:
        shifted = self.shape + n / self.power
        ratio = special.gammaln(shifted) - special.gammaln(self.shape)
        return np.where(shifted <= 0, np.inf, np.exp(n * np.log(self.scale) + ratio))

    def entropy(self) -> np.ndarray:
        a, stretch = self.shape, np.log(self.scale) - np.log(np.abs(self.power))
        return stretch + special.gammaln(a) + a + (1 / self.power - a) * special.digamma(a)

    def moved(self, by: np.ndarray) -> Self:
        width = self.skew / self.power
        centre = np.log(self.scale) + np.log(self.shape) / self.power
        return self.with_skew(self.skew + by[2], centre + by[0] * width, width * np.exp(by[1]))

    def _variate(self, speed: np.ndarray) -> np.ndarray:
        return np.exp(self.power * (np.log(np.maximum(speed, 0)) - np.log(self.scale)))


def _tail(shape: np.ndarray, x: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.where(upper, special.gammaincc(shape, x), special.gammainc(shape, x))


def generalised_gamma_by_likelihood(samples: Samples) -> GeneralisedGamma:
    """Maximise the likelihood over the power c, given which v**c has an ordinary gamma fit.

    With z the centred ln v and g = ln mean(exp(c z)), that fit's shape a solves
    ln(a) - digamma(a) = g, and its mean log-likelihood is ln|c| + a ln(a) - a - ln gamma(a) - a g.
    """
    logs = np.log(samples.values)
    centre = samples.mean_of(logs)
    logs -= centre[:, None]
    width = np.sqrt(samples.mean_of(logs**2))
    sign = np.where(samples.mean_of(logs**2 * logs) > 0, -1.0, 1.0)
    z = np.nan_to_num(logs * (sign / width)[:, None])
    share = np.where(np.isnan(logs), 0, samples.weights) / samples.total[:, None]
    top = z.max(axis=1)

    def tilted(rows: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return g and its first two derivatives."""
        own = z[rows]
        terms = share[rows] * np.exp(c[:, None] * (own - top[rows, None]))
        total = terms.sum(axis=1)
        mean = np.vecdot(terms, own) / total
        return np.log(total) + c * top[rows], mean, np.vecdot(terms * own, own) / total - mean**2

    def objective(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        # ln c is a sine of the point, which makes either limit an ordinary maximum.
        sine, cosine = _REACH * np.sin(points[:, 0]), _REACH * np.cos(points[:, 0])
        c = np.exp(_MIDDLE + sine)
        g, mean, variance = tilted(rows, c)
        a = _gamma_shape(g)
        value = np.log(c) + a * (np.log(a) - 1 - g) - special.gammaln(a)
        slope = 1 - a * c * mean
        bend = slope - 1 - c**2 * (a * variance + mean**2 / (1 / a - special.polygamma(1, a)))
        return value, (slope * cosine)[:, None], (bend * cosine**2 - slope * sine)[:, None, None]

    ascent = maximise(objective, np.zeros((len(z), 1)))
    c = np.where(ascent.converged, np.exp(_MIDDLE + _REACH * np.sin(ascent.point[:, 0])), np.nan)
    g = tilted(np.arange(len(z)), c)[0]
    shape, power = _gamma_shape(g), sign * c / width
    scale = np.exp(centre + (g - np.log(shape)) / power)
    return GeneralisedGamma(shape, np.where(scale > 0, scale, np.nan), power)


def _gamma_shape(gap: np.ndarray) -> np.ndarray:
    """Solve ln(a) - digamma(a) = gap by Newton's method in 1/a, in which it is nearly linear."""
    a = (3 + np.sqrt(9 + 12 * gap)) / (12 * gap)
    for _ in range(4):
        excess = np.log(a) - special.digamma(a) - gap
        a = 1 / (1 / a + excess / (a - a * a * special.polygamma(1, a)))
    return a
