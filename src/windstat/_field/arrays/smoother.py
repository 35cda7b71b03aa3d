"""Equation 7, (A'WA + εR) β = A'W y, solved among the stations instead of on the mesh.

Its solution is β = inv(R) A'c plus a trend. The coefficients c and the trend's d solve the dual
kriging system C c + T'd = y, T c = 0, where C = A inv(R) A' + ε inv(W) has a row for each station,
and the rows of T are 1 and, without tension, x and y. A wind is u + iv on (step, station), and not
finite where a station is missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from windstat._core.arrays.threads import serial
from windstat._field.arrays.gaps import Equations, Runs
from windstat._field.arrays.mesh import Basis

# The least noise, as a share of the trace, that keeps C invertible when stations coincide.
_LEAST_NOISE = 1e-9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Influence:
    """The stations' generalised covariance A inv(R) A', and the trends T at the stations."""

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

    def with_drift(self, drift: np.ndarray) -> "Influence":
        """Add a covariate whose coefficient is random, with unit variance."""
        return Influence(self.gram + np.outer(drift, drift), self.trend)

    def typical(self) -> float:
        """Return the median semivariance between stations apart, the natural unit of smoothing."""
        own = np.diag(self.gram)
        semivariance = (own[:, None] + own) / 2 - self.gram
        apart = semivariance[semivariance > _ROUNDING * own.max(initial=0)]
        return float(np.median(apart)) if apart.size else 1.0


class Solution(NamedTuple):
    """c of the stations and d of the trends, on (component, step, ...), and each step's y'c.

    y'c is the least value of the paper's functional, divided by ε.
    """

    coefficients: np.ndarray
    trends: np.ndarray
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
        trend = influence.trend
        self._equations = Equations(system, self._inverse, trend, trend @ self._inverse)

    def solve(self, wind: np.ndarray) -> Solution:
        """Fit each step to the stations that it has."""
        none = np.empty((wind.shape[1], 0))
        return self._krige(Runs(wind, self.trends), none, none)[0]

    def explained_variance(
        self, wind: np.ndarray, covariance: np.ndarray, trend: np.ndarray
    ) -> np.ndarray:
        """Return how much the stations present lower the variance of points, on (step, point)."""
        runs = Runs(wind, self.trends, components=0)
        return self._krige(runs, covariance, self._inverse @ covariance, trend)[1]

    def left_out(self, wind: np.ndarray | Runs, stations: np.ndarray | None = None) -> LeftOut:
        """Leave each of `stations` out in turn, in closed form."""
        runs = wind if isinstance(wind, Runs) else Runs(wind, self.trends)
        stations = np.arange(self.noise.size) if stations is None else stations
        unit = np.zeros((self.noise.size, stations.size))
        unit[stations, np.arange(stations.size)] = 1
        solution, precision = self._krige(runs, unit, self._inverse.take(stations, axis=1))
        known = runs.present[:, stations] & (runs.present.sum(axis=1, keepdims=True) > 1)
        known &= precision > _ROUNDING * self._inverse[stations, stations]
        variance = 1 / np.where(known, precision, np.nan)
        u, v = solution.coefficients[:, :, stations]
        return LeftOut((u + 1j * v) * variance, variance, solution)

    def _krige(
        self,
        runs: Runs,
        covariance: np.ndarray,
        solved_covariance: np.ndarray,
        trend: np.ndarray | None = None,
    ) -> tuple[Solution, np.ndarray]:
        """Fit the steps, and find the variance that they explain at points with a `covariance` g.

        That is g'Q_S g, less the variance of the estimated trend. The points' own `trend` is zero
        unless given.
        """
        solved, explained, mix, dual = runs.solve(self._equations, covariance, solved_covariance)
        for k in range(self.trends):
            explained -= (dual[k] @ covariance - (0 if trend is None else mix[k] @ trend)) ** 2
        mix, dual = (rows.swapaxes(0, 1)[runs.of_step] for rows in (mix, dual))
        amounts = runs.values @ dual.swapaxes(1, 2)
        solved -= amounts * dual if self.trends == 1 else amounts @ dual  # the first is faster
        energy = np.einsum("tci,tci->t", runs.values, solved)
        solution = Solution(solved.swapaxes(0, 1), (amounts @ mix).swapaxes(0, 1), energy)
        return solution, explained[runs.of_step]
