"""Exact fits with exponent 2, for layouts whose structure avoids the indefinite dense system.

With ``k(d) = |d| + c``, the basis is ``2 k(dx) k(dy)`` plus a quadratic. So a surface is first
written as a sum of the products ``k(dx) k(dy)``, which can be done one axis at a time. What is
then missing is bilinear, and the four corners and the constant supply it.
"""

import numpy as np

from windstat._density.arrays.basis import Basis, kink_weights

_CORNERS = [0, 0, -1, -1], [0, -1, 0, -1]


def as_grid(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the axes and each centre's flat index, if the distinct centres fill a grid."""
    (x, i), (y, j) = (np.unique(axis, return_inverse=True) for axis in centres.T)
    is_grid = min(x.size, y.size) > 1 and x.size * y.size == len(centres)
    return (x, y, i * y.size + j) if is_grid else None


def fit_grid(
    x: np.ndarray, y: np.ndarray, values: np.ndarray, basis: Basis
) -> tuple[np.ndarray, float]:
    """Return the (x, y) weights and the constant for ascending axes, in O(n)."""
    weights = kink_weights(x, kink_weights(y, values.T, basis.c).T, basis.c)
    weights *= 0.5
    dx, dy = (np.abs(axis[[0, -1], None] - axis) + basis.c for axis in (x, y))
    by_x, by_y = weights.sum(axis=1), weights.sum(axis=0)
    total = by_x.sum()
    squares = ((dx - basis.c) ** 2 @ by_x)[:, None] + (dy - basis.c) ** 2 @ by_y
    reached = 2 * np.einsum("ai,bi->ab", dx, np.einsum("ij,bj->bi", weights, dy))
    reached += squares - basis.c**2 * total
    corners = np.column_stack([x[_CORNERS[0]], y[_CORNERS[1]]])
    extra, constant = _close(corners, values[_CORNERS] - reached.ravel(), total, basis)
    weights[_CORNERS] += extra
    return weights, constant


class AlignedLayout:
    """Centres whose rectangle has a centre wherever any of their x or y meets its edge.

    The interpolant is then the Coons patch of the edges plus a sum of products of two Brownian
    bridges. Their matrix is positive definite, and only as large as the interior.
    """

    def __init__(self, centres: np.ndarray) -> None:
        self.centres = centres
        (self.x, self.i), (self.y, self.j) = (np.unique(a, return_inverse=True) for a in centres.T)
        # The centres along the lower and upper edges, then along the left and right ones.
        self.along_x = self._edges(self.i, self.j, self.x.size, self.y.size)
        self.along_y = self._edges(self.j, self.i, self.y.size, self.x.size)
        self.inner = np.setdiff1d(np.arange(len(centres)), np.vstack([self.along_x, self.along_y]))

    @property
    def holds(self) -> bool:
        """Whether the centres are in fact laid out so."""
        has_area = min(self.x.size, self.y.size) > 1
        return bool(has_area and (self.along_x >= 0).all() and (self.along_y >= 0).all())

    def fit(self, values: np.ndarray, basis: Basis) -> tuple[np.ndarray, float]:
        """Return the weights and the constant. Raises LinAlgError if two centres nearly meet."""
        from scipy.linalg import cho_factor, cho_solve

        i, j = self.i[self.inner], self.j[self.inner]
        x, y = self.x[i], self.y[j]
        ends_x, ends_y = _linear_ends(x, self.x), _linear_ends(y, self.y)
        corners = self.along_x[[0, -1]]
        patch = (ends_y * values[self.along_x[i]] + ends_x * values[self.along_y[j]]).sum(axis=1)
        patch -= ((ends_x @ values[corners]) * ends_y).sum(axis=1)
        matrix = _bridge(x, self.x)
        matrix *= _bridge(y, self.y)
        inner = values[self.inner] - patch
        if inner.size:
            inner = cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), inner)

        weights = np.zeros(len(values))
        weights[self.inner] = inner
        for edges, along, across, index, ends in (
            (self.along_x, self.x, self.y, i, ends_y),
            (self.along_y, self.y, self.x, j, ends_x),
        ):
            kinks = kink_weights(along, values[edges], basis.c)
            weights[edges] += kink_weights(across[[0, -1]], kinks.T, basis.c).T
            np.subtract.at(weights, edges[index], inner[:, None] * ends)
        weights *= 0.5
        corners = corners.ravel()
        places = self.centres[corners]
        lacking = values[corners] - basis.sum_at(places, self.centres, weights)
        extra, constant = _close(places, lacking, weights.sum(), basis)
        weights[corners] += extra
        return weights, constant

    @staticmethod
    def _edges(along: np.ndarray, across: np.ndarray, length: int, width: int) -> np.ndarray:
        edges = np.full((length, 2), -1)
        for side, position in enumerate((0, width - 1)):
            members = np.flatnonzero(across == position)
            edges[along[members], side] = members
        return edges


def _linear_ends(x: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return the weights of the two ends of `axis` in linear interpolation at each x."""
    return np.column_stack([axis[-1] - x, x - axis[0]]) / (axis[-1] - axis[0])


def _bridge(x: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return ``|x_i - x_j|`` less the line through its ends: -2 times a bridge's covariance."""
    matrix = np.outer(x - axis[0], 2 * (x - axis[-1]) / (axis[-1] - axis[0]))
    return np.maximum(matrix, matrix.T)


def _close(
    corners: np.ndarray, lacking: np.ndarray, total: float, basis: Basis
) -> tuple[np.ndarray, float]:
    """Return the corners' weights and the constant that add what is lacking and zero the sum."""
    solution = np.linalg.solve(basis.matrix(corners), np.append(lacking, -total))
    return solution[:4], float(solution[4])
