"""Parametric distributions whose parameters are arrays that broadcast with the arguments.

Parameters of NaN give NaN. Callers silence NumPy's floating-point warnings.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

# The trapezoid rule on this grid integrates smooth functions of a Gumbel variate to rounding.
_STEP = 0.25
GUMBEL_POINTS = np.arange(-4.5, 90.0, _STEP)
GUMBEL_WEIGHTS = _STEP * np.exp(-GUMBEL_POINTS - np.exp(-GUMBEL_POINTS))


@dataclass(frozen=True)
class Distribution(ABC):
    """What every model answers. Its fields are the variables of a result."""

    #: The fields that have one more axis, last, and that axis's name and length.
    vector_fields: ClassVar[tuple[str, ...]] = ()
    vector_axis: ClassVar[tuple[str, int]] = ("", 0)

    @classmethod
    def field_names(cls) -> list[str]:
        """List the parameters."""
        return [field.name for field in fields(cls)]

    def take(self, index: np.ndarray) -> Self:
        """Index every parameter along its first axis."""
        return type(self)(*(parameter[index] for parameter in vars(self).values()))

    def put(self, index: np.ndarray, other: "Distribution") -> None:
        """Overwrite some rows with those of `other`."""
        for name, parameter in vars(self).items():
            parameter[index] = getattr(other, name)

    def pdf(self, speed: np.ndarray) -> np.ndarray:
        """Return the density."""
        return np.exp(self.log_pdf(speed))

    def survival(self, speed: np.ndarray) -> np.ndarray:
        """Return 1 - `cdf`, which a parametric family does accurately in the upper tail."""
        return 1 - self.cdf(speed)

    @abstractmethod
    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        """Return the logarithm of the density."""

    @abstractmethod
    def cdf(self, speed: np.ndarray) -> np.ndarray:
        """Return the probability of at most this speed."""

    @abstractmethod
    def quantile(self, q: np.ndarray) -> np.ndarray:
        """Return the inverse of `cdf`."""

    @abstractmethod
    def moment(self, n: float) -> np.ndarray:
        """Return the mean of speed**n."""

    @abstractmethod
    def entropy(self) -> np.ndarray:
        """Return the differential entropy in nats."""


@dataclass(frozen=True)
class Parametric(Distribution):
    """A distribution with a likelihood to maximise."""

    free_parameters: ClassVar[int] = 2

    @abstractmethod
    def moved(self, by: np.ndarray) -> Self:
        """Return a neighbour; `by` has an unbounded row, of order one, for each free parameter."""


@dataclass(frozen=True)
class Weibull(Parametric):
    """F(v) = 1 - exp(-(v / scale)**shape)."""

    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        power = special.xlogy(self.shape - 1, speed / self.scale)
        return on_positive(
            speed, np.log(self.shape / self.scale) + power - self._hazard(speed), self.scale
        )

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return -np.expm1(-self._hazard(speed))

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return np.exp(-self._hazard(speed))

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self.scale * (-np.log1p(-q)) ** (1 / self.shape)

    def moment(self, n: float) -> np.ndarray:
        return self.scale**n * special.gamma(1 + n / self.shape)

    def entropy(self) -> np.ndarray:
        return np.euler_gamma * (1 - 1 / self.shape) + np.log(self.scale / self.shape) + 1

    def moved(self, by: np.ndarray) -> Self:
        return type(self)(self.shape * np.exp(by[1]), self.scale * np.exp(by[0] / self.shape))

    def _hazard(self, speed: np.ndarray) -> np.ndarray:
        return (np.maximum(speed, 0) / self.scale) ** self.shape


@dataclass(frozen=True)
class Rayleigh(Weibull):
    """The Weibull distribution of shape 2."""

    free_parameters = 1

    def moved(self, by: np.ndarray) -> Self:
        return replace(self, scale=self.scale * np.exp(by[0]))


@dataclass(frozen=True)
class Lognormal(Parametric):
    """ln(v) is normal, with mean ln(scale) and standard deviation `shape`."""

    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        norm = np.log(speed * self.shape * math.sqrt(2 * math.pi))
        log_density = np.where(speed == 0, -np.inf * self.scale, -0.5 * self._z(speed) ** 2 - norm)
        return on_positive(speed, log_density, self.scale)

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return special.ndtr(self._z(speed))

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return special.ndtr(-self._z(speed))

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(self.shape * special.ndtri(q))

    def moment(self, n: float) -> np.ndarray:
        return self.scale**n * np.exp(0.5 * (n * self.shape) ** 2)

    def entropy(self) -> np.ndarray:
        return np.log(self.scale * self.shape * math.sqrt(2 * math.pi * math.e))

    def moved(self, by: np.ndarray) -> Self:
        return type(self)(self.shape * np.exp(by[1]), self.scale * np.exp(by[0] * self.shape))

    def _z(self, speed: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(speed, 0) / self.scale) / self.shape


@dataclass(frozen=True)
class Gamma(Parametric):
    """The density is proportional to v**(shape - 1) exp(-v / scale)."""

    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        x, norm = speed / self.scale, special.gammaln(self.shape) + np.log(self.scale)
        return on_positive(speed, special.xlogy(self.shape - 1, x) - x - norm, self.scale)

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        return special.gammainc(self.shape, np.maximum(speed, 0) / self.scale)

    def survival(self, speed: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.shape, np.maximum(speed, 0) / self.scale)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self.scale * special.gammaincinv(self.shape, q)

    def moment(self, n: float) -> np.ndarray:
        return self.scale**n * special.poch(self.shape, n)

    def entropy(self) -> np.ndarray:
        k = self.shape
        return k + np.log(self.scale) + special.gammaln(k) + (1 - k) * special.digamma(k)

    def moved(self, by: np.ndarray) -> Self:
        scale = self.scale * np.exp(by[0] / np.sqrt(self.shape) - by[1])
        return type(self)(self.shape * np.exp(by[1]), scale)


def on_positive(speed: np.ndarray, log_density: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Make the density zero for negative and infinite speeds, unless the cell has no fit."""
    return np.where((speed < 0) | (speed == np.inf), -np.inf * scale, log_density)
