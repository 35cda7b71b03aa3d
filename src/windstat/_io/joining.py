"""Joining the wind of several NetCDF files or Zarr stores along time and station, lazily."""

from collections.abc import Callable, Hashable, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.labelled import names
from windstat._io.identity import Extent, name_stations
from windstat._io.options import Options
from windstat._io.table.zones import to_utc

_PLACES = {
    "lon": names.LONGITUDE,
    "lat": names.LATITUDE,
    "x": names.EASTING,
    "y": names.NORTHING,
    "elevation": names.ELEVATION,
}
_CONCAT: dict[str, Any] = {
    "data_vars": "all",
    "coords": "minimal",
    "compat": "override",
    "combine_attrs": "drop_conflicts",
}


def is_place(ds: xr.Dataset, name: Hashable) -> bool:
    """Tell whether a variable gives a position or an elevation."""
    return any(name in role.candidates(ds) for role in _PLACES.values())


def join(
    parts: Mapping[Path, xr.Dataset], options: Options, is_listed: Callable[[str], bool]
) -> xr.Dataset:
    """Join the periods of each set of stations, and then the sets. A grid keeps its dimensions."""
    if all(set(part.dims) == {"time"} for part in parts.values()):
        labelled = _single_stations(parts, options, is_listed)
    else:
        labelled = [_with_station_dim(part, options) for part in parts.values()]
    periods: dict[tuple[Any, ...], list[xr.Dataset]] = {}
    for part in labelled:
        stations = tuple(part["station"].values) if "station" in part.dims else ()
        periods.setdefault(stations, []).append(part)
    sets = [_in_order(_along_time(group), options) for group in periods.values()]
    if len(sets) == 1:
        return sets[0]
    if () in periods or len({frozenset(one.variables) for one in sets}) > 1:
        raise ValueError("The files do not have the same variables. Read them separately.")
    for one, other in combinations(sets if options.duplicates == "raise" else [], 2):
        if one.indexes["station"].isin(other.indexes["station"]).any():
            _check_agreement(*xr.align(one, other, join="inner"))
    joined = xr.concat(sets, "station", join="outer", **_CONCAT)
    return _each_station_once(joined, last_wins=options.duplicates == "last")


def _single_stations(
    parts: Mapping[Path, xr.Dataset], options: Options, is_listed: Callable[[str], bool]
) -> list[xr.Dataset]:
    """Give files of one station each a "station" dimension, named by the file if need be."""
    placed = {path: _with_usual_places(part) for path, part in parts.items()}
    extents = [
        Extent.of(
            path.stem,
            path.parent.name,
            ds["time"].values,
            {str(n): c for n, c in ds.coords.items() if not c.ndim},
        )
        for path, ds in placed.items()
    ]
    labelled = []
    for ds, name in zip(
        placed.values(), name_stations(extents, options.files, is_listed), strict=True
    ):
        labels = _labels(ds, options, ())
        own = {
            key: coord.variable.set_dims("station")
            for key, coord in ds.coords.items()
            if coord.ndim == 0 and (key in _PLACES or coord.dtype.kind in "OSU")
        }
        ds = ds.drop_vars([*own, "station"], errors="ignore").expand_dims("station", axis=-1)
        labelled.append(ds.assign_coords(own | {"station": [name] if labels is None else labels}))
    return labelled


def _with_station_dim(ds: xr.Dataset, options: Options) -> xr.Dataset:
    others = [dim for dim in ds.dims if dim != "time"]
    if len(others) != 1 or is_place(ds, others[0]) or _is_vertical(ds[others[0]]):
        return ds
    labels = _labels(ds, options, (others[0],))
    ds = ds.drop_vars([others[0], "station"], errors="ignore")
    ds = ds if others[0] == "station" else ds.rename_dims({others[0]: "station"})
    labels = np.arange(ds.sizes["station"]) if labels is None else labels
    return _with_usual_places(ds.assign_coords(station=labels))


def _is_vertical(axis: xr.DataArray) -> bool:
    return str(axis.name).lower().startswith(("height", "lev", "z")) or "positive" in axis.attrs


def _labels(ds: xr.Dataset, options: Options, dims: tuple[Hashable, ...]) -> np.ndarray | None:
    """Return the stations' names, from the likeliest coordinate on `dims`."""
    marked = [name for name, c in ds.coords.items() if c.attrs.get("cf_role") == "timeseries_id"]
    for name in (*options.station, "station", *marked, *dims, "station_id", "station_name"):
        if name in ds.coords and ds[name].dims == dims:
            labels = ds[name].values.ravel()
            is_bytes = labels.dtype.kind == "S"
            return np.char.strip(np.char.decode(labels, "utf-8", "replace")) if is_bytes else labels
    return None


def _with_usual_places(ds: xr.Dataset) -> xr.Dataset:
    found = {name: role.candidates(ds) for name, role in _PLACES.items() if name not in ds.coords}
    return ds.rename({given[0]: name for name, given in found.items() if len(given) == 1})


def _along_time(periods: list[xr.Dataset]) -> xr.Dataset:
    if len(periods) == 1:
        return periods[0]
    try:
        return xr.concat(periods, "time", join="exact", **_CONCAT)
    except ValueError as error:
        raise ValueError(f"The files have different grids. Read them separately. {error}") from None


def _in_order(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Sort the times, and keep one step for each."""
    if "time" not in ds.indexes:
        return ds
    if options.timezone is not None and ds["time"].dtype.kind == "M":
        local = ds["time"].values
        ds = ds.assign_coords(time=to_utc(local, options.timezone, np.zeros(local.size)))
    if ds.indexes["time"].has_duplicates:
        again = ds.indexes["time"].duplicated("last" if options.duplicates == "last" else "first")
        ds, repeats = ds.isel(time=~again), ds.isel(time=again)
        if options.duplicates == "raise":
            _check_agreement(repeats, ds.sel(time=repeats["time"].values))
    return ds if ds.indexes["time"].is_monotonic_increasing else ds.sortby("time")


def _check_agreement(one: xr.Dataset, other: xr.Dataset) -> None:
    """Compare values that are given twice, which are the only ones that reading loads."""
    if one["wind_speed"].size and not all(one[n].variable.equals(other[n].variable) for n in one):
        raise ValueError(
            "Duplicate times disagree. Pass duplicates='first' or 'last'; or files='stations' if "
            "the files are different stations."
        )


def _each_station_once(ds: xr.Dataset, *, last_wins: bool) -> xr.Dataset:
    """Merge the columns of a station that is in several sets, as when a network grows."""
    labels = ds["station"].values
    turn = pd.Series(labels).groupby(labels).cumcount().to_numpy()
    merged = ds.isel(station=turn == 0)
    for later in range(1, turn.max() + 1):
        more = ds.isel(station=turn == later).reset_coords(drop=True).reindex_like(merged)
        keep = more["wind_speed"].isnull() if last_wins else merged["wind_speed"].notnull()
        merged = merged.where(keep, more)
    return merged
