"""Questions that every fitted distribution answers. Each is lazy and broadcasts."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import non_negative, positive
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import described
from windstat._core.labelled.units import in_metres_per_second
from windstat._distributions.arrays.extreme_families import Extreme
from windstat._distributions.arrays.models import MODELS
from windstat._distributions.labelled.layout import StoredFit, require_model, stored

_SPEED_ATTRS = {"long_name": "wind speed", "units": "m s-1"}


def pdf(fit: xr.Dataset, speed: ArrayLike | xr.DataArray) -> xr.DataArray:
    """Return the probability density of the speeds above zero, per m/s.

    Parameters
    ----------
    speed : float, 1-D array or DataArray
        In m/s. An array gives the dimension "speed", and a DataArray broadcasts.
    """
    return _answer(evaluate(fit, "pdf", _speeds(speed)), "pdf", "probability density", "s m-1")


def cdf(fit: xr.Dataset, speed: ArrayLike | xr.DataArray) -> xr.DataArray:
    """Return the probability that a speed above zero is at most `speed`.

    Parameters
    ----------
    speed : float, 1-D array or DataArray
        In m/s. An array gives the dimension "speed", and a DataArray broadcasts.
    """
    return _answer(evaluate(fit, "cdf", _speeds(speed)), "cdf", "cumulative probability", "1")


def quantile(fit: xr.Dataset, q: ArrayLike | xr.DataArray) -> xr.DataArray:
    """Return the speed in m/s below which a share `q` of the speeds above zero lies.

    Parameters
    ----------
    q : float, 1-D array or DataArray
        From 0 to 1. An array gives the dimension "quantile", and a DataArray broadcasts.
    """
    shares = labelled_argument(q, "quantile", {"long_name": "cumulative probability", "units": "1"})
    if not is_lazy(shares) and np.any((shares.values < 0) | (shares.values > 1)):
        raise ValueError("q must lie between 0 and 1. For the 95th percentile, pass 0.95.")
    return _answer(evaluate(fit, "quantile", shares), "wind_speed", "wind speed", "m s-1")


def moment(fit: xr.Dataset, n: float) -> xr.DataArray:
    """Return the mean of speed**n, with calms counted as zero.

    With sectors, the sum over "sector" of ``frequency`` times this is the overall moment.

    Parameters
    ----------
    n : float
        The order, zero or above. It must be whole for Gumbel and GEV.
    """
    n = non_negative("n", n)
    model = fit.attrs["model"]
    if issubclass(MODELS[model].family, Extreme) and not n.is_integer():
        raise ValueError(f"A {model!r} fit reaches below zero, so n must be whole; got {n!r}.")
    if n == 0:
        values, units = evaluate(fit, "cdf", xr.DataArray(np.inf)), "1"
    else:
        windy = (1 - stored(fit, "calm_fraction").variable) / _share_above_rounding(fit)
        values = evaluate(fit, "moment", n=n)
        values = xr.DataArray(values.variable * windy, values.coords)
        units = "m s-1" if n == 1 else f"m{n:g} s-{n:g}"
    return _answer(values, "moment", f"mean of wind speed to the power {n:g}", units)


def power_density(fit: xr.Dataset, air_density: float | xr.DataArray = 1.225) -> xr.DataArray:
    """Return the mean wind power per area, air_density * E[speed**3] / 2, in W/m². Calms count.

    Parameters
    ----------
    air_density : float or DataArray
        In kg/m³. A DataArray broadcasts.
    """
    if not isinstance(air_density, xr.DataArray):
        air_density = xr.DataArray(positive("air_density", air_density))
    (power,) = apply_blocks(np.multiply, moment(fit, 3), air_density / 2, dtypes=[float])
    return _answer(power, "power_density", "wind power density", "W m-2")


def entropy(fit: xr.Dataset) -> xr.DataArray:
    """Return the differential entropy of the speeds above zero, in nats for speeds in m/s."""
    return _answer(evaluate(fit, "entropy"), "entropy", "entropy in nats, for speed in m/s", "1")


def evaluate(fit: xr.Dataset, query: str, *at: xr.DataArray, **options: Any) -> xr.DataArray:
    """Call a method of the fitted distributions, at arguments that broadcast with them."""
    found = StoredFit.of(fit)
    (values,) = apply_blocks(
        partial(_evaluate_block, found.model, query, options),
        *found.parameters,
        *at,
        found.code,
        dtypes=[float],
        core_dims=[*found.core_dims, *[[]] * (len(at) + 1)],
    )
    return values


def labelled_argument(
    value: ArrayLike | xr.DataArray, name: str, attrs: dict[str, str]
) -> xr.DataArray:
    """Return a query's argument as a DataArray; plain numbers become the coordinate `name`."""
    if isinstance(value, xr.DataArray):
        return value
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "fiu" or numbers.ndim > 1:
        raise ValueError(f"{name} must be a number, a 1-D array or a DataArray; got {value!r}.")
    dims = [name] * numbers.ndim
    return xr.DataArray(numbers, {name: (dims, numbers, attrs)}, dims)


def _speeds(speed: ArrayLike | xr.DataArray) -> xr.DataArray:
    return in_metres_per_second(labelled_argument(speed, "speed", _SPEED_ATTRS))


def _share_above_rounding(fit: xr.Dataset) -> xr.Variable | float:
    """Return the part of an interval fit that rounds to more than zero.

    The rest is in `calm_fraction` already, and must not lower a moment a second time.
    """
    if fit.attrs["method"] != "mle" or "resolution" not in fit:
        return 1.0
    half = fit["resolution"].variable.fillna(0) / 2
    return 1 - evaluate(fit, "cdf", xr.DataArray(half)).variable * (half > 0)


def _evaluate_block(
    model: str, query: str, options: dict[str, Any], *blocks: np.ndarray
) -> np.ndarray:
    *arrays, codes = (np.asarray(block, np.float64) for block in blocks)
    require_model(model, codes)
    family = MODELS[model].family
    count = len(family.field_names())
    with np.errstate(all="ignore"):
        return np.asarray(getattr(family(*arrays[:count]), query)(*arrays[count:], **options))


def _answer(values: xr.DataArray, name: str, long_name: str, units: str) -> xr.DataArray:
    return described(values, long_name, units).rename(name)
