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
    """Return the integrals of products of the axis's functions, their slopes and their bends."""
    integrals = np.zeros((3, 2 * knots.size, 2 * knots.size))
    for cell in range(knots.size - 1):
        width = knots[cell + 1] - knots[cell]
        for derivative in range(3):
            for node in range(_GAUSS_POINTS.size):
                shape = hermite((_GAUSS_POINTS[node] + 1) / 2, width, derivative)
                share = _GAUSS_WEIGHTS[node] * width / 2
                for a in range(4):
                    for b in range(4):
                        integrals[derivative, 2 * cell + a, 2 * cell + b] += (
                            share * shape[a] * shape[b]
                        )
    return integrals


@kernel
def assemble_energy(x: np.ndarray, y: np.ndarray, tension: float) -> np.ndarray:
    """Return R of equation 7, with tension, from the `axis_integrals` of x and y.

    R is the matrix of the integral of f_xx² + 2 f_xy² + f_yy² + tension² (f_x² + f_y²). Only
    neighbouring rows of knots meet: ``[j, 0]`` is the block of row j with itself, and ``[j, 1]``
    that of row j + 1 with row j.
    """
    columns, rows = x.shape[1], y.shape[1]
    blocks = np.zeros((rows // 2, 2, 2 * columns, 2 * columns))
    for b in range(rows):
        for a in range(b - b % 2, min(b - b % 2 + 4, rows)):
            block = blocks[b // 2, a // 2 - b // 2]
            for i in range(columns):
                for k in range(max(i - 3, 0), min(i + 4, columns)):
                    bending = (
                        x[2, i, k] * y[0, a, b]
                        + 2 * x[1, i, k] * y[1, a, b]
                        + x[0, i, k] * y[2, a, b]
                    )
                    stretching = x[1, i, k] * y[0, a, b] + x[0, i, k] * y[1, a, b]
                    block[a % 2 * columns + i, b % 2 * columns + k] = (
                        bending + tension * tension * stretching
                    )
    return blocks


@kernel
def fill_quadratic_form(
    blocks: np.ndarray,
    x_first: np.ndarray,
    x_weights: np.ndarray,
    y_first: np.ndarray,
    y_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write φ'Mφ for the basis φ of each point, with M stored as in `assemble_energy`."""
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
