"""Polar axes that read as a compass: north up, clockwise, with the calms in the middle."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
HALO = [withStroke(linewidth=2, foreground="white")]


def dress_compass(ax: Any, radius: float, unit: str, weights: np.ndarray, *, small: bool) -> None:
    """Orient and label `ax`, whose `radius` is in `unit`.

    `weights` is how much is drawn in equal sectors from north. The rings' labels go where it is
    least.
    """
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    points = POINTS[:: 2 if small else 1]
    ax.set_xticks(np.linspace(0, 2 * np.pi, len(points), endpoint=False), points)
    ax.tick_params(axis="x", pad=-3 if small else 1, labelsize="small" if small else "medium")
    ax.set_ylim(0, radius)
    locator = MaxNLocator(4 if small else 5, steps=[1, 2, 4, 5, 10])
    rings = np.asarray(locator.tick_values(0, radius))
    rings = rings[(rings > 0) & (rings < 0.95 * radius)]
    labels = [f"{ring:g}{unit}" for ring in rings]
    style = {"fontsize": "x-small" if small else "small", "ha": "center", "va": "center"}
    ax.set_yticks(rings, labels, color="0.25", path_effects=HALO, **style)
    ax.set_rlabel_position(_emptiest_bearing(weights))
    ax.grid(True, color="0.5", linewidth=0.5, alpha=0.45)
    ax.set_axisbelow(False)
    for spine in ax.spines.values():
        spine.set(color="0.5", linewidth=0.6)


def common_reach(reaches: np.ndarray, shared: bool | None) -> np.ndarray:
    """Give every panel the longest of `reaches`, unless that would dwarf the typical one.

    An empty panel has a reach of zero, and always gets the longest.
    """
    longest = reaches.max() or 10.0
    if shared is None:
        shared = not reaches.any() or longest <= 1.5 * np.median(reaches[reaches > 0])
    return np.where(shared | (reaches == 0), longest, reaches)


def write_below(ax: Any, text: str, *, small: bool) -> None:
    """Write a remark under the compass."""
    size, drop = ("x-small", 14) if small else ("small", 22)
    place = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "ha": "center",
        "va": "top",
    }
    ax.annotate(text, (0.5, 0), (0, -drop), color="0.3", fontsize=size, **place)


def percent(share: float) -> str:
    """Write a share as a percentage, without rounding a small one to none."""
    return "<0.1%" if 0 < share < 5e-4 else f"{share:.1%}"


def _emptiest_bearing(weights: np.ndarray) -> float:
    # Labels along a horizontal spoke would run into each other.
    bearings = np.array([22.5, 157.5, 202.5, 337.5, 45, 135, 225, 315])
    centres = np.linspace(0, 360, weights.size, endpoint=False)
    return float(bearings[np.argmin(np.interp(bearings, centres, weights, period=360))])
