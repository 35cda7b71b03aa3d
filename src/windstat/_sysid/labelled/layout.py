"""The variables of a stored model, and reading them back for a query."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windstat._core.kernels.status import Status
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.results import status_variable
from windstat._sysid.arrays.model import FIELDS, Model
from windstat._sysid.labelled.cells import Dims, Operand, Output, map_cells


class Stored(NamedTuple):
    """A variable's CF attributes and shape. Its units may name those of the record."""

    long_name: str
    units: str = "1"
    dims: Dims = ()
    dtype: type = np.float64


LAYOUT = {
    "length_scale": Stored("length scale in standard deviations", dims=("regressor",)),
    "signal_variance": Stored("signal variance", "{output_squared}"),
    "noise_variance": Stored("noise variance", "{output_squared}"),
    "quadratic_weight": Stored("weight of the Volterra kernel's quadratic part"),
    "log_likelihood": Stored("log marginal likelihood of the output"),
    "spectral_radius": Stored("largest pole at rest"),
    "rest_input": Stored("input at rest", "{input}"),
    "rest_output": Stored("output at rest", "{output}"),
    "count": Stored("lag windows used", dtype=np.int64),
    "subset_count": Stored("lag windows that chose the hyperparameters", dtype=np.int64),
    "center_count": Stored("lag windows kept as centres", dtype=np.int64),
    "chosen_by_free_run": Stored("a free run overruled the likelihood", dtype=np.int8),
    "missing_count": Stored("steps with a missing input or output", dtype=np.int64),
    "excluded_count": Stored("steps with an infinite input or output", dtype=np.int64),
    "status": Stored("status", dtype=np.int8),
    "time_step": Stored("time step", "s"),
    "lag": Stored("steps before the predicted output", dims=("regressor",)),
    "is_output": Stored("regressor is a past output", dims=("regressor",), dtype=np.int8),
    "is_volterra": Stored("kernel is the Volterra kernel", dtype=np.int8),
    "input_mean": Stored("mean input", "{input}"),
    "input_std": Stored("standard deviation of the input", "{input}"),
    "output_mean": Stored("mean output", "{output}"),
    "output_std": Stored("standard deviation of the output", "{output}"),
    "input_spectrum": Stored("input spectrum over its peak", dims=("nyquist_fraction",)),
    "centers": Stored("scaled lag vectors of the centres", dims=("regressor", "center")),
    "weights": Stored("weights of the centres", dims=("center",)),
    "trend_weights": Stored("weights of the constant and the regressors", dims=("term",)),
    "variance_factor": Stored("factor of the centres' variance", dims=("center_row", "center")),
    "trend_factor": Stored("factor of the trend's variance", dims=("term_row", "term")),
    "trend_coupling": Stored("trend as interpolated by the centres", dims=("term", "center")),
}
MODEL_DIMS = {
    "regressor": "regressor",
    "term": "term of the linear trend",
    "term_row": "row of the trend's factor",
    "center": "centre",
    "center_row": "row of the centres' factor",
    "nyquist_fraction": "share of the Nyquist frequency",
}
STATUS_ATTRS = status_variable(xr.DataArray(0)).attrs


def map_models(
    function: Callable[..., Mapping[str, Any]],
    model: xr.Dataset,
    operands: Sequence[Operand],
    outputs: Mapping[str, Output],
    sizes: Mapping[Hashable, int],
) -> dict[str, xr.Variable]:
    """Call ``function(model, *operands)`` for each trained cell, and add each cell's status."""
    variables = model.variables
    stored = [(variables.get(name), LAYOUT[name].dims) for name in FIELDS]
    whole = [(v, dims) for v, dims in stored if v is not None and all(d in v.dims for d in dims)]
    if len(whole) < len(stored):
        raise ValueError(
            "This model has lost a variable or one of the dimensions "
            f"{', '.join(MODEL_DIMS)}. Select along its other dimensions only."
        )
    outputs = {**outputs, "status": Output(dtype=np.int8)}
    found = map_cells(partial(_with_model, function), [*whole, *operands], outputs, sizes)
    found["status"].attrs = STATUS_ATTRS
    return found


def cell_coords(model: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Return the coordinates that label a model's cells."""
    return {
        name: coord
        for name, coord in model.coords.variables.items()
        if not any(dim in MODEL_DIMS for dim in coord.dims)
    }


def time_steps(model: xr.Dataset) -> np.ndarray:
    """Return each cell's time step in seconds, without computing the model."""
    steps = model.variables["time_step"].data
    return np.ravel(load_metadata(model["time_step"]) if is_lazy(steps) else steps)


def units_of(model: xr.Dataset, series: str) -> str:
    """Return the units of the "input" or the "output"."""
    return str(model.variables[f"{series}_mean"].attrs.get("units", "1"))


def power_of(units: str, exponent: int) -> str:
    """Raise units to a power, as UDUNITS writes it."""
    if units == "1":
        return units
    return f"{units}{exponent}" if units.isalpha() else f"({units}){exponent}"


def _with_model(function: Callable[..., Mapping[str, Any]], *values: Any) -> Mapping[str, Any]:
    model = Model.from_stored(*values[: len(FIELDS)])
    status = values[FIELDS.index("status")]
    if model is None:
        return {"status": status if np.isfinite(status) else Status.NO_DATA}
    return {"status": status, **function(model, *values[len(FIELDS) :])}
