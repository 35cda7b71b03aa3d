"""How fits to peaks change with the threshold."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import positive
from windstat._core.labelled.cautions import unwarned
from windstat._distributions.labelled.peaks import Duration, peaks
from windstat._plot.labels import reason_for_nothing
from windstat._plot.options import take_source
from windstat._plot.panels import Panels

_ALONG = "choice"
_QUANTILES = 1 - np.geomspace(0.04, 0.0005, 20)
_FEWEST_STORMS = 10
_NORMAL_95 = 1.96


def thresholds(
    record: xr.Dataset | xr.DataArray,
    thresholds: Sequence[float | str] | np.ndarray | None = None,
    *,
    separation: Duration = "48h",
    period: float = 50,
    dim: Hashable = "time",
    **options: Any,
) -> Any:
    """Draw a return level, the storms' Pareto shape and their mean excess against the threshold.

    Choose the lowest threshold above which the mean excess is straight, and the others are level.
    The bands are normal 95% intervals (Coles 2001, section 4.3). Thresholds with fewer than ten
    storms are left out.

    Parameters
    ----------
    thresholds : sequence, optional
        Speeds or quantiles, as in ``peaks()``. By default 20 quantiles from 96% to 99.95%.
    separation : str or timedelta
        As in ``peaks()``.
    period : float
        The return period in years.
    dim : str
        The time dimension.
    **options
        Those of every plot (see ``.windstat.plot``), where `ax` is three axes; `speed`, `u`, `v`
        and `units` as in ``wind()``; and anything else for `matplotlib.axes.Axes.plot`.

    Returns
    -------
    list, or Facets
        The lines of the level by "gpd" and by "exponential" in the squared speed, of the shape, and
        of the mean excess.
    """
    choices = _QUANTILES if thresholds is None else thresholds
    if np.ndim(choices) != 1 or len(choices) < 2:
        raise ValueError(f"thresholds must be two or more speeds or quantiles; got {choices!r}.")
    source, period = take_source(options), positive("period", period)

    def figures(threshold: float | str, obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
        with unwarned():
            return _figures(peaks(obj, threshold, separation, dim=dim, **source), period)

    # A lazy result shows the cells, so that too many are refused before any is computed.
    panels = Panels(figures(choices[0], record.chunk())["status"], [], options)
    table = xr.concat(
        [figures(one, record) for one in choices], _ALONG, coords="minimal", compat="override"
    ).compute()
    artists = []
    for panel in panels.open((5.0, 6.4), stack=3, share=(False, False)):
        cell = panel.pick(table).sortby("threshold")
        if not (enough := cell["count"].values >= _FEWEST_STORMS).any():
            panel.note(reason_for_nothing(cell) if cell["status"].all() else "too few storms")
        artists.append(_draw(panel.axes, cell.isel({_ALONG: enough}), options))
    panels.label_axes(
        "Threshold [m/s]", f"{period:g}-year level [m/s]", "Pareto shape", "Mean excess [m/s]"
    )
    panels.legend(artists[0][:2], loc="best", below=True, fontsize="small")
    return panels.finish(artists)


def _figures(storms: xr.Dataset, period: float) -> xr.Dataset:
    plain, pareto = storms.windstat.fit("exponential"), storms.windstat.fit("gpd")
    squared = storms.windstat.fit("exponential", power=2)
    root = np.sqrt(plain["count"].where(plain["count"] > 0))
    return xr.Dataset(
        {
            **plain[["threshold", "count", "status"]].data_vars,
            "excess": plain["scale"],
            "excess_error": plain["scale"] / root,
            "shape": pareto["shape"],
            "shape_error": (1 + pareto["shape"].clip(-0.5)) / root,
            "pareto": pareto.windstat.return_level(period).drop_vars("return_period"),
            "squared": squared.windstat.return_level(period).drop_vars("return_period"),
        }
    )


def _draw(axes: Sequence[Any], cell: xr.Dataset, options: dict[str, Any]) -> list[Any]:
    x, style, lines = cell["threshold"].values, {"marker": ".", **options}, []
    for name, label in (("pareto", "GPD"), ("squared", "Exponential in speed²")):
        lines += axes[0].plot(x, cell[name].values, **{"label": label, **style})
    for ax, name in zip(axes[1:], ("shape", "excess"), strict=True):
        y, reach = cell[name].values, _NORMAL_95 * cell[f"{name}_error"].values
        lines += ax.plot(x, y, **style)
        ax.fill_between(x, y - reach, y + reach, color=lines[-1].get_color(), alpha=0.2, lw=0)
        ax.sharex(axes[0])
    axes[1].axhline(0, color="0.5", linewidth=0.8)
    for ax in axes:
        ax.grid(True, color="0.9", linewidth=0.6)
        ax.tick_params(labelbottom=ax is axes[-1])
    return lines
