"""``fit.windstat.return_level()``: the speed that is exceeded once in a period."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import positive, whole_number
from windstat._core.labelled.blocks import apply_cells
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.coords import with_coords_of
from windstat._core.labelled.queries import Quantity
from windstat._core.labelled.results import described, make_result
from windstat._core.labelled.units import in_years
from windstat._distributions.arrays.bootstrap import quantile_bounds
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.labelled.layout import StoredFit, stored
from windstat._distributions.labelled.queries import evaluate


def return_level(
    fit: xr.Dataset,
    period: ArrayLike | xr.DataArray,
    *,
    samples_per_year: float | None = None,
    confidence: float | None = None,
    resamples: int = 1000,
    seed: int = 0,
) -> xr.DataArray | xr.Dataset:
    """Return the speed that one sample in `period` exceeds: the quantile 1 - 1/period.

    The period counts fitted samples, so for a fit to yearly maxima it is in years. For
    "gumbel_min", a model of minima, the level is the one that is undercut.

    Parameters
    ----------
    period : float, 1-D array or DataArray
        Above 1. An array gives the dimension "return_period", and a DataArray broadcasts.
    samples_per_year : float, optional
        Makes the period years for any other record: 8766 if hourly, 12 for monthly maxima. The
        level is then exceeded by one sample in `period` years on average, allowing for calms and
        each sector's frequency. One storm spans many samples, so this overstates the level that a
        fit to `maxima` gives.
    confidence : float, optional
        Add a parametric bootstrap interval of this probability, such as 0.95. It takes the samples
        to be independent, as yearly maxima are.
    resamples : int
        Number of records that the bootstrap draws from the fit, and fits again.
    seed : int
        Seed of the bootstrap.

    Returns
    -------
    DataArray or Dataset
        The level in m/s. With `confidence`, a Dataset of ``return_level``, ``lower`` and ``upper``.
    """
    periods = _periods(fit, period, samples_per_year)
    q = _cumulative_probability(fit, periods, samples_per_year)
    level = described(evaluate(fit, "quantile", q), "return level", "m s-1").rename("return_level")
    if confidence is None:
        return level
    if positive("confidence", confidence) >= 1:
        raise ValueError(f"confidence must lie between 0 and 1, as 0.95 does; got {confidence!r}.")
    bootstrap: dict[str, Any] = {
        "confidence": confidence,
        "resamples": whole_number("resamples", resamples, minimum=2),
        "seed": whole_number("seed", seed),
    }
    lower, upper = (bound.transpose(*level.dims) for bound in _bounds(fit, q, **bootstrap))
    variables = {
        "return_level": level,
        "lower": described(lower, "lower end of the return level's interval", "m s-1"),
        "upper": described(upper, "upper end of the return level's interval", "m s-1"),
    }
    choice = {name: fit.attrs[name] for name in ("model", "method")}
    return make_result(
        "return_level", variables, {**choice, **bootstrap, "samples_per_year": samples_per_year}
    )


def _periods(
    fit: xr.Dataset, period: ArrayLike | xr.DataArray, samples_per_year: float | None
) -> xr.DataArray:
    rate = 1.0 if samples_per_year is None else positive("samples_per_year", samples_per_year)
    sampling = fit.attrs.get("sampling") if samples_per_year is None else "yearly"
    quantity = Quantity("return_period", "return period", "year", in_years)
    if sampling != "yearly":
        quantity = Quantity(
            "return_period",
            "return period in samples",
            "1",
            _in_samples if sampling == "series" else in_years,
        )
    periods = quantity.points(period)
    if not is_lazy(periods) and np.any(periods.values * rate <= 1):
        raise ValueError(f"A return period must be longer than one sample, so above {1 / rate:g}.")
    if sampling == "series":
        warnings.warn(
            "This fit is not to yearly maxima, so the return period counts samples, not years. "
            "Fit the result of maxima(), or pass samples_per_year=.",
            stacklevel=3,
        )
    return periods


def _in_samples(periods: xr.DataArray) -> xr.DataArray:
    if (unit := str(periods.attrs.get("units", "1"))) not in ("1", ""):
        raise ValueError(
            f"This fit is not to yearly maxima, so a return period counts samples, and cannot be "
            f"in {unit!r}. Fit the result of maxima(), or pass samples_per_year=."
        )
    return periods


def _cumulative_probability(
    fit: xr.Dataset, periods: xr.DataArray, samples_per_year: float | None
) -> xr.DataArray:
    samples = periods.variable.to_base_variable().astype(float)
    if samples_per_year is not None:
        fitted = 1 - stored(fit, "calm_fraction").variable
        if "sectors" in fit.attrs:
            fitted = fitted * stored(fit, "frequency").variable
        _, periods = xr.align(fit, periods, join="exact", copy=False)
        samples = fitted * samples_per_year * samples
    chance = 1 / samples.where(samples > 1)
    q = chance if fit.attrs["model"] == "gumbel_min" else 1 - chance
    return with_coords_of(xr.DataArray(q), periods)


def _bounds(
    fit: xr.Dataset, q: xr.DataArray, confidence: float, resamples: int, seed: int
) -> tuple[xr.DataArray, ...]:
    """Bootstrap each cell once, for all the periods that it is asked about."""
    found, size = StoredFit.of(fit), stored(fit, "count").variable
    if "sectors" not in fit.attrs:
        size = size * (1 - stored(fit, "calm_fraction").variable)
    asked = [name for name in q.dims if name not in size.dims]
    return apply_cells(
        partial(quantile_bounds, Recipe.from_settings(fit.attrs), confidence, resamples, seed),
        q,
        xr.DataArray(size),
        fit.get("resolution", xr.DataArray(0.0)),
        *found.parameters,
        dtypes=[float, float],
        core_dims=[asked, [], [], *found.core_dims],
        new_dims=[asked, asked],
    )
