"""``ds.windstat.jdf()``: the joint density of direction and speed."""

from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, one_of, positive, whole_number
from windstat._core.kernels.samples import MAX_SPEED
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import described, make_result, status_variable
from windstat._core.labelled.source import Source, find_polar
from windstat._core.labelled.time import elapsed_seconds, time_dim
from windstat._density.arrays.estimate import Estimator
from windstat._density.arrays.folds import FOLDS, deal_folds
from windstat._density.arrays.grid import Grid
from windstat._density.arrays.summary import Summariser
from windstat._density.labelled.execution import estimate
from windstat._density.labelled.surface import AXES, DENSITY_UNITS, axis_coordinate

_RESOLUTION = 5.0, 0.5
_FINEST = 0.25, 0.02
_HOUR = 3600.0
_PAIR = "a (degrees, m/s) pair"
# In the order of `Estimate`, up to its status.
_VARIABLES = {
    "density": ("joint probability density of direction and speed", DENSITY_UNITS),
    "calm_fraction": ("share of calms", "1"),
    "calm_mean": ("mean speed of the calms", "m s-1"),
    "calm_cubic_mean": ("cube root of the mean cubed speed of the calms", "m s-1"),
    "overflow_fraction": ("share of speeds above the grid", "1"),
    "overflow_mean": ("mean speed above the grid", "m s-1"),
    "overflow_cubic_mean": ("cube root of the mean cubed speed above the grid", "m s-1"),
    "direction_smoothing": ("standard deviation of the blur in direction", "degree"),
    "speed_smoothing": ("standard deviation of the blur in speed, at the mean speed", "m s-1"),
    "weibull_weight": ("weight of the smooth Weibull shape", "1"),
    "direction_rounding": ("step to which directions were rounded, or zero", "degree"),
    "speed_rounding": ("step to which speeds were rounded, or zero", "m s-1"),
    "count": ("samples used", "1"),
    "missing_count": ("samples with no speed or no weight", "1"),
    "excluded_count": ("samples with an impossible speed or no positive weight", "1"),
    "undirected_count": ("samples that are not calm but have no valid direction", "1"),
}


def jdf(
    obj: xr.Dataset | xr.DataArray,
    dim: Hashable = "time",
    calm: float = 0.5,
    smoothing: str | float | tuple[float, float] = "auto",
    *,
    weights: str | xr.DataArray | np.ndarray | None = None,
    resolution: tuple[float, float] = _RESOLUTION,
    max_speed: float = 40.0,
    undirected: str = "drop",
    method: str = "grid",
    seed: int = 0,
    **source: Unpack[Source],
) -> xr.Dataset:
    """Estimate the joint probability density of wind direction and speed in every cell.

    The density is an L1-norm RBF surface through a smoothed histogram. It is periodic in
    direction, never negative, and has the record's first three moments of speed.

    Parameters
    ----------
    dim : str
        The dimension to reduce. The others pass through.
    calm : float
        Speeds below this, in m/s, are calm, as is zero. Calms are a mass of their own.
    smoothing : "auto", float or (float, float)
        "auto" chooses for each cell by holding out blocks of time. A pair gives the standard
        deviations of a Gaussian blur in degrees and m/s. A number is that many times (5, 0.5),
        and 0 is no blur.
    weights : str, DataArray or array, optional
        The weight of each sample, along `dim` and any of the other dimensions. Only their ratios
        matter. A sample whose weight is zero or NaN is left out.
    resolution : (float, float)
        The largest spacing of the grid, in degrees and m/s.
    max_speed : float
        The top of the grid, in m/s. Faster winds are a mass of their own, the overflow.
    undirected : {"drop", "spread"}
        What to do with a sample that is not calm but has no valid direction: leave it out, or give
        it the directions that other samples have at its speed. Either way it is counted.
    method : {"grid", "paper"}
        "grid" interpolates every bin. "paper" is the recipe of Ban, Perišić and Barle: sampled
        bins, near-zero points in empty areas and a dense boundary.
    seed : int
        Seed of the paper's random choice of points.
    speed, direction, u, v, units : optional
        Where the wind is, as in `wind`.

    Returns
    -------
    Dataset
        ``density`` per degree per m/s on (..., direction, speed), with north at both 0 and 360.
        Its volume, ``calm_fraction`` and ``overflow_fraction`` add up to 1. Also ``count``,
        ``status``, the counts of what was left out, and the smoothing and rounding found.
        Lazy if the input is. Query it with `pdf`, `probability`, `marginal`, `moment`,
        `power_density`, `energy`, `sample` and `sector_table`.
    """
    grid = _grid(resolution, calm, max_speed)
    widths = _widths(smoothing)
    spread = one_of("undirected", undirected, ("drop", "spread")) == "spread"
    as_paper = one_of("method", method, ("grid", "paper")) == "paper"
    paper_seed = whole_number("seed", seed) if as_paper else None
    wind = find_polar(obj, **source)
    dim = time_dim(wind.speed, dim)
    series = [wind.speed, wind.direction]
    if weights is not None:
        series.append(_weights(weights, obj, wind.speed, dim))
    series = _clear_of_axes(series)

    fold, days_per_sample = _folds(series[0], dim, needed=widths is None)
    summariser = Summariser(grid, FOLDS if widths is None else 0, spread)
    estimator = Estimator(summariser, widths, days_per_sample, paper_seed)
    *outputs, status = estimate(estimator, series, fold, dim)

    nodes = zip(AXES, (grid.directions, grid.speeds), strict=True)
    outputs[0] = outputs[0].assign_coords({name: axis_coordinate(name, at) for name, at in nodes})
    variables = {
        name: described(output, *labels)
        for (name, labels), output in zip(_VARIABLES.items(), outputs, strict=True)
    }
    settings = {
        "calm": grid.calm,
        "max_speed": grid.top,
        "resolution": grid.steps,
        "smoothing": widths or "auto",
        "undirected": undirected,
        "weighted": weights is not None,
        "method": method,
        "seed": paper_seed,
    }
    return make_result("joint_density", {**variables, "status": status_variable(status)}, settings)


