"""What ``field()`` and ``cross_validate()`` share: their arguments, made ready to run."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, one_of, positive, whole_number
from windstat._core.arrays.sectors import sector_centres
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import described
from windstat._core.labelled.source import Source
from windstat._field.arrays.energy import to_anisotropy
from windstat._field.arrays.mesh import Mesh
from windstat._field.arrays.sites import Layers, Stations
from windstat._field.arrays.speedup import Maps
from windstat._field.arrays.summary import summary_shapes, summary_slices
from windstat._field.arrays.tuning import Settings
from windstat._field.arrays.upwind import SECTORS, PhysicalSpeedUp, Shelter
from windstat._field.labelled.execution import InMemory, Inputs, Job, Lazy, Outcome
from windstat._field.labelled.heights import Heights
from windstat._field.labelled.network import Network
from windstat._field.labelled.targets import Request, Targets

# Each of these is imported when its option is given, since all are slow to import.
if TYPE_CHECKING:
    from windstat._field.labelled.exposure import Covariate
    from windstat._field.labelled.terrain import Terrain

Exposure = str | xr.DataArray | xr.Dataset | Sequence[str | xr.DataArray] | None

_MOST_CELLS_ALONG, _MOST_ANISOTROPY = 128, 100
_STATIONS = "stations"
_CHOSEN = {
    "smoothing": ((), "smoothing, with the network's width as the unit of length", "1"),
    "tension": ((), "tension, in inverse widths of the network", "1"),
    "anisotropy": ((), "a station's longest reach over its shortest", "1"),
    "anisotropy_direction": ((), "axis of the longest reach, clockwise from grid north", "degree"),
    "station_weight": ((_STATIONS,), "weight of the station", "1"),
    "background_gain": ((), "factor on the background's pattern", "1"),
    "exposure_effect": (("covariate",), "standard deviation of the log of exposure_factor", "1"),
    "exposure_factor": (("covariate", "upwind", _STATIONS), "factor on the speed", "1"),
}
_UPWIND = {"long_name": "where the wind comes from, clockwise from grid north", "units": "degree"}


class Interpolation:
    """A record, its stations on a plane and a mesh, what is known around them, and how to run.

    With no `request`, the wind is wanted at the stations alone.
    """

    def __init__(
        self,
        obj: xr.Dataset | xr.DataArray,
        request: Request | None,
        *,
        smoothing: Any,
        tension: Any,
        anisotropy: Any,
        weights: Any,
        mesh: Any,
        terrain: Any,
        terrain_model: str,
        preserve: str,
        exposure: Exposure,
        background: object,
        height: float | None,
        roughness: float,
        dim: Hashable,
        **source: Unpack[Source],
    ) -> None:
        smoothing, tension = (
            _auto_or_number("smoothing", smoothing),
            _auto_or_number("tension", tension),
        )
        cells, stretch = _mesh_cells(mesh), _anisotropy(anisotropy)
        one_of("terrain_model", terrain_model, ("linear", "eurocode", "learned"))
        if terrain_model == "learned" and terrain is None:
            raise ValueError("terrain_model='learned' needs the elevation. Pass it as terrain=.")
        preserve_speed = one_of("preserve", preserve, ("vector", "speed")) == "speed"
        weighting, weights = _weighting(weights, obj)
        network = Network.find(obj, weights, dim, **source)
        model = None if terrain is None else terrain_model
        heights = Heights.find(obj, network, height, roughness, model)
        ground = _find_terrain(terrain, terrain_model, network, heights)
        wanted = request or Request.of(None, None)
        chosen_by_user = wanted.x is not None or wanted.y is not None
        if ground is not None:
            wanted = Request(*wanted.or_else(*ground.axes()), wanted.points)
        whole, network = network, network.within_limits(wanted.x, wanted.y)
        if network is not whole:
            heights = replace(heights, sensors=heights.sensors[: network.placed.size])
        self.network, self.heights = network, heights
        _report_unplaced(network)

        self.plane = network.plane()
        self.targets = None if request is None else Targets(wanted, network, self.plane)
        x, y = self.plane.place(*network.points())
        learn = weighting == "auto" and smoothing is None and not network.gridded
        self.mesh = Mesh.automatic(x, y) if cells is None else Mesh.uniform(x, y, cells)
        if stretch is None and (network.gridded or smoothing is not None):
            stretch, anisotropy = 0j, 1
        self.settings = Settings(
            self.mesh, x, y, smoothing, tension, stretch, learn, network.gridded, preserve_speed
        )
        self._gather(ground, exposure, background, strict=chosen_by_user)
        self.attrs = {
            "smoothing": "auto" if smoothing is None else smoothing,
            "tension": "auto" if tension is None and smoothing is None else tension or 0.0,
            "anisotropy": anisotropy,
            "weights": "equal" if weighting == "auto" and not learn else weighting,
            "mesh": cells or "auto",
            "terrain_model": ground and ground.model,
            "preserve": preserve,
            "height": heights.field if heights.stated else None,
            "profile": None if heights.profile is None else "logarithmic",
            "roughness": heights.roughness if heights.stated else None,
            "thinning": network.thinning if network.gridded else None,
            **network.provenance,
        }

    @property
    def learns(self) -> bool:
        """Whether anything is fitted to a sample of the record."""
        settings, given = self.settings, self._names or self._background is not None
        return settings.smoothing is None or settings.preserve_speed or bool(given)

    def run(self, job: Job) -> Outcome:
        """Run `job` on the record."""
        size = max(part.stop for part in summary_slices(self._shapes).values())
        first, second = self.network.records()
        inputs = Inputs(self.stations, self.network.convert, first, second, self._background, size)
        return self.runner.run(job, inputs)

    def chosen(self, outcome: Outcome, stations: Mapping[Any, int]) -> dict[str, xr.DataArray]:
        """Return what was fitted to each cell, with the stations on the dimensions `stations`."""
        variables, cells = {}, outcome.summary.shape[:-1]
        for name, part in summary_slices(self._shapes).items():
            dims, long_name, units = _CHOSEN[name]
            sizes = dict(zip(dims, self._shapes[name], strict=True))
            sizes |= stations if sizes.pop(_STATIONS, None) else {}
            data = outcome.summary[..., part].reshape((*cells, *sizes.values()))
            array = self.network.label(data, [*sizes], per_step=False)
            variables[name] = described(array, long_name, units)
        if self._names:
            variables["exposure_factor"] = variables["exposure_factor"].assign_coords(
                covariate=self._names, upwind=("upwind", sector_centres(SECTORS), _UPWIND)
            )
        return variables

    def _gather(
        self, ground: "Terrain | None", exposure: object, background: object, *, strict: bool
    ) -> None:
        """Check the exposure and the background, and set up the stations and the layers."""
        network, heights = self.network, self.heights
        covariates, model, self._background = _terrain_covariates(ground, network), None, None
        if exposure is not None or background is not None:
            places = self.targets.points() if self.targets else (np.empty(0), np.empty(0))
        if exposure is not None:
            from windstat._field.labelled.exposure import find_covariates

            covariates += find_covariates(exposure, network, *places, strict=strict)
        rasters = [array for covariate in covariates for array in covariate.data]
        lazy = network.lazy or is_lazy(ground and ground.maps, *rasters)
        if background is not None:
            from windstat._field.labelled.background import find_background

            model, self._background = find_background(
                background, network, self.plane, places, strict=strict, lazy=lazy
            )
        self.runner = runner = Lazy() if lazy or is_lazy(self._background) else InMemory()
        self._names = _distinct([covariate.name for covariate in covariates])
        self._shapes = summary_shapes(network.placed.size, len(covariates), model is not None)

        maps = None
        if ground is not None:
            axes = (ground.maps[name].values for name in ("height", "direction"))
            maps = runner.share(partial(Maps, ground.raster, *axes), ground.maps.data)
        surfaces = [runner.share(covariate.surface, *covariate.data) for covariate in covariates]
        layers = partial(Layers, heights.field, model)
        self.layers = runner.share(layers, maps, surfaces)
        sensors = *network.points(), heights.sensors, heights.profile, network.placed
        # The cells of a model's grid do not feel the terrain that it fails to resolve.
        self.stations = runner.share(
            partial(Stations, self.plane, *sensors),
            network.weights.data.ravel(),
            runner.share(layers, None, []) if network.gridded else self.layers,
        )


def counts(wind: xr.DataArray, dims: list[Hashable]) -> dict[str, xr.DataArray]:
    """Count the samples of the regional wind along `dims`."""
    tests = {
        "count": (np.isfinite, "samples used"),
        "missing_count": (np.isnan, "missing samples"),
        "excluded_count": (np.isinf, "impossible samples, and those with no position or weight"),
    }
    return {
        name: described(wind.copy(data=test(wind.data)).sum(dims), long_name, "1")
        for name, (test, long_name) in tests.items()
    }


def _auto_or_number(name: str, value: object) -> float | None:
    if not isinstance(value, str):
        return non_negative(name, value)
    if value != "auto":
        raise ValueError(f"{name} must be 'auto' or a number, zero or above; got {value!r}.")
    return None


def _anisotropy(value: Any) -> complex | None:
    if isinstance(value, str) and value == "auto":
        return None
    if np.shape(value) == () and value == 1:
        return 0j
    if np.shape(value) != (2,) or not 1 <= positive("anisotropy", value[0]) <= _MOST_ANISOTROPY:
        raise ValueError(
            f"anisotropy must be 'auto', 1 for none, or a ratio from 1 to {_MOST_ANISOTROPY} and "
            f"a direction in degrees, as in (2, 45); got {value!r}."
        )
    return to_anisotropy(value[0], non_negative("the direction of anisotropy", value[1]))


def _mesh_cells(mesh: Any) -> tuple[int, int] | None:
    if isinstance(mesh, str) and mesh == "auto":
        return None
    pair = mesh if isinstance(mesh, tuple | list) and len(mesh) == 2 else (mesh, mesh)
    x, y = (whole_number("mesh", cells, minimum=1) for cells in pair)
    if max(x, y) > _MOST_CELLS_ALONG:
        raise ValueError(f"mesh takes up to {_MOST_CELLS_ALONG} rectangles a side; got {mesh!r}.")
    return x, y


def _weighting(weights: Any, obj: xr.Dataset | xr.DataArray) -> tuple[str, Any]:
    """Return "auto", "equal" or "given", and the weights that were given."""
    if not isinstance(weights, str):
        return ("equal", None) if weights is None else ("given", weights)
    if weights in ("auto", "equal"):
        return weights, None
    if weights not in (obj.variables if isinstance(obj, xr.Dataset) else obj.coords):
        raise ValueError(
            "weights must be 'auto', 'equal', a variable's name or one number for each station; "
            f"got {weights!r}."
        )
    return "given", obj[weights]


def _find_terrain(
    terrain: object, model: str, network: Network, heights: Heights
) -> "Terrain | None":
    if terrain is None:
        return None
    from windstat._field.labelled.terrain import Terrain

    return Terrain.find(terrain, model, network, heights)


def _terrain_covariates(ground: "Terrain | None", network: Network) -> "list[Covariate]":
    if ground is None or ground.elevation is None or network.gridded:
        return []
    from windstat._field.labelled.exposure import Covariate

    shelter = Covariate("shelter", partial(Shelter, ground.raster), (ground.elevation.data,))
    return [Covariate("speedup", PhysicalSpeedUp), shelter]


def _distinct(names: list[str]) -> list[str]:
    repeats = [names[:k].count(name) for k, name in enumerate(names)]
    return [f"{name}_{k + 1}" if k else name for name, k in zip(names, repeats, strict=True)]


def _report_unplaced(network: Network) -> None:
    if not network.placed.all():
        warnings.warn(
            f"Stations with no position are left out: {network.names(~network.placed)}.",
            stacklevel=4,
        )
