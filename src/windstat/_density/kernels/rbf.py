"""Sums of the basis ``(|x - x_i| + |y - y_i| + c)**beta``: Ban, Perišić and Barle, equation 14.

Points and centres are (2, n) arrays: a row of x and a row of y.
"""

import numpy as np

from windstat._core.kernels.compile import inline, kernel, vector_kernel
from windstat._core.kernels.vectors import dot


@vector_kernel
def basis_row(
    x: float, y: float, centres: np.ndarray, beta: float, c: float, row: np.ndarray
) -> None:
    """Write every centre's basis function at one point."""
    size = centres.shape[1]
    if beta in (1.0, 2.0, 3.0):
        for i in range(size):
            r = abs(x - centres[0, i]) + abs(y - centres[1, i]) + c
            row[i] = r * (r if beta > 1.0 else 1.0) * (r if beta > 2.0 else 1.0)
    else:
        for i in range(size):
            row[i] = (abs(x - centres[0, i]) + abs(y - centres[1, i]) + c) ** beta


@kernel
def fill_matrix(
    points: np.ndarray, centres: np.ndarray, beta: float, c: float, matrix: np.ndarray
) -> None:
    """Write the basis functions at each point into the start of that row of `matrix`."""
    for k in range(points.shape[1]):
        basis_row(points[0, k], points[1, k], centres, beta, c, matrix[k])


@kernel
def sum_directly(
    points: np.ndarray,
    centres: np.ndarray,
    weights: np.ndarray,
    beta: float,
    c: float,
    values: np.ndarray,
) -> None:
    """Write the weighted sum at each point, term by term."""
    row = np.empty(len(weights))
    for k in range(len(values)):
        basis_row(points[0, k], points[1, k], centres, beta, c, row)
        values[k] = dot(weights, row)


@kernel
def sum_cross_terms(
    points: np.ndarray,
    centres: np.ndarray,
    weights: np.ndarray,
    rank: np.ndarray,
    below: np.ndarray,
    values: np.ndarray,
) -> None:
    """Write the sum of ``w_i |x - x_i| |y - y_i|`` at each point, in O((n + m) log n).

    Points and centres ascend in x. `rank` is each centre's place in the order of y, and `below`
    is the number of centres under each point. Within a quadrant the sum is bilinear in x and y,
    so four totals describe it. A line sweeps along x, and a Fenwick tree over the order of y
    holds those totals, with a plus for the centres it has passed and a minus for the rest.
    """
    size = len(weights)
    tree, whole = np.zeros((size + 1, 4)), np.zeros(4)
    for i in range(size):
        _add(tree, whole, rank[i], -weights[i], centres[0, i], centres[1, i])
    passed = 0
    for k in range(len(values)):
        x, y = points[0, k], points[1, k]
        while passed < size and centres[0, passed] <= x:
            cx, cy = centres[0, passed], centres[1, passed]
            _add(tree, whole, rank[passed], 2 * weights[passed], cx, cy)
            passed += 1
        w, wx, wy, wxy = -0.5 * whole[0], -0.5 * whole[1], -0.5 * whole[2], -0.5 * whole[3]
        node = below[k]
        while node > 0:
            w, wx, wy = w + tree[node, 0], wx + tree[node, 1], wy + tree[node, 2]
            wxy += tree[node, 3]
            node &= node - 1
        values[k] = 2 * (x * (y * w - wy) - y * wx + wxy)


@inline
def _add(tree: np.ndarray, whole: np.ndarray, rank: int, w: float, x: float, y: float) -> None:
    terms = w, w * x, w * y, w * x * y
    for column in range(4):
        whole[column] += terms[column]
    node = rank + 1
    while node < len(tree):
        for column in range(4):
            tree[node, column] += terms[column]
        node += node & -node


@kernel
def integral_sum(
    box: tuple[float, float, float, float],
    centres: np.ndarray,
    weights: np.ndarray,
    beta: float,
    c: float,
) -> float:
    """Return the weighted sum's integral over (x0, x1, y0, y1), wherever the centres lie.

    This replaces the paper's equations 24 to 32, whose antiderivative jumps at each centre.
    """
    x0, x1, y0, y1 = box
    total = 0.0
    for i in range(len(weights)):
        left, right = x0 - centres[0, i], x1 - centres[0, i]
        low, high = y0 - centres[1, i], y1 - centres[1, i]
        upper = _quadrant(right, high, beta, c) - _quadrant(left, high, beta, c)
        lower = _quadrant(right, low, beta, c) - _quadrant(left, low, beta, c)
        total += weights[i] * (upper - lower)
    return total


@inline
def _quadrant(dx: float, dy: float, beta: float, c: float) -> float:
    """Return the signed integral of one basis function from its centre to the corner (dx, dy)."""
    a, b = abs(dx), abs(dy)
    if beta == 2.0:  # Expanded, so that nothing cancels.
        return dx * dy * ((a * a + b * b) / 3 + a * b / 2 + c * (a + b + c))
    p = beta + 2
    volume = ((a + b + c) ** p - (a + c) ** p - (b + c) ** p + c**p) / (p * (p - 1))
    return volume if (dx < 0) == (dy < 0) else -volume


@kernel
def kink_weights(nodes: np.ndarray, values: np.ndarray, c: float, weights: np.ndarray) -> None:
    """Solve ``sum_j weights[j] * (|nodes[i] - nodes[j]| + c) = values[i]`` for every column.

    The left side is piecewise linear, and each weight is half of its change of slope at a node.
    The slopes outside the nodes are minus and plus the sum of the weights.
    """
    last, columns = len(nodes) - 1, values.shape[1]
    to_sum = 0.5 / (nodes[last] - nodes[0] + 2 * c)
    for j in range(columns):
        weights[0, j] = to_sum * (values[0, j] + values[last, j])
    for i in range(last):
        to_slope = 0.5 / (nodes[i + 1] - nodes[i])
        for j in range(columns):
            half_slope = to_slope * (values[i + 1, j] - values[i, j])
            weights[i, j] += half_slope
            weights[i + 1, j] = -half_slope
    for j in range(columns):
        weights[last, j] += to_sum * (values[0, j] + values[last, j])
