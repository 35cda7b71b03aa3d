"""How a fitted distribution is stored in a result, and how it is read back."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from windstat._core.labelled.results import described
from windstat._distributions.arrays.extreme_families import GEV
from windstat._distributions.arrays.families import Distribution
from windstat._distributions.arrays.models import MODELS

_PARAMETERS = {
    "shape": ("shape parameter", "1"),
    "scale": ("scale parameter", "m s-1"),
    "location": ("location parameter", "m s-1"),
    "weight": ("weight of the component", "1"),
    "density": ("probability density at nodes from lower_speed to upper_speed", "s m-1"),
    "lower_speed": ("speed at the first node", "m s-1"),
    "upper_speed": ("speed at the last node", "m s-1"),
}
_GEV_SIGN = "positive for a heavy upper tail; SciPy's c has the opposite sign"


def parameter_variables(
    family: type[Distribution], arrays: list[xr.DataArray]
) -> dict[str, xr.DataArray]:
    """Name and describe a family's parameters."""
    variables = {
        name: described(array, *_PARAMETERS[name])
        for name, array in zip(family.field_names(), arrays, strict=True)
    }
    if family is GEV:
        variables["shape"].attrs["comment"] = _GEV_SIGN
    return variables


def model_code(model: str) -> xr.DataArray:
    """Return the model as a variable: `concat` keeps only the first result's attributes."""
    flags = {"flag_values": list(range(len(MODELS))), "flag_meanings": " ".join(MODELS)}
    attrs = {"long_name": "model", "units": "1", **flags}
    return xr.DataArray(np.int8(list(MODELS).index(model)), attrs=attrs)


def require_model(model: str, codes: np.ndarray) -> None:
    """Refuse parameters that belong to another model than the attributes name."""
    if np.any(np.abs(codes - list(MODELS).index(model)) > 0):
        raise ValueError(
            f"This result is labelled {model!r} but was joined with fits of another model. "
            "Query each fit first, and concatenate the answers."
        )


def stored(fit: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable that a query needs."""
    if name not in fit:
        raise ValueError(f"This fit lacks its variable {name!r}. Query the whole result of fit().")
    return fit[name]


@dataclass(frozen=True)
class StoredFit:
    """The model and parameters of a result."""

    model: str
    code: xr.DataArray
    parameters: list[xr.DataArray]
    core_dims: list[list[Hashable]]

    @classmethod
    def of(cls, fit: xr.Dataset) -> "StoredFit":
        """Read a result of `fit`, without computing it."""
        model = str(fit.attrs["model"])
        family = MODELS[model].family
        axis, length = family.vector_axis
        if family.vector_fields and fit.sizes.get(axis) != length:
            raise ValueError(f"A {model!r} fit needs all of its {axis!r} dimension. Do not cut it.")
        names = family.field_names()
        core_dims: list[list[Hashable]] = [[axis] * (n in family.vector_fields) for n in names]
        return cls(model, stored(fit, "model_code"), [stored(fit, n) for n in names], core_dims)
