"""Fitting scattered centres: the paper's dense system, and checks of what comes out of it."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from windstat._density.arrays.basis import Basis
from windstat._density.arrays.structured import AlignedLayout

_MOST_BYTES = 4 * 2**30
_MISFIT = 1e-6
_RESCUE_SMOOTHING = 1e-5
_PROBES, _NEIGHBOURS = 1000, 8
_WILD = 0.25
_REMEDY = (
    "With beta=2, add the points of windstat.boundary_points(x, y, 'aligned', points=points) "
    "and their values; otherwise pass smoothing=, such as 0.01."
)


def merge_duplicates(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the first of each repeated point, provided that their values agree."""
    _, first, group = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    conflict = np.abs(values - values[first][group]) > _MISFIT * _spread(values)
    if conflict.any():
        x, y = points[conflict.argmax()]
        raise ValueError(
            f"The duplicate centres at ({x:g}, {y:g}) have different values, so no surface passes "
            "through them all. Average them first, or pass smoothing=."
        )
    first.sort()
    return points[first], values[first]


def fit_scattered(
    centres: np.ndarray, values: np.ndarray, basis: Basis, smoothing: float
) -> tuple[np.ndarray, float]:
    """Return the weights and the constant, with a warning if the layout cannot be trusted."""

    def surface(points: np.ndarray) -> np.ndarray:
        return basis.sum_at(points, centres, weights) + constant

    def interpolates() -> bool:
        return bool(np.abs(surface(centres) - values).max() <= _MISFIT * _spread(values))

    if basis.beta == 2 and not smoothing and (layout := AlignedLayout(centres)).holds:
        _require_memory(layout.inner.size, bytes_per_entry=24)
        with suppress(np.linalg.LinAlgError):
            weights, constant = layout.fit(values, basis)
            if interpolates():
                return weights, constant
    weights, constant = _solve_dense(centres, values, basis, smoothing)
    if not smoothing and not interpolates():
        weights, constant = _solve_dense(centres, values, basis, _RESCUE_SMOOTHING)
        if not interpolates():
            _warn("is singular, so the surface is a least-squares fit that misses some values.")
            return weights, constant
    if (swing := _swing(surface, centres, values)) > _WILD:
        _warn(f"is unstable: the surface swings by {swing:.2g} times the values' range.")
    return weights, constant


def _solve_dense(
    centres: np.ndarray, values: np.ndarray, basis: Basis, smoothing: float
) -> tuple[np.ndarray, float]:
    """Minimise ``|H w + constant - values|**2 + smoothing**2 |w|**2``, with weights of zero sum.

    H is indefinite, so adding to its diagonal could make it singular. Adding an imaginary number
    cannot, and the real part of that solution is the ridge estimate.
    """
    from scipy.linalg import get_lapack_funcs

    size = len(values)
    _require_memory(size, bytes_per_entry=24 if smoothing else 8)
    extent = float(np.ptp(centres, axis=0).sum()) or 1.0
    unit = Basis(basis.beta, basis.c / extent)
    matrix = unit.matrix((centres - centres.min(axis=0)) / extent)
    if smoothing:
        matrix = matrix.astype(complex)
        matrix[range(size), range(size)] = matrix.diagonal()[:size] + 1j * smoothing
    mean = values.mean()
    (solve,) = get_lapack_funcs(("gesv",), (matrix,))
    solution = solve(matrix.T, np.append(values - mean, 0), overwrite_a=True)[2].real
    return solution[:size] / extent**basis.beta, float(solution[size] + mean)


def _swing(
    surface: Callable[[np.ndarray], np.ndarray], centres: np.ndarray, values: np.ndarray
) -> float:
    """Return how far the surface strays from the nearest values, as a share of their whole range.

    An unstable L1 surface has ridges along the centres' own x and y, so it is probed where those
    lines cross each other and the edges of the centres' rectangle.
    """
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    lower, upper = centres.min(axis=0), centres.max(axis=0)
    crossings = np.column_stack([rng.choice(axis, 3 * _PROBES) for axis in centres.T])
    for axis in range(2):
        crossings[axis::3, axis] = rng.choice([lower[axis], upper[axis]], _PROBES)
    probes = np.vstack([crossings, rng.uniform(lower, upper, (_PROBES, 2))])
    sides = np.where(upper > lower, upper - lower, 1)
    nearest = range(1, min(_NEIGHBOURS, len(values)) + 1)
    near = values[KDTree(centres / sides).query(probes / sides, nearest)[1]]
    heights = surface(probes)
    excess = np.maximum(heights - near.max(axis=1), near.min(axis=1) - heights)
    return float(excess.max() / _spread(values))


def _spread(values: np.ndarray) -> float:
    return float(max(np.ptp(values), 1e-6 * np.abs(values).max(), 1e-300))


def _require_memory(size: int, bytes_per_entry: int) -> None:
    if (needed := size**2 * bytes_per_entry) > _MOST_BYTES:
        raise ValueError(
            f"A dense system of {size:,} centres needs {needed / 2**30:,.1f} GiB of memory, and "
            f"the limit is {_MOST_BYTES / 2**30:g} GiB. Use fewer centres, or L1RBF.from_grid "
            "with beta=2 and no smoothing, which has no such limit."
        )


def _warn(problem: str) -> None:
    warnings.warn(f"This layout of centres {problem} {_REMEDY}", RuntimeWarning, stacklevel=4)
