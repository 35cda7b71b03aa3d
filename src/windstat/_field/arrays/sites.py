"""Places where the wind is measured or wanted, with all about them that no step changes.

The spline describes the *regional* wind: along the plane's axes, and over flat ground. The *local*
wind is eastward and northward, and feels the terrain.
"""

from collections.abc import Callable

import numpy as np

from windstat._core.arrays.samples import valid_speeds
from windstat._field.arrays.mesh import Mesh
from windstat._field.arrays.plane import Plane
from windstat._field.arrays.speedup import Maps
from windstat._field.kernels.evaluate import rotate


def masked_components(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the last three results of `wind_from_vector`, without the cost of the directions."""
    u, v = np.asarray(u, np.float64), np.asarray(v, np.float64)
    with np.errstate(over="ignore"):
        speed = np.sqrt(u * u + v * v)
    valid = valid_speeds(speed)
    return np.where(valid, u, np.nan), np.where(valid, v, np.nan), ~(valid | np.isnan(speed))


class Sites:
    """Points, and the way between their regional and local wind."""

    def __init__(
        self,
        plane: Plane,
        x: np.ndarray,
        y: np.ndarray,
        maps: Maps | None,
        off_terrain: float,
    ) -> None:
        north = plane.north(x, y)
        self._turn = None if north is None else (np.cos(north), np.sin(north))
        self._speedup = None if maps is None else maps.at(x, y, off_terrain)

    @property
    def plain(self) -> bool:
        """Whether the regional wind is the local wind."""
        return self._turn is None and self._speedup is None

    def to_regional(self, wind: np.ndarray) -> np.ndarray:
        """Divide the terrain out of u + iv on (step, site), and turn it to the plane's axes."""
        if self._speedup is not None:
            wind = wind / self._speedup.factor(wind.real, wind.imag)
        return wind if self._turn is None else wind * (self._turn[0] - 1j * self._turn[1])

    def localise(self, u: np.ndarray, v: np.ndarray) -> np.ndarray | float:
        """Undo `to_regional` in place, and return the terrain factor."""
        if self._turn is not None:
            rotate(u, v, *self._turn)
        if self._speedup is None:
            return 1.0
        factor = self._speedup.factor(u, v)
        u *= factor
        v *= factor
        return factor


class Stations(Sites):
    """The sites that measure. One off the terrain is taken to stand on flat ground."""

    def __init__(
        self,
        plane: Plane,
        x: np.ndarray,
        y: np.ndarray,
        placed: np.ndarray,
        weights: np.ndarray,
        maps: Maps | None,
    ) -> None:
        super().__init__(plane, x, y, maps, off_terrain=1.0)
        self.used = placed & (weights > 0) & np.isfinite(weights)
        self.weights = np.where(self.used, weights, 1.0)

    def read(
        self, convert: Callable[..., tuple[np.ndarray, ...]], first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Return the regional wind of a record: NaN where missing, infinite where excluded."""
        *_, u, v, excluded = convert(first, second)
        wind = np.empty(u.shape, complex)
        wind.real, wind.imag = u, v
        wind = self.to_regional(wind.reshape(-1, self.used.size)).reshape(u.shape)
        wind[np.where(np.isnan(u), excluded, ~self.used)] = np.inf
        return wind


class Tile(Sites):
    """Sites where the field is wanted: points, or the grid that `x` and `y` span.

    `values` and the methods take splines that are cut to the window of `basis`.
    """

    def __init__(
        self,
        plane: Plane,
        mesh: Mesh,
        x: np.ndarray,
        y: np.ndarray,
        maps: Maps | None,
        *,
        grid: bool,
        slopes: bool,
    ) -> None:
        points = [axis.ravel() for axis in (np.meshgrid(x, y) if grid else (x, y))]
        super().__init__(plane, points[0], points[1], maps, off_terrain=np.nan)
        grid = grid and plane.keeps_grids
        placed = plane.place_axes(x, y) if grid else plane.place(*points)
        self.basis = mesh.basis(*placed, grid=grid)
        self.values = self.basis.cropped()
        if slopes:
            self._along_x = mesh.basis(*placed, grid=grid, dx=1).cropped()
            self._along_y = mesh.basis(*placed, grid=grid, dy=1).cropped()
            self._stretch = plane.stretch(*points)

    def divergence(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Return the divergence in 1/s of the splines `u` and `v`.

        On a conformal map of scale k it is k² (∂(u/k)/∂x + ∂(v/k)/∂y).
        """
        k, k_x, k_y = self._stretch
        slopes = self._along_x.evaluate(u) + self._along_y.evaluate(v)
        return k * slopes - k_x * self.values.evaluate(u) - k_y * self.values.evaluate(v)

    def vorticity(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Return the vorticity in 1/s: the divergence of the wind turned to its right."""
        return self.divergence(v, -u)
