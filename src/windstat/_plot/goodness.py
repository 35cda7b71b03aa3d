"""A fitted distribution against the samples that it describes."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.labelled.results import require_kind
from windstat._plot.fits import SAMPLE, cells_of, name_of, samples_of
from windstat._plot.labels import SPEED_LABEL, reason_for_nothing
from windstat._plot.options import take_source
from windstat._plot.panels import Panels

_CURVE_POINTS = 400
_MOST_POINTS = 300  # Of more samples, those in either tail and an even choice between are drawn.
OBSERVED = {"color": "0.15", "markerfacecolor": "none", "markersize": 4, "markeredgewidth": 0.8}

_Draw = Callable[[Any, xr.Dataset, np.ndarray, dict[str, Any]], list[Any]]


def cdf(
    fit: xr.Dataset,
    data: xr.Dataset | xr.DataArray | None = None,
    *,
    dim: Hashable = "time",
    **options: Any,
) -> Any:
    """Draw a fit's distribution function over that of its record's speeds above zero.

    Parameters
    ----------
    data : Dataset or DataArray, optional
        The record, or the result of ``peaks()``. It is divided as the fit is, as in `histogram`.
        A fit to ``maxima()`` brings its own.
    dim : str
        The record's dimension to count along.
    **options
        Those of every plot (see ``.windstat.plot``); `speed`, `direction`, `u`, `v` and `units`
        as in ``wind()``; and anything else for `matplotlib.axes.Axes.plot`.

    Returns
    -------
    list, or Facets
        The fit's line, then the record's steps.
    """
    labels = SPEED_LABEL, "Cumulative probability"
    return _against_record(fit, data, dim, options, "cdf", _draw_cdf, labels)


def quantiles(
    fit: xr.Dataset,
    data: xr.Dataset | xr.DataArray | None = None,
    *,
    dim: Hashable = "time",
    **options: Any,
) -> Any:
    """Draw a record's ordered speeds against a fit's quantiles. A good fit follows the diagonal.

    The i-th lowest of n stands at Gringorten's probability, (i - 0.44) / (n + 0.12).

    Parameters
    ----------
    data, dim, **options
        As in `cdf`.

    Returns
    -------
    list, or Facets
        The points, then the diagonal.
    """
    labels = "Fitted quantile [m/s]", "Observed speed [m/s]"
    return _against_record(fit, data, dim, options, "quantiles", _draw_quantiles, labels)


def _against_record(
    fit: xr.Dataset,
    data: xr.Dataset | xr.DataArray | None,
    dim: Hashable,
    options: dict[str, Any],
    caller: str,
    draw: _Draw,
    labels: tuple[str, str],
) -> Any:
    require_kind(fit, "distribution", caller=caller)
    if (data := fit.get("maxima") if data is None else data) is None:
        raise ValueError(f"{caller}() draws a fit against its samples. Pass them as data=.")
    if fit.attrs.get("weighted"):
        raise ValueError(
            f"{caller}() counts every sample once, and this fit is weighted. Draw it with "
            "histogram(weights=)."
        )
    samples = samples_of(data, cells_of(fit), dim, take_source(options))
    panels = Panels(cells_of(fit), [SAMPLE], options)
    fit, samples = fit.compute(), samples.compute()
    artists = []
    for panel in panels.open((4.6, 3.8)):
        cell, speeds = panel.pick(fit), panel.pick(samples).values
        ordered = np.sort(speeds[speeds >= fit.attrs.get("calm", 0)])
        if cell["status"].any() or not ordered.size:
            panel.note(reason_for_nothing(cell))
        artists.append(draw(panel.ax, cell, ordered, options) if ordered.size else [])
        panel.ax.grid(True, color="0.9", linewidth=0.6)
        panel.ax.set_axisbelow(True)
    panels.label_axes(*labels)
    panels.legend(max(artists, key=len), loc="lower right", below=True)
    return panels.finish(artists)


def _draw_cdf(ax: Any, fit: xr.Dataset, ordered: np.ndarray, options: dict[str, Any]) -> list[Any]:
    margin = 0.05 * (ordered[-1] - ordered[0]) or 1
    grid = np.linspace(max(ordered[0] - margin, 0), ordered[-1] + margin, _CURVE_POINTS)
    rank = _some_ranks(ordered.size, 10 * _MOST_POINTS)
    x, y = np.r_[grid[0], ordered[rank], grid[-1]], np.r_[0, (rank + 1) / ordered.size, 1]
    steps = ax.step(x, y, where="post", color="0.3", linewidth=0.9, label="Observed")
    return ax.plot(grid, fit.windstat.cdf(grid), **{"label": name_of(fit), **options}) + steps


def _draw_quantiles(
    ax: Any, fit: xr.Dataset, ordered: np.ndarray, options: dict[str, Any]
) -> list[Any]:
    rank = _some_ranks(ordered.size, _MOST_POINTS)
    fitted = fit.windstat.quantile((rank + 0.56) / (ordered.size + 0.12)).values
    style = {"linestyle": "none", "marker": "o", "label": "Observed", **OBSERVED, **options}
    points = ax.plot(fitted, ordered[rank], **style)
    return [*points, ax.axline((ordered[0],) * 2, slope=1, color="C0", label=name_of(fit))]


def _some_ranks(count: int, most: int) -> np.ndarray:
    tail = np.rint(np.geomspace(1, count, most // 3)).astype(int) - 1
    even = np.rint(np.linspace(0, count - 1, most // 3)).astype(int)
    return np.arange(count) if count <= most else np.unique([tail, even, count - 1 - tail])
