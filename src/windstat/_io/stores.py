"""NetCDF files and Zarr stores, brought lazily into the package's conventions."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.array.core import normalize_chunks

from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._core.labelled import names
from windstat._core.labelled.blocks import CHUNK_BYTES
from windstat._core.labelled.results import kind_of
from windstat._core.labelled.source import find_polar, find_speed
from windstat._core.labelled.time import optional_time_dim
from windstat._io.attributes import COUNT_ATTRS
from windstat._io.identity import Extent, name_stations
from windstat._io.options import Options
from windstat._io.paths import is_zarr
from windstat._io.table.documents import blaming
from windstat._io.table.zones import to_utc

_PLACES = {
    "lon": names.LONGITUDE,
    "lat": names.LATITUDE,
    "x": names.EASTING,
    "y": names.NORTHING,
    "elevation": names.ELEVATION,
}


def read_stores(
    paths: Sequence[Path], options: Options, is_listed: Callable[[str], bool]
) -> xr.Dataset:
    """Return the wind in the files, computing none of it. A stored result is returned as it is."""
    opened = [_open(path) for path in paths]
    if len(opened) == 1 and kind_of(opened[0]) is not None:
        return opened[0]
    if len({frozenset(ds.data_vars) for ds in opened}) > 1 and not all(
        map(_has_whole_wind, opened)
    ):
        # Models write each component to a file of its own.
        opened = [
            xr.combine_by_coords(
                opened,
                compat="override",
                coords="minimal",
                data_vars="minimal",
                join="exact",
                combine_attrs="drop_conflicts",
            )
        ]  # type: ignore[list-item]
    parts = []
    for path, ds in zip(paths, opened, strict=False):
        with blaming(path.name):
            parts.append(_wind(_with_usual_dims(ds, options), options))
    parts = _with_stations(parts, paths, options, is_listed)
    return _masked(_joined(parts, options))


def _open(path: Path) -> xr.Dataset:
    """Open a file with only its large variables on dask, in whole chunks of the file."""
    how: dict[str, Any] = {"engine": "zarr", "consolidated": False} if is_zarr(path) else {}
    try:
        ds = xr.open_dataset(path, decode_timedelta=False, **how)
    except OSError as error:
        raise ValueError(f"{path.name} is damaged or incomplete ({error.strerror}).") from None
    for name, array in ds.data_vars.items():
        if array.dtype.kind in "fiuc" and array.size > 1 and not _is_place(ds, name):
            stored = array.encoding.get("chunks") or array.encoding.get("chunksizes")
            chunks = normalize_chunks("auto", array.shape, CHUNK_BYTES, np.float64, stored)
            ds[name] = array.variable.chunk(dict(zip(array.dims, chunks, strict=True)), name=None)
    return ds


def _is_place(ds: xr.Dataset, name: Hashable) -> bool:
    return any(name in role.candidates(ds) for role in _PLACES.values())


def _has_whole_wind(ds: xr.Dataset) -> bool:
    pairs = ((names.SPEED, names.DIRECTION), (names.EASTWARD, names.NORTHWARD))
    return any(all(role.candidates(ds) for role in pair) for pair in pairs)


def _with_usual_dims(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Call the time dimension "time", and make coordinates of positions and station names."""
    for name in (*options.time, *options.station):
        if name not in ds.variables and name not in ds.dims:
            raise ValueError(f"There is no {name!r} among {list(ds.variables)}.")
    time = options.time[0] if options.time else optional_time_dim(ds)
    if time is not None and time not in ds.dims and ds[time].ndim == 1:
        ds = ds.swap_dims({ds[time].dims[0]: time})
    if time is not None and time not in ds.indexes:
        dated = [n for n, v in ds.variables.items() if v.dims == (time,) and v.dtype.kind == "M"]
        if dated:
            ds, time = ds.swap_dims({time: dated[0]}), dated[0]
    if time not in (None, "time"):
        ds = ds.drop_vars("time", errors="ignore").rename({time: "time"})
    labels = [
        name
        for name, array in ds.data_vars.items()
        if "time" not in array.dims
        if _is_place(ds, name)
        or array.dtype.kind in "OSU"
        or name in options.station
        or {"cf_role", "grid_mapping_name", "crs_wkt"} & set(array.attrs)
    ]
    return ds.set_coords(labels)


