"""Questions that every fitted distribution answers. Each is lazy and broadcasts."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.queries import SHARE, SPEED, Values, answer, moment_answer, power_of
from windstat._distributions.arrays.extreme_families import Extreme
from windstat._distributions.arrays.models import MODELS
from windstat._distributions.labelled.layout import StoredFit, is_of_storms, require_model, stored


def pdf(fit: xr.Dataset, speed: Values) -> xr.DataArray:
    """Return the probability density of the speeds above zero, per m/s.

    Parameters
    ----------
    speed : float, 1-D array or DataArray
        In m/s. An array gives the dimension "speed", and a DataArray broadcasts.
    """
    return answer(evaluate(fit, "pdf", SPEED.points(speed)), "pdf", "probability density", "s m-1")


def cdf(fit: xr.Dataset, speed: Values) -> xr.DataArray:
    """Return the probability that a speed above zero is at most `speed`.

    Parameters
    ----------
    speed : float, 1-D array or DataArray
        In m/s. An array gives the dimension "speed", and a DataArray broadcasts.
    """
    return answer(evaluate(fit, "cdf", SPEED.points(speed)), "cdf", "cumulative probability", "1")


def quantile(fit: xr.Dataset, q: Values) -> xr.DataArray:
    """Return the speed in m/s below which a share `q` of the speeds above zero lies.

    Parameters
    ----------
    q : float, 1-D array or DataArray
        From 0 to 1. An array gives the dimension "quantile", and a DataArray broadcasts.
    """
    shares = SHARE.points(q)
    if not is_lazy(shares) and np.any((shares.values < 0) | (shares.values > 1)):
        raise ValueError("q must lie between 0 and 1. For the 95th percentile, pass 0.95.")
    return answer(evaluate(fit, "quantile", shares), "wind_speed", "wind speed", "m s-1")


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
        return moment_answer(evaluate(fit, "cdf", xr.DataArray(np.inf)), n)
    if is_of_storms(fit):
        return moment_answer(evaluate(fit, "moment", n=n), n)
    windy = (1 - stored(fit, "calm_fraction").variable) / _share_above_rounding(fit)
    values = evaluate(fit, "moment", n=n)
    return moment_answer(xr.DataArray(values.variable * windy, values.coords), n)


def power_density(fit: xr.Dataset, air_density: Values = 1.225) -> xr.DataArray:
    """Return the mean wind power per area, air_density * E[speed**3] / 2, in W/m². Calms count.

    Parameters
    ----------
    air_density : float or DataArray
        In kg/m³, unless it has ``units``. A DataArray broadcasts.
    """
    if is_of_storms(fit):
        raise ValueError("A fit to peaks describes storms alone. Ask the record for its power.")
    return power_of(moment(fit, 3), air_density)


def entropy(fit: xr.Dataset) -> xr.DataArray:
    """Return the differential entropy of the speeds above zero, in nats for speeds in m/s."""
    return answer(evaluate(fit, "entropy"), "entropy", "entropy in nats, for speed in m/s", "1")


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
