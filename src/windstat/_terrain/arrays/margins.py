"""Plausible ground beyond a raster's edges, as the Fourier transform joins opposite ones."""

import numpy as np
from scipy.fft import next_fast_len

_CARRY = 12.0  # cells over which the slope at an edge levels off
_SMALLEST_GAP = 256  # cells between opposite edges


def make_periodic(elevation: np.ndarray) -> np.ndarray:
    """Extend a raster at its high indices, and take off a plane, so that it tiles smoothly."""
    wide = _bridge(elevation.T, elevation.mean(axis=0)).T
    return _bridge(wide, elevation.mean(axis=1))


def _bridge(ground: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Add rows that lead from the last row round to the first. `profile` is each row's mean."""
    rows = len(ground)
    size = next_fast_len(rows + max(rows // 2, _SMALLEST_GAP), real=True)
    gap = size - rows
    # Each tile starts where the regional slope leads from the last one. So a plane stays a plane,
    # and an escarpment repeats as a flight of stairs, with no cliff between the edges.
    rise = profile[-1] - profile[0] + _regional_slope(profile) * (gap + 1)
    drift = _regional_slope(profile) - rise / size
    tile = np.empty((size, ground.shape[1]))
    tile[:rows] = ground - rise / size * np.arange(rows)[:, None]
    after = _continued(tile[rows - 1 :: -1], gap, drift)
    before = _continued(tile[:rows], gap, -drift)[::-1]
    share = np.sin(np.pi / 2 * np.arange(1, gap + 1) / (gap + 1))[:, None] ** 2
    tile[rows:] = after + share * (before - after)
    return tile


def _regional_slope(profile: np.ndarray) -> float:
    """Return the slope that the whole profile and both its ends have in common."""
    end = max(len(profile) // 8, 1)
    slopes = [
        (profile[-1] - profile[0]) / (len(profile) - 1),
        (profile[end] - profile[0]) / end,
        (profile[-1] - profile[-1 - end]) / end,
    ]
    return float(np.clip(0, min(slopes), max(slopes)))


def _continued(ground: np.ndarray, count: int, far_slope: float) -> np.ndarray:
    """Return `count` rows outwards from the first, whose slope eases into `far_slope`."""
    outwards = np.arange(1, count + 1)[:, None]
    inwards = np.minimum(outwards, len(ground) - 1)
    mirrored = ground[0] - ground[inwards[:, 0]] - far_slope * inwards
    return ground[0] + far_slope * outwards + mirrored * np.exp(-outwards / _CARRY)
