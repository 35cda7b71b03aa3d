"""Training Kriging-NARX models on a Dataset."""

import math
from collections.abc import Hashable
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import one_of, whole_number
from windstat._core.labelled.cf import conforming
from windstat._core.labelled.results import make_result
from windstat._core.labelled.time import time_dim
from windstat._sysid.arrays.covariance import KERNELS
from windstat._sysid.arrays.excitation import FREQUENCIES
from windstat._sysid.arrays.timeline import Lags
from windstat._sysid.arrays.training import Recipe, default_max_centers, train
from windstat._sysid.labelled import records
from windstat._sysid.labelled.cells import Output, map_cells
from windstat._sysid.labelled.layout import LAYOUT, MODEL_DIMS, STATUS_ATTRS, power_of

_LARGEST_MATRIX = 10_000  # rows: a few such matrices take 4 GB


def narx(
    ds: xr.Dataset,
    input: Hashable = "elevation",
    output: Hashable = "force",
    input_lags: int = 20,
    output_lags: int = 20,
    lead: int = 0,
    kernel: str = "squared_exponential",
    *,
    dim: Hashable = "time",
    max_centers: int | None = None,
    subset: int | None = None,
    rest_input: float | None = None,
) -> xr.Dataset:
    """Train a Gaussian process that predicts an output from its past and from an input.

    Every position along the other dimensions gets its own model, lazily over dask. Lag windows
    that would span a gap in time or a missing value are left out.

    Parameters
    ----------
    input, output : str
        Names of the two variables, in any units.
    input_lags : int
        Past inputs that the model sees, besides the current one.
    output_lags : int
        Past outputs that it sees. With 0 it has no feedback, and cannot be unstable.
    lead : int
        Steps by which the input's window is moved forward, for an output that starts to respond
        before the input is measured, as the force on a wide floater does.
    kernel : {"squared_exponential", "volterra"}
        Any smooth function of the lags, or a linear plus a quadratic one. Prefer "volterra" for
        a quadratic transfer function.
    dim : str
        The time dimension. Its coordinate holds dates, durations or seconds, at a constant step.
    max_centers : int, optional
        Up to this many windows the process is exact. A longer record is fitted whole through at
        most this many inducing points. The default is 1000, or up to 3000 for a Volterra kernel
        with more terms than that.
    subset : int, optional
        Windows whose marginal likelihood chooses the hyperparameters, drawn at random with a fixed
        seed. The default is that of `max_centers`.
    rest_input : float, optional
        The constant input about which transfer functions are taken, and from which a run without
        start-up samples begins. The default is zero, or the mean input if zero is more than three
        standard deviations from it.

    Returns
    -------
    xarray.Dataset
        The model, for `predict`, `simulate`, `validate` and `transfer_function`. ``count``,
        ``subset_count`` and ``center_count`` say how it was trained, and ``status`` marks cells
        that are unstable or have no model.
    """
    if not isinstance(ds, xr.Dataset):
        raise TypeError("narx() needs a Dataset that holds both the input and the output.")
    if input == output:
        raise ValueError(f"input and output must be two variables; both are {input!r}.")
    lags = Lags(
        whole_number("input_lags", input_lags),
        whole_number("output_lags", output_lags),
        whole_number("lead", lead),
    )
    recipe = _recipe(lags, one_of("kernel", kernel, KERNELS), max_centers, subset, rest_input)
    dim = time_dim(ds, dim)
    pair = records.series(ds, input, "input", dim), records.series(ds, output, "output", dim)
    timeline = records.timeline(ds, dim, lags.span, lags.fewest_windows)
    coords = _passing_coords(ds, {*pair[0].dims, *pair[1].dims} - {dim})

    windows = timeline.window_count(lags.span)
    centers = min(windows, recipe.max_centers)
    own = _own_coords(lags.size, centers)
    variables = map_cells(
        partial(train, recipe, timeline),
        [(variable, (dim,)) for variable in pair],
        {name: Output(stored.dims, stored.dtype) for name, stored in LAYOUT.items()},
        {name: coord.size for name, coord in own.items()},
    )
    # Queries check frequencies and records against the step, so it is never lazy.
    cells = variables["time_step"]
    variables["time_step"] = xr.Variable(cells.dims, np.full(cells.shape, timeline.step))
    _describe(variables, *(str(variable.attrs.get("units") or "1") for variable in pair))
    settings = {
        "input": input,
        "output": output,
        "input_lags": lags.input_lags,
        "output_lags": lags.output_lags,
        "lead": lags.lead,
        "kernel": kernel,
        "dim": dim,
        "max_centers": recipe.max_centers,
        "subset": recipe.subset,
        "training": "exact" if windows == centers else "inducing_points",
    }
    # The other variables need no labels of their own, and labelling them would take milliseconds.
    labelled = make_result("narx", {"status": xr.DataArray(variables["status"], coords)}, settings)
    return conforming(xr.Dataset(variables, {**labelled.coords.variables, **own}, labelled.attrs))


def _recipe(
    lags: Lags, kernel: str, max_centers: int | None, subset: int | None, rest_input: float | None
) -> Recipe:
    is_volterra = kernel == "volterra"
    default = default_max_centers(lags, is_volterra)
    if rest_input is not None and not (isinstance(rest_input, Real) and math.isfinite(rest_input)):
        raise ValueError(f"rest_input must be a finite number; got {rest_input!r}.")
    return Recipe(
        lags,
        is_volterra,
        _matrix_size("max_centers", default if max_centers is None else max_centers),
        _matrix_size("subset", default if subset is None else subset),
        rest_input,
    )


def _matrix_size(name: str, value: int) -> int:
    if whole_number(name, value, minimum=10) > _LARGEST_MATRIX:
        raise ValueError(
            f"{name} must be at most {_LARGEST_MATRIX}, as memory grows with its square; got "
            f"{value}. The whole record is fitted whatever its value."
        )
    return int(value)


def _passing_coords(ds: xr.Dataset, cells: set[Hashable]) -> dict[Hashable, xr.Variable]:
    coords = {name: c for name, c in ds.coords.variables.items() if cells.issuperset(c.dims)}
    if taken := (cells | set(coords)) & {*LAYOUT, *MODEL_DIMS}:
        raise ValueError(f"A model uses the name {taken.pop()!r} itself. Rename it in the record.")
    return coords


def _own_coords(regressors: int, centers: int) -> dict[Hashable, xr.Variable]:
    """Index the model's own dimensions, so that `xarray.concat` can pad models of unequal size."""
    sizes = regressors, regressors + 1, regressors + 1, centers, centers
    indexes = *map(np.arange, sizes), FREQUENCIES
    return {
        dim: xr.Variable(dim, index, {"long_name": label, "units": "1"})
        for (dim, label), index in zip(MODEL_DIMS.items(), indexes, strict=True)
    }


def _describe(variables: dict[str, xr.Variable], input_units: str, output_units: str) -> None:
    for name, stored in LAYOUT.items():
        units = stored.units.format(
            input=input_units, output=output_units, output_squared=power_of(output_units, 2)
        )
        variables[name].attrs = {"long_name": stored.long_name, "units": units}
    variables["status"].attrs = STATUS_ATTRS
