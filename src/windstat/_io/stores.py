"""NetCDF files and Zarr stores, brought lazily into the package's conventions."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._core.labelled import names
from windstat._core.labelled.chunks import CHUNK_BYTES
from windstat._core.labelled.results import kind_of
from windstat._core.labelled.source import locate_wind
from windstat._core.labelled.time import optional_time_dim
from windstat._io.attributes import COUNT_ATTRS
from windstat._io.joining import is_place, join
from windstat._io.options import Options
from windstat._io.paths import is_zarr
from windstat._io.table import cells
from windstat._io.table.documents import blaming

_FORMS = ((names.SPEED, names.DIRECTION), (names.EASTWARD, names.NORTHWARD))


def read_stores(
    paths: Sequence[Path], options: Options, is_listed: Callable[[str], bool]
) -> xr.Dataset:
    """Return the wind in the files, computing none of it. A stored result is returned as it is."""
    opened = {path: _open(path) for path in paths}
    if len(paths) == 1 and kind_of(opened[paths[0]]) is not None:
        return opened[paths[0]]
    if _are_separate_variables(list(opened.values())):
        opened = {paths[0]: _merged(list(opened.values()))}
    parts = {}
    for path, ds in opened.items():
        with blaming(path.name):
            timed = _with_time(ds, options, from_scalar=len(opened) > 1)
            parts[path] = _wind(_with_labels(timed, options), options)
    return _masked(join(parts, options, is_listed))


def _open(path: Path) -> xr.Dataset:
    """Open a file with only its data on dask, in whole chunks of the file."""
    how: dict[str, Any] = {"engine": "zarr", "consolidated": False} if is_zarr(path) else {}
    try:
        ds = xr.open_dataset(path, decode_timedelta=False, **how)
    except OSError as error:
        raise ValueError(f"{path.name} is damaged or incomplete ({error.strerror}).") from None
    for name, array in list(ds.data_vars.items()):
        if array.dtype.kind in "fiuc" and array.ndim and not is_place(ds, name):
            stored = array.encoding.get("chunks") or array.encoding.get("chunksizes")
            chunks = normalize_chunks("auto", array.shape, CHUNK_BYTES, np.float64, stored)
            key = f"read-{name}-{tokenize(path, path.stat().st_mtime_ns)}"
            ds[name] = array.variable.chunk(dict(zip(array.dims, chunks, strict=True)), name=key)
    return ds


def _are_separate_variables(files: list[xr.Dataset]) -> bool:
    """Tell whether the files each hold a part of the wind, as models write u and v."""
    whole = (any(all(role.candidates(ds) for role in form) for form in _FORMS) for ds in files)
    return len({frozenset(ds.data_vars) for ds in files}) > 1 and not any(whole)


def _merged(files: list[xr.Dataset]) -> xr.Dataset:
    how: dict[str, Any] = {"coords": "minimal", "data_vars": "minimal", "compat": "override"}
    try:
        merged = xr.combine_by_coords(files, join="exact", combine_attrs="drop_conflicts", **how)
    except ValueError as error:
        raise ValueError(f"The files' variables do not share their coordinates: {error}") from None
    assert isinstance(merged, xr.Dataset)
    return merged


def _with_time(ds: xr.Dataset, options: Options, *, from_scalar: bool) -> xr.Dataset:
    """Call the time dimension "time". `from_scalar` makes one for a file of a single step."""
    time = options.time[0] if options.time else optional_time_dim(ds)
    if time is None and from_scalar:
        time = next((name for name in ("valid_time", "time") if name in ds.coords), None)
    if time is None:
        return ds
    if time not in ds.dims and (time not in ds.variables or ds[time].ndim > 1):
        raise ValueError(f"time={time!r} must be a 1-D variable among {list(ds.variables)}.")
    if time not in ds.dims:
        old = ds[time].dims
        ds = ds.swap_dims({old[0]: time}) if old else ds.expand_dims(time)
    elif time not in ds.indexes:
        for name, variable in ds.variables.items():
            if variable.dims == (time,) and variable.dtype.kind == "M":
                ds, time = ds.swap_dims({time: name}), name
                break
    return ds if time == "time" else ds.drop_vars("time", errors="ignore").rename({time: "time"})


def _with_labels(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Make coordinates of positions, station names and the coordinate system."""
    if options.station and options.station[0] not in {*ds.variables, *ds.dims}:
        raise ValueError(f"station={options.station[0]!r} is not among {list(ds.variables)}.")

    def is_label(name: Hashable, array: xr.DataArray) -> bool:
        names_station = array.dtype.kind in "OSU" or name in (*options.station, "station_id")
        is_marked = "cf_role" in array.attrs or names.is_grid_mapping(array)
        return names_station or is_place(ds, name) or is_marked

    return ds.set_coords([n for n, a in ds.items() if "time" not in a.dims and is_label(n, a)])


def _wind(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Return speed and direction in m/s and degrees, not yet masked."""
    source: Any = {"units": options.units}
    for role in ("speed", "direction", "u", "v"):
        if len(given := getattr(options, role)) > 1:
            raise ValueError(f"{role}= names one variable of a NetCDF file or a Zarr store.")
        source[role] = given[0] if given else None
    vanes = options.direction or names.DIRECTION.candidates(ds)
    ds = _as_the_caller_says(ds, vanes, options)
    directional = bool(vanes or options.u or (names.EASTWARD.candidates(ds) and not options.speed))
    found = locate_wind(ds, source, directional=directional, maxima=True)
    wind = {"wind_speed": found.speed().variable}
    if directional:
        wind["wind_from_direction"] = found.direction().variable
    if "cell_methods" in found.template.attrs and not options.speed:
        wind["wind_speed"].attrs["cell_methods"] = found.template.attrs["cell_methods"]
    dims = set(wind["wind_speed"].dims)
    coords = {name: c for name, c in ds.coords.variables.items() if set(c.dims) <= dims}
    return xr.Dataset(wind, coords, ds.attrs)


def _as_the_caller_says(ds: xr.Dataset, vanes: Sequence[Hashable], options: Options) -> xr.Dataset:
    ds = ds.copy()
    codes = [cells.number(text) for text in options.missing]
    for name, array in list(ds.items()):
        if codes and array.dtype.kind in "fiu":
            ds[name] = array.where(~array.isin(np.array(codes, array.dtype)), np.inf)
        if options.direction_units and name in vanes:
            ds[name].attrs["units"] = options.direction_units
    return ds


def _masked(ds: xr.Dataset) -> xr.Dataset:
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
    return xr.Dataset(variables, ds.coords, attrs)
