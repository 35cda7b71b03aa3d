"""Transfer functions of trained models."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.arrays.arguments import one_of
from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.results import make_result, result_attrs
from windstat._core.labelled.units import in_radians_per_second
from windstat._sysid.arrays.transfer_function import METHODS, probe
from windstat._sysid.labelled import layout
from windstat._sysid.labelled.cells import Output

_NAMES = ("linear", "quadratic", "cubic")


def transfer_function(
    model: xr.Dataset,
    omega1: ArrayLike,
    omega2: ArrayLike | None = None,
    omega3: ArrayLike | None = None,
    *,
    method: str = "closed_form",
    uncertainty: bool = False,
    over: Hashable | None = None,
) -> xr.DataArray | xr.Dataset:
    """Return H1, H2 or H3 of the model at rest, by harmonic probing.

    They are the symmetric kernels for inputs exp(+iωt), in output units per input unit to the
    power of the order. ``(w, w)`` gives the sum frequencies and ``(w, -w)`` the difference
    frequencies. H2 is twice the QTF that WAMIT reports.

    Parameters
    ----------
    omega1, omega2, omega3 : float, 1-D array or xarray.DataArray
        Angular frequencies in rad/s, of either sign, up to the Nyquist frequency. Plain arrays
        span a grid on dimensions of these names. DataArrays broadcast.
    method : {"closed_form", "numerical"}
        Solve each harmonic balance exactly, or minimise its residual as the paper does.
    uncertainty : bool
        Add ``standard_error``: the root mean square of the complex error under the posterior.
    over : str, optional
        Average the models along this dimension, such as "segment", and add their ``spread``: the
        sample standard deviation of the complex values. ``standard_error`` is then the mean's.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The complex ``transfer_function``, alone unless `uncertainty` or `over` is given. Its
        coordinate ``has_energy`` is False where the training input had no energy at one of the
        frequencies, so that the value is a guess. ``status`` is that of each model.
    """
    one_of("method", method, METHODS)
    if omega2 is None and omega3 is not None:
        raise ValueError("omega3 needs omega2: the order is the number of frequency arguments.")
    cells = model.variables["status"].dims
    if over is not None and over not in cells:
        raise ValueError(f"over={over!r} is not among the model's dimensions {cells}.")
    given = [omega for omega in (omega1, omega2, omega3) if omega is not None]
    omegas = [_frequencies(model, f"omega{n}", omega) for n, omega in enumerate(given, 1)]
    omegas = list(xr.align(*omegas, join="exact", copy=False))
    sizes = {dim: size for omega in omegas for dim, size in omega.sizes.items()}
    dims = tuple(sizes)

    outputs = {
        "transfer_function": Output(dims, np.complex128),
        "has_energy": Output(dims, np.bool_),
    }
    if uncertainty:
        outputs["standard_error"] = Output(dims)
    grids = [omega.variable.set_dims(dims).values for omega in omegas]
    on_model = partial(probe, omegas=grids, method=method, uncertainty=uncertainty)
    variables = layout.map_models(on_model, model, [], outputs, sizes)
    coords = layout.cell_coords(model) | _frequency_coords(omegas)
    if over is not None:
        variables = _average(variables, over)
        coords = {name: coord for name, coord in coords.items() if over not in coord.dims}

    _describe(variables, model, len(omegas))
    coords |= {name: variables.pop(name) for name in ("has_energy", "status") if name in variables}
    settings = {
        "input": model.attrs["input"],
        "output": model.attrs["output"],
        "order": len(omegas),
        "method": method,
        "over": over,
    }
    variables["transfer_function"].attrs |= result_attrs("transfer_function", settings)
    result = make_result("transfer_function", xr.Dataset(variables, coords).data_vars, settings)
    return result if len(variables) > 1 else result["transfer_function"]


def _frequencies(model: xr.Dataset, name: str, omega: ArrayLike) -> xr.DataArray:
    if isinstance(omega, xr.DataArray):
        omega = load_metadata(omega)
        omega = in_radians_per_second(omega) if omega.dtype.kind in "fiu" else omega
    elif np.ndim(omega) > 1:
        raise ValueError(f"{name} must be a number or 1-D. For more dimensions pass a DataArray.")
    else:
        omega = xr.DataArray(np.asarray(omega), dims=[name][: np.ndim(omega)])
    if omega.dtype.kind not in "fiu" or not np.isfinite(omega.values).all():
        raise ValueError(f"{name} must hold finite real frequencies in rad/s.")
    if shared := set(omega.dims).intersection(model.dims):
        raise ValueError(f"{name} is along {shared.pop()!r}, as the model is. Rename that.")
    step = np.nanmax(layout.time_steps(model), initial=0)
    highest = np.abs(omega.values).max(initial=0)
    if highest * step > np.pi * (1 + 1e-6):
        raise ValueError(
            f"{name} reaches {highest:.6g} rad/s, above the Nyquist frequency of "
            f"{np.pi / step:.6g} rad/s for a step of {step:.6g} s. Ask for lower frequencies, or "
            "train on a record with a shorter step."
        )
    return omega.astype(np.float64).rename(name)


def _frequency_coords(omegas: Sequence[xr.DataArray]) -> dict[Hashable, xr.Variable]:
    coords = {name: coord for omega in omegas for name, coord in omega.coords.variables.items()}
    for omega in omegas:
        attrs = {"long_name": "angular frequency", "units": "rad s-1"}
        coords[omega.name] = xr.Variable(omega.dims, omega.values, attrs)
    return coords


def _average(variables: dict[str, xr.Variable], over: Hashable) -> dict[str, xr.Variable]:
    """Average the cells that have a model."""
    values = variables["transfer_function"]
    trained = values.notnull()
    count = trained.sum([over])
    divisor = count.where(count > 0)
    mean = values.sum([over]) * (1 / divisor)
    averaged = {
        "transfer_function": mean,
        "spread": ((abs(values - mean) ** 2).sum([over]) / (count - 1).where(count > 1)) ** 0.5,
        "count": count,
        "has_energy": 2 * variables["has_energy"].sum([over]) > count,
    }
    if "standard_error" in variables:
        averaged["standard_error"] = (variables["standard_error"] ** 2).sum([over]) ** 0.5 / divisor
    return averaged


def _describe(variables: dict[str, xr.Variable], model: xr.Dataset, order: int) -> None:
    parts = (
        layout.units_of(model, "output"),
        layout.power_of(layout.units_of(model, "input"), -order),
    )
    units = " ".join(part for part in parts if part != "1") or "1"
    for name, long_name, its_units in [
        ("transfer_function", f"{_NAMES[order - 1]} transfer function", units),
        ("standard_error", "posterior standard error", units),
        ("spread", "standard deviation among models", units),
        ("count", "models averaged", "1"),
        ("has_energy", "training input had energy", "1"),
    ]:
        if name in variables:
            variables[name].attrs = {"long_name": long_name, "units": its_units}
