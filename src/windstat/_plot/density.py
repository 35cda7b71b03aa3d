"""The joint density of direction and speed: on a compass, flat, or as a surface."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import one_of, positive, whole_number
from windstat._core.labelled.results import require_kind
from windstat._plot.colours import extension, quantile
from windstat._plot.compass import dress_compass, percent, write_below
from windstat._plot.labels import SPEED_LABEL, reason_for_nothing
from windstat._plot.panels import Panels

_DENSITY_LABEL = "Density [per degree per m/s]"
_DIRECTION_LABEL = "Wind direction [°]"
_FORMS = {"polar": ("polar", (4.4, 4.4)), "flat": (None, (5.4, 3.6)), "surface": ("3d", (5.8, 4.8))}
_DIRECTIONS = np.linspace(0, 360, 241)
_SPEEDS = 100
_MASS_SHOWN = 0.99


def density(
    jdf: xr.Dataset,
    kind: str = "polar",
    *,
    max_speed: float | None = None,
    levels: int | ArrayLike = 12,
    vmax: float | None = None,
    cmap: Any = None,
    **options: Any,
) -> Any:
    """Draw a joint density, per degree per m/s, with its share of calms.

    Parameters
    ----------
    kind : {"polar", "flat", "surface"}
        Filled contours on a compass or against direction and speed, or a surface in 3-D.
    max_speed : float, optional
        The end of the speed axis, in m/s. By default it holds 99% of the surface's volume.
    levels : int or array_like
        About how many steps of colour, or their boundaries.
    vmax : float, optional
        The density at the top of the colours.
    cmap : str or Colormap, optional
        The colours.
    **options
        Those of every plot (see ``.windstat.plot``), and anything else for
        `matplotlib.axes.Axes.contourf` or ``plot_surface``.

    Returns
    -------
    QuadContourSet, Poly3DCollection or Facets
    """
    require_kind(jdf, "joint_density", caller="density")
    projection, size = _FORMS[one_of("kind", kind, _FORMS)]
    panels = Panels(jdf["density"], ("direction", "speed"), options)
    jdf = jdf.compute()
    speeds = np.linspace(float(jdf["speed"][0]), _top_speed(jdf, max_speed), _SPEEDS)
    surface = jdf.windstat.pdf(direction=_DIRECTIONS, speed=speeds)
    surface = surface.transpose(..., "speed", "direction")
    steps = _levels(levels, vmax, surface.values)
    extend = extension(surface.values, -np.inf, steps[-1])
    cmap = _colours(cmap, steps.size - 1, kind)
    style = {"cmap": cmap, "norm": BoundaryNorm(steps, cmap.N, extend=extend)}

    artists = []
    for panel in panels.open(size, projection=projection):
        values, cell = panel.pick(surface).values, panel.pick(jdf)
        if kind == "surface":
            artists.append(
                _draw_surface(panel.ax, speeds, values, steps, panels.faceted, style | options)
            )
        else:
            x = np.radians(_DIRECTIONS) if kind == "polar" else _DIRECTIONS
            contours = {"levels": steps, "extend": extend, **style, **options}
            artists.append(panel.ax.contourf(x, speeds, np.nan_to_num(values, nan=-1), **contours))
        if kind == "polar":
            beyond = np.nan_to_num(values[_SPEEDS // 5 :, :-1]).sum(axis=0)
            dress_compass(panel.ax, (0, speeds[-1]), " m/s", beyond, small=panels.faceted)
        elif kind == "flat":
            panel.ax.set(
                xticks=np.arange(0, 361, 90 if panels.faceted else 45), ylim=(0, speeds[-1])
            )
        if np.isnan(values).all() or not values.any():
            panel.note(reason_for_nothing(cell))
        _write_masses(panel.ax, cell, kind, small=panels.faceted)
    if kind == "flat":
        panels.label_axes(_DIRECTION_LABEL, SPEED_LABEL)
    bar = {"shrink": 0.8, "pad": 0.1 if kind == "surface" else 0.06} if projection else {}
    panels.colorbar(ScalarMappable(**style), _DENSITY_LABEL, **bar)
    return panels.finish(artists)


def _top_speed(jdf: xr.Dataset, max_speed: float | None) -> float:
    speeds = jdf["speed"].values
    if max_speed is not None:
        if positive("max_speed", max_speed) <= speeds[0]:
            raise ValueError(f"max_speed must be above the calms' {speeds[0]:g} m/s.")
        return max_speed
    running = jdf["density"].sum(set(jdf["density"].dims) - {"speed"}).values.cumsum()
    top = speeds[np.searchsorted(running, _MASS_SHOWN * running[-1])]
    return float(min(np.ceil(top + 1), speeds[-1]))


def _levels(levels: Any, vmax: float | None, values: np.ndarray) -> np.ndarray:
    if np.ndim(levels):
        steps = np.asarray(levels, np.float64)
        if steps.size < 2 or not (np.diff(steps) > 0).all():
            raise ValueError(f"levels must be a number or rising densities; got {levels!r}.")
        return steps
    if vmax is None:  # One sheltered station's sharp peak must not wash out the other panels.
        peaks = values.max(axis=(-2, -1)).ravel()
        vmax = min(quantile(peaks, 1, 1e-3), 1.5 * quantile(peaks, 0.5, 1e-3)) or 1e-3
    locator = MaxNLocator(whole_number("levels", levels, minimum=1), steps=[1, 2, 2.5, 4, 5, 10])
    return np.asarray(locator.tick_values(0, positive("vmax", vmax)))


def _colours(cmap: Any, count: int, kind: str) -> Colormap:
    if cmap is not None:
        return mpl.colormaps.get_cmap(cmap)
    colours = mpl.colormaps["YlGnBu"](np.linspace(0, 1, max(256, count + 1)))
    if kind != "surface":
        colours[0] = 1  # White, so that the empty part of the plane takes no ink.
    return ListedColormap(colours)


def _draw_surface(
    ax: Any,
    speeds: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    small: bool,
    style: dict[str, Any],
) -> Any:
    mesh = {"rcount": 33, "ccount": 40} if small else {"rcount": 50, "ccount": 80}
    lines = {"edgecolor": (0, 0, 0, 0.25), "linewidth": 0.15}
    surface = ax.plot_surface(
        *np.meshgrid(_DIRECTIONS, speeds), np.nan_to_num(values), **mesh | lines | style
    )
    top = max(steps[-1], np.nan_to_num(values).max())
    ax.set(xlim=(360, 0), ylim=(0, speeds[-1]), zlim=(0, top), xticks=np.arange(0, 361, 90))
    ax.set(xlabel=_DIRECTION_LABEL, ylabel=SPEED_LABEL)
    ax.view_init(elev=32, azim=62)
    ax.set_box_aspect((4, 3.2, 2.2), zoom=0.92)
    ax.tick_params(labelsize="x-small" if small else "small")
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("white")
    for axis in (ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return surface


def _write_masses(ax: Any, cell: xr.Dataset, kind: str, *, small: bool) -> None:
    calm, overflow = float(cell["calm_fraction"]), float(cell["overflow_fraction"])
    if np.isnan(calm):
        return
    text = f"calm {percent(calm)}"
    if overflow > 0:
        text += f", above {float(cell['speed'][-1]):g} m/s {percent(overflow)}"
    if kind == "polar":
        write_below(ax, text, small=small)
    else:
        write = getattr(ax, "text2D", ax.text)
        write(0.02, 0.97, text, transform=ax.transAxes, va="top", color="0.3", fontsize="small")