def _folds(speed: xr.DataArray, dim: Hashable, *, needed: bool) -> tuple[np.ndarray, float]:
    if not needed:
        return np.zeros(speed.sizes[dim], np.uint8), 0.0
    seconds = elapsed_seconds(speed, dim)
    if seconds is None:
        seconds = _HOUR * np.arange(speed.sizes[dim])
    elif speed[dim].dtype.kind in "iu" and seconds.max(initial=0) == seconds.size - 1:
        seconds = _HOUR * seconds  # A counter of the steps says nothing of their length.
    return deal_folds(seconds)


def _grid(resolution: Any, calm: float, max_speed: float) -> Grid:
    calm, top = non_negative("calm", calm), positive("max_speed", max_speed)
    if not calm < top <= MAX_SPEED:
        raise ValueError(
            f"max_speed must be above calm ({calm:g}) and at most {MAX_SPEED:g} m/s; got {top:g}."
        )
    if np.shape(resolution) != (2,):
        raise ValueError(f"resolution must be {_PAIR}, such as (5, 0.5); got {resolution!r}.")
    degrees, speed = (positive("resolution", step) for step in resolution)
    if degrees < _FINEST[0] or speed < _FINEST[1]:
        raise ValueError(f"resolution can be no finer than {_FINEST}; got {resolution!r}.")
    return Grid.with_steps(degrees, speed, calm, top)


def _widths(smoothing: Any) -> tuple[float, float] | None:
    """Return the blur in degrees and m/s, or None if it is to be chosen."""
    if isinstance(smoothing, str) and smoothing == "auto":
        return None
    if isinstance(smoothing, str) or np.shape(smoothing) not in ((), (2,)):
        raise ValueError(f"smoothing must be 'auto', a number or {_PAIR}; got {smoothing!r}.")
    if np.ndim(smoothing) == 0:
        smoothing = np.multiply(non_negative("smoothing", smoothing), _RESOLUTION)
    return non_negative("smoothing", smoothing[0]), non_negative("smoothing", smoothing[1])


def _weights(
    weights: Any, obj: xr.Dataset | xr.DataArray, speed: xr.DataArray, dim: Hashable
) -> xr.DataArray:
    if isinstance(weights, str):
        if weights not in (obj.variables if isinstance(obj, xr.Dataset) else obj.coords):
            raise ValueError(f"weights={weights!r} is not the name of a variable.")
        weights = obj[weights]
    if not isinstance(weights, xr.DataArray):
        if np.shape(weights) != (speed.sizes[dim],):
            raise ValueError(
                f"weights must be a DataArray, or one number for each of the {speed.sizes[dim]} "
                f"steps along {dim!r}; got shape {np.shape(weights)}."
            )
        weights = xr.DataArray(np.asarray(weights), dims=[dim])
    if dim not in weights.dims or not set(weights.dims) <= set(speed.dims):
        raise ValueError(
            f"weights must lie along {dim!r}, within the wind's dimensions {speed.dims}; "
            f"got {weights.dims}."
        )
    try:
        xr.align(speed, weights, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            "weights and the wind have different coordinates. Align them with xarray.align."
        ) from error
    if weights.dtype.kind not in "biuf":
        raise TypeError(f"weights must be numbers; got {weights.dtype}.")
    if not is_lazy(weights) and ((weights.values < 0) | np.isinf(weights.values)).any():
        raise ValueError("weights must be finite, and zero or above.")
    return weights if weights.dtype in (np.float32, np.float64) else weights.astype(np.float64)


def _clear_of_axes(series: list[xr.DataArray]) -> list[xr.DataArray]:
    """Drop coordinates named as the result's axes are, and refuse dimensions that are."""
    if taken := [name for name in AXES if name in series[0].dims]:
        raise ValueError(
            f"The result needs {taken[0]!r} for its own dimension. Rename that of the record."
        )
    return [array.drop_vars(AXES, errors="ignore") for array in series]
