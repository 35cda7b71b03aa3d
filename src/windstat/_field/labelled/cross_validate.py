"""``ds.windstat.cross_validate()``: how well ``field()`` predicts a station it has not seen."""

from collections.abc import Hashable
from functools import partial
from typing import Unpack

import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.kernels.status import Status
from windstat._core.labelled.results import described, make_result, status_variable
from windstat._core.labelled.source import Source
from windstat._field.arrays.uncertainty import NORMAL_95
from windstat._field.arrays.validation import QUANTITIES, Validation
from windstat._field.labelled.execution import Job
from windstat._field.labelled.interpolation import Exposure, Interpolation, counts

_PER_STEP = {
    "eastward_error": "predicted less measured eastward wind",
    "northward_error": "predicted less measured northward wind",
    "speed_error": "predicted less measured speed",
    "standard_error": "standard error of each predicted component",
}


def cross_validate(
    obj: xr.Dataset | xr.DataArray,
    *,
    smoothing: float | str = "auto",
    terrain: xr.DataArray | xr.Dataset | None = None,
    terrain_model: str = "linear",
    preserve: str = "vector",
    exposure: Exposure = None,
    background: xr.Dataset | None = None,
    height: float | None = None,
    roughness: float = 0.03,
    tension: float | str = "auto",
    anisotropy: tuple[float, float] | int | str = "auto",
    weights: ArrayLike | str = "auto",
    mesh: int | tuple[int, int] | str = "auto",
    dim: Hashable = "time",
    **source: Unpack[Source],
) -> xr.Dataset:
    """Predict each station from the others, as ``field()`` would, and return the errors.

    All that is automatic is chosen again without the station, so its record has no part
    in its own prediction.

    Parameters
    ----------
    smoothing, tension, anisotropy, weights, mesh, dim : optional
        As in ``field()``.
    terrain, terrain_model, preserve, exposure, background, height, roughness : optional
        As in ``field()``. Errors are those at each station's own height.
    speed, direction, u, v, units : optional
        Where the wind is, as in ``wind()``.

    Returns
    -------
    Dataset
        For each step and station, ``eastward_error``, ``northward_error``, their
        ``standard_error`` and ``speed_error`` in m/s. For each station, ``rmse``, the root mean
        square length of the error in m/s; ``speed_bias`` and ``cube_bias``, the relative errors of
        the mean speed and of its mean cube; and its counts of samples, ``status`` and
        ``station_weight``. Over all of them, ``overall_rmse``, ``overall_speed_rmse``,
        ``overall_speed_bias`` and ``overall_cube_bias``; ``relative_error``, which is the first
        over the root mean square speed; ``fitted_relative_error``, the paper's quadratic error at
        stations that were not left out; and ``coverage``, the share of components within 1.96
        standard errors. Lazy if any input is.
    """
    interpolation = Interpolation(
        obj,
        None,
        smoothing=smoothing,
        tension=tension,
        anisotropy=anisotropy,
        weights=weights,
        mesh=mesh,
        terrain=terrain,
        terrain_model=terrain_model,
        preserve=preserve,
        exposure=exposure,
        background=background,
        height=height,
        roughness=roughness,
        dim=dim,
        **source,
    )
    network = interpolation.network
    if network.placed.sum() < 2:
        raise ValueError("cross_validate() needs at least two stations, to leave one out.")
    dims, shape = list(network.station_dims), network.positions.x.shape
    model = partial(Validation, interpolation.settings)
    outcome = interpolation.run(
        Job(model, network.sample(), [QUANTITIES], shape, lambda _: interpolation.stations)
    )

    found = {n: network.label(data, dims, per_step=True) for n, data in outcome.quantities.items()}
    time = [] if network.time is None else [network.time]
    variables = {name: described(found[name], label, "m s-1") for name, label in _PER_STEP.items()}
    variables |= _scores(found, time, dims)
    wind = outcome.wind.reshape(*outcome.wind.shape[:-1], *shape)
    variables |= counts(network.label(wind, dims, per_step=True), time)
    no_score = xr.where(variables["count"] > 0, Status.TOO_FEW_SAMPLES.value, Status.NO_DATA.value)
    variables["status"] = status_variable(no_score * variables["rmse"].isnull())
    variables |= interpolation.chosen(outcome, network.positions.x.sizes)
    variables["eastward_error"] = network.with_coords(variables["eastward_error"], stations=True)
    return make_result("cross_validation", variables, interpolation.attrs)


def _scores(
    found: dict[str, xr.DataArray], time: list[Hashable], stations: list[Hashable]
) -> dict[str, xr.DataArray]:
    def ratio(top: xr.DataArray, bottom: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
        """Divide the sums over the samples where `top` is known."""
        total = bottom.where(top.notnull()).sum(dims)
        return top.sum(dims) / total.where(total > 0)

    u, v, limit = found["eastward_error"], found["northward_error"], found["standard_error"]
    squares, energy, one = u**2 + v**2, found["speed"] ** 2, xr.ones_like(u)
    covered = sum((abs(error) <= NORMAL_95 * limit) / 2 for error in (u, v))
    everywhere = [*time, *stations]
    speed, predicted = found["speed"], found["speed"] + found["speed_error"]
    biases = {
        f"{scope}{name}_bias": described(
            ratio(predicted**power, speed**power, dims) - 1, f"relative error of the {label}", "1"
        )
        for scope, dims in (("", time), ("overall_", everywhere))
        for name, power, label in (("speed", 1, "mean speed"), ("cube", 3, "mean cubed speed"))
    }
    return {
        "rmse": described(ratio(squares, one, time) ** 0.5, "RMS error at the station", "m s-1"),
        "overall_rmse": described(ratio(squares, one, everywhere) ** 0.5, "RMS error", "m s-1"),
        "overall_speed_rmse": described(
            ratio(found["speed_error"] ** 2, one, everywhere) ** 0.5, "RMS error of speed", "m s-1"
        ),
        **biases,
        "relative_error": described(
            ratio(squares, energy, everywhere) ** 0.5, "relative error at stations left out", "1"
        ),
        "fitted_relative_error": described(
            ratio(found["misfit"] ** 2, energy, everywhere) ** 0.5,
            "relative error at stations fitted",
            "1",
        ),
        "coverage": described(
            ratio(covered + 0 * limit, one, everywhere), "share within 1.96 standard errors", "1"
        ),
    }
