"""``windstat.boundary_points``: the dense boundary that holds an L1 RBF surface taut."""

import numpy as np
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import one_of, whole_number
from windstat._density.arrays.coordinates import as_interval, as_points, finite


def boundary_points(
    x: tuple[float, float],
    y: tuple[float, float],
    layout: str = "equidistant",
    *,
    count: int = 2000,
    points: ArrayLike | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Return points on the edges of a rectangle, to add to the centres of an `L1RBF`.

    Parameters
    ----------
    x, y : (float, float)
        The rectangle's extent along each axis.
    layout : {"equidistant", "random", "aligned"}
        The first two are the paper's. "aligned" is the one to prefer: it puts a point wherever the
        x or y of one of `points` meets an edge, which makes a fit with ``beta=2`` stable.
    count : int
        The number of equidistant or random points.
    points : (n, 2) array
        The other centres, for the aligned layout. They must lie within the rectangle.
    seed : int
        Seed of the random layout.

    Returns
    -------
    (m, 2) array
        Distinct points, among them the four corners.
    """
    (x0, x1), (y0, y1) = as_interval("x", x), as_interval("y", y)
    if not (x0 < x1 and y0 < y1):
        raise ValueError(f"x and y must each run from low to high; got {x!r} and {y!r}.")
    aligned = one_of("layout", layout, ("equidistant", "random", "aligned")) == "aligned"
    if aligned != (points is not None):
        raise ValueError("Pass points= with layout='aligned', and with no other layout.")
    if points is not None:
        inner = finite("points", as_points(points)).reshape(-1, 2)
        if ((inner < (x0, y0)) | (inner > (x1, y1))).any():
            raise ValueError("Some points lie outside the rectangle. Widen x or y to hold them.")
        along_x, along_y = np.setdiff1d(inner[:, 0], (x0, x1)), np.setdiff1d(inner[:, 1], (y0, y1))
        sides = [along_x, along_y] * 2
    else:
        rng = np.random.default_rng(whole_number("seed", seed)) if layout == "random" else None
        sides = _along_sides([(x0, x1), (y0, y1)] * 2, whole_number("count", count, minimum=4), rng)
    low, right, high, left = sides
    corners = [x0, x1, x1, x0], [y0, y0, y1, y1]
    pieces: list[tuple[ArrayLike, ArrayLike]] = [
        corners,
        (low, y0),
        (x1, right),
        (high, y1),
        (x0, left),
    ]
    return np.vstack([np.column_stack(np.broadcast_arrays(*piece)) for piece in pieces])


def _along_sides(
    sides: list[tuple[float, float]], count: int, rng: np.random.Generator | None
) -> list[np.ndarray]:
    """Share the points among the sides by their lengths, and leave out the corners."""
    width, height = (stop - start for start, stop in sides[:2])
    across = min(max(round(count / 2 * width / (width + height)), 1), count // 2 - 1)
    up = count // 2 - across
    counts = across - 1, up - 1, across - 1 + count % 2, up - 1
    return [
        np.linspace(*side, size + 2)[1:-1] if rng is None else rng.uniform(*side, size)
        for side, size in zip(sides, counts, strict=True)
    ]
