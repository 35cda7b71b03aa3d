"""Covariances of lag vectors that are already divided by their length scales."""

from typing import NamedTuple

import numpy as np

from windstat._sysid.kernels.covariance import covariance_rows

KERNELS = ("squared_exponential", "volterra")


class Covariance(NamedTuple):
    """The paper's equation 4 with unit variance, or the Volterra kernel 1 + s + q (1 + s²)."""

    is_volterra: bool
    quadratic: float  # q, which the squared exponential ignores

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the covariance of each of `rows` with each of `columns`."""
        dots = rows @ columns.T
        covariance_rows(dots, squares(rows), squares(columns), self.is_volterra, self.quadratic)
        return dots

    def variance(self, rows: np.ndarray) -> np.ndarray:
        """Return the covariance of each row with itself."""
        return self.polynomial(squares(rows)) if self.is_volterra else np.ones(len(rows))

    def polynomial(self, dots: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Return the Volterra kernel, or a derivative of it, as a function of the dot product."""
        if derivative == 0:
            return 1 + dots + self.quadratic * (1 + dots**2)
        if derivative == 1:
            return 1 + 2 * self.quadratic * dots
        return np.full_like(dots, 2 * self.quadratic if derivative == 2 else 0)


def squares(rows: np.ndarray) -> np.ndarray:
    """Return the squared length of each row."""
    return np.einsum("ij,ij->i", rows, rows)
