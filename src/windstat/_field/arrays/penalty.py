"""The energy matrix R, factorised once for every step, smoothing and set of stations.

R is banded. Taken a row of knots at a time it is block tridiagonal, so its Cholesky factor and the
solves with it are products of dense blocks, several times faster than LAPACK's band routines.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from windstat._core.arrays.threads import map_slices, serial
from windstat._field.arrays.energy import Energy
from windstat._field.arrays.mesh import Basis, Mesh

# Below this, tension changes the energy by less than rounding can resolve.
_LEAST_TENSION = 1e-2
_ANCHOR = 1e3
_BATCH = 256


class Penalty:
    """The factorised energy of the splines on a mesh.

    The splines with no energy are the `trends`: constants and, without tension, planes. A penalty
    at the central knot makes R definite, and leaves a fit with free trends unchanged.
    """

    def __init__(self, mesh: Mesh, energy: Energy) -> None:
        self.mesh = mesh
        untensioned = energy.tension < _LEAST_TENSION
        self.trends = mesh.planes()[: 3 if untensioned else 1]
        blocks = (energy._replace(tension=0) if untensioned else energy).matrix(mesh)
        row, column = np.argmin(abs(mesh.y)), 2 * np.argmin(abs(mesh.x))
        held = [column, column + 1, column + mesh.shape[1]][: len(self.trends)]
        blocks[row, 0, held, held] *= _ANCHOR
        # Each [j, 0] becomes the inverse of the factor's diagonal block, and [j, 1] the one below.
        with serial():
            for j, (diagonal, below) in enumerate(blocks):
                if j:
                    diagonal -= blocks[j - 1, 1] @ blocks[j - 1, 1].T
                diagonal[:] = dtrtri(dpotrf(diagonal, lower=True)[0], lower=True)[0]
                below[:] = below @ diagonal.T
        self._blocks = blocks

    def responses(self, points: Basis) -> np.ndarray:
        """Return inv(R) times each point's row of A, as splines, followed by the trends."""
        splines = np.empty((points.size + len(self.trends), *self.mesh.shape))
        splines[points.size :] = self.trends

        def respond(part: slice) -> None:
            with serial():
                splines[part] = self._solve(self.mesh.design_rows(points.take(part)))

        map_slices(respond, points.size, at_least=_BATCH // 4, at_most=_BATCH)
        return splines

    def inverse_blocks(self) -> np.ndarray:
        """Return the blocks of inv(R) within the band of R, by Takahashi's recursion."""
        inverse = np.zeros_like(self._blocks)
        following = np.zeros_like(inverse[0, 0])
        for (diagonal, below), out in zip(self._blocks[::-1], inverse[::-1], strict=True):
            carried = below @ diagonal
            out[1] = -following @ carried
            out[0] = following = diagonal.T @ diagonal - carried.T @ out[1]
        return inverse

    def _solve(self, right_sides: np.ndarray) -> np.ndarray:
        rows = right_sides.reshape(len(right_sides), len(self._blocks), -1).swapaxes(0, 1)
        for j, (diagonal, below) in enumerate(self._blocks):
            rows[j] = rows[j] @ diagonal.T
            if j + 1 < len(rows):
                rows[j + 1] -= rows[j] @ below.T
        for j, (diagonal, below) in reversed(list(enumerate(self._blocks))):
            if j + 1 < len(rows):
                rows[j] -= rows[j + 1] @ below
            rows[j] = rows[j] @ diagonal
        return right_sides
