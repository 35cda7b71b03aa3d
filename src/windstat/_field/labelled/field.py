"""``ds.windstat.field()``: the wind between the stations."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.kernels.status import Status
from windstat._core.labelled.cf import conforming
from windstat._core.labelled.names import WIND_ATTRS
from windstat._core.labelled.results import described, make_result, status_variable
from windstat._core.labelled.source import Source
from windstat._field.arrays.sites import Tile
from windstat._field.arrays.spline import Spline
from windstat._field.labelled.execution import Job
from windstat._field.labelled.interpolation import Interpolation, counts
from windstat._field.labelled.targets import Request, Targets

_STATION = "input_station"
_ATTRS = {
    "eastward_wind": WIND_ATTRS["eastward_wind"],
    "northward_wind": WIND_ATTRS["northward_wind"],
    "standard_error": {"long_name": "standard error of each component", "units": "m s-1"},
    "divergence": {
        "standard_name": "divergence_of_wind",
        "long_name": "divergence",
        "units": "s-1",
    },
    "vorticity": {
        "standard_name": "atmosphere_upward_relative_vorticity",
        "long_name": "relative vorticity",
        "units": "s-1",
    },
}


def field(
    obj: xr.Dataset | xr.DataArray,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    smoothing: float | str = "auto",
    terrain: xr.DataArray | xr.Dataset | None = None,
    terrain_model: str = "linear",
    *,
    tension: float | str = "auto",
    anisotropy: tuple[float, float] | int | str = "auto",
    weights: ArrayLike | str = "auto",
    mesh: int | tuple[int, int] | str = "auto",
    standard_error: bool = False,
    divergence: bool = False,
    vorticity: bool = False,
    dim: Hashable = "time",
    **source: Unpack[Source],
) -> xr.Dataset:
    """Fit a smooth wind field to the stations, at every step.

    Each component is the spline that minimises the weighted squared misfit at the stations that
    the step has, plus ``smoothing * (bending + tension**2 * stretching)``. Lengths are in widths
    of the network. The cells of a grid count as stations.

    Parameters
    ----------
    x, y : array_like or DataArray, optional
        Where the field is wanted, in the stations' coordinates: longitude and latitude, or
        projected. 1-D arrays span a grid, and two DataArrays that share a dimension are a list of
        points. By default a grid covers the stations, or the terrain if there is one.
    smoothing : float or "auto"
        "auto" chooses it, the tension, the anisotropy and the weights by the error at stations
        left out, for the whole record. With a number nothing is chosen.
    terrain : DataArray, optional
        Elevation with a coordinate system, or maps from `windstat.speedup`. Each station's own
        speed-up is divided out before the fit, and each point's is applied after it. The field is
        NaN off the raster and in its holes.
    terrain_model : {"linear", "eurocode"}
        The model that turns elevation into speed-up, at 10 m.
    tension : float or "auto"
        Slopes die away beyond the stations over about ``1 / tension`` widths. With a given
        `smoothing`, "auto" is no tension, as in the paper.
    anisotropy : (float, float), 1 or "auto"
        How many times farther a station reaches along an axis than across it, as along a coast,
        and that axis in degrees clockwise from grid north. 1 is the same reach all round.
    weights : array_like, DataArray or str
        A weight for each station, or the name of a variable that holds them; zero leaves a station
        out. "auto" lowers the weight of stations that disagree with their neighbours far more than
        the others do. "equal" does not.
    mesh : int, (int, int) or "auto"
        Number of equal rectangles along x and y over the stations. "auto" follows the stations
        and reaches far beyond them.
    standard_error : bool
        Add the standard error of each component in m/s, as a station there would measure it.
    divergence, vorticity : bool
        Add these in 1/s, from the spline's exact derivatives, before any terrain is applied.
    dim : hashable
        The time dimension, found by itself if it holds dates. Each position along any other
        dimension, such as height, is fitted on its own.
    speed, direction, u, v, units : optional
        Where the wind is, as in ``wind()``.

    Returns
    -------
    Dataset
        ``eastward_wind`` and ``northward_wind`` in m/s on (time, ..., y, x), with x and y named as
        in the record. For each step, ``count``, ``missing_count`` and ``excluded_count`` of
        stations and a ``status``. The ``smoothing``, ``tension``, ``anisotropy`` and
        ``station_weight`` used, and the positions ``station_x`` and ``station_y``. Lazy if the
        record is.
    """
    interpolation = Interpolation(
        obj,
        Request.of(x, y),
        smoothing=smoothing,
        tension=tension,
        anisotropy=anisotropy,
        weights=weights,
        mesh=mesh,
        terrain=terrain,
        terrain_model=terrain_model,
        dim=dim,
        **source,
    )
    network = interpolation.network
    targets = Targets(interpolation.request, network, interpolation.plane)
    wanted = [True, True, standard_error, divergence, vorticity]
    quantities = [name for name, asked in zip(_ATTRS, wanted, strict=True) if asked]
    outcome = interpolation.run(_job(interpolation, targets, quantities))

    variables = {
        name: described(network.label(values, targets.dims, per_step=True), **_ATTRS[name])
        for name, values in outcome.quantities.items()
    }
    variables |= counts(network.label(outcome.wind, [_STATION], per_step=True), [_STATION])
    variables["status"] = status_variable((variables["count"] == 0) * Status.NO_DATA.value)
    variables |= interpolation.chosen(outcome, {_STATION: network.placed.size})
    variables["count"] = network.with_coords(variables["count"])
    result = make_result("field", variables, interpolation.attrs)
    return conforming(targets.locate(result.assign_coords(targets.station_coords(_STATION))))


def _job(interpolation: Interpolation, targets: Targets, quantities: list[str]) -> Job:
    errors = "standard_error" in quantities
    slopes = "divergence" in quantities or "vorticity" in quantities

    def tile(part: tuple[slice, ...]) -> Any:
        x, y = targets.part(part)
        make = partial(
            Tile, interpolation.plane, interpolation.mesh, x, y, grid=targets.grid, slopes=slopes
        )
        return interpolation.runner.share(make, interpolation.maps)

    spline = partial(Spline, interpolation.settings, standard_error=errors)
    sampled = errors or interpolation.settings.smoothing is None
    # A task with two outputs would stay in memory until dask came round to storing the second.
    groups = [(name,) for name in quantities]
    sample = interpolation.network.sample() if sampled else np.empty(0, np.intp)
    return Job(spline, sample, groups, targets.shape, tile)
