"""What ``field()`` and ``cross_validate()`` share: their arguments, made ready to run."""

import warnings
from collections.abc import Hashable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, one_of, positive, whole_number
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import described
from windstat._core.labelled.source import Source
from windstat._field.arrays.energy import to_anisotropy
from windstat._field.arrays.mesh import Mesh
from windstat._field.arrays.sites import Stations
from windstat._field.arrays.speedup import Maps
from windstat._field.arrays.tuning import SUMMARY, Settings
from windstat._field.labelled.execution import InMemory, Job, Lazy, Outcome
from windstat._field.labelled.network import Network
from windstat._field.labelled.targets import Request

if TYPE_CHECKING:
    from windstat._field.labelled.terrain import Terrain

_MOST_CELLS_ALONG, _MOST_ANISOTROPY = 128, 100
_CHOSEN = {
    "smoothing": ("smoothing, with the network's width as the unit of length", "1"),
    "tension": ("tension, in inverse widths of the network", "1"),
    "anisotropy": ("a station's longest reach over its shortest", "1"),
    "anisotropy_direction": ("axis of the longest reach, clockwise from grid north", "degree"),
}


class Interpolation:
    """A record, its stations on a plane and a mesh, the terrain, and the way to run."""

    def __init__(
        self,
        obj: xr.Dataset | xr.DataArray,
        request: Request,
        *,
        smoothing: Any,
        tension: Any,
        anisotropy: Any,
        weights: Any,
        mesh: Any,
        terrain: Any,
        terrain_model: str,
        dim: Hashable,
        **source: Unpack[Source],
    ) -> None:
        smoothing, tension = (
            _auto_or_number("smoothing", smoothing),
            _auto_or_number("tension", tension),
        )
        cells, stretch = _mesh_cells(mesh), _anisotropy(anisotropy)
        one_of("terrain_model", terrain_model, ("linear", "eurocode"))
        weighting, weights = _weighting(weights, obj)
        network = Network.find(obj, weights, dim, **source)
        ground = _find_terrain(terrain, terrain_model, network)
        if ground is not None:
            request = Request(*request.or_else(*ground.axes()), request.points)
        self.request = request
        self.network = network = network.within_limits(request.x, request.y)
        _report_unplaced(network)

        self.plane = network.plane()
        x, y = self.plane.place(*network.points())
        learn = weighting == "auto" and smoothing is None and not network.gridded
        self.mesh = Mesh.automatic(x, y) if cells is None else Mesh.uniform(x, y, cells)
        if stretch is None and (network.gridded or smoothing is not None):
            stretch, anisotropy = 0j, 1
        self.settings = Settings(
            self.mesh, x, y, smoothing, tension, stretch, learn, network.gridded
        )

        self.runner = Lazy() if network.lazy or (ground and is_lazy(ground.maps)) else InMemory()
        self.maps = None
        if ground is not None:
            on_raster = partial(Maps, ground.raster, ground.maps["direction"].values)
            self.maps = self.runner.share(on_raster, ground.maps.data)
        # The cells of a model's grid do not feel the terrain that it fails to resolve.
        self.stations = self.runner.share(
            partial(Stations, self.plane, *network.points(), network.placed),
            network.weights.data.ravel(),
            None if network.gridded else self.maps,
        )
        self.attrs = {
            "smoothing": "auto" if smoothing is None else smoothing,
            "tension": "auto" if tension is None and smoothing is None else tension or 0.0,
            "anisotropy": anisotropy,
            "weights": "equal" if weighting == "auto" and not learn else weighting,
            "mesh": cells or "auto",
            "terrain_model": ground and ground.maps.attrs.get("model", "given"),
            "thinning": network.thinning if network.gridded else None,
            **network.provenance,
        }

    def run(self, job: Job) -> Outcome:
        """Run `job` on the record."""
        return self.runner.run(job, self.stations, self.network.convert, *self.network.records())

    def chosen(self, outcome: Outcome, stations: Mapping[Any, int]) -> dict[str, xr.DataArray]:
        """Return the settings of each cell, with the weights on the dimensions `stations`."""
        label, summary = partial(self.network.label, per_step=False), outcome.summary
        weights = summary[..., len(SUMMARY) :].reshape(*summary.shape[:-1], *stations.values())
        return {
            **{
                name: described(label(summary[..., k], []), *_CHOSEN[name])
                for k, name in enumerate(SUMMARY)
            },
            "station_weight": described(label(weights, [*stations]), "weight of the station", "1"),
        }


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


def _find_terrain(terrain: object, model: str, network: Network) -> "Terrain | None":
    if terrain is None:
        return None
    from windstat._field.labelled.terrain import Terrain  # its models are slow to import

    return Terrain.find(terrain, model, network)


def _report_unplaced(network: Network) -> None:
    if not network.placed.all():
        warnings.warn(
            f"Stations with no position are left out: {network.names(~network.placed)}.",
            stacklevel=4,
        )
