"""Distributions of block maxima and minima."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from windstat._distributions.arrays.families import GUMBEL_POINTS, GUMBEL_WEIGHTS, Parametric


@dataclass(frozen=True)
class Extreme(Parametric):
    """A distribution that reaches below zero, and so has only moments of whole order."""

    location: np.ndarray
    scale: np.ndarray

    def moved(self, by: np.ndarray) -> Self:
        return type(self)(self.location + by[0] * self.scale, self.scale * np.exp(by[1]))


@dataclass(frozen=True)
class Gumbel(Extreme):
    """F(v) = exp(-exp(-y)), with the reduced variate y = (v - location) / scale."""

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        y = self._reduced(speed)
        return np.where(np.isinf(y), -np.inf, -self._stretch(y) - y - np.exp(-y))

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-self._reduced(speed)))

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.exp(-self._reduced(speed)))

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self._speed(-np.log(-np.log(q)))

    def moment(self, n: float) -> np.ndarray:
        nodes = zip(GUMBEL_POINTS, GUMBEL_WEIGHTS, strict=True)
        return np.asarray(sum(weight * self._speed(y) ** int(n) for y, weight in nodes))

    def entropy(self) -> np.ndarray:
        return self._stretch(np.float64(np.euler_gamma)) + np.euler_gamma + 1

    def _reduced(self, speed: np.ndarray) -> np.ndarray:
        return (speed - self.location) / self.scale

    def _speed(self, y: np.ndarray | np.float64) -> np.ndarray:
        return self.location + self.scale * y

    def _stretch(self, y: np.ndarray | np.float64) -> np.ndarray:
        """Return ln(d speed / dy), which is linear in y."""
        return np.log(self.scale)


@dataclass(frozen=True)
class GEV(Gumbel):
    """Gumbel's, with y = ln(1 + shape (v - location) / scale) / shape.

    A positive shape is a heavy upper tail, and a negative one an upper bound.
    """

    shape: np.ndarray

    free_parameters = 3

    def moment(self, n: float) -> np.ndarray:
        # The closed form cancels near shape 0, where the quadrature is at its best.
        reach = self.scale / self.shape
        closed = sum(
            math.comb(int(n), j)
            * (self.location - reach) ** (int(n) - j)
            * reach**j
            * special.gamma(1 - j * self.shape)
            for j in range(int(n) + 1)
        )
        finite = np.where(np.abs(n * self.shape) < 0.4, super().moment(n), closed)
        return np.where(n * self.shape >= 1, np.inf, finite)

    def moved(self, by: np.ndarray) -> Self:
        location = self.location + by[0] * self.scale
        return type(self)(location, self.scale * np.exp(by[1]), self.shape + by[2])

    def _reduced(self, speed: np.ndarray) -> np.ndarray:
        z = super()._reduced(speed)
        return np.where(self.shape == 0, z, np.log1p(np.maximum(self.shape * z, -1)) / self.shape)

    def _speed(self, y: np.ndarray | np.float64) -> np.ndarray:
        return super()._speed(np.where(self.shape == 0, y, np.expm1(self.shape * y) / self.shape))

    def _stretch(self, y: np.ndarray | np.float64) -> np.ndarray:
        return np.log(self.scale) + self.shape * y


@dataclass(frozen=True)
class GumbelMin(Extreme):
    """The mirror image of `Gumbel`: F(v) = 1 - exp(-exp((v - location) / scale))."""

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        return self._mirror().log_pdf(-speed)

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return self._mirror().survival(-speed)

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return self._mirror().cdf(-speed)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self.location + self.scale * np.log(-np.log1p(-q))

    def moment(self, n: float) -> np.ndarray:
        return (-1) ** int(n) * self._mirror().moment(n)

    def entropy(self) -> np.ndarray:
        return self._mirror().entropy()

    def _mirror(self) -> Gumbel:
        return Gumbel(-self.location, self.scale)
