"""The energy that the spline minimises besides its misfit: the paper's D² seminorm, extended."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from windstat._field.arrays.mesh import Mesh, hermite

# The orders along x and y of the derivatives f_x, f_y, f_xx, f_xy and f_yy.
_ALONG_X, _ALONG_Y = np.array([(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]).T
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)  # exact up to degree 7
_AT_POINTS = np.array([hermite((_GAUSS_POINTS + 1) / 2, 1.0, order) for order in range(3)])
_UNIT_CELL = np.einsum("mpa,npb,p->abmn", _AT_POINTS, _AT_POINTS, _GAUSS_WEIGHTS / 2)


class Energy(NamedTuple):
    """The integral of f_xx² + 2 f_xy² + f_yy² + tension² (f_x² + f_y²) on a stretched plane.

    The plane is stretched, keeping its area, so that a station's reach along an angle θ from the x
    axis is r times its reach across. `anisotropy` is log(r) exp(2iθ), which is zero for no stretch.
    """

    tension: float
    anisotropy: complex = 0j

    def matrix(self, mesh: Mesh) -> np.ndarray:
        """Return R of equation 7, in blocks. Only neighbouring rows of knots meet.

        Block [j, 0] is that of row j with itself, and [j, 1] that of row j + 1 with row j.
        """
        form, (rows, columns) = self._form(), mesh.shape
        m, n = np.nonzero(form)
        x = _axis_integrals(mesh.x, _ALONG_X[m], _ALONG_X[n])
        y = _axis_integrals(mesh.y, _ALONG_Y[m], _ALONG_Y[n]) * form[m, n]
        i, k = np.nonzero(x.any(axis=2))
        j, below, a, b = np.ogrid[: rows // 2, :2, :2, :2]
        band = np.tensordot(x[i, k], y[2 * (j + below) + a, 2 * j + b], (1, 4))
        blocks = np.zeros((rows // 2, 2, 2, columns, 2, columns))
        blocks[:, :, :, i, :, k] = band
        return blocks.reshape(rows // 2, 2, 2 * columns, 2 * columns)

    def _form(self) -> np.ndarray:
        """Return the integrand as a quadratic form in the derivatives."""
        size, turn = cmath.polar(self.anisotropy)
        p, s = (math.cosh(size) + sign * math.sinh(size) * math.cos(turn) for sign in (1, -1))
        q = math.sinh(size) * math.sin(turn)
        form = np.zeros((5, 5))
        form[:2, :2] = self.tension**2 * np.array([[p, q], [q, s]])
        form[2:, 2:] = [
            [p * p, 2 * p * q, q * q],
            [2 * p * q, 2 * (p * s + q * q), 2 * q * s],
            [q * q, 2 * q * s, s * s],
        ]
        return form


def _axis_integrals(knots: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return, at [i, k, t], the integral of derivative m[t] of function i times n[t] of k.

    Two rows of zeros follow, for the knot after the last.
    """
    cell, a, b = np.ogrid[: knots.size - 1, :4, :4]
    width = np.diff(knots)[cell]
    # A slope's function grows with the cell's width, and each derivative divides by it.
    cells = _UNIT_CELL[:, :, m, n] * (width ** (a % 2 + b % 2))[..., None]
    cells *= width[..., None] ** (1 - m - n)
    integrals = np.zeros((2 * knots.size + 2, 2 * knots.size, m.size))
    for apart in (slice(0, None, 2), slice(1, None, 2)):  # These cells share no knot.
        integrals[2 * cell[apart] + a, 2 * cell[apart] + b] += cells[apart]
    return integrals


def to_anisotropy(ratio: float, bearing: float) -> complex:
    """Return `Energy.anisotropy` for a ratio of reaches and degrees clockwise from the y axis."""
    return cmath.rect(math.log(ratio), math.radians(180 - 2 * bearing))


def from_anisotropy(anisotropy: complex) -> tuple[float, float]:
    """Undo `to_anisotropy`."""
    size, turn = cmath.polar(anisotropy)
    return math.exp(size), (90 - math.degrees(turn) / 2) % 180 if size else 0.0
