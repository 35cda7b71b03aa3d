"""Matching a reference to a site: its level, its cells and its calendar."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.place import WGS84, crs_unit, find_positions
from windstat._core.labelled.time import has_dates

_EPOCH = "seconds since 2000-01-01"


def seconds_of(site: xr.DataArray, reference: xr.DataArray, *dims: Hashable) -> list[np.ndarray]:
    """Return the times of both in seconds from a midnight, in the reference's calendar.

    Times with a zone are taken in UTC. A date that the reference's calendar lacks is NaN.
    """
    own, other = dates(site, dims[0], "record"), dates(reference, dims[1], "reference")
    calendars = [
        index.calendar if isinstance(index, xr.CFTimeIndex) else None for index in (own, other)
    ]
    return [
        _seconds(index, was, calendars[1])
        for index, was in zip((own, other), calendars, strict=True)
    ]


def dates(array: xr.DataArray, dim: Hashable, what: str) -> pd.Index:
    """Return the dates along a dimension, even if they are not its index."""
    if has_dates(array, dim):
        index = array.indexes[dim]
        return index.tz_convert(None) if getattr(index, "tz", None) else index
    for coord in array.coords.values():
        if coord.dims == (dim,) and coord.dtype.kind == "M":
            return pd.DatetimeIndex(load_metadata(coord).values)
    raise ValueError(f"The {what} has no dates along {dim!r}. Assign them as its coordinate.")


def _seconds(index: pd.Index, calendar: str | None, wanted: str | None) -> np.ndarray:
    if calendar is None and wanted is None:
        return np.asarray((index - pd.Timestamp("2000")) / pd.Timedelta(seconds=1), float)
    import cftime

    parts = [np.asarray(getattr(index, part), float) for part in ("year", "month", "day")]
    clock = sum(np.asarray(getattr(index, p)) * n for p, n in (("hour", 3600), ("minute", 60)))
    days, place = np.unique(np.nan_to_num(parts).astype(int), axis=1, return_inverse=True)
    starts, calendar = np.full(days.shape[1], np.nan), wanted or "proleptic_gregorian"
    for number, (year, month, day) in enumerate(days.T.tolist()):
        with suppress(ValueError):
            midnight = cftime.datetime(year, month, day, calendar=calendar)
            starts[number] = cftime.date2num(midnight, _EPOCH)
    return np.asarray(starts[place.ravel()] + clock + np.asarray(index.second))


def at_cells(reference: xr.Dataset, site: xr.DataArray, *dims: Hashable) -> xr.Dataset:
    """Return the reference that belongs to each of the site's cells. `dims` are those of time.

    Cells with the same labels are paired. Otherwise, if both have positions, each takes the nearest
    point. Any other dimension of the reference, such as an ensemble's members, gives a result each.
    """
    cells = [dim for dim in site.dims if dim != dims[0]]
    reference = reference.squeeze(
        [d for d, n in reference.sizes.items() if n == 1 and d != dims[1]]
    )
    paired = []
    for dim in (dim for dim in cells if dim in reference.dims):
        if dim in site.indexes and dim in reference.indexes:
            if site.indexes[dim].isin(reference.indexes[dim]).all():
                reference = reference.sel({dim: site.indexes[dim]})
                paired.append(dim)
        elif site.sizes[dim] == reference.sizes[dim]:
            paired.append(dim)
    if set(reference.dims) - {dims[1], *paired} and (places := _nearest(reference, site, paired)):
        reference = reference.isel(places)
        paired += next(iter(places.values())).dims
    for dim in set(cells) & set(reference.dims) - set(paired):
        if site.sizes[dim] > 1:
            raise ValueError(
                f"The reference's labels of {dim!r} are not the record's, and one of them has no "
                "positions. Give each cell's reference the label of that cell, or select one."
            )
        reference = reference.rename({dim: f"reference_{dim}"})
    extra = set(reference.dims) - set(cells)
    foreign = [n for n, c in reference.coords.items() if not (c.dims and set(c.dims) <= extra)]
    return reference.drop_vars([name for name in foreign if name != "caution"])


def _nearest(
    reference: xr.Dataset, site: xr.DataArray, paired: list[Hashable]
) -> dict[Hashable, xr.Variable]:
    """Return the indexers of the reference's point nearest to each cell, if that is known."""
    try:
        points, cells = _on_sphere(reference), _on_sphere(site)
    except ValueError:
        return {}
    dims = points.dims[:-1]
    if not dims or set(dims) & set(paired) or np.isnan(cells.values).all():
        return {}
    from scipy.spatial import KDTree

    flat = np.nan_to_num(points.values.reshape(-1, 3), nan=9.0)
    if np.isnan(cells.values).any():
        raise ValueError(
            "Some of the record's cells have no position, and so no nearest reference."
        )
    places = np.unravel_index(KDTree(flat).query(cells.values)[1], points.shape[:-1])
    return {dim: xr.Variable(cells.dims[:-1], own) for dim, own in zip(dims, places, strict=True)}


def _on_sphere(obj: xr.Dataset | xr.DataArray) -> xr.Variable:
    """Return positions as unit vectors, along a last dimension."""
    import pyproj

    found = find_positions(obj)
    if found.crs is None:
        raise ValueError("The positions have no coordinate system.")
    x, y = xr.broadcast(found.x, found.y)
    to_degrees = pyproj.Transformer.from_crs(found.crs, WGS84, always_xy=True).transform
    unit = crs_unit(found.x, found.crs)
    lon, lat = np.radians(to_degrees(x.values * unit, y.values * unit))
    vector = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return xr.Variable((*x.dims, "_axis"), np.stack(vector, axis=-1))
