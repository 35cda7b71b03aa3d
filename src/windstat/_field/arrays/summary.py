"""What a result says of a fit: named arrays, which travel through a graph as one vector."""

import math

import numpy as np
from numpy.typing import ArrayLike

from windstat._field.arrays.energy import from_anisotropy
from windstat._field.arrays.estimator import Estimator
from windstat._field.arrays.tuning import Choice
from windstat._field.arrays.upwind import SECTORS

Shapes = dict[str, tuple[int, ...]]


def summary_shapes(stations: int, surfaces: int, background: bool) -> Shapes:
    """Return the shape of each item of `summarise`, in its order."""
    shapes: Shapes = dict.fromkeys(
        ("smoothing", "tension", "anisotropy", "anisotropy_direction"), ()
    )
    shapes["station_weight"] = (stations,)
    if background:
        shapes["background_gain"] = ()
    if surfaces:
        shapes |= {"exposure_effect": (surfaces,), "exposure_factor": (surfaces, SECTORS, stations)}
    return shapes


def summary_slices(shapes: Shapes) -> dict[str, slice]:
    """Return where each item lies in the vector."""
    ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
    return dict(zip(shapes, map(slice, ends[:-1], ends[1:]), strict=True))


def summarise(choice: Choice, estimator: Estimator) -> np.ndarray:
    """Return the items of `summary_shapes`, one after the other."""
    stations = estimator.stations
    stretch = from_anisotropy(choice.energy.anisotropy)
    items: list[ArrayLike] = [
        choice.smoothing,
        choice.energy.tension,
        stretch,
        choice.weights * stations.used,
    ]
    if stations.background:
        items.append(estimator.gain)
    if stations.layers.surfaces:
        effects = estimator.effects()
        typical = effects[:, estimator.seen if estimator.seen.any() else stations.used]
        items += [typical.std(axis=(1, 2)), np.exp(effects).swapaxes(1, 2).ravel()]
    return np.hstack(items)
