"""Predictions of a model for another record."""

import warnings
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.kernels.status import Status
from windstat._core.labelled.cf import conforming
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import result_attrs
from windstat._core.labelled.time import time_dim
from windstat._sysid.arrays import prediction as arrays
from windstat._sysid.arrays.model import Model
from windstat._sysid.arrays.timeline import Lags, Timeline
from windstat._sysid.labelled import layout, records
from windstat._sysid.labelled.cells import Output

_STEP_TOLERANCE = 1e-3


def predict(
    model: xr.Dataset, other: xr.Dataset | xr.DataArray, *, variance: bool = True
) -> xr.Dataset:
    """Predict each output of a record one step ahead, from the measured outputs before it.

    Parameters
    ----------
    other : xarray.Dataset
        A record with the model's variables, units and time step. Dimensions that it shares with
        the model are matched by label, and the rest broadcast.
    variance : bool
        False skips the variance, which costs more than the prediction.

    Returns
    -------
    xarray.Dataset
        ``prediction`` and ``variance`` (the model's uncertainty plus the noise) on the time axis
        of `other`, NaN where a lag window is incomplete, and a ``status`` per cell.
    """
    return run(model, other, free_run=False, variance=variance)


def simulate(
    model: xr.Dataset, other: xr.Dataset | xr.DataArray, *, variance: bool = True
) -> xr.Dataset:
    """Run the model freely on a record's input, feeding its predictions back.

    The record's output is read only for the start-up samples, at its start and after each gap.
    Without an output, the run starts from rest.

    Parameters
    ----------
    other : xarray.Dataset or xarray.DataArray
        A record with the model's variables, units and time step, or the input alone. Dimensions
        that it shares with the model are matched by label, and the rest broadcast.
    variance : bool
        False skips the variance, which costs more than the run.

    Returns
    -------
    xarray.Dataset
        ``prediction`` and ``variance`` on the time axis of `other`, and a ``status`` per cell.
        The variance is that of one step, taking the simulated past as exact: it leaves out the
        errors that are fed back. Start-up samples are NaN, as is a run after it has diverged.

    Warns
    -----
    RuntimeWarning
        If a run in memory diverges, or its model is unstable. A lazy run has only its status.
    """
    result = run(model, other, free_run=True, variance=variance)
    status = result.variables["status"].data
    if not is_lazy(status):
        _warn_of_trouble(np.ravel(status))
    return result


def run(
    model: xr.Dataset, other: xr.Dataset | xr.DataArray, *, free_run: bool, variance: bool
) -> xr.Dataset:
    """Predict one step ahead, or in a free run."""
    other = as_record(model, other)
    dim = record_dim(model, other)
    lags = Lags(*(int(model.attrs[name]) for name in ("input_lags", "output_lags", "lead")))
    inputs = _series(model, other, "input", dim)
    if model.attrs["output"] in other.variables or (lags.output_lags and not free_run):
        outputs = _series(model, other, "output", dim)
        timeline = records.timeline(other, dim, lags.span)
    else:
        outputs = xr.Variable((dim,), np.full(other.sizes[dim], np.nan))
        timeline = records.timeline(other, dim, lags.lead + 1 if free_run else lags.span)
    dims = {*inputs.dims, *outputs.dims}
    model = _matched(model, other, dims - {dim})
    _check_step(model, timeline)

    names = ("prediction", "variance") if variance else ("prediction",)
    variables = layout.map_models(
        partial(_predict_cell, timeline, free_run, variance),
        model,
        [(inputs, (dim,)), (outputs, (dim,))],
        dict.fromkeys(names, Output((dim,))),
        {dim: other.sizes[dim]},
    )
    output, units = model.attrs["output"], layout.units_of(model, "output")
    variables["prediction"].attrs = {"long_name": f"predicted {output}", "units": units}
    if variance:
        squared = layout.power_of(units, 2)
        variables["variance"].attrs = {"long_name": f"variance of {output}", "units": squared}
    settings = {"input": model.attrs["input"], "output": output, "dim": dim, "free_run": free_run}
    coords = _coords(model, other, dims, variables["prediction"].dims)
    return conforming(xr.Dataset(variables, coords, result_attrs("prediction", settings)))


