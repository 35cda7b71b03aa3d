"""A density that is linear between equally spaced nodes, and zero outside them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from windstat._distributions.arrays.families import Distribution

# The same for every record, so that results of different records can be concatenated.
NODES = 513


@dataclass(frozen=True)
class Tabulated(Distribution):
    """`density` at nodes from `lower_speed` to `upper_speed`, along its last axis."""

    density: np.ndarray
    lower_speed: np.ndarray
    upper_speed: np.ndarray

    vector_fields = ("density",)
    vector_axis = ("node", NODES)

    def pdf(self, speed: np.ndarray) -> np.ndarray:
        node, part = self._locate(speed)
        inside = (1 - part) * _at(self.density, node) + part * _at(self.density, node + 1)
        return np.where((speed < self.lower_speed) | (speed > self.upper_speed), 0.0, inside)

    def log_pdf(self, speed: np.ndarray) -> np.ndarray:
        return np.log(self.pdf(speed))

    def cdf(self, speed: np.ndarray) -> np.ndarray:
        node, part = self._locate(speed)
        left, right = _at(self.density, node), _at(self.density, node + 1)
        within = self._spacing() * part * (left + 0.5 * part * (right - left))
        return np.minimum(_at(self._cumulative(), node) + within, 1.0)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        cumulative = self._cumulative()
        node = np.zeros(np.broadcast_shapes(q.shape, cumulative.shape[:-1]), np.intp)
        for stride in 2 ** np.arange((NODES - 2).bit_length())[::-1]:
            node = node + stride * (_at(cumulative, node + stride) < q)
        left, right = _at(self.density, node), _at(self.density, node + 1)
        rest = (q - _at(cumulative, node)) / self._spacing()
        part = 2 * rest / (left + np.sqrt(np.maximum(left**2 + 2 * (right - left) * rest, 0)))
        return self.lower_speed + self._spacing() * (node + np.minimum(part, 1))

    def moment(self, n: float) -> np.ndarray:
        return self._integral(lambda speed, density: speed**n * density)

    def entropy(self) -> np.ndarray:
        return self._integral(lambda _, density: special.entr(density))

    def _spacing(self) -> np.ndarray:
        return np.asarray((self.upper_speed - self.lower_speed) / (NODES - 1))

    def _cumulative(self) -> np.ndarray:
        running = np.cumsum(self.density, axis=-1) - (self.density + self.density[..., :1]) / 2
        return running * self._spacing()[..., None]

    def _locate(self, speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the node on the left of each speed, and the share of the way to the next."""
        position = np.clip((speed - self.lower_speed) / self._spacing(), 0, NODES - 1)
        node = np.minimum(np.nan_to_num(position), NODES - 2).astype(np.intp)
        return node, position - node

    def _integral(self, integrand: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Integrate a function of speed and density by Gauss's rule between each two nodes."""
        lower, spacing = np.asarray(self.lower_speed)[..., None], self._spacing()[..., None]
        total = 0
        for part, weight in zip(*special.roots_sh_legendre(4), strict=True):
            density = (1 - part) * self.density[..., :-1] + part * self.density[..., 1:]
            speed = lower + spacing * (np.arange(NODES - 1) + part)
            total += weight * np.sum(spacing * integrand(speed, density), axis=-1)
        return np.asarray(total)


def _at(table: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Look up each cell's own row of `table`, without broadcasting the rows."""
    return table[(*np.indices(table.shape[:-1], sparse=True), node)]