def _wind(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Return speed and direction in m/s and degrees, not yet masked."""
    source: dict[str, Any] = {"units": options.units}
    for role in ("speed", "direction", "u", "v"):
        if len(given := getattr(options, role)) > 1:
            raise ValueError(f"{role}= names one variable of a NetCDF file or a Zarr store.")
        source[role] = given[0] if given else None
    vanes = [source["direction"]] if source["direction"] else names.DIRECTION.candidates(ds)
    if options.direction_units:
        ds = ds.assign(
            {n: ds[n].assign_attrs(units=options.direction_units) for n in vanes if n in ds}
        )
    if vanes or source["u"] or (names.EASTWARD.candidates(ds) and not source["speed"]):
        polar = find_polar(ds, **source)
        wind = {"wind_speed": polar.speed, "wind_from_direction": polar.direction}
    else:
        wind = {"wind_speed": find_speed(ds, **source)}
    speed = wind["wind_speed"]
    coords = {
        name: coord
        for name, coord in ds.coords.variables.items()
        if set(coord.dims) <= set(speed.dims)
    }
    return xr.Dataset({name: array.variable for name, array in wind.items()}, coords, ds.attrs)


def _with_stations(
    parts: list[xr.Dataset],
    paths: Sequence[Path],
    options: Options,
    is_listed: Callable[[str], bool],
) -> list[xr.Dataset]:
    """Give records of stations a "station" dimension. Grids keep their own."""
    if all(set(part.dims) == {"time"} for part in parts):
        extents = [_extent(part, path) for part, path in zip(parts, paths, strict=False)]
        by_file = name_stations(extents, options.files, is_listed)
        return [
            _one_station(part, name, options) for part, name in zip(parts, by_file, strict=True)
        ]
    return [_renamed_stations(part, options) for part in parts]


def _identifier(ds: xr.Dataset, options: Options, dims: tuple[Hashable, ...]) -> Hashable | None:
    roles = [name for name, c in ds.coords.items() if c.attrs.get("cf_role") == "timeseries_id"]
    usual = [*options.station, "station", *roles, *dims, "station_id", "station_name"]
    return next((name for name in usual if name in ds.coords and ds[name].dims == dims), None)


def _extent(ds: xr.Dataset, path: Path) -> Extent:
    times = np.unique(ds["time"].values)
    seconds = (
        (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if times.dtype.kind == "M"
        else None
    )
    places = [name for name in ds.coords if _is_place(ds, name) and ds[name].ndim == 0]
    return Extent(path.stem, path.parent.name, seconds, tuple(float(ds[name]) for name in places))


def _one_station(ds: xr.Dataset, name: str, options: Options) -> xr.Dataset:
    own = _identifier(ds, options, ())
    scalars = {
        key: c.variable.set_dims("station")
        for key, c in ds.coords.items()
        if c.ndim == 0 and (_is_place(ds, key) or c.dtype.kind in "OSU")
    }
    station = ds[own].values.reshape(1) if own is not None else [name]
    ds = ds.drop_vars([*scalars, "station"], errors="ignore").expand_dims("station", axis=-1)
    return _renamed_stations(ds.assign_coords({**scalars, "station": station}), Options())


def _renamed_stations(ds: xr.Dataset, options: Options) -> xr.Dataset:
    others = [dim for dim in ds.dims if dim != "time"]
    if len(others) != 1 or _is_place(ds, others[0]):
        return ds
    own = _identifier(ds, options, (others[0],))
    labels = ds[own].values if own is not None else np.arange(ds.sizes[others[0]])
    if labels.dtype.kind == "S":
        labels = np.char.strip(np.char.decode(labels, "utf-8", "replace"))
    ds = ds.drop_vars([others[0], "station"], errors="ignore")
    ds = ds.rename_dims({others[0]: "station"}) if others[0] != "station" else ds
    found = {name: role.candidates(ds) for name, role in _PLACES.items() if name not in ds.coords}
    usual = {given[0]: name for name, given in found.items() if len(given) == 1}
    return ds.assign_coords(station=labels).rename(usual)


def _joined(parts: list[xr.Dataset], options: Options) -> xr.Dataset:
    """Join the periods of each set of stations, and then the sets."""
    periods: dict[tuple[Any, ...], list[xr.Dataset]] = {}
    for part in parts:
        key = tuple(part["station"].values) if "station" in part.dims else ()
        periods.setdefault(key, []).append(part)
    how: dict[str, Any] = {
        "data_vars": "all",
        "coords": "minimal",
        "compat": "override",
        "combine_attrs": "drop_conflicts",
    }
    try:
        sets = [
            _in_order(
                xr.concat(group, "time", join="exact", **how) if len(group) > 1 else group[0],
                options,
            )
            for group in periods.values()
        ]
    except xr.AlignmentError as error:
        raise ValueError(
            f"The files have different grids. Read them separately. ({error})"
        ) from None
    if len(sets) == 1:
        return sets[0]
    if () in periods:
        raise ValueError("Some files hold stations and some a grid. Read them separately.")
    joined = xr.concat(sets, "station", join="outer", **how)
    return _merged_stations(joined) if joined.indexes["station"].has_duplicates else joined


def _merged_stations(ds: xr.Dataset) -> xr.Dataset:
    """Merge the columns of stations that are in several sets, as when a network grows."""
    turn = pd.Series(ds["station"].values).groupby(ds["station"].values).cumcount().to_numpy()
    merged = ds.isel(station=turn == 0)
    for later in range(1, turn.max() + 1):
        more = ds.isel(station=turn == later).reset_coords(drop=True).reindex_like(merged)
        merged = merged.where(merged["wind_speed"].notnull(), more)
    return merged


def _in_order(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Sort the times, and keep one step for each."""
    if "time" not in ds.indexes:
        return ds
    if options.timezone is not None and ds["time"].dtype.kind == "M":
        local = ds["time"].values
        ds = ds.assign_coords(time=to_utc(local, options.timezone, np.zeros(local.size)))
    index = ds.indexes["time"]
    if index.has_duplicates:
        kept = ~index.duplicated(keep="last" if options.duplicates == "last" else "first")
        if options.duplicates == "raise":
            bare = ds.reset_coords(drop=True)
            again = bare.isel(time=~kept)
            if not again.equals(bare.isel(time=kept).sel(time=again["time"])):
                raise ValueError(
                    f"Duplicate times disagree, from {index[~kept][0]}. Pass duplicates='first' "
                    "or 'last'; or files='stations' if the files are different stations."
                )
        ds = ds.isel(time=kept)
    return ds if ds.indexes["time"].is_monotonic_increasing else ds.sortby("time")


def _masked(ds: xr.Dataset) -> xr.Dataset:
    ds = ds.transpose("time", ..., missing_dims="ignore")
    speed = ds["wind_speed"].variable
    usable = valid_speeds(speed)  # type: ignore[arg-type]
    wind = {"wind_speed": speed.where(usable)}
    flags = {"excluded_count": speed.notnull() & ~usable}
    if "wind_from_direction" in ds:
        direction = ds["wind_from_direction"].variable.where(speed != 0)
        usable = valid_directions(direction)
        wind["wind_from_direction"] = direction.where(usable) % 360 % 360
        flags["excluded_direction_count"] = direction.notnull() & ~usable
    variables = {
        name: xr.Variable(v.dims, v.data, names.WIND_ATTRS[name]) for name, v in wind.items()
    }
    for name, flag in flags.items():
        count = flag.sum([dim for dim in flag.dims if dim == "time"])
        variables[name] = xr.Variable(count.dims, count.data, COUNT_ATTRS[name])
    attrs = {key: value for key, value in ds.attrs.items() if not key.startswith("windstat_")}
    return xr.Dataset(variables, ds.coords, attrs)
