"""Bogner-Fox-Schmit rectangles, as tensor products of cubic Hermite functions.

Along one axis, knot j holds unknowns 2j (the value) and 2j + 1 (the slope). A spline is an array
of coefficients on (y unknown, x unknown). A point's *basis* along an axis is the first of the four
unknowns that reach it, and their four weights.
"""

import numpy as np

from windstat._core.kernels.compile import inline, kernel

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)  # exact up to degree 7
# How far a spline goes on as a straight line beyond its mesh, in widths of the network.
_REACH = 1.0


@inline
def hermite(t: float, width: float, derivative: int) -> tuple[float, float, float, float]:
    """Return the four cubic Hermite functions, or a derivative, at fraction `t` of a cell."""
    s = 1.0 - t
    if derivative == 0:
        return s * s * (1 + 2 * t), width * t * s * s, t * t * (1 + 2 * s), -width * t * t * s
    if derivative == 1:
        return -6 * t * s / width, s * (1 - 3 * t), 6 * t * s / width, t * (1 - 3 * s)
    bend = 6 * (t - s) / (width * width)
    return bend, (6 * t - 4) / width, -bend, (6 * t - 2) / width


@kernel
def fill_basis(
    knots: np.ndarray, x: np.ndarray, cell: np.ndarray, derivative: int, weights: np.ndarray
) -> None:
    """Write the four weights of the value or the slope at each `x`, given its nearest cell."""
    for i in range(x.size):
        left, right = knots[cell[i]], knots[cell[i] + 1]
        t = min(max((x[i] - left) / (right - left), 0.0), 1.0)
        beyond = max(x[i] - right, 0.0) + min(x[i] - left, 0.0)
        carried = min(max(beyond, -_REACH), _REACH)
        value, slope = hermite(t, right - left, 0), hermite(t, right - left, 1)
        for a in range(4):
            if np.isnan(x[i]):
                weights[i, a] = np.nan
            elif derivative == 0:
                weights[i, a] = value[a] + carried * slope[a]
            else:
                weights[i, a] = slope[a] if carried == beyond else 0.0


@kernel
def axis_integrals(knots: np.ndarray) -> np.ndarray:
    """Return, at [m, n, i, k], the integral of derivative m of function i times n of k."""
    integrals = np.zeros((3, 3, 2 * knots.size, 2 * knots.size))
    for cell in range(knots.size - 1):
        width = knots[cell + 1] - knots[cell]
        for node in range(_GAUSS_POINTS.size):
            t, share = (_GAUSS_POINTS[node] + 1) / 2, _GAUSS_WEIGHTS[node] * width / 2
            for m, n in np.ndindex(3, 3):
                first, second = hermite(t, width, m), hermite(t, width, n)
                for a, b in np.ndindex(4, 4):
                    integrals[m, n, 2 * cell + a, 2 * cell + b] += share * first[a] * second[b]
    return integrals


@kernel
def add_energy(x: np.ndarray, y: np.ndarray, factor: float, blocks: np.ndarray) -> None:
    """Add one term to R of equation 7: `factor` times the product of two `axis_integrals`.

    Only neighbouring rows of knots meet: ``blocks[j, 0]`` is that of row j with itself, and
    ``blocks[j, 1]`` that of row j + 1 with row j.
    """
    columns, rows = len(x), len(y)
    for b in range(rows):
        for a in range(b - b % 2, min(b - b % 2 + 4, rows)):
            block = blocks[b // 2, a // 2 - b // 2]
            for i in range(columns):
                for k in range(max(i - 3, 0), min(i + 4, columns)):
                    block[a % 2 * columns + i, b % 2 * columns + k] += factor * y[a, b] * x[i, k]


@kernel
def fill_quadratic_form(
    blocks: np.ndarray,
    x_first: np.ndarray,
    x_weights: np.ndarray,
    y_first: np.ndarray,
    y_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write φ'Mφ for the basis φ of each point, with M stored as in `add_energy`."""
    columns = blocks.shape[2] // 2
    for point in range(out.size):
        total = 0.0
        for b in range(4):
            for a in range(b - b % 2, 4):
                below = a // 2 - b // 2
                block = blocks[y_first[point] // 2 + b // 2, below]
                row, column = a % 2 * columns + x_first[point], b % 2 * columns + x_first[point]
                share = (1 + below) * y_weights[point, a] * y_weights[point, b]
                for i in range(4):
                    for k in range(4):
                        weight = x_weights[point, i] * x_weights[point, k]
                        total += share * weight * block[row + i, column + k]
        out[point] = total
