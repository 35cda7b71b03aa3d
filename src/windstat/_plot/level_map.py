"""Maps of return levels."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from windstat._core.labelled.results import kind_of
from windstat._plot.basemap import COLOURS, STATIONS, Basemap
from windstat._plot.colours import check_range, extension, quantile
from windstat._plot.maps import Map
from windstat._plot.panels import Panels
from windstat._plot.return_levels import levels_of

_MOST_MARKS = 2000  # More marks of caution are drawn smaller.


def level_map(
    obj: xr.Dataset | xr.DataArray,
    period: float | list[float] | None = None,
    *,
    cmap: Any = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    **options: Any,
) -> Any:
    """Map the return levels of a grid or of stations. A cross marks a cell that has a caution.

    Call it on a result of ``extremes()`` or ``return_level()``, or on a fit.

    Parameters
    ----------
    period : float or list of float, optional
        For a fit: the return period, by default 50. Several make a panel each.
    cmap, vmin, vmax : optional
        The colours, and the speeds at their ends.
    **options
        Those of every plot (see ``.windstat.plot``); `terrain`, `background` and `extent` as for
        `arrows`; and anything else for ``pcolormesh``, or ``scatter`` for stations.

    Returns
    -------
    QuadMesh, PathCollection or Facets
    """
    if period is None and kind_of(obj) == "distribution":
        period = 50
    level = levels_of(obj, period, None, options, "level_map")["return_level"]
    frame = Map(level)
    panels = Panels(level, frame.dims, options)
    options.setdefault("stations", False)
    basemap = Basemap(level, frame, options)
    caution = obj.get("caution", 0) if isinstance(obj, xr.Dataset) else 0
    found = xr.Dataset({"level": level, "doubtful": level.notnull() & (caution > 0)}).compute()
    values = found["level"].values
    tail = 0.005 * frame.gridded  # A few wild cells must not take the whole range of colours.
    low = quantile(values, tail, 0) if vmin is None else vmin
    high = max(quantile(values, 1 - tail, 1), low + 0.1) if vmax is None else vmax
    check_range(low, high)
    colours: dict[str, Any] = {"cmap": mpl.colormaps.get_cmap(cmap), "norm": Normalize(low, high)}

    artists = []
    for panel in panels.open(frame.size):
        cell = panel.pick(found)
        artists.append(_draw(panel.ax, frame, frame.values(cell["level"]), colours | options))
        x, y = (axis[frame.values(cell["doubtful"])] for axis in frame.points())
        size = 14 * min(1, _MOST_MARKS / cell["level"].size)
        panel.ax.scatter(x, y, size, "#d7301f", marker="x", linewidths=0.8, zorder=STATIONS + 0.1)
        basemap.draw(panel.ax, small=panels.faceted)
    panels.label_axes(*frame.labels)
    extend = extension(values, low, high)
    panels.colorbar(ScalarMappable(**colours), "Return level [m/s]", extend=extend)
    if found["doubtful"].any():
        mark = Line2D([], [], color="#d7301f", marker="x", linestyle="none", label="Caution")
        panels.legend([mark], loc="lower right", frameon=True, fontsize="small", below=True)
    return panels.finish(artists)


def _draw(ax: Any, frame: Map, values: np.ndarray, style: dict[str, Any]) -> Any:
    if frame.gridded:
        cells = {"shading": "nearest", "rasterized": True, "zorder": COLOURS}
        return ax.pcolormesh(frame.x, frame.y, values, **cells | style)
    marks = {"s": 70, "edgecolors": "0.2", "linewidths": 0.5, "zorder": STATIONS}
    return ax.scatter(frame.x, frame.y, c=values, plotnonfinite=True, **marks | style)
