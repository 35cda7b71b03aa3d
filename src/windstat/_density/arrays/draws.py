"""Exact random draws from joint densities."""

import numpy as np

from windstat._density.arrays.bilinear import over_range


def draw(
    density: np.ndarray,
    stream: np.ndarray,
    *fractions_then_means: np.ndarray,
    directions: np.ndarray,
    speeds: np.ndarray,
    size: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (cell, `size`) speeds and directions, each cell from its own `stream` of `seed`.

    A bilinear surface is a mixture of products of hat functions. So a node is drawn by its
    mass, and then each variable from that node's hat. Each point mass is one more choice, which
    has its mean speed and no direction.
    """
    fractions, means = np.split(np.column_stack(fractions_then_means), 2, axis=1)
    areas = np.outer(over_range(directions), over_range(speeds))
    speed, direction = np.full((2, len(density), size), np.nan)
    for cell, surface in enumerate(density):
        cumulative = np.cumsum(np.append(surface * areas, fractions[cell]))
        if not cumulative[-1] > 0:
            continue
        uniform = np.random.default_rng([seed, stream[cell]]).random((3, size))
        choice = np.searchsorted(cumulative, uniform[0] * cumulative[-1], side="right")
        on_surface = choice < areas.size
        row, column = np.divmod(choice[on_surface], speeds.size)
        direction[cell, on_surface] = _from_hats(directions, row, uniform[1, on_surface]) % 360
        speed[cell, on_surface] = _from_hats(speeds, column, uniform[2, on_surface])
        speed[cell, ~on_surface] = means[cell, choice[~on_surface] - areas.size]
    return speed, direction


def _from_hats(nodes: np.ndarray, index: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Invert the triangular distribution that peaks at each of the indexed nodes."""
    low, peak, high = (nodes.take(index + shift, mode="clip") for shift in (-1, 0, 1))
    rising = low + np.sqrt(uniform * (high - low) * (peak - low))
    falling = high - np.sqrt((1 - uniform) * (high - low) * (high - peak))
    return np.where(uniform * (high - low) < peak - low, rising, falling)
