"""One table, read: a row for each station and time."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._io.options import Options
from windstat._io.table import cells, places, rows, values, zones
from windstat._io.table.choice import Channel, choose_channels
from windstat._io.table.columns import POSITION, Column, listing
from windstat._io.table.layout import Layout
from windstat._io.table.places import Place
from windstat._io.table.preamble import Facts, station_facts, zone_in_preamble
from windstat._io.table.times import Times, in_utc, read_times, time_columns
from windstat._io.table.values import Note

UNNAMED = ""
_MOST_FOOTER_LINES = 50


@dataclass
class Record:
    """The samples of a table, and what is known about their stations.

    `samples` has the columns station, time, speed, direction and line. Speed and direction are NaN
    where missing and infinite where excluded. The station is `UNNAMED` if the table names none.
    """

    samples: pd.DataFrame
    places: dict[str, Place]
    has_time: bool
    has_direction: bool
    is_utc: bool
    provider: str
    columns: dict[str, list[str]]


def read_record(layout: Layout, options: Options, known: Collection[str], note: Note) -> Record:
    """Read a table. `known` are the names of stations that the caller has listed."""
    channels = choose_channels(layout, options, known)
    wind = [column for channel in channels for column in channel.columns]
    when = [
        column
        for column in time_columns(layout, options)
        if column.index not in {c.index for c in wind}
    ]
    who = (
        places.station_columns(layout, options)
        if len(channels) == 1 or options.station or layout.having("station", "name")
        else []
    )
    extra = layout.having(
        *POSITION, "name", "tag", "zone", "speed_units", "sensor_height", "height_units"
    )
    frame = rows.load(layout, [*wind, *when, *who, *extra], note)
    times = read_times(frame, when, options)
    if times is not None:
        frame, times = _without_remarks(frame, times, wind, note)
    facts, listed = station_facts(layout.preamble, layout.provider)
    stations = _stations(frame, layout, options, who, times, facts)
    if times is None:
        time, is_utc = pd.Series(stations).groupby(stations).cumcount().to_numpy(), False
    else:
        times = _with_zone_column(times, frame, layout)
        stated = zone_in_preamble(layout.preamble, facts) or zones.parse_zone(
            layout.provider.zone or ""
        )
        time, is_utc = in_utc(times, stations, options.timezone, stated)
    shared = _places(frame, layout, stations, facts, listed, note)
    parts, found = [], {}
    for channel in channels:
        names = {
            name: " ".join(
                filter(
                    None,
                    [name if len(shared) > 1 or channel.station is None else "", channel.station],
                )
            )
            for name in shared
        }
        speed, direction = _wind(frame, channel, layout, options, note)
        station = (
            stations if channel.station is None else cells.each(stations, names.__getitem__, object)
        )
        parts.append(
            pd.DataFrame(
                {
                    "station": pd.Series(station, dtype=object),
                    "time": time,
                    "speed": speed,
                    "direction": direction,
                    "line": frame.index,
                }
            )
        )
        height = channel.first.heading.height
        found |= {
            names[name]: place | ({"sensor_height": height} if height else {})
            for name, place in shared.items()
        }
    return Record(
        pd.concat(parts, ignore_index=True),
        found,
        has_time=times is not None,
        has_direction=any(channel.second for channel in channels),
        is_utc=is_utc,
        provider=layout.provider.name,
        columns={
            "wind": [c.name for c in wind],
            "time": [c.name for c in times.columns] if times else [],
        },
    )


def _without_remarks(
    frame: pd.DataFrame, times: Times, wind: list[Column], note: Note
) -> tuple[pd.DataFrame, Times]:
    """Leave out rows that have no time, if they are remarks and not data."""
    timeless = pd.isna(times.local)
    if not timeless.any():
        return frame, times
    texts = frame[times.columns[0].index]
    for column in times.columns[1:]:
        texts = texts + " " + frame[column.index]
    has_wind = np.any([~cells.each(frame[c.index], cells.is_missing, bool) for c in wind], axis=0)
    rows_after = np.arange(len(frame))[::-1]
    in_footer = np.logical_and.accumulate(timeless[::-1])[::-1] & (rows_after < _MOST_FOOTER_LINES)
    is_remark = in_footer & ~cells.each(texts, lambda text: text.strip()[:1].isdigit(), bool)
    if (lost := timeless if timeless.all() else timeless & has_wind & ~is_remark).any():
        raise ValueError(
            f"Cannot read the time {cells.first_cell(texts, lost)} in {listing(times.columns)}. "
            "Correct it, or pass time=, dayfirst= or time_format=."
        )
    if (
        said := timeless & (has_wind | cells.each(texts, lambda text: bool(text.strip()), bool))
    ).any():
        note(
            f"Left out {said.sum():,} of the rows for having no time, from line {frame.index[said][0]}."
        )
    kept = ~timeless
    return frame[kept], replace(times, local=times.local[kept], offsets=times.offsets[kept])


def _stations(
    frame: pd.DataFrame,
    layout: Layout,
    options: Options,
    columns: list[Column],
    times: Times | None,
    facts: Facts,
) -> np.ndarray:
    """Return each row's station: from a column, its position, or the preamble."""
    times_repeat = times is None or pd.Index(times.local).has_duplicates
    has_positions = bool(layout.having("lat", "x"))
    for column in columns:
        names = cells.each(frame[column.index], places.station_name, object)
        blank = names == ""
        numbers_the_rows = len(names) > 1 and len(set(names)) == len(names)
        if column.role == "tag" and not options.station:
            if numbers_the_rows and not (times_repeat and has_positions):
                continue
        if blank.all():
            continue
        if blank.any() and len(set(names)) > 2:
            raise ValueError(f"Line {frame.index[blank][0]} names no station in {column.name!r}.")
        return np.where(blank, names[np.argmin(blank)], names)
    by_position = places.positions_as_names(frame, layout) if times_repeat else None
    if by_position is not None and len(set(by_position)) > 1:
        return by_position
    fact = facts.get("station") or facts.get("name")
    return np.full(len(frame), places.station_name(fact[1]) if fact else UNNAMED, object)


