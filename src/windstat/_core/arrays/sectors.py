"""Direction sectors: equal, the first centred on north, each closed on the left."""

import numpy as np


def sector_centres(count: int) -> np.ndarray:
    """Return the centres of `count` sectors, in degrees."""
    return np.arange(count) * (360 / count)


def sector_edges(count: int) -> np.ndarray:
    """Return the ``count + 1`` edges, in degrees; the first is negative."""
    return (np.arange(count + 1) - 0.5) * (360 / count)


def sector_of(direction: np.ndarray, count: int) -> np.ndarray:
    """Return the sector that holds each direction, or -1 where it is not finite."""
    position = np.floor((np.asarray(direction, np.float64) * count + 180) / 360)
    known = np.isfinite(position)
    return np.where(known, np.where(known, position, 0) % count, -1).astype(np.intp)
