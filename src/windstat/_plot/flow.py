"""Maps of a wind field, or of a record with positions, at one step."""

from collections.abc import Hashable, Mapping
from typing import Any, cast

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from windstat._core.arrays.arguments import non_negative, positive
from windstat._core.labelled.results import kind_of, require_kind
from windstat._core.labelled.source import Source
from windstat._core.labelled.time import optional_time_dim
from windstat._core.labelled.wind import wind
from windstat._plot.basemap import COLOURS, Basemap
from windstat._plot.colours import check_range, extension, part_of, quantile
from windstat._plot.labels import SPEED_LABEL
from windstat._plot.maps import Map
from windstat._plot.options import require_values, take_source
from windstat._plot.panels import Panel, Panels
from windstat._plot.vectors import VECTOR_PLOTS, VectorStyle

_COMPONENTS = ["eastward_wind", "northward_wind"]


def arrows(obj: xr.Dataset, *, scale: float | None = None, **options: Any) -> Any:
    """Map the wind as arrows, over colours of its speed.

    It draws a field, or a record on a grid or at stations. Of many steps it shows the first, and
    says so in the title: choose one with ``.sel``, or several with ``col="time"``.

    Parameters
    ----------
    scale : float, optional
        The speed in m/s of an arrow as long as the map is wide. Larger makes arrows shorter.
    density : float
        More than 1 draws more arrows, and less draws fewer.
    terrain : DataArray, optional
        Elevation to show as shaded relief with contours, in any coordinate system.
    background : path, array or DataArray, optional
        An image under the map. A GeoTIFF or a DataArray is placed by its coordinates.
    extent : (left, right, bottom, top), optional
        The edges of any other image, in the map's coordinates. By default it fills the map.
    coast : bool, optional
        Draw the coastline; by default on maps of over 45 km that have a coordinate system.
    stations : bool or Dataset, optional
        Whether to mark the stations; by default if there are at most 300. A Dataset marks its own.
    station_labels : bool
        Write their names.
    fill : bool, optional
        Colour the map by speed, or else the arrows. The default is True, except over a background.
    cmap, vmin, vmax : optional
        The colours, and the speeds in m/s at their ends.
    **options
        Those of every plot (see ``.windstat.plot``); `speed`, `direction`, `u`, `v` and `units`
        as in ``wind()``; and anything else for `matplotlib.axes.Axes.quiver`.

    Returns
    -------
    Quiver or Facets
    """
    return _still(obj, "arrows", {**options, "scale": scale})


def streamlines(obj: xr.Dataset, **options: Any) -> Any:
    """Map the wind on a grid as streamlines, over colours of its speed.

    Parameters
    ----------
    **options
        As for `arrows`, but for `scale`; and anything else for `matplotlib.axes.Axes.streamplot`.

    Returns
    -------
    StreamplotSet or Facets
    """
    return _still(obj, "streamlines", options)


def texture(obj: xr.Dataset, **options: Any) -> Any:
    """Map the wind on a grid as streaks, by line integral convolution, over colours of its speed.

    Parameters
    ----------
    **options
        As for `arrows`, but for `scale`; and anything else for `matplotlib.axes.Axes.imshow`.
        A higher `density` makes the streaks finer.

    Returns
    -------
    AxesImage or Facets
        The streaks, as a layer of black and white that is partly transparent.
    """
    return _still(obj, "texture", options)


