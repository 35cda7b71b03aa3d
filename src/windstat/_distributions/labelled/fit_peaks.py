"""``peaks.windstat.fit()``: a distribution of the storms' peaks for every cell."""

from functools import partial

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import positive
from windstat._core.kernels.status import Caution, Status
from windstat._core.labelled.blocks import apply_cells
from windstat._core.labelled.cautions import warn_of_cautions
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import (
    described,
    kind_of,
    make_result,
    status_variable,
)
from windstat._distributions.arrays.excess import Exponential
from windstat._distributions.arrays.extremes import is_doubtful
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.arrays.peak_fitting import fit_peaks
from windstat._distributions.labelled.layout import model_code

_KEPT = ("threshold", "rate", "years", "missing_count", "excluded_count")
_SETTINGS = ("quantile", "separation_hours", "sectors", "wind_variables")


def is_of_peaks(obj: xr.Dataset | xr.DataArray, recipe: Recipe) -> bool:
    """Tell whether this is a fit to peaks, and refuse a model that does not suit the object."""
    if issubclass(recipe.family, Exponential):
        if kind_of(obj) != "peaks":
            raise ValueError(
                f"{recipe.model!r} describes storms above a threshold. Fit it to the whole result "
                "of peaks(), with its attributes."
            )
    elif kind_of(obj) == "peaks":
        raise ValueError(f"Peaks take the models 'gpd' and 'exponential'; got {recipe.model!r}.")
    return issubclass(recipe.family, Exponential)


def fit_to_peaks(peaks: xr.Dataset | xr.DataArray, recipe: Recipe, power: float) -> xr.Dataset:
    """Fit the excess of ``speed**power`` over the threshold's."""
    if "storm" not in peaks.dims or "storm" in peaks["threshold"].dims:
        raise ValueError(
            "These peaks were masked or reduced along 'storm', so their rate is unknown. Select "
            "the period or mask the speeds in the record, and call peaks() again."
        )
    names, earlier = recipe.family.field_names(), peaks["status"].variable
    count = peaks["storm_count"]
    count = count.copy(data=count.variable.where(earlier == Status.OK, 0).data)
    *parameters, status, step = apply_cells(
        partial(fit_peaks, recipe, positive("power", power)),
        peaks["wind_speed"],
        peaks["threshold"],
        count,
        peaks["resolution"],
        dtypes=[*[float] * len(names), np.int8, float],
        core_dims=[["storm"], [], [], []],
    )
    labels = {
        "location": ("speed at which the distribution starts", "m s-1"),
        "scale": ("scale parameter", "m s-1" if power == 1 else f"m{power:g} s-{power:g}"),
        "power": ("power to which the speed is raised", "1"),
        "shape": ("shape parameter, positive for a heavy tail", "1"),
    }
    variables = {n: described(p, *labels[n]) for n, p in zip(names, parameters, strict=True)}
    status = status.copy(data=xr.where(earlier == Status.OK, status.variable, earlier).data)
    variables |= {
        "resolution": described(step, "step of the rounded speeds", "m s-1"),
        "count": described(count, "storms fitted", "1"),
        **{name: peaks[name] for name in _KEPT},
        "status": status_variable(status),
        "caution": _caution(peaks["caution"], variables.get("shape"), count),
        "model_code": xr.DataArray(model_code(recipe.model)),
    }
    if not is_lazy(variables["caution"]):
        warn_of_cautions(variables["caution"])
    settings = {name: peaks.attrs.get(name) for name in _SETTINGS} | recipe.settings()
    settings |= {"sampling": "peaks", "cell_dims": " ".join(map(str, status.dims))}
    return make_result("distribution", variables, settings)


def _caution(
    earlier: xr.DataArray, shape: xr.DataArray | None, count: xr.DataArray
) -> xr.DataArray:
    if shape is None:
        return earlier
    doubtful = xr.apply_ufunc(is_doubtful, shape.variable, count.variable, dask="allowed")
    doubtful = doubtful.any([dim for dim in doubtful.dims if dim not in earlier.dims])
    bits = earlier.variable.fillna(0).astype(np.int32) | doubtful * Caution.DOUBTFUL_SHAPE.value
    return earlier.copy(data=bits.astype(np.int32).data)
