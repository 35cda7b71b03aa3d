"""Colour scales that all the panels of a plot share."""

from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

_Extension = Literal["neither", "min", "max", "both"]


def part_of(name: str, start: float, stop: float) -> Colormap:
    """Return a stretch of a named colour map."""
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 256)), f"{name}_part")


def diverging(centre: float, low: float, high: float) -> Colormap:
    """Return blue to red for values from `low` to `high`, white at `centre`, equally steep."""
    reach = 2 * max(centre - low, high - centre)
    return part_of("RdBu_r", 0.5 + (low - centre) / reach, 0.5 + (high - centre) / reach)


def quantile(values: np.ndarray, share: float, default: float) -> float:
    """Return a quantile of the finite values, or `default` if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.quantile(finite, share)) if finite.size else default


def extension(values: np.ndarray, low: float, high: float) -> _Extension:
    """Say which ends of a colour bar need an arrow, because values lie beyond them."""
    ends: tuple[_Extension, ...] = "neither", "min", "max", "both"
    return ends[int((values < low).any()) + 2 * int((values > high).any())]


def check_range(low: float, high: float) -> None:
    """Refuse colour limits that are not in order."""
    if not low < high:
        raise ValueError(f"vmax ({high:g}) must be above vmin ({low:g}).")


def shading(brightness: np.ndarray, dark: float, light: float) -> np.ndarray:
    """Return an RGBA layer that darkens where `brightness` is below 0, and lightens above it."""
    brightness = np.nan_to_num(brightness).clip(-1, 1)
    layer = np.empty((*brightness.shape, 4), np.uint8)
    layer[..., :3] = 255 * (brightness > 0)[..., None]
    layer[..., 3] = 255 * np.where(brightness > 0, light, -dark) * brightness
    return layer
