"""Splines evaluated on a grid or at points, and what is done to each vector afterwards."""

import numpy as np

from windstat._core.kernels.compile import kernel, vector_kernel
from windstat._core.kernels.samples import from_direction


@vector_kernel
def fill_grid(
    splines: np.ndarray,
    x_first: np.ndarray,
    x_weights: np.ndarray,
    y_first: np.ndarray,
    y_weights: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each spline on the grid: along x once into `lines`, then four terms for each value."""
    width = len(x_first)
    for k in range(len(splines)):
        spline = splines[k]
        for i in range(width):
            w0, w1, w2, w3 = x_weights[i, 0], x_weights[i, 1], x_weights[i, 2], x_weights[i, 3]
            first = max(x_first[i], 0)  # spares each index the test for a negative one
            for row in range(len(lines)):
                near = w0 * spline[row, first] + w1 * spline[row, first + 1]
                lines[row, i] = near + w2 * spline[row, first + 2] + w3 * spline[row, first + 3]
        for j in range(len(y_first)):
            w0, w1, w2, w3 = y_weights[j, 0], y_weights[j, 1], y_weights[j, 2], y_weights[j, 3]
            row, start = max(y_first[j], 0), max(j * width, 0)
            for i in range(width):
                near = w0 * lines[row, i] + w1 * lines[row + 1, i]
                out[k, start + i] = near + w2 * lines[row + 2, i] + w3 * lines[row + 3, i]


@vector_kernel
def fill_points(
    splines: np.ndarray,
    x_first: np.ndarray,
    x_weights: np.ndarray,
    y_first: np.ndarray,
    y_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each spline at each point (equation 4)."""
    for k in range(splines.shape[0]):
        for i in range(x_first.size):
            total = 0.0
            for b in range(4):
                row = max(y_first[i], 0) + b
                for a in range(4):
                    value = splines[k, row, max(x_first[i], 0) + a]
                    total += y_weights[i, b] * x_weights[i, a] * value
            out[k, i] = total


@kernel
def fill_quadratic_form(
    blocks: np.ndarray,
    x_first: np.ndarray,
    x_weights: np.ndarray,
    y_first: np.ndarray,
    y_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write φ'Mφ for the basis φ of each point, with M stored as in `Energy.matrix`."""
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


@kernel
def rotate(u: np.ndarray, v: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> None:
    """Turn vectors on (step, point) anticlockwise by each point's angle, in place."""
    for step in range(u.shape[0]):
        for i in range(u.shape[1]):
            a, b = u[step, i], v[step, i]
            u[step, i], v[step, i] = a * cos[i] - b * sin[i], a * sin[i] + b * cos[i]


@kernel
def fill_factor(
    u: np.ndarray, v: np.ndarray, directions: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Write the terrain factor for each vector's direction, linear between the nearest two.

    `directions` ascend within [0, 360), and `factors` is on (direction, point).
    """
    last = directions.size - 1
    for step in range(u.shape[0]):
        for i in range(u.shape[1]):
            direction = from_direction(u[step, i], v[step, i])
            if np.isnan(direction):
                direction = 0.0  # any factor will do for a calm or a gap
            before = last
            for k in range(directions.size):
                if directions[k] <= direction:
                    before = k
            after = 0 if before == last else before + 1
            gap = directions[after] - directions[before] + (360.0 if after == 0 else 0.0)
            past = direction - directions[before]
            share = (past + 360.0 if past < 0 else past) / gap
            out[step, i] = (1 - share) * factors[before, i] + share * factors[after, i]
