"""``ds.windstat.compare()``: several models' scores, side by side."""

import json
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import positive
from windstat._core.labelled.results import described, status_variable
from windstat._core.labelled.source import Source
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.arrays.scores import SCORES, score_records
from windstat._distributions.labelled.fit import finsler_exponent
from windstat._distributions.labelled.records import Output, Records

_USUAL = ("weibull", "rayleigh", "lognormal", "gamma", "weibull_mixture", "wavelet")
_NARROWEST_BIN = 0.01
_DESCRIPTIONS = {
    "log_likelihood": ("log-likelihood, for speed in m/s", "1"),
    "aic": ("Akaike information criterion", "1"),
    "ks_distance": ("Kolmogorov-Smirnov distance", "1"),
    "rmse": ("root mean square difference from the histogram", "s m-1"),
    "entropy": ("entropy in nats, for speed in m/s", "1"),
    "power_density_error": ("relative error of the power density", "1"),
}

_Models = str | Sequence[str] | Mapping[str, Mapping[str, Any]]


def compare(
    obj: xr.Dataset | xr.DataArray,
    models: _Models = _USUAL,
    *,
    dim: Hashable = "time",
    sectors: int | None = None,
    bin_width: float = 1.0,
    **source: Unpack[Source],
) -> xr.Dataset:
    """Fit several models, and score each on the record's speeds above zero.

    Parameters
    ----------
    models : list of str, or dict
        Names of models, as in `fit`. To choose methods and options, map labels to the arguments
        of `fit`: ``{"WAsP": {"model": "weibull", "method": "wasp"}}``. Without "model", the label
        names it.
    dim : str
        The dimension to reduce. A time dimension of another name is found by itself.
    sectors : int, optional
        Score this many direction sectors separately.
    bin_width : float
        Width in m/s of the histogram's bins for ``rmse``. They are centred on its multiples.
    speed, direction, u, v : str or DataArray, optional
        Where the wind is, if it is not found by its name.
    units : str, optional
        Unit of the speed, such as ``"knots"``. Overrides the ``units`` attribute.

    Returns
    -------
    Dataset
        Along "model": ``log_likelihood``; ``aic``, NaN for the wavelet; ``ks_distance``; ``rmse``
        of the density against the histogram, per m/s; ``entropy`` in nats;
        ``power_density_error`` as a fraction of the record's; and ``status``. The counts are those
        of `fit`. Lazy if the input is.
    """
    recipes = _recipes(models)
    if positive("bin_width", bin_width) < _NARROWEST_BIN:
        raise ValueError(f"bin_width must be at least {_NARROWEST_BIN} m/s; got {bin_width!r}.")
    records = Records.find(obj, dim, sectors, source)
    axis = ("model", len(recipes))
    *scores, status, count, tally = records.apply_whole(
        partial(score_records, list(recipes.values()), bin_width),
        [*[Output(axis=axis)] * len(SCORES), Output(np.int8, axis)],
    )
    variables = {
        name: described(score, *_DESCRIPTIONS[name])
        for name, score in zip(SCORES, scores, strict=True)
    }
    variables["status"] = status_variable(status)
    fits = json.dumps({label: recipe.settings() for label, recipe in recipes.items()})
    settings = {"bin_width": bin_width, "fits": fits}
    result = records.result("comparison", variables, count, tally, settings)
    return result.assign_coords(
        model=("model", np.array(list(recipes), object), {"long_name": "model"})
    )


def _recipes(models: _Models) -> dict[str, Recipe]:
    models = [models] if isinstance(models, str) else models
    if not isinstance(models, Mapping):
        if not all(isinstance(name, str) for name in models) or len(set(models)) < len(models):
            raise ValueError(
                f"models must be different names; got {models!r}. To compare methods or options, "
                "pass a dict such as {'WAsP': {'model': 'weibull', 'method': 'wasp'}}."
            )
        models = {name: {} for name in models}
    if not models:
        raise ValueError("models is empty. Name at least one, as in ['weibull', 'wavelet'].")
    return {str(label): _recipe(label, arguments) for label, arguments in models.items()}


def _recipe(label: str, arguments: Mapping[str, Any]) -> Recipe:
    if not isinstance(arguments, Mapping):
        raise ValueError(
            f"models[{label!r}] must be a dict of arguments of fit(); got {arguments!r}."
        )
    options = {"model": label, **arguments}
    finsler_exponent(options["model"], options.pop("n", None))
    return Recipe.checked(**options)
