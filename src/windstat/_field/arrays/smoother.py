"""Equation 7, (A'WA + εR) β = A'W y, solved among the stations instead of on the mesh.

Its solution is β = inv(R) A'c plus a trend, where the loads c solve a system with the matrix
C = A inv(R) A' + ε inv(W), of one row for each station. A wind is u + iv on (step, station),
and not finite where a station is missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from windstat._core.arrays.threads import serial
from windstat._field.arrays.mesh import Basis
from windstat._field.kernels import gaps

# The least noise, as a share of the trace, that keeps C invertible when stations coincide.
_LEAST_NOISE = 1e-9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Influence:
    """How the stations feel each other's loads, A inv(R) A', and the trends T at the stations."""

    gram: np.ndarray
    trend: np.ndarray

    @classmethod
    def of(cls, responses: np.ndarray, stations: Basis) -> "Influence":
        """Evaluate the stations' `Penalty.responses` at the stations."""
        values = stations.evaluate(responses)
        return cls(values[: stations.size], values[stations.size :].copy())

    def take(self, stations: np.ndarray) -> "Influence":
        """Return the influence among some of the stations."""
        return Influence(self.gram[np.ix_(stations, stations)], self.trend.take(stations, axis=1))

    def typical(self) -> float:
        """Return the median semivariance between stations apart, the natural unit of smoothing."""
        own = np.diag(self.gram)
        semivariance = (own[:, None] + own) / 2 - self.gram
        apart = semivariance[semivariance > _ROUNDING * own.max(initial=0)]
        return float(np.median(apart)) if apart.size else 1.0


class Solution(NamedTuple):
    """The loads and the amount of each trend, on (component, step, ...), and each step's y'c.

    y'c is the least value of the paper's functional, divided by ε.
    """

    loads: np.ndarray
    levels: np.ndarray
    energy: np.ndarray


class LeftOut(NamedTuple):
    """On (step, station), the wind less its prediction from the others, and the variance of that.

    The variance is in the units of C. Both are NaN where the others do not determine the trend.
    """

    residual: np.ndarray
    variance: np.ndarray
    solution: Solution


class Smoother:
    """The stations' equations for one smoothing and one set of weights."""

    def __init__(self, influence: Influence, smoothing: float, weights: np.ndarray) -> None:
        self.noise = np.maximum(smoothing / weights, _LEAST_NOISE * np.trace(influence.gram))
        self.trends = len(influence.trend)
        system = np.ascontiguousarray(influence.gram + influence.gram.T) / 2
        system[np.diag_indices_from(system)] += self.noise
        with serial():  # BLAS threads would go on spinning while the kernels need the cores
            lower = dpotri(dpotrf(system, lower=True)[0], lower=True, overwrite_c=True)[0]
        self._inverse = np.ascontiguousarray(lower + np.tril(lower, -1).T)
        self._operands = system, self._inverse, influence.trend, influence.trend @ self._inverse

    def solve(self, wind: np.ndarray) -> Solution:
        """Fit each step to the stations that it has."""
        present = np.isfinite(wind, order="C")
        values = np.zeros((2, *wind.shape))
        np.copyto(values, (wind.real, wind.imag), where=present)
        loads = values @ self._inverse
        levels = np.zeros((2, len(wind), self.trends))
        gaps.solve_steps(*self._operands, present, values, loads, levels)
        return Solution(loads, levels, np.einsum("cti,cti->t", values, loads))

    def explained_variance(
        self, wind: np.ndarray, covariance: np.ndarray, trend: np.ndarray
    ) -> np.ndarray:
        """Return how much the stations present lower the variance of points, on (step, point)."""
        return self._explained(wind, covariance, self._inverse @ covariance, trend)

    def left_out(self, wind: np.ndarray, stations: np.ndarray | None = None) -> LeftOut:
        """Leave each of `stations` out in turn, in closed form."""
        stations = np.arange(wind.shape[1]) if stations is None else stations
        unit = np.zeros((wind.shape[1], stations.size))
        unit[stations, np.arange(stations.size)] = 1
        no_trend = np.zeros((self.trends, stations.size))
        precision = self._explained(wind, unit, self._inverse.take(stations, axis=1), no_trend)
        present = np.isfinite(wind)
        known = present[:, stations] & (present.sum(axis=1, keepdims=True) > 1)
        known &= precision > _ROUNDING * self._inverse[stations, stations]
        variance = 1 / np.where(known, precision, np.nan)
        solution = self.solve(wind)
        u, v = solution.loads[:, :, stations]
        return LeftOut((u + 1j * v) * variance, variance, solution)

    def _explained(
        self, wind: np.ndarray, covariance: np.ndarray, solved: np.ndarray, trend: np.ndarray
    ) -> np.ndarray:
        present, out = np.isfinite(wind, order="C"), np.zeros((len(wind), covariance.shape[1]))
        gaps.fill_explained_variance(*self._operands, present, covariance, solved, trend, out)
        return out
