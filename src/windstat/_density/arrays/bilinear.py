"""Values and exact integrals of stacks of bilinear surfaces, with broadcasting.

A linear question about a surface is a weight for each of its rows and one for each of its columns.
The `over_*` and `at_*` functions make those weights, and `weighted_sum` applies them.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from windstat._core.arrays.threads import map_slices
from windstat._density.kernels import bilinear

_POINTS_WORTH_A_THREAD = 50_000
_SUMS_WORTH_A_THREAD = 500


def values_at(
    surfaces: np.ndarray, x: ArrayLike, y: ArrayLike, xs: np.ndarray, ys: np.ndarray
) -> np.ndarray:
    """Evaluate (..., xs, ys) surfaces at points that broadcast against their leading axes."""
    stack, cell = _stacked(surfaces, 2)
    shape = np.broadcast_shapes(cell.shape, np.shape(x), np.shape(y))
    cell, x, y = np.broadcast_to(cell, shape).flatten(), _flat(x, shape), _flat(y, shape)
    xs, ys, values = _flat(xs), _flat(ys), np.empty(cell.size)
    map_slices(
        lambda part: bilinear.evaluate(stack, xs, ys, cell[part], x[part], y[part], values[part]),
        values.size,
        at_least=_POINTS_WORTH_A_THREAD,
    )
    return values.reshape(shape)


def weighted_sum(surfaces: np.ndarray, across: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Return ``across @ surface @ along``, broadcasting the leading axes of all three."""
    stacks, indices = zip(
        _stacked(surfaces, 2), _stacked(across, 1), _stacked(along, 1), strict=True
    )
    picks = np.array(np.broadcast_arrays(*indices))
    flat, values = picks.reshape(3, -1), np.empty(picks[0].size)
    map_slices(
        lambda part: bilinear.integrate(*stacks, flat[:, part].copy(), values[part]),
        values.size,
        at_least=_SUMS_WORTH_A_THREAD,
    )
    return values.reshape(picks.shape[1:])


def over_range(
    nodes: np.ndarray, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, order: float = 0
) -> np.ndarray:
    """Return the weights, along a new last axis, that integrate ``x**order`` over ranges."""
    shape = np.broadcast_shapes(np.shape(lower), np.shape(upper))
    weights = np.zeros((math.prod(shape), len(nodes)))
    ends = _flat(lower, shape), _flat(upper, shape)
    bilinear.hat_integrals(_flat(nodes), *ends, float(order), weights)
    return weights.reshape(*shape, len(nodes))


def over_arc(nodes: np.ndarray, start: ArrayLike, stop: ArrayLike) -> np.ndarray:
    """Return the weights that integrate clockwise from `start` to `stop`, for at most one turn."""
    span = np.subtract(stop, start, dtype=np.float64)
    first = on_circle(start)
    last = first + np.where(span >= 360, 360, on_circle(span))
    return over_range(nodes, first, last) + over_range(nodes, 0, last - 360)


def at_points(nodes: np.ndarray, x: ArrayLike) -> np.ndarray:
    """Return the weights, along a new last axis, that interpolate at `x`."""
    weights = np.zeros((np.size(x), len(nodes)))
    bilinear.hat_values(_flat(nodes), _flat(x), weights)
    return weights.reshape(*np.shape(x), len(nodes))


def on_circle(degrees: ArrayLike) -> np.ndarray:
    """Bring angles within one turn; infinite ones become NaN."""
    with np.errstate(invalid="ignore"):
        return np.mod(degrees, 360, dtype=np.float64)


def _flat(values: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    array = np.asarray(values, np.float64)
    return (array if shape is None else np.broadcast_to(array, shape)).flatten()


def _stacked(array: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the items of `rank` dimensions as one stack, and each one's index in it."""
    leading, item = array.shape[:-rank], array.shape[-rank:]
    stack = np.ascontiguousarray(array, np.float64).reshape(math.prod(leading), *item)
    stack.flags.writeable = False  # One compiled variant then serves read-only input too.
    return stack, np.arange(len(stack)).reshape(leading)
