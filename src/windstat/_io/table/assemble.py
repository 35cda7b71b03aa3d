"""Joining the records of all tables into one Dataset on (time, station)."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from windstat._core.labelled.names import WIND_ATTRS
from windstat._io import limits
from windstat._io.attributes import COUNT_ATTRS
from windstat._io.table.record import Record

_KEY = ["station", "time"]


def assemble(records: Sequence[Record], duplicates: str) -> xr.Dataset:
    """Return the wind of all `records` on the union of their times."""
    names = [record.document.name for record in records]
    _check_times_alike(records, names)
    stations = sorted({name for record in records for name in record.places}, key=_natural)
    numbered = [record.samples.assign(file=number) for number, record in enumerate(records)]
    samples = pd.concat(numbered, ignore_index=True)
    samples["station"] = pd.Index(stations, dtype=object).get_indexer(samples["station"])
    if samples["time"].dtype.kind == "i":
        samples["time"] = samples.groupby("station").cumcount()
    rows_given = np.bincount(samples["station"], minlength=len(stations))
    samples = _without_duplicates(samples, stations, names, duplicates)
    steps, times = pd.factorize(samples["time"].to_numpy(), sort=True)
    if len(times) * len(stations) > limits.MAX_CELLS:
        raise ValueError(
            f"{len(stations):,} stations at {len(times):,} different times make more than "
            f"{limits.MAX_CELLS:,} values. Read fewer files at once, or check station=."
        )
    variables = {}
    for name, column in (("wind_speed", "speed"), ("wind_from_direction", "direction")):
        if column == "speed" or any(record.has_direction for record in records):
            grid = np.full((len(times), len(stations)), np.nan)
            grid[steps, samples["station"]] = samples[column].replace(np.inf, np.nan)
            variables[name] = xr.Variable(("time", "station"), grid, WIND_ATTRS[name])
    coords = {"station": xr.Variable("station", np.array(stations, str), {"long_name": "station"})}
    if times.dtype.kind == "M":
        coords["time"] = xr.Variable("time", times.astype("M8[ns]"), {"standard_name": "time"})
    elif times.dtype.kind == "f":
        coords["time"] = xr.Variable("time", times, {"long_name": "time", "units": "s"})
    return xr.Dataset(variables | _counts(samples, rows_given), coords)


def _natural(name: str) -> list[tuple[int, str]]:
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]


def _check_times_alike(records: Sequence[Record], names: Sequence[str]) -> None:
    kinds = {
        {"M": "dates", "f": "seconds"}.get(record.samples["time"].dtype.kind, "no times"): name
        for record, name in zip(records, names, strict=True)
    }
    if len(kinds) > 1:
        raise ValueError(
            " and ".join(f"{name} has {kind}" for kind, name in kinds.items())
            + ". Read them separately, or pass time= or member=."
        )


def _without_duplicates(
    samples: pd.DataFrame, stations: Sequence[str], names: Sequence[str], policy: str
) -> pd.DataFrame:
    """Keep one row for each station and time. A row with values wins over one without."""
    repeated = samples.duplicated(_KEY, keep=False)
    if not repeated.any():
        return samples
    rows = samples[repeated]
    wind = rows[["speed", "direction"]].replace(np.inf, np.nan)
    if policy == "raise":
        groups = wind.groupby([rows[key] for key in _KEY])
        differ = (groups.transform("max") - groups.transform("min") > 1e-9).any(axis=1)
        if differ.any():
            raise ValueError(_disagreement(rows[differ], stations, names))
    lacking = 2 * wind["speed"].isna() + wind["direction"].isna()
    order = lacking.iloc[:: -1 if policy == "last" else 1].sort_values(kind="stable").index
    return pd.concat([samples[~repeated], rows.loc[order].drop_duplicates(_KEY)])


def _disagreement(rows: pd.DataFrame, stations: Sequence[str], names: Sequence[str]) -> str:
    groups = rows.groupby(_KEY, sort=False)
    (station, time), clash = next(iter(groups))
    where = [f"{names[row.file]} line {row.line}" for row in clash.head(2).itertuples()]
    if clash["file"].nunique() > 1:
        other = "files='stations' if the files are different stations"
    else:
        other = (
            "station= if a column tells stations apart, time= if one gives the time of day, or "
            "timezone= if summer time ends there"
        )
    return (
        f"Duplicate times disagree ({groups.ngroups:,} in all): station {stations[station]!r} has "
        f"different values at {time}, in {' and '.join(where)}. Pass duplicates='first' or "
        f"'last'; or {other}."
    )


def _counts(samples: pd.DataFrame, rows_given: np.ndarray) -> dict[str, xr.Variable]:
    def count(where: pd.Series | slice) -> np.ndarray:
        return np.bincount(samples["station"][where], minlength=len(rows_given))

    counts = {
        "row_count": count(slice(None)),
        "missing_count": count(samples["speed"].isna()),
        "excluded_count": count(samples["speed"] == np.inf),
        "excluded_direction_count": count(samples["direction"] == np.inf),
    }
    counts["duplicate_count"] = rows_given - counts["row_count"]
    return {name: xr.Variable("station", n, COUNT_ATTRS[name]) for name, n in counts.items()}
