"""``ds.windstat.fit()``: a speed distribution for every cell."""

from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, whole_number
from windstat._core.arrays.sectors import sector_centres
from windstat._core.arrays.sharing import SectorSharing
from windstat._core.labelled.engine import Cells, Weights, drops_undirected
from windstat._core.labelled.names import SECTOR_ATTRS
from windstat._core.labelled.results import kind_of
from windstat._core.labelled.source import Source
from windstat._core.labelled.time import has_dates
from windstat._distributions.arrays.extreme_families import Extreme
from windstat._distributions.arrays.finsler import from_weibull
from windstat._distributions.arrays.fitting import Fit
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.labelled.fit_peaks import fit_to_peaks, is_of_peaks
from windstat._distributions.labelled.layout import model_code
from windstat._distributions.labelled.maxima import holds_maxima

_PAPERS_N = 11 / 12
_SHORTEST_YEAR = 300  # Days: yearly maxima may be dated with some slack.


def fit(
    obj: xr.Dataset | xr.DataArray,
    model: str = "weibull",
    method: str | None = None,
    *,
    dim: Hashable = "time",
    sectors: int | None = None,
    weights: Weights = None,
    undirected: str = "spread",
    calm: float = 0.0,
    resolution: float | str | None = None,
    n: float | None = None,
    quantiles: Sequence[float] | None = None,
    wavelet: str | None = None,
    level: int | None = None,
    bins: int | None = None,
    threshold: str | float | Sequence[float] | None = None,
    thresholding: str | None = None,
    power: float | None = None,
    **source: Unpack[Source],
) -> xr.Dataset:
    """Fit a distribution to the speeds above zero, for every station or grid cell.

    Parameters
    ----------
    model : str
        "weibull", "rayleigh", "lognormal", "gamma", "weibull_mixture", "finsler", "wavelet",
        "generalised_gamma", "inverse_gaussian", "gumbel", "gumbel_min" or "gev". The result of
        `peaks` takes "gpd" or "exponential".
    method : str, optional
        By default "mle", maximum likelihood. Weibull, Rayleigh, lognormal and gamma also take
        "moments"; Weibull "least_squares" and "wasp"; Finsler "boundary_value"; Gumbel, GEV and GPD
        "lmoments"; GEV and GPD "penalised", which draws the shape towards zero. The wavelet's
        methods are "invariant" (the default), "binned" and "empirical".
    dim : str
        The dimension to reduce. A time dimension of another name is found by itself.
    sectors : int, optional
        Fit this many direction sectors separately. The first is centred on north.
    weights : str, DataArray or array, optional
        The weight of each sample, as in `jdf`. A record that changes its step needs "duration".
    undirected : {"spread", "drop"}
        With `sectors`: share a speed that has no direction among the sectors that other samples
        have at that speed, or leave it out and count it as missing or excluded.
    calm : float
        Speeds below this, in m/s, are set aside as zeros are.
    resolution : float or "auto", optional
        The step in m/s to which the record was rounded, so that each value counts as an interval.
        "auto" finds it for each cell, and is the default of the wavelet, "wasp", "least_squares",
        "boundary_value" and fits to peaks. Zero takes values as exact.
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
    power : float, optional
        "gpd" and "exponential": fit the speed to this power, by default 1. With 2, the squared
        speed, ``scale`` is in m²/s².
    speed, direction, u, v : str or DataArray, optional
        Where the wind is, if it is not found by its name. Only `sectors` needs a direction.
    units : str, optional
        Unit of the speed, such as ``"knots"``. Overrides the ``units`` attribute.

    Returns
    -------
    Dataset
        The parameters (``shape``, ``scale`` and ``location`` in m/s; ``c1`` and ``c2``; or
        ``density``), ``count``, ``calm_fraction``, ``missing_count``, ``excluded_count``,
        ``status`` and ``caution``; with `sectors`, each sector's ``frequency``. A cell that cannot
        be fitted has NaN and a non-zero status. A positive GEV shape is a heavy tail. Lazy if
        the input is. It answers `pdf`, `cdf`, `quantile`, `moment`, `power_density`,
        `entropy`, `return_level` and `return_period`. A fit to peaks has their ``rate``.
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
    exponent, sharing = finsler_exponent(model, n), sector_sharing(sectors, undirected)
    if is_of_peaks(obj, recipe):
        if sharing or calm or weights is not None or source:
            raise ValueError(
                "A fit to peaks takes method=, power= and resolution=. Give sectors= and the "
                "wind's variables to peaks()."
            )
        return fit_to_peaks(obj, recipe, 1.0 if power is None else power)
    if power is not None:
        raise ValueError(f"power= does not apply to {model!r}. It goes with a fit to peaks().")
    statistic = Fit(sharing, non_negative("calm", calm), recipe)
    of_extremes = issubclass(recipe.family, Extreme)
    cells = Cells.find(
        obj, dim, source, directional=bool(sharing), weights=weights, maxima=of_extremes
    )
    variables = cells.run(statistic) | {"model_code": model_code(model)}
    if exponent is not None:
        variables |= _finsler_constants(variables["shape"], variables["scale"], exponent)
    coords = sector_coords(sharing)
    if holds_maxima(speed := cells.wind.template, cells.dim):
        speed = cells.wind.speed()
        variables["maxima"] = _described(speed.variable, "yearly maximum speed", "m s-1")
        coords |= {name: c for name, c in speed.coords.variables.items() if cells.dim in c.dims}
        if kind_of(obj) == "maxima" and "caution" in obj and obj["caution"].dtype.kind == "i":
            both = variables["caution"] | obj["caution"].variable
            variables["caution"] = variables["caution"].copy(data=both.data)
    settings = {
        **recipe.settings(),
        "n": exponent,
        "sampling": (sampling := sampling_of(speed, cells.dim)),
        "steps": speed.sizes[cells.dim] if sampling == "undated" else None,
        "sectors": sectors,
        "undirected": sharing and undirected,
        "calm": calm or None,
        "cell_dims": " ".join(map(str, variables["status"].dims)),
    }
    return cells.result("distribution", variables, settings, coords)


def sector_sharing(sectors: int | None, undirected: str) -> SectorSharing | None:
    """Check the arguments that divide a record by direction."""
    drop = drops_undirected(undirected)
    return (
        None
        if sectors is None
        else SectorSharing(whole_number("sectors", sectors, minimum=1), drop)
    )


def sector_coords(sharing: SectorSharing | None) -> dict[Any, Any]:
    """Return the coordinate of the sectors, if there are any."""
    return {"sector": ("sector", sector_centres(sharing.sectors), SECTOR_ATTRS)} if sharing else {}


def finsler_exponent(model: str, n: float | None) -> float | None:
    """Return the checked exponent of a Finsler fit, or None for another model."""
    if model == "finsler":
        return _PAPERS_N if n is None else non_negative("n", n)
    if n is not None:
        raise ValueError(f"n= does not apply to {model!r}. It goes with 'finsler'.")
    return None


def _finsler_constants(shape: xr.Variable, scale: xr.Variable, n: float) -> dict[str, xr.Variable]:
    c1, c2 = from_weibull(shape, scale, n)
    return {
        "c1": _described(c1, "Finsler constant C1, for speeds in m/s"),
        "c2": _described(c2, "Finsler constant C2"),
        "n": _described(xr.Variable((), n), "exponent of the Finsler metric"),
    }


def _described(values: xr.Variable, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(values.dims, values.data, {"long_name": long_name, "units": units})


def sampling_of(speed: xr.DataArray, dim: Hashable) -> str:
    """Say what one sample stands for, which decides the unit of a return period."""
    if holds_maxima(speed, dim):
        return "yearly"
    dates = speed.indexes[dim].values if has_dates(speed, dim) else np.empty(0)
    dates = dates[dates == dates]  # NaT differs from itself
    if dates.size < 2:
        return "undated"
    days = np.timedelta64(dates.max() - dates.min()) / np.timedelta64(1, "D")
    return "yearly" if days >= _SHORTEST_YEAR * (dates.size - 1) else "series"