def as_record(model: xr.Dataset, other: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Take a lone DataArray as the model's input."""
    if isinstance(other, xr.DataArray):
        return other.to_dataset(name=model.attrs["input"])
    if not isinstance(other, xr.Dataset):
        raise TypeError(f"The record must be a Dataset or a DataArray; got {type(other).__name__}.")
    return other


def record_dim(model: xr.Dataset, other: xr.Dataset) -> Hashable:
    """Return a record's time dimension: the one the model was trained on, or else the usual."""
    dim = model.attrs["dim"] if model.attrs["dim"] in other.dims else time_dim(other)
    if dim in model.dims:
        raise ValueError(
            f"The models lie along {dim!r}, as the record does. Select one, or rename theirs: "
            f".rename({dim}='period')."
        )
    return dim


def _predict_cell(
    timeline: Timeline, free_run: bool, variance: bool, model: Model, *series: np.ndarray
) -> dict[str, Any]:
    return arrays.predict(model, timeline, *series, free_run=free_run, variance=variance)


def _series(model: xr.Dataset, other: xr.Dataset, role: str, dim: Hashable) -> xr.Variable:
    variable = records.series(other, model.attrs[role], role, dim)
    trained, given = layout.units_of(model, role), variable.attrs.get("units")
    if given and trained not in ("1", given):
        raise ValueError(
            f"The {role} {model.attrs[role]!r} is in {given!r}, but the model was trained in "
            f"{trained!r}. Convert it, or correct its 'units' attribute."
        )
    return variable


def _matched(model: xr.Dataset, other: xr.Dataset, cells: set[Hashable]) -> xr.Dataset:
    """Pick the model of each of the record's cells."""
    for dim in cells.intersection(model.dims):
        ours, theirs = model.indexes.get(dim), other.indexes.get(dim)
        if ours is None or theirs is None:
            if model.sizes[dim] == other.sizes[dim]:
                continue
        elif ours.equals(theirs):
            continue
        elif theirs.isin(ours).all():
            model = model.sel({dim: theirs})
            continue
        raise ValueError(
            f"The record has a {dim!r} for which there is no model. Select one model with "
            f".isel({dim}=0), or rename the record's {dim!r} to run every model on all of it."
        )
    return model


def _check_step(model: xr.Dataset, timeline: Timeline) -> None:
    steps = layout.time_steps(model)
    wrong = steps[np.abs(steps - timeline.step) > _STEP_TOLERANCE * timeline.step]
    if wrong.size:
        raise ValueError(
            f"The record's time step is {timeline.step:.6g} s, but the model was trained at "
            f"{wrong[0]:.6g} s. Resample the record to that step."
        )


def _coords(
    model: xr.Dataset, other: xr.Dataset, record_dims: set[Hashable], dims: tuple[Hashable, ...]
) -> xr.Coordinates:
    """Join the coordinates. The record's win, but a scalar never hides a dimension's labels."""
    theirs = {n: c for n, c in other.coords.variables.items() if record_dims.issuperset(c.dims)}
    coords: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for source, candidates in ((model, layout.cell_coords(model)), (other, theirs)):
        kept = {name: coord for name, coord in candidates.items() if coord.dims or name not in dims}
        if kept:
            coords |= kept
            indexes |= {name: index for name, index in source.xindexes.items() if name in kept}
    return xr.Coordinates(coords, indexes)


def _warn_of_trouble(status: np.ndarray) -> None:
    if diverged := np.count_nonzero(status == Status.DIVERGED.value):
        trouble = f"{diverged} of {status.size} free runs diverged, and are NaN from there on"
    elif unstable := np.count_nonzero(status == Status.UNSTABLE.value):
        trouble = f"{unstable} of {status.size} free runs have a model that is unstable at rest"
    else:
        return
    warnings.warn(
        f"{trouble}; see 'status'. Train with fewer output_lags, or on a richer input.",
        RuntimeWarning,
        stacklevel=3,
    )
