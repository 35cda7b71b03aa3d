"""``windstat.L1RBF``: a surface of radial basis functions in the L1 norm."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import non_negative, one_of, positive
from windstat._density.arrays import bilinear
from windstat._density.arrays.basis import Basis
from windstat._density.arrays.coordinates import as_interval, as_points, finite
from windstat._density.arrays.scattered import fit_scattered, merge_duplicates
from windstat._density.arrays.structured import as_grid, fit_grid

_DEFAULT_C = 0.05  # of the centres' width plus height


class L1RBF:
    """A surface through values in the plane, which can be integrated exactly.

    It is ``sum_i weights[i] * (|x - x_i| + |y - y_i| + c)**beta + constant``, after Ban, Perišić
    and Barle, with weights that add up to zero.

    Parameters
    ----------
    points : (n, 2) array
        The centres. Repeated ones are merged if their values agree.
    values : (n,) array
        The surface's height at each centre.
    beta : float
        The exponent, above zero.
    kind : {"polynomial", "multiquadric"}
        The polynomial form has no `c`.
    c : float, optional
        The multiquadric's shape parameter, in the units of the points. By default it is a
        twentieth of their width plus height.
    smoothing : float
        Zero interpolates. Above that, a ridge penalty on the weights, whatever the units of the
        points and values; 0.001 to 0.1 suits noisy values.

    Attributes
    ----------
    centers : (n, 2) array
    weights : (n,) array
    constant, beta, c : float

    Warns
    -----
    RuntimeWarning
        If the layout is singular, or the surface swings wildly between the centres. With
        ``beta=2``, the "aligned" `boundary_points` make any layout stable.
    """

    weights: np.ndarray
    constant: float

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        beta: float = 2,
        *,
        kind: str = "polynomial",
        c: float | None = None,
        smoothing: float = 0,
    ) -> None:
        centres, heights = finite("points", as_points(points)), finite("values", values)
        if centres.ndim != 2 or heights.shape != centres.shape[:1] or not heights.size:
            raise ValueError(
                "points must have shape (n, 2) and values (n,), with n at least 1; "
                f"got {centres.shape} and {heights.shape}."
            )
        self._basis = _basis(beta, kind, c, np.ptp(centres, axis=0).sum())
        self._grid: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        smoothing = non_negative("smoothing", smoothing)
        if not smoothing:
            centres, heights = merge_duplicates(centres, heights)
        self.centers = centres
        if self.beta == 2 and not smoothing and (grid := as_grid(centres)):
            x, y, index = grid
            self._fit_grid(x, y, heights[np.argsort(index)].reshape(x.size, y.size))
            self.weights = self.weights[index]
        else:
            self.weights, self.constant = fit_scattered(centres, heights, self._basis, smoothing)

    @classmethod
    def from_grid(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        beta: float = 2,
        *,
        kind: str = "polynomial",
        c: float | None = None,
        smoothing: float = 0,
    ) -> "L1RBF":
        """Fit ``values[i, j]`` at ``(x[i], y[j])``. The other arguments are those of the class.

        The axes may be uneven and in any order. With ``beta=2`` and no smoothing, the fit takes
        time in proportion to the number of values, and the surface is the bilinear interpolant.
        """
        x, y, values = finite("x", x), finite("y", y), finite("values", values)
        if x.ndim != 1 or y.ndim != 1 or values.shape != (x.size, y.size):
            raise ValueError(
                "x and y must be 1-D and values must have shape (len(x), len(y)); "
                f"got {x.shape}, {y.shape} and {values.shape}."
            )
        ascending = all(axis.size > 1 and (np.diff(axis) > 0).all() for axis in (x, y))
        if not (ascending and beta == 2 and smoothing == 0):
            return cls(_nodes(x, y), values.ravel(), beta, kind=kind, c=c, smoothing=smoothing)
        rbf = cls.__new__(cls)
        rbf._basis = _basis(beta, kind, c, np.ptp(x) + np.ptp(y))
        rbf._fit_grid(x, y, values)
        return rbf

    @cached_property
    def centers(self) -> np.ndarray:
        """The centres, as (n, 2). A grid lists them only when asked."""
        assert self._grid is not None
        return _nodes(*self._grid[:2])

    @property
    def beta(self) -> float:
        """The exponent."""
        return self._basis.beta

    @property
    def c(self) -> float:
        """The shape parameter, which is zero in the polynomial form."""
        return self._basis.c

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the surface at (..., 2) points. A point that is not finite gives NaN."""
        places = as_points(points)
        flat = places.reshape(-1, 2)
        x, y = flat.T
        values = np.full(len(flat), np.nan)
        pending = np.isfinite(x) & np.isfinite(y)
        if self._grid is not None:
            # The same surface, without the cancellation in a sum of many large terms.
            xs, ys, heights = self._grid
            inside = (xs[0] <= x) & (x <= xs[-1]) & (ys[0] <= y) & (y <= ys[-1])
            values[inside] = bilinear.values_at(heights, x[inside], y[inside], xs, ys)
            pending &= ~inside
        if pending.all():
            values = self._basis.sum_at(flat, self.centers, self.weights) + self.constant
        elif pending.any():
            sums = self._basis.sum_at(flat.compress(pending, axis=0), self.centers, self.weights)
            values[pending] = sums + self.constant
        return values.reshape(places.shape[:-1])[()]

    def integral(self, x: tuple[float, float], y: tuple[float, float]) -> float:
        """Return the exact volume under the surface, over (x0, x1) by (y0, y1).

        The centres may lie inside the rectangle or not. Reversing an interval changes the sign.
        """
        (x0, x1), (y0, y1) = as_interval("x", x), as_interval("y", y)
        if self._grid is not None:
            xs, ys, heights = self._grid
            if xs[0] <= x0 <= x1 <= xs[-1] and ys[0] <= y0 <= y1 <= ys[-1]:
                across, along = bilinear.over_range(xs, x0, x1), bilinear.over_range(ys, y0, y1)
                return float(bilinear.weighted_sum(heights, across, along))
        sums = self._basis.integral((x0, x1, y0, y1), self.centers, self.weights)
        return sums + self.constant * (x1 - x0) * (y1 - y0)

    def __repr__(self) -> str:
        return f"<L1RBF: {self.weights.size} centres, beta={self.beta:g}, c={self.c:g}>"

    def _fit_grid(self, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
        self._grid = x, y, values
        weights, self.constant = fit_grid(x, y, values, self._basis)
        self.weights = weights.ravel()


def _basis(beta: float, kind: str, c: float | None, extent: float) -> Basis:
    beta = positive("beta", beta)
    if one_of("kind", kind, ("polynomial", "multiquadric")) == "multiquadric":
        return Basis(beta, _DEFAULT_C * float(extent) if c is None else non_negative("c", c))
    if c:
        raise ValueError("The polynomial form has no c. Pass kind='multiquadric' with it.")
    return Basis(beta, 0.0)


def _nodes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.column_stack([x.repeat(y.size), np.tile(y, x.size)])
