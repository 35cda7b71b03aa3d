"""The ``exposure`` argument: the coast, and rasters, set against the stations."""

import math
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windstat._core.labelled.names import standard_name
from windstat._core.labelled.place import crs_unit
from windstat._field.arrays.upwind import Coast, Cover, Surface
from windstat._field.labelled.network import Network
from windstat._field.labelled.terrain import place_raster
from windstat._terrain.labelled.raster import as_raster, find_elevation

_MOST_CELLS = 2**24
_MARGIN = 256  # cells kept around the sites, when a raster is too large to use whole
_ROUGHNESS = re.compile(r"roughness|^z0m?$|^fsr$|^znt$")


class Covariate(NamedTuple):
    """A name for the result, and the function that makes a surface of `data`."""

    name: str
    surface: Callable[..., Surface]
    data: tuple[Any, ...] = ()


def find_covariates(
    exposure: object, network: Network, x: np.ndarray, y: np.ndarray, *, strict: bool
) -> list[Covariate]:
    """Check the argument. Rasters should cover the field's places, if the user chose them."""
    if network.gridded:
        raise ValueError(
            "exposure= is learned from stations, and the record is a grid. Pass the grid as "
            "background= to the stations' field instead."
        )
    covariates = []
    for item in exposure if isinstance(exposure, list | tuple) else [exposure]:
        if isinstance(item, xr.Dataset):
            rasters = [name for name, array in item.data_vars.items() if array.squeeze().ndim > 1]
            remedy = "Pass the rasters themselves."
            layers = [find_elevation(item, name, remedy) for name in rasters or [None]]
            covariates += [_cover(layer, network, x, y, strict) for layer in layers]
        elif isinstance(item, xr.DataArray):
            covariates.append(_cover(item, network, x, y, strict))
        elif isinstance(item, str) and item == "coast":
            covariates.append(_coast(network))
        else:
            raise ValueError(
                "exposure must be 'coast', a raster as a DataArray, or a list of those; got "
                f"{item if isinstance(item, str) else type(item).__name__!r}. Open a file with "
                "rioxarray.open_rasterio(path, masked=True)."
            )
    return covariates


def _coast(network: Network) -> Covariate:
    crs = network.positions.crs
    if crs is None or crs.geodetic_crs is None:
        raise ValueError(
            "exposure='coast' needs to know where the stations are on the globe. Give them lon and "
            "lat, or a coordinate system, as in ds.rio.write_crs('EPSG:32632')."
        )
    return Covariate("coast", partial(Coast, crs, crs_unit(network.positions.x, crs)))


def _cover(
    array: xr.DataArray, network: Network, x: np.ndarray, y: np.ndarray, strict: bool
) -> Covariate:
    name, kind = str(array.name or "raster"), _stated_kind(array)
    # Any unit will do, since only differences between the stations count.
    plain = array.astype(np.float32) if array.dtype == bool else array.copy(deep=False)
    plain.attrs = {key: value for key, value in array.attrs.items() if key != "units"}
    values, crs = as_raster(plain, what=f"raster {name!r}")
    raster = place_raster(values, crs, network, f"raster {name!r}")
    if (off := np.isnan(raster.locate(*network.points())[0]) & network.placed).any():
        _warn(
            f"Stations outside the raster {name!r} get an average exposure: {network.names(off)}."
        )
    if strict and np.isnan(raster.locate(x, y)[0]).any():
        _warn(f"The field reaches beyond the raster {name!r}, and has an average exposure there.")
    if values.size > _MOST_CELLS:
        own_x, own_y = network.points()
        rows, columns = raster.locate(np.r_[own_x, x], np.r_[own_y, y])
        window = {
            dim: (max(int(np.nanmin(index)) - _MARGIN, 0), int(np.nanmax(index)) + _MARGIN)
            for dim, index in (("y", rows), ("x", columns))
        }
        stride = math.ceil(math.sqrt(math.prod(b - a for a, b in window.values()) / _MOST_CELLS))
        values = values.isel({dim: slice(*ends, stride) for dim, ends in window.items()})
        raster = place_raster(values, crs, network, f"raster {name!r}")
    return Covariate(name, partial(Cover, raster, kind), (values.data,))


def _stated_kind(array: xr.DataArray) -> str | None:
    """Tell what a raster holds from its labels, if they say."""
    labels = [str(array.name).lower(), standard_name(array), str(array.attrs.get("long_name"))]
    labels = [label.lower().replace(" ", "_") for label in labels]
    if "flag_values" in array.attrs:
        return "classes"
    if any(map(_ROUGHNESS.search, labels)):
        return "roughness" if "log" not in "".join(labels) else "number"
    return None


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=7)
