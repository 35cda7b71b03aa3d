"""The wind of one opened file, as speed and direction with what labels them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._core.labelled import names
from windstat._core.labelled.declarations import GRIB_FLAG
from windstat._core.labelled.search import Search, cell_method
from windstat._core.labelled.source import locate_wind
from windstat._core.labelled.units import in_degrees_of_arc, valid_range
from windstat._io.attributes import COUNT_ATTRS
from windstat._io.options import Options
from windstat._io.store.places import place_names
from windstat._io.store.reports import station_name
from windstat._io.store.times import RUN, holds_dates, time_name
from windstat._io.table import cells

_TWO_TURNS = 720
_ROLES = ("speed", "direction", "u", "v")


def wind_of(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Return speed and direction in m/s and degrees, not yet masked, on the file's dimensions."""
    source: Any = {}
    for role in _ROLES:
        if len(given := getattr(options, role)) > 1:
            raise ValueError(f"{role}= names one variable of a NetCDF file or a Zarr store.")
        source[role] = given[0] if given else None
    search = Search(ds, source, maxima=True)
    vanes = options.direction or search.found[names.DIRECTION]
    directional = bool(vanes or options.u or (search.found[names.EASTWARD] and not options.speed))
    ds = _as_the_caller_says(ds, vanes, options.u or search.found[names.EASTWARD], options)
    found = locate_wind(ds, source | {"units": options.units}, directional=directional, maxima=True)
    wind = {"wind_speed": xr.Variable(found.template.dims, found.speed().data)}
    if directional:
        direction = found.direction()
        if options.north == "grid" and "u" not in found.arrays:
            direction = _from_true_north(direction, found.arrays["direction"], ds)
        wind["wind_from_direction"] = direction.variable
    if not options.speed and (methods := _cell_methods(found.template)):
        wind["wind_speed"].attrs["cell_methods"] = methods
    coords = _labels(ds, set(found.template.dims), options)
    attrs = {key: value for key, value in ds.attrs.items() if key != "wind_adjustments"}
    labelled = xr.Dataset(wind, coords, attrs | found.provenance)
    dates = {name for name in coords if name in ds.data_vars and holds_dates(coords[name])}
    return labelled.drop_vars(dates - {time_name(labelled, options.time), RUN})


def masked(ds: xr.Dataset) -> xr.Dataset:
    """Mask sentinels and impossible values, and count them along time."""
    ds = ds.transpose("time", ..., missing_dims="ignore")
    speed: Any = ds["wind_speed"].variable
    wind = {"wind_speed": speed.where(valid_speeds(speed))}
    flags = {"excluded_count": speed.notnull() & ~valid_speeds(speed)}
    if "wind_from_direction" in ds:
        direction = ds["wind_from_direction"].variable.where(speed != 0)
        # A tiny negative angle comes out as 360 the first time.
        wind["wind_from_direction"] = direction.where(valid_directions(direction)) % 360 % 360
        flags["excluded_direction_count"] = direction.notnull() & ~valid_directions(direction)
    systems = [str(name) for name, coord in ds.coords.items() if names.is_grid_mapping(coord)]
    mapping = {"grid_mapping": systems[0]} if systems else {}
    variables = {n: (v.dims, v.data, names.WIND_ATTRS[n] | mapping) for n, v in wind.items()}
    if "cell_methods" in speed.attrs:
        variables["wind_speed"][2]["cell_methods"] = speed.attrs["cell_methods"]
    for name, flag in flags.items():
        count = flag.sum([dim for dim in flag.dims if dim == "time"])
        variables[name] = (count.dims, count.data, COUNT_ATTRS[name])
    attrs = {key: value for key, value in ds.attrs.items() if not key.startswith("windstat_")}
    others = {name: array.variable for name, array in ds.items() if name not in variables}
    return xr.Dataset(variables | others, ds.coords, attrs)


def _as_the_caller_says(
    ds: xr.Dataset, vanes: Sequence[Hashable], components: Sequence[Hashable], options: Options
) -> xr.Dataset:
    ds = ds.copy()
    codes = [cells.number(text) for text in options.missing]
    for name, array in list(ds.items()):
        if codes and array.dtype.kind in "fiu":
            ds[name] = array.where(~array.isin(np.array(codes, array.dtype)), np.inf)
            ds[name].encoding = array.encoding
        if options.direction_units and name in vanes:
            ds[name].attrs["units"] = options.direction_units
        if options.north != "auto" and name in (*vanes, *components):
            ds[name].attrs[GRIB_FLAG] = int(options.north == "grid" and name in components)
    return ds if options.crs is None else ds.assign_attrs(crs=options.crs)


def _from_true_north(direction: xr.DataArray, stored: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    from windstat._core.labelled.north import grid_bearing

    if (bearing := grid_bearing(stored.assign_attrs({GRIB_FLAG: 1}), ds)) is None:
        return direction
    turned = (direction.variable + np.degrees(bearing[0].variable)) % 360
    return direction.copy(data=turned.where(valid_directions(direction.data), direction).data)


def _cell_methods(stored: xr.DataArray) -> str | None:
    extreme = cell_method(stored.variable)
    return stored.attrs.get("cell_methods", extreme and f"time: {extreme}")


def _possible(angle: xr.Variable) -> xr.Variable:
    """Mask codes such as -9999 in a position whose valid range shows it to be an angle."""
    limits = valid_range(xr.DataArray(angle))
    return angle.where(abs(angle) <= _TWO_TURNS) if limits and limits[1] < _TWO_TURNS else angle


def _labels(ds: xr.Dataset, dims: set[Hashable], options: Options) -> dict[Hashable, xr.Variable]:
    """Return the wind's coordinates, with the times, positions, names and maps among the data."""
    for argument in ("station", "time"):
        if (given := getattr(options, argument)) and given[0] not in {*ds.variables, *ds.dims}:
            raise ValueError(f"{argument}={given[0]!r} is not among {list(ds.variables)}.")
    places = place_names(ds)
    wanted = {*ds.coords, *places, *options.time, *options.station, station_name(ds, options, dims)}
    steps = {d for n, v in ds.variables.items() if holds_dates(v) and v.ndim == 1 for d in v.dims}
    labels = {}
    for name, variable in ds.variables.items():
        is_text = variable.dtype.kind in "OSU" and not (steps | {"time"}) & set(variable.dims)
        is_marked = "cf_role" in variable.attrs or names.is_grid_mapping(variable)
        is_time = holds_dates(variable) and variable.ndim < 3
        if name in wanted or is_text or is_marked or is_time or name == "station_id":
            if set(variable.dims) <= dims:
                labels[name] = variable.compute() if name not in ds.coords else variable
            elif variable.size == 1 and (name in places or names.is_grid_mapping(variable)):
                labels[name] = variable.to_base_variable().compute().squeeze()
    angles = {*names.LONGITUDE.candidates(ds), *names.LATITUDE.candidates(ds)} - set(ds.dims)
    positions = {n: in_degrees_of_arc(_possible(labels[n])) for n in angles & labels.keys()}
    return labels | positions