def _with_zone_column(times: Times, frame: pd.DataFrame, layout: Layout) -> Times:
    """Take the zone from a column of its own, where that gives fixed offsets."""
    if not (columns := layout.having("zone")) or not np.isnan(times.offsets).all():
        return times
    if zones.mentioned_zone(" ".join(column.name for column in times.columns)):
        return times

    def offset(text: str) -> float:
        zone = None if cells.is_number(text) else zones.parse_zone(text)
        fixed = zone.utcoffset(None) if zone else None
        return np.nan if fixed is None else fixed.total_seconds()

    return replace(times, offsets=cells.each(frame[columns[0].index], offset))


def _places(
    frame: pd.DataFrame,
    layout: Layout,
    stations: np.ndarray,
    facts: Facts,
    listed: list[Facts],
    note: Note,
) -> dict[str, Place]:
    names = list(pd.unique(stations))
    of_file = places.place_of_facts(facts, note) if len(names) == 1 else {}
    in_list = places.look_up(
        {row["station"][1]: places.place_of_facts(row, note) for row in listed}
    )
    in_rows = places.places_of_rows(frame, layout, stations, note)
    return {name: of_file | (in_list(name) or {}) | in_rows.get(name, {}) for name in names}


def _wind(
    frame: pd.DataFrame, channel: Channel, layout: Layout, options: Options, note: Note
) -> tuple[np.ndarray, np.ndarray]:
    """Return speed and direction: NaN where missing, infinite where excluded."""
    first = values.speeds(frame, channel.first, layout, options, note, signed=channel.is_vector)
    if channel.second is None:
        speed, direction = first, np.full(len(frame), np.nan)
    elif channel.is_vector:
        second = values.speeds(frame, channel.second, layout, options, note, signed=True)
        speed, direction = np.hypot(first, second), np.degrees(np.arctan2(-first, -second))
        direction[~valid_speeds(speed)] = np.nan
    else:
        direction = values.directions(frame, channel.second, layout, options, note)
        speed = np.where(np.isnan(first) & values.is_calm(frame[channel.second.index]), 0.0, first)
    usable = valid_directions(direction)
    direction = np.where(
        usable, np.where(usable, direction, 0) % 360 % 360, np.abs(direction) + np.inf
    )
    speed = np.where(valid_speeds(speed), np.abs(speed), np.abs(speed) + np.inf)
    return speed, np.where(speed == 0, np.nan, direction)
