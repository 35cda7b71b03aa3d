"""``ds.windstat.fit()``: a speed distribution for every cell."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative
from windstat._core.labelled.reduction import reduce_chunks
from windstat._core.labelled.results import described, status_variable
from windstat._core.labelled.source import Source
from windstat._core.labelled.time import has_dates
from windstat._distributions.arrays import condense
from windstat._distributions.arrays.finsler import from_weibull
from windstat._distributions.arrays.fitting import fit_condensed, fit_records
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.labelled.layout import model_code, parameter_variables
from windstat._distributions.labelled.maxima import holds_maxima
from windstat._distributions.labelled.records import Output, Records

_PAPERS_N = 11 / 12
_SHORTEST_YEAR = 300  # Days: yearly maxima may be dated with some slack.


def fit(
    obj: xr.Dataset | xr.DataArray,
    model: str = "weibull",
    method: str | None = None,
    *,
    dim: Hashable = "time",
    sectors: int | None = None,
    resolution: float | str | None = None,
    n: float | None = None,
    quantiles: Sequence[float] | None = None,
    wavelet: str | None = None,
    level: int | None = None,
    bins: int | None = None,
    threshold: str | float | Sequence[float] | None = None,
    thresholding: str | None = None,
    **source: Unpack[Source],
) -> xr.Dataset:
    """Fit a distribution to the speeds above zero, for every station or grid cell.

    Parameters
    ----------
    model : str
        "weibull", "rayleigh", "lognormal", "gamma", "weibull_mixture", "finsler", "wavelet",
        "gumbel", "gumbel_min" or "gev".
    method : str, optional
        By default "mle", maximum likelihood. Weibull, Rayleigh, lognormal and gamma also take
        "moments"; Weibull "least_squares" and "wasp"; Finsler "boundary_value"; Gumbel and GEV
        "lmoments". The wavelet's methods are "invariant" (the default), "binned" and "empirical".
    dim : str
        The dimension to reduce. A time dimension of another name is found by itself.
    sectors : int, optional
        Fit this many direction sectors separately. The first is centred on north.
    resolution : float or "auto", optional
        The step in m/s to which the record was rounded, so that each value counts as an interval.
        "auto" finds it for each cell, and is the wavelet's default. Zero takes values as exact.
    n : float, optional
        Finsler: the metric's exponent, by default 11/12. It changes ``c1`` and not the fit.
    quantiles : pair of float, optional
        Finsler by "boundary_value": the two quantiles to pass through, by default (0.25, 0.9).
    wavelet : str, optional
        Wavelet: the name of any orthogonal wavelet of PyWavelets, by default "sym8".
    level : int, optional
        Wavelet: the number of levels of detail to threshold.
    bins : int, optional
        Wavelet by "binned" or "empirical": bins across the record's range at the finest level.
    threshold : "global", "by_level", float or sequence of float, optional
        Wavelet: a rule, one threshold, or one for each level from the finest. They apply to the
        coefficients of the bins' shares of the samples. By default "invariant" shrinks each
        coefficient by its own signal-to-noise ratio, and the others use "by_level".
    thresholding : "soft" or "hard", optional
        Wavelet: how thresholds are applied, by default "soft".
    speed, direction, u, v : str or DataArray, optional
        Where the wind is, if it is not found by its name. Only `sectors` needs a direction.
    units : str, optional
        Unit of the speed, such as ``"knots"``. Overrides the ``units`` attribute.

    Returns
    -------
    Dataset
        The parameters (``shape``, ``scale`` and ``location`` in m/s; ``c1`` and ``c2``; or
        ``density``), ``count``, ``calm_fraction``, ``missing_count``, ``excluded_count`` and
        ``status``; with `sectors`, each sector's ``frequency``. A cell that cannot be fitted has
        NaN and a non-zero status. A positive GEV shape is a heavy tail. Lazy if the input is.
        It answers `pdf`, `cdf`, `quantile`, `moment`, `power_density`, `entropy` and
        `return_level`.
    """
    recipe = Recipe.checked(
        model,
        method,
        resolution=resolution,
        quantiles=quantiles,
        wavelet=wavelet,
        level=level,
        bins=bins,
        threshold=threshold,
        thresholding=thresholding,
    )
    exponent = finsler_exponent(model, n)
    records = Records.find(obj, dim, sectors, source)
    *parameters, status, step, count, tally = _estimate(recipe, records)

    variables = parameter_variables(recipe.family, parameters)
    if exponent is not None:
        variables |= _finsler_constants(variables["shape"], variables["scale"], exponent)
    if recipe.resolution:
        variables["resolution"] = described(step, "step of the rounded speeds", "m s-1")
    if holds_maxima(records.series[0], records.dim):
        variables["maxima"] = described(records.series[0], "yearly maximum speed", "m s-1")
    variables |= {"status": status_variable(status), "model_code": model_code(model)}
    settings = {**recipe.settings(), "n": exponent, "sampling": _sampling(records)}
    return records.result("distribution", variables, count, tally, settings)


def finsler_exponent(model: str, n: float | None) -> float | None:
    """Return the checked exponent of a Finsler fit, or None for another model."""
    if model == "finsler":
        return _PAPERS_N if n is None else non_negative("n", n)
    if n is not None:
        raise ValueError(f"n= does not apply to {model!r}. It goes with 'finsler'.")
    return None


def _estimate(recipe: Recipe, records: Records) -> tuple[xr.DataArray, ...]:
    family = recipe.family
    outputs = [
        Output(axis=family.vector_axis if name in family.vector_fields else None)
        for name in family.field_names()
    ]
    outputs += [Output(np.int8), Output()]
    if not (records.is_split_in_time and recipe.estimator.condensable and not recipe.resolution):
        return records.apply_whole(partial(fit_records, recipe), outputs)
    rows = records.sectors or 1
    summary = reduce_chunks(
        partial(condense.summarise, rows),
        *records.series,
        dim=records.dim,
        size=condense.summary_size(rows),
        combine=condense.merge,
    )
    return records.apply(partial(fit_condensed, recipe), outputs, [summary], "summary")


def _finsler_constants(
    shape: xr.DataArray, scale: xr.DataArray, n: float
) -> dict[str, xr.DataArray]:
    c1, c2 = from_weibull(shape.variable, scale.variable, n)
    return {
        "c1": described(xr.DataArray(c1), "Finsler constant C1, for speeds in m/s", "1"),
        "c2": described(xr.DataArray(c2), "Finsler constant C2", "1"),
        "n": described(xr.DataArray(n), "exponent of the Finsler metric", "1"),
    }


def _sampling(records: Records) -> str:
    """Say what one sample stands for, which decides the unit of a return period."""
    speed = records.series[0]
    if holds_maxima(speed, records.dim):
        return "yearly"
    dates = speed.indexes[records.dim].values if has_dates(speed, records.dim) else np.empty(0)
    dates = dates[dates == dates]  # NaT differs from itself
    if dates.size < 2:
        return "undated"
    days = np.timedelta64(dates.max() - dates.min()) / np.timedelta64(1, "D")
    return "yearly" if days >= _SHORTEST_YEAR * (dates.size - 1) else "series"
