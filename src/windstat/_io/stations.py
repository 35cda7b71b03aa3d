"""The caller's table of stations, and the coordinates that come from it."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windstat._io.attributes import PLACE_ATTRS
from windstat._io.table.columns import role_of
from windstat._io.table.documents import blaming, documents
from windstat._io.table.layout import find_layout
from windstat._io.table.places import Place, look_up, station_table

StationTable = str | os.PathLike[str] | pd.DataFrame | xr.Dataset | Mapping[Any, Any]


def listed_stations(stations: StationTable | None, encoding: str | None) -> dict[str, Place]:
    """Return the places in a file, a DataFrame, a Dataset or a mapping, by station."""
    if stations is None:
        return {}
    with blaming("stations="):
        if isinstance(stations, str | os.PathLike):
            lines = documents(Path(stations).expanduser())[0].lines(encoding)
        else:
            lines = _as_frame(stations).to_csv(index=False, sep="\t").splitlines()
        try:
            return station_table(find_layout(lines), lambda note: None)
        except LookupError as error:
            raise ValueError(str(error)) from None


def _as_frame(stations: pd.DataFrame | xr.Dataset | Mapping[Any, Any]) -> pd.DataFrame:
    if isinstance(stations, xr.Dataset):
        frame = stations.drop_dims("time", errors="ignore").reset_coords().to_dataframe()
    elif isinstance(stations, pd.DataFrame):
        frame = stations
    elif not isinstance(stations, Mapping):
        raise TypeError("stations= must be a path, a DataFrame, a Dataset or a dict.")
    elif all(isinstance(place, Mapping) for place in stations.values()):
        frame = pd.DataFrame.from_dict(dict(stations), orient="index")
    elif {"lat", "y"} & {role_of(str(key)) for key in stations}:
        frame = pd.DataFrame(stations)
    else:
        raise ValueError("Name each coordinate, as in {'A': {'lon': 4.8, 'lat': 52.3}}.")
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return frame
    has_names = any(role_of(str(column)) == "station" for column in frame.columns)
    return frame if has_names else frame.rename_axis("station_id").reset_index()


def with_places(
    ds: xr.Dataset,
    found: Mapping[str, Place],
    listed: Mapping[str, Place],
    note: Callable[[str], None],
) -> xr.Dataset:
    """Add coordinates along ``station``. What the caller has `listed` wins over what was `found`."""
    find = look_up(listed)
    names = [str(name) for name in ds["station"].values]
    own = [found.get(name, {}) for name in names]
    given = [
        find(name) or find(place.get("name", name)) for name, place in zip(names, own, strict=True)
    ]
    if listed and len(names) == 1 and len({str(place) for place in listed.values()}) == 1:
        given = [next(iter(listed.values()))]
    absent = [name for name, place in zip(names, given, strict=True) if listed and place is None]
    if len(absent) == len(names):
        raise ValueError(
            f"stations= lists {list(listed)[:8]}, and none of the stations read: {names[:8]}."
        )
    if absent:
        note(f"stations= does not list {', '.join(absent[:8])}{', …' * (len(absent) > 8)}.")
    places = [first | (second or {}) for first, second in zip(own, given, strict=True)]
    coords = {}
    for key, attrs in PLACE_ATTRS.items():
        if any(key in place for place in places):
            defaults = ds[key].values if key in ds.coords and ds[key].dims == ("station",) else None
            if defaults is None:
                defaults = names if key == "name" else np.full(len(names), np.nan)
            values = [place.get(key, other) for place, other in zip(places, defaults, strict=True)]
            if values != names:
                coords[key] = xr.Variable("station", np.array(values), attrs)
    return ds.assign_coords(coords)
