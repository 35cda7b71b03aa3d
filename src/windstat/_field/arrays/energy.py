"""The energy that the spline minimises besides its misfit: the paper's D² seminorm, extended."""

import cmath
import math
from itertools import product
from typing import NamedTuple

import numpy as np

from windstat._field.arrays.mesh import Mesh
from windstat._field.kernels.elements import add_energy, axis_integrals

# The orders along x and y of the derivatives f_x, f_y, f_xx, f_xy and f_yy.
_DERIVATIVES = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))


class Energy(NamedTuple):
    """The integral of f_xx² + 2 f_xy² + f_yy² + tension² (f_x² + f_y²) on a stretched plane.

    The plane is stretched, keeping its area, so that a station's reach along an angle θ from the x
    axis is r times its reach across. `anisotropy` is log(r) exp(2iθ), which is zero for no stretch.
    """

    tension: float
    anisotropy: complex = 0j

    def matrix(self, mesh: Mesh) -> np.ndarray:
        """Return R of equation 7, as the blocks of `add_energy`."""
        x, y = axis_integrals(mesh.x), axis_integrals(mesh.y)
        blocks = np.zeros((mesh.y.size, 2, 4 * mesh.x.size, 4 * mesh.x.size))
        terms = zip(product(_DERIVATIVES, repeat=2), self._form().flat, strict=True)
        for ((mx, my), (nx, ny)), factor in terms:
            if factor:
                add_energy(x[mx, nx], y[my, ny], factor, blocks)
        return blocks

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


def to_anisotropy(ratio: float, bearing: float) -> complex:
    """Return `Energy.anisotropy` for a ratio of reaches and degrees clockwise from the y axis."""
    return cmath.rect(math.log(ratio), math.radians(180 - 2 * bearing))


def from_anisotropy(anisotropy: complex) -> tuple[float, float]:
    """Undo `to_anisotropy`."""
    size, turn = cmath.polar(anisotropy)
    return math.exp(size), (90 - math.degrees(turn) / 2) % 180 if size else 0.0
