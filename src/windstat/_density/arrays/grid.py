"""The grid of a joint density. It depends on the arguments alone, never on the data."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

# Steps in degrees and m/s. The fine ones show whole degrees and tenths of m/s as separate teeth.
_FINE = 0.25, 0.02
_COARSE = 10.0, 1.0
_LEAST_FINE_PER_BIN = 9


class Axis(NamedTuple):
    """How the fine bins of one variable are grouped, as the edges of each group among them."""

    step: float
    fine_per_bin: int
    edges: np.ndarray
    coarse_edges: np.ndarray

    @property
    def size(self) -> int:
        """The number of fine bins."""
        return int(self.edges[-1])

    @property
    def coarse_bins(self) -> int:
        """The number of coarse bins."""
        return self.coarse_edges.size - 1


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes, each the centre of a bin; the slowest and fastest bins are halves.

    There are `sectors` distinct directions, from north, and `levels` speeds, from `calm` to `top`.
    """

    sectors: int
    levels: int
    calm: float
    top: float

    @classmethod
    def with_steps(cls, degrees: float, speed: float, calm: float, top: float) -> "Grid":
        """Return the coarsest grid whose steps are at most `degrees` and `speed`."""
        return cls(_parts(360, degrees), _parts(top - calm, speed) + 1, calm, top)

    def __reduce__(self) -> tuple[type, tuple[float, ...]]:
        # Task graphs carry the four numbers, without the tables derived from them.
        return Grid, (self.sectors, self.levels, self.calm, self.top)

    @property
    def steps(self) -> tuple[float, float]:
        """The spacing in degrees and in m/s."""
        return 360 / self.sectors, (self.top - self.calm) / (self.levels - 1)

    @property
    def directions(self) -> np.ndarray:
        """The directions, with north at both ends so that the surface closes."""
        return np.linspace(0, 360, self.sectors + 1)

    @property
    def speeds(self) -> np.ndarray:
        """The speeds."""
        return np.linspace(self.calm, self.top, self.levels)

    @cached_property
    def direction_axis(self) -> Axis:
        """The fine direction bins. The first starts half a bin of the grid before north."""
        fine = _fine_per_bin(self.steps[0], _FINE[0])
        edges = np.arange(self.sectors + 1) * fine
        return Axis(
            self.steps[0] / fine, fine, edges, _even_edges(edges[-1], _parts(360, _COARSE[0]))
        )

    @cached_property
    def speed_axis(self) -> Axis:
        """The fine speed bins. The first is centred on `calm`, and the last on `top`."""
        fine = _fine_per_bin(self.steps[1], _FINE[1])
        size = (self.levels - 1) * fine + 1
        edges = np.clip(np.arange(self.levels + 1) * fine - fine // 2, 0, size)
        coarse = _even_edges(size, _parts(self.top - self.calm, _COARSE[1]))
        return Axis(self.steps[1] / fine, fine, edges, coarse)


def _parts(length: float, step: float) -> int:
    return max(1, math.ceil(length / step - 1e-6))


def _fine_per_bin(step: float, fine_step: float) -> int:
    # Odd, so that one fine bin is centred on the node.
    return max(_parts(step, fine_step), _LEAST_FINE_PER_BIN) | 1


def _even_edges(size: int, groups: int) -> np.ndarray:
    return -(-np.arange(groups + 1) * size // groups)
