"""The wind rose: how often the wind comes from each sector, stacked by speed."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import whole_number
from windstat._core.labelled.engine import Weights
from windstat._core.labelled.results import kind_of, require_kind
from windstat._plot.compass import common_reach, dress_compass, percent, write_below
from windstat._plot.frequencies import of_density, of_record, of_sector_table
from windstat._plot.labels import SPEED_LABEL
from windstat._plot.options import increasing
from windstat._plot.panels import Panel

_HOLE = 0.2


def rose(
    obj: xr.Dataset | xr.DataArray,
    sectors: int | None = None,
    bins: ArrayLike | None = None,
    *,
    calm: float | None = None,
    dim: Hashable | Sequence[Hashable] = "time",
    weights: Weights = None,
    undirected: str = "spread",
    sharey: bool | None = None,
    cmap: Any = "viridis",
    **options: Any,
) -> Any:
    """Draw a wind rose of a record, a joint density or a sector table.

    The bars and the calms in the middle are percentages of all the valid speeds. A note gives the
    share that has no direction.

    Parameters
    ----------
    sectors : int, optional
        Number of sectors, the first centred on north. The default is 12, or 8 or 16 for a record
        in points of the compass.
    bins : array_like, optional
        The speeds in m/s that divide the classes, which are closed on the left. The first class
        starts at `calm`, and the last has no upper end.
    calm : float, optional
        For a record: speeds below this many m/s are calm, by default 0.5. Zero always is.
    dim : str or list of str
        For a record: the dimensions to count along. ``["time", "station"]`` pools a network.
    weights, undirected : optional
        For a record: as in ``jdf()``.
    sharey : bool, optional
        Whether facets have one radial scale; by default unless they differ much.
    cmap : str or Colormap
        Colours of the classes.
    **options
        Those of every plot (see ``.windstat.plot``); `speed`, `direction`, `u`, `v` and `units`
        as in ``wind()``; and anything else for `matplotlib.axes.Axes.bar`.

    Returns
    -------
    list of BarContainer, or Facets
        One container for each class of speed, from the slowest.
    """
    sectors = None if sectors is None else whole_number("sectors", sectors, minimum=1)
    edges = None if bins is None else increasing("bins", bins)
    if kind_of(obj) in (None, "field"):
        panels, table = of_record(obj, sectors, edges, calm, dim, options, weights, undirected)
    else:
        kind = require_kind(obj, "joint_density", "sector_table", caller="rose")
        if calm is not None:
            raise ValueError("calm= applies to a record. This result has its calms set apart.")
        tabulate = of_density if kind == "joint_density" else of_sector_table
        panels, table = tabulate(obj, sectors, edges, options)

    floors = table["floor"].values
    colours = mpl.colormaps.get_cmap(cmap)(np.linspace(0.95, 0.05, floors.size))
    names = [f"{low:g}–{high:g}" for low, high in pairwise(floors)]
    names.append(f"≥ {floors[-1]:g}")
    longest = 100 * table["share"].sum("floor").max("sector")
    radii = longest.copy(data=1.04 * common_reach(longest.values, sharey))
    artists = []
    for panel in panels.open((4.4, 4.2), projection="polar"):
        cell = panel.pick(table)
        artists.append(_draw_bars(panel.ax, cell, colours, names, options))
        _dress(panel, cell, float(panel.pick(radii)), small=panels.faceted)
    handles = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
    panels.make_room()
    panels.legend(handles[::-1], title=SPEED_LABEL, loc="center left", bbox_to_anchor=(1.08, 0.5))
    return panels.finish(artists)


def _draw_bars(
    ax: Any, cell: xr.Dataset, colours: np.ndarray, names: list[str], options: dict[str, Any]
) -> list[Any]:
    heights = 100 * np.nan_to_num(cell["share"].transpose("floor", "sector").values)
    angles = np.radians(cell["sector"].values)
    style = {"width": 0.9 * 2 * np.pi / angles.size, "edgecolor": "white", "linewidth": 0.3}
    containers = [
        ax.bar(
            angles, row, bottom=top - row, **{"color": colour, "label": name, **style, **options}
        )
        for row, top, colour, name in zip(heights, heights.cumsum(0), colours, names, strict=True)
    ]
    for bar in ax.patches:
        bar.set_in_layout(False)  # Measuring thousands of bars would take longer than drawing them.
    return containers


def _dress(panel: Panel, cell: xr.Dataset, radius: float, *, small: bool) -> None:
    ax = panel.ax
    dress_compass(ax, radius, "%", cell["share"].sum("floor").values, small=small)
    hole = _HOLE * (1.2 if small else 1)
    ax.set_rorigin(-radius * hole / (1 - hole))
    text = {"transform": ax.transAxes, "fontsize": "x-small" if small else "small"}
    if cell["share"].isnull().all():
        panel.note("no data")
    elif np.isfinite(calm := float(cell["calm"])):
        ax.text(0.5, 0.5, f"calm\n{percent(calm)}", ha="center", va="center", **text)
    if (undirected := float(cell["undirected"])) > 0:
        in_bars = cell.attrs.get("spread") and cell["share"].any()
        write_below(
            ax, f"{percent(undirected)} without direction" + ", shared" * bool(in_bars), small=small
        )
