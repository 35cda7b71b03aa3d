"""Analytic derivatives of the predictor at rest: the terms of the paper's equation 20.

The Hessian and the third derivative are never formed. Probing needs them only along a few
directions, and those derivatives are sums over the centres of products of projections.
Directions broadcast, so a grid of frequencies is one call.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from windstat._sysid.arrays.model import Model


class Direction:
    """A complex change of the scaled lag vector, with the regressors on the last axis."""

    def __init__(self, vector: np.ndarray, offsets: np.ndarray) -> None:
        self.vector, self._offsets = vector, offsets

    @cached_property
    def projections(self) -> np.ndarray:
        """Dot products with each centre's offset, on the last axis."""
        flat = self.vector.reshape(-1, self.vector.shape[-1]) @ self._offsets
        return flat.reshape(*self.vector.shape[:-1], -1)

    def dot(self, other: "Direction") -> np.ndarray:
        """Return the dot product, with neither side conjugated."""
        return _dot(self.vector, other.vector)


Directions = tuple[Direction, ...]


class Expansion(ABC):
    """Derivatives of a model's mean predictor and covariance, in standardised units."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.point = model.steady_rows(model.standard_output(model.rest_output))[0]

    def direction(self, change: np.ndarray) -> Direction:
        """Wrap a change of the standardised lag vector."""
        return Direction(change / self.model.length_scale, self._offsets)

    def conjugate(self, directions: Directions) -> Directions:
        """Return the complex conjugates."""
        return tuple(Direction(one.vector.conj(), self._offsets) for one in directions)

    @cached_property
    def feedback(self) -> np.ndarray:
        """The Jacobian with respect to each past output."""
        unit = np.eye(self.model.lags.output_lags, self.model.lags.size)
        return self.derivative((self.direction(unit),)) if unit.size else np.empty(0)

    def derivative(self, along: Directions) -> np.ndarray:
        """Differentiate the mean predictor once along each direction."""
        return self._weighted(along, self.model.weights)

    @property
    @abstractmethod
    def _offsets(self) -> np.ndarray:
        """The (regressor, center) matrix on which directions are projected."""

    @abstractmethod
    def _weighted(self, along: Directions, weights: np.ndarray) -> np.ndarray:
        """Return ``basis(along) @ weights``, without forming the basis."""

    @abstractmethod
    def basis(self, along: Directions) -> np.ndarray:
        """Differentiate the covariance with each centre, which make the last axis."""

    @abstractmethod
    def prior(self, left: Directions, right: Directions) -> Any:
        """Return the prior covariance of two derivatives of the predictor."""


class _SquaredExponential(Expansion):
    """Derivatives of a Gaussian are that Gaussian times Hermite polynomials, by recurrence."""

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.model.centers - self.point[:, None]

    @cached_property
    def _gaussians(self) -> np.ndarray:
        return self.model.covariance.between(self.point[None], self.model.centers.T)[0]

    def basis(self, along: Directions) -> np.ndarray:
        if not along:
            return self._gaussians
        first, rest = along[0], along[1:]
        paired = sum(first.dot(one)[..., None] * self.basis(left) for one, left in _each(rest))
        return first.projections * self.basis(rest) - paired

    def _weighted(self, along: Directions, weights: np.ndarray) -> np.ndarray:
        if not along:
            return self._gaussians @ weights
        first, rest = along[0], along[1:]
        paired = sum(first.dot(one) * self._weighted(left, weights) for one, left in _each(rest))
        return _dot(first.projections * weights, self.basis(rest)) - paired

    def prior(self, left: Directions, right: Directions) -> Any:
        return (-1) ** len(right) * _hermite_at_zero(left + right)


class _Volterra(Expansion):
    """The kernel is a polynomial p(z·z'), so each derivative brings out one projection."""

    @property
    def _offsets(self) -> np.ndarray:
        return self.model.centers

    def basis(self, along: Directions, earlier: int = 0) -> np.ndarray:
        if along:
            return along[0].projections * self.basis(along[1:], earlier + 1)
        return self.model.covariance.polynomial(self.point @ self.model.centers, earlier)

    def _weighted(self, along: Directions, weights: np.ndarray) -> np.ndarray:
        return _dot(along[0].projections * weights, self.basis(along[1:], 1))

    def prior(self, left: Directions, right: Directions, earlier: int = 0) -> Any:
        if left:
            first, rest, later = left[0], left[1:], earlier + 1
            paired = sum(first.dot(one) * self.prior(rest, r, later) for one, r in _each(right))
            return first.vector @ self.point * self.prior(rest, right, later) + paired
        if right:
            return right[0].vector @ self.point * self.prior((), right[1:], earlier + 1)
        return self.model.covariance.polynomial(self.point @ self.point, earlier)


def expand(model: Model) -> Expansion:
    """Expand a model about its state of rest."""
    return _Volterra(model) if model.is_volterra else _SquaredExponential(model)


def _hermite_at_zero(along: Directions) -> Any:
    if not along or len(along) % 2:
        return 0 if along else 1
    return -sum(along[0].dot(one) * _hermite_at_zero(left) for one, left in _each(along[1:]))


def _each(directions: Directions) -> Iterator[tuple[Direction, Directions]]:
    """Yield each direction with those that are left."""
    for index, one in enumerate(directions):
        yield one, directions[:index] + directions[index + 1 :]


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first.conj(), second)
