"""Plausible ground beyond a raster's edges, as the Fourier transform joins opposite ones."""

import numpy as np
from scipy.fft import next_fast_len

_CARRY = 8.0


def make_periodic(elevation: np.ndarray) -> np.ndarray:
    """Extend a raster at its high indices, and take off a plane, so that it tiles smoothly."""
    return np.ascontiguousarray(_bridge(_bridge(elevation.T).T))


def _bridge(ground: np.ndarray) -> np.ndarray:
    """Add rows that lead from the last row round to the first."""
    rows = len(ground)
    size = next_fast_len(rows + max(rows // 2, 32), real=True)
    index = np.arange(size)[:, None]
    ground = ground - _regional_slope(ground.mean(axis=1)) * index[:rows]
    # The next tile starts as high as this one ends: an escarpment repeats as a flight of stairs.
    rise = np.mean(ground[-1] - ground[0])
    gap = size - rows
    share = np.sin(np.pi / 2 * np.arange(1, gap + 1) / (gap + 1))[:, None] ** 2
    after, before = _continued(ground[::-1], gap), _continued(ground, gap)[::-1] + rise
    return np.concatenate([ground, after + share * (before - after)]) - rise * index / size


def _regional_slope(profile: np.ndarray) -> float:
    """Return the slope that the whole profile and both its ends have in common."""
    end = max(len(profile) // 8, 1)
    slopes = [
        (profile[-1] - profile[0]) / (len(profile) - 1),
        (profile[end] - profile[0]) / end,
        (profile[-1] - profile[-1 - end]) / end,
    ]
    return float(np.clip(0, min(slopes), max(slopes)))


def _continued(ground: np.ndarray, count: int) -> np.ndarray:
    """Return `count` rows outwards from the first, which keep its slope and then level off."""
    outwards = np.arange(1, count + 1)
    inner = ground[np.minimum(outwards, len(ground) - 1)]
    return ground[0] + (ground[0] - inner) * np.exp(-outwards / _CARRY)[:, None]
