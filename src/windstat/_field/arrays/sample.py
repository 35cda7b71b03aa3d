"""The steps and the stations from which settings are chosen, which bounds the cost of choosing."""

import math

import numpy as np

_SAMPLES, _FEWEST_STEPS, _MOST_STEPS = 2**14, 48, 512
_GOLDEN = (math.sqrt(5) - 1) / 2
_PATCH = 80


def sample_steps(steps: int, stations: int) -> np.ndarray:
    """Return the steps that stand for the record: spread evenly, but in tune with no cycle."""
    wanted = min(max(_SAMPLES // stations, _FEWEST_STEPS), _MOST_STEPS)
    if steps <= wanted:
        return np.arange(steps)
    strata = np.arange(wanted)
    return np.unique(((strata + strata * _GOLDEN % 1) * steps / wanted).astype(np.intp))


def sample_stations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return all stations, or a patch from each quarter of a large network.

    Patches keep the distances between neighbours, on which the best smoothing depends.
    """
    if x.size <= 4 * _PATCH:
        return np.arange(x.size)
    patches = []
    for half in np.array_split(np.argsort(x, kind="stable"), 2):
        for quarter in np.array_split(half[np.argsort(y[half], kind="stable")], 2):
            distance = np.hypot(x - np.median(x[quarter]), y - np.median(y[quarter]))
            patches.append(np.argsort(distance.round(9), kind="stable")[:_PATCH])
    return np.unique(patches)
