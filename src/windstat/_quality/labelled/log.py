"""Cleaning logs: tables of the periods in which an analyst distrusts a sensor."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.labelled.coords import load_metadata
from windstat._quality.labelled.clock import time_index

Log: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_COLUMNS = ("sensor", "start", "stop")
_FIELDS = {"month": 13, "day": 32, "hour": 24, "minute": 60, "second": 60, "microsecond": 10**6}


def logged(
    log: Log, ds: xr.Dataset, dim: Hashable, names: Sequence[Hashable]
) -> dict[Hashable, list[tuple[xr.Variable, dict[Hashable, xr.Variable]]]]:
    """List, for each variable that the log names, masks of its times and of the cells they are for.

    The masks are kept apart so that a large network never needs their product in memory.
    """
    table = _table(log)
    index = time_index(ds, dim)
    if not isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        raise ValueError(f"A log needs dates, and {dim!r} has none. Assign them as its coordinate.")
    clock = _wall_clock(index)
    places = [
        n
        for n, c in ds.coords.items()
        if dim not in c.dims and c.ndim < 2 and str(n).lower() in table
    ]
    periods: dict[tuple[Hashable, tuple[tuple[Hashable, str], ...]], np.ndarray] = {}
    for number, row in enumerate(table.to_dict("records"), 1):
        where = f"Row {number} of the log"
        start = _moment(row["start"], index, ds, f"{where} has the Start")
        during = clock >= start
        if _text(row["stop"]):
            stop = _moment(row["stop"], index, ds, f"{where} has the Stop")
            if stop < start:
                raise ValueError(f"{where} stops before it starts. Correct its Start or Stop.")
            during &= clock < stop
        labels = tuple((n, label) for n in places if (label := _text(row[str(n).lower()])))
        for name in _matching(_text(row["sensor"]), names, where):
            if all(place in ds[name].coords for place, _ in labels):
                periods[name, labels] = periods.get((name, labels), False) | during
    masks: dict[Hashable, list[tuple[xr.Variable, dict[Hashable, xr.Variable]]]] = {}
    for (name, labels), during in periods.items():
        cells = {place: _labelled(ds, place, label) for place, label in labels}
        masks.setdefault(name, []).append((xr.Variable([dim], during), cells))
    return masks


def _table(log: Log) -> pd.DataFrame:
    if isinstance(log, str | os.PathLike):
        path = Path(log).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"There is no file {str(path)!r}. Pass the log's path as log=.")
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                separator = max(",;\t", key=file.readline().count)
                file.seek(0)
                log = pd.read_csv(
                    file, sep=separator, dtype=str, keep_default_na=False, index_col=False
                )
        except ValueError as error:
            raise ValueError(
                f"Cannot read the log {path.name}: {str(error).strip().rstrip('.')}. Save it as "
                "CSV with the columns Sensor, Start and Stop."
            ) from None
    if not isinstance(log, pd.DataFrame):
        raise TypeError(f"log must be the path of a CSV file, or a DataFrame; got {log!r}.")
    table = log.rename(columns=lambda name: str(name).strip().lower())
    if absent := [name.title() for name in _COLUMNS if name not in table]:
        raise ValueError(
            f"The log has no column {' or '.join(absent)}; it has {list(log.columns)}. Name its "
            "columns Sensor, Start and Stop."
        )
    return table


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _matching(sensor: str, names: Sequence[Hashable], where: str) -> list[Hashable]:
    found = [n for n in names if sensor.lower() == "all" or (sensor and str(n).startswith(sensor))]
    if not found:
        raise ValueError(
            f"{where} has the Sensor {sensor!r}, which matches no variable. Write 'All' or the "
            f"start of one of {', '.join(map(repr, names))}, or remove the row."
        )
    return found


def _labelled(ds: xr.Dataset, name: Hashable, label: str) -> xr.Variable:
    coord = load_metadata(ds[name]).variable.to_base_variable()
    if coord.dtype.kind in "fiu":
        found = coord == pd.to_numeric(label, errors="coerce")
    else:
        found = coord.astype(str) == label
    if not found.any():
        raise ValueError(
            f"The log has the {name} {label!r}, which the record lacks. Correct it, or remove "
            "its row."
        )
    return found


def _moment(cell: Any, index: pd.Index, ds: xr.Dataset, where: str) -> int:
    # Only ISO 8601, since 03/04/2016 may be in March or in April.
    moment = pd.to_datetime(_text(cell), format="ISO8601", errors="coerce")
    if pd.isna(moment):
        raise ValueError(f"{where} {_text(cell)!r}. Write a time as in 2016-03-09 06:20.")
    if moment.tzinfo is not None:
        if ds.attrs.get("time_zone") == "unknown":
            raise ValueError(
                f"{where} {_text(cell)!r}, and the record's time zone is unknown. Leave the zone "
                "out, or read the record with timezone=."
            )
        moment = moment.tz_convert(getattr(index, "tz", None) or "UTC")
    return int(_wall_clock(moment))


def _wall_clock(dates: Any) -> np.ndarray:
    """Return integers that sort as dates do, in any calendar. A missing date comes first."""
    count = 0
    for field, radix in {"year": 1, **_FIELDS}.items():
        count = count * radix + np.nan_to_num(getattr(dates, field)).astype(np.int64)
    return np.asarray(count)