class FlowMap:
    """A map of the wind: the parts that stay, and a way to draw any step into them.

    `first` selects the step that decides the layout. `options` are used up.
    """

    def __init__(
        self, obj: xr.Dataset, kind: str, first: Mapping[Hashable, Any], options: dict[str, Any]
    ) -> None:
        if kind_of(obj) is not None:
            require_kind(obj, "field", caller=kind)
        self._obj, self._kind, self._source = obj, kind, take_source(options)
        self.map = Map(obj.isel(first))
        if kind != "arrows" and not self.map.gridded:
            raise ValueError(
                f"{kind}() needs the wind on a grid with 1-D axes, and this is at points. Draw "
                "arrows(), or make a grid with .windstat.field()."
            )
        self.panels = Panels(self.select(first)[_COMPONENTS[0]], self.map.dims, options)
        self._basemap = Basemap(obj.isel(first), self.map, options)
        fill = options.pop("fill", None)
        usual = kind == "texture" or not self._basemap.has_background
        self._filled = self.map.gridded and (usual if fill is None else fill)
        cmap = options.pop("cmap", None)
        default = part_of("YlGnBu", 0.02, 0.66) if self._filled else "viridis"
        self._cmap = mpl.colormaps.get_cmap(default if cmap is None else cmap)
        self._vmin, self._vmax = options.pop("vmin", None), options.pop("vmax", None)
        if self._vmin is not None:
            non_negative("vmin", self._vmin)
        if self._vmax is not None:
            check_range(self._vmin or 0, positive("vmax", self._vmax))
        if "scale_units" in options:
            raise ValueError("scale= counts in widths of the map, so leave out scale_units=.")
        if (scale := options.pop("scale", None)) is not None:
            if kind != "arrows":
                raise ValueError(f"scale= is the length of arrows, and does not apply to {kind}.")
            options["scale"] = positive("scale", scale)
        self._density, self._options = positive("density", options.pop("density", 1)), options

    def select(self, index: Mapping[Hashable, Any]) -> xr.Dataset:
        """Return the components of some steps, without reading the others."""
        source = {
            name: value.isel(index, missing_dims="ignore")
            if isinstance(value, xr.DataArray)
            else value
            for name, value in self._source.items()
        }
        return wind(self._obj.isel(index), **cast(Source, source))[_COMPONENTS]

    def open(self, low: float, high: float, speeds: np.ndarray, usual: float = 0) -> list[Panel]:
        """Draw all but the wind, for `speeds` that lie mostly between `low` and `high`.

        An arrow of the `usual` top speed, by default `high`, reaches to the next one.
        """
        high = self._vmax or max(high, 1.1 * (self._vmin or 0)) or 1.0
        low = min(low, 0.9 * high) if self._vmin is None else self._vmin
        self._norm = Normalize(low, high)
        colours = None if self._filled else (self._cmap, self._norm)
        small = self.panels.faceted
        self._style = VectorStyle(
            self.map, usual or high, colours, self._density, small, self._options
        )
        opened = self.panels.open(self.map.size)
        for panel in opened:
            self._basemap.draw(panel.ax, small=small)
        if self._kind == "arrows":
            self._style.add_key(opened[-1].ax)
        self.panels.label_axes(*self.map.labels)
        if self._filled or not (self._kind == "texture" or "color" in self._options):
            extend = extension(speeds, low, high)
            self.panels.colorbar(ScalarMappable(self._norm, self._cmap), SPEED_LABEL, extend=extend)
        return opened

    def draw(self, panel: Panel, step: xr.Dataset) -> Any:
        """Draw one step in a panel, and return its main artist."""
        east, north = (self.map.values(panel.pick(step[name])) for name in _COMPONENTS)
        cos, sin = np.cos(self.map.north), np.sin(self.map.north)
        if self._filled:
            colours = {"cmap": self._cmap, "norm": self._norm, "zorder": COLOURS}
            alpha = 0.5 if self._basemap.has_background else None
            self.map.paint(panel.ax, np.hypot(east, north), alpha=alpha, **colours)
        draw = VECTOR_PLOTS[self._kind]
        artist = draw(self._style, panel.ax, east * cos + north * sin, north * cos - east * sin)
        panel.ax.set(xlim=self.map.extent[:2], ylim=self.map.extent[2:])
        if np.isnan(east).all():
            panel.note("no data")
        return artist


def speed_of(step: xr.Dataset) -> xr.Variable:
    """Return the speed of components from `FlowMap.select`."""
    east, north = (step[name].variable for name in _COMPONENTS)
    return (east**2 + north**2) ** 0.5


def _still(obj: xr.Dataset, kind: str, options: dict[str, Any]) -> Any:
    require_values(obj)
    time = optional_time_dim(obj)
    steps = 1 if time in (None, options.get("col"), options.get("row")) else obj.sizes[time]
    first = {time: 0} if steps > 1 else {}
    flow = FlowMap(obj, kind, first, options)
    step = flow.select(first).compute()
    speeds = speed_of(step).values
    high = quantile(speeds, 0.998 if speeds.size > 1000 else 1, 0)
    panels = flow.open(quantile(speeds, 0, 0), high, speeds)
    artists = [flow.draw(panel, step) for panel in panels]
    return flow.panels.finish(artists, f"(first of {steps:,} steps)" if first else "")
