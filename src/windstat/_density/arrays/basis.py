"""The L1-norm basis functions, and weighted sums of them."""

from dataclasses import dataclass

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._density.kernels import rbf

_TERMS_WORTH_A_THREAD = 500_000
# With fewer points or centres than this, sorting them costs more than it saves.
_FEWEST_TO_SWEEP = 128


@dataclass(frozen=True)
class Basis:
    """The function ``(|x - x_i| + |y - y_i| + c)**beta``. Points and centres are (n, 2)."""

    beta: float
    c: float

    def matrix(self, centres: np.ndarray) -> np.ndarray:
        """Return the interpolation matrix, bordered with the constant and the weights' sum."""
        size, by_axis = len(centres), _by_axis(centres)
        matrix = np.ones((size + 1, size + 1))
        matrix[size, size] = 0
        map_slices(
            lambda part: rbf.fill_matrix(
                _by_axis(centres[part]), by_axis, self.beta, self.c, matrix[part]
            ),
            size,
            at_least=_TERMS_WORTH_A_THREAD // size,
        )
        return matrix

    def sum_at(self, points: np.ndarray, centres: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted sum of the centres' functions at each point."""
        if self.beta == 2 and min(len(points), len(centres)) >= _FEWEST_TO_SWEEP:
            return self._sum_of_squares_at(points, centres, weights)
        values, by_axis = np.empty(len(points)), _by_axis(centres)
        map_slices(
            lambda part: rbf.sum_directly(
                _by_axis(points[part]), by_axis, weights, self.beta, self.c, values[part]
            ),
            len(points),
            at_least=_TERMS_WORTH_A_THREAD // len(centres),
        )
        return values

    def integral(self, box: tuple[float, ...], centres: np.ndarray, weights: np.ndarray) -> float:
        """Return the weighted sum's integral over (x0, x1, y0, y1)."""
        x0, x1, y0, y1 = box
        return rbf.integral_sum((x0, x1, y0, y1), _by_axis(centres), weights, self.beta, self.c)

    def _sum_of_squares_at(
        self, points: np.ndarray, centres: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Use ``(|dx| + |dy| + c)**2 = dx**2 + dy**2 + c**2 + 2 c (|dx| + |dy|) + 2 |dx| |dy|``."""
        middle = centres.mean(axis=0)[:, None]
        by_x, in_order = np.argsort(centres[:, 0]), np.argsort(points[:, 0])
        sources, weights = _by_axis(centres[by_x]) - middle, weights[by_x]
        targets = _by_axis(points).take(in_order, axis=1) - middle
        by_y = np.argsort(sources[1])
        below = _count_below(sources[1, by_y], targets[1])
        sums = np.empty(len(points))
        rbf.sum_cross_terms(targets, sources, weights, np.argsort(by_y), below, sums)
        total = weights.sum()
        sums = 2 * sums + self.c**2 * total
        for x, xi in zip(targets, sources, strict=True):
            sums += x * (x * total - 2 * (weights @ xi)) + weights @ xi**2
        if self.c:
            passed = _count_below(sources[0], targets[0])
            sums += 2 * self.c * _sum_of_distances(targets[0], sources[0], weights, passed)
            sums += (
                2 * self.c * _sum_of_distances(targets[1], sources[1, by_y], weights[by_y], below)
            )
        values = np.empty_like(sums)
        values[in_order] = sums
        return values


def kink_weights(nodes: np.ndarray, values: np.ndarray, c: float) -> np.ndarray:
    """Invert the matrix ``|nodes[i] - nodes[j]| + c`` on each column of `values`, in O(n)."""
    values = np.ascontiguousarray(values)
    weights = np.empty_like(values)
    rbf.kink_weights(nodes, values, c, weights)
    return weights


def _by_axis(points: np.ndarray) -> np.ndarray:
    return points.T.copy()


def _count_below(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    # Searching in order is several times faster than at random, even with the sort.
    order = np.argsort(values)
    counts = np.empty(len(values), np.intp)
    counts[order] = np.searchsorted(ascending, values[order])
    return counts


def _sum_of_distances(
    x: np.ndarray, ascending: np.ndarray, weights: np.ndarray, below: np.ndarray
) -> np.ndarray:
    """Return the sum of ``weights * |x - ascending|``, given how many lie `below` each x."""
    mass, moment = (np.append(0, np.cumsum(terms)) for terms in (weights, weights * ascending))
    return x * (2 * mass[below] - mass[-1]) - (2 * moment[below] - moment[-1])
