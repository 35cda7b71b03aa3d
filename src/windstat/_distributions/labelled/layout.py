"""How a fitted distribution is stored in a result, and how it is read back."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from windstat._distributions.arrays.models import MODELS


def model_code(model: str) -> xr.Variable:
    """Return the model as a variable: `concat` keeps only the first result's attributes."""
    flags = {"flag_values": list(range(len(MODELS))), "flag_meanings": " ".join(MODELS)}
    attrs = {"long_name": "model", "units": "1", **flags}
    return xr.Variable((), np.int8(list(MODELS).index(model)), attrs)


def require_model(model: str, codes: np.ndarray) -> None:
    """Refuse parameters that belong to another model than the attributes name."""
    if np.any(np.abs(codes - list(MODELS).index(model)) > 0):
        raise ValueError(
            f"This result is labelled {model!r} but was joined with fits of another model. "
            "Query each fit first, and concatenate the answers."
        )


def is_of_storms(fit: xr.Dataset) -> bool:
    """Tell whether a fit is to peaks, and so has their rate."""
    return fit.attrs.get("sampling") == "peaks"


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
        _refuse_reduced(fit)
        names = family.field_names()
        core_dims: list[list[Hashable]] = [[axis] * (n in family.vector_fields) for n in names]
        return cls(model, stored(fit, "model_code"), [stored(fit, n) for n in names], core_dims)


def _refuse_reduced(fit: xr.Dataset) -> None:
    """Refuse a sum or a mean over cells: it loses a dimension, and widens the status's type."""
    gone = [
        dim
        for dim in str(fit.attrs.get("cell_dims", "")).split()
        if dim not in {*fit.dims, *fit.coords}
    ]
    if gone and "status" in fit and fit["status"].dtype.itemsize == 8:
        raise ValueError(
            f"This fit was summed or averaged over {gone[0]!r}, and such parameters describe no "
            "wind. Query it first, and combine the answers."
        )
