"""One table, read: a row for each station and time."""

from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._io.options import Options
from windstat._io.table import cells, places
from windstat._io.table.body import Body, load
from windstat._io.table.choice import Channel, choose_channels
from windstat._io.table.columns import POSITION, WHO, Column, listing
from windstat._io.table.documents import Document
from windstat._io.table.layout import Layout
from windstat._io.table.places import Place
from windstat._io.table.preamble import Facts, station_facts
from windstat._io.table.times import Times, in_utc, read_times, time_columns
from windstat._io.table.wind import read_directions, read_speeds

_MOST_FOOTER_LINES = 50
_OTHER_ROLES = (*POSITION, *WHO, "zone", "speed_units", "sensor_height", "height_units")


@dataclass
class Record:
    """The samples of a table, and what is known about their stations.

    `samples` has the columns station, time, speed, direction and line. Speed and direction are NaN
    where missing and infinite where excluded. An integer time counts the rows.
    """

    samples: pd.DataFrame
    places: dict[str, Place]
    has_direction: bool
    is_utc: bool
    document: Document

    def rename(self, names: dict[str, str]) -> None:
        """Give some of the stations other names."""
        if any(names.get(name, name) != name for name in self.places):
            stations = cells.each(self.samples["station"], lambda n: names.get(n, n), object)
            self.samples["station"] = pd.Series(stations, dtype=object)
            self.places = {names.get(name, name): place for name, place in self.places.items()}


def read_record(document: Document, layout: Layout, options: Options, known: Set[str]) -> Record:
    """Read a table. `known` are the names of stations that the caller has listed."""
    log = document.log
    log.infer("provider", layout.provider.name if options.provider is None else "")
    channels = choose_channels(layout, options, known, log)
    wind = [column for channel in channels for column in channel.columns]
    taken = {column.index for column in wind}
    when = [column for column in time_columns(layout, options) if column.index not in taken]
    who = [c for c in places.station_columns(layout, options) if c.index not in taken]
    spares = channels[0].spares
    body = load(layout, [*wind, *spares, *when, *who, *layout.having(*_OTHER_ROLES)], options, log)
    times = read_times(body, when)
    if times is not None:
        body, times = without_remarks(body, times, wind)
    facts, listed = station_facts(layout.preamble, layout.provider)
    if not who:
        _check_one_station(layout, facts)
    stations = places.stations_of_rows(body, who, times, facts)
    utc = None if times is None else in_utc(body, times, stations, facts)
    if times is None:
        time = pd.Series(stations).groupby(stations).cumcount().to_numpy()
    else:
        time = times.local if utc is None else utc
    found = places.places_of_table(body, stations, facts, listed)
    parts = [_samples(body, channel, stations, time, found) for channel in channels]
    log.inferred += [("source", layout.provider.name), *(("wind_columns", c.name) for c in wind)]
    log.inferred += [("time_columns", column.name) for column in (times.columns if times else [])]
    samples = pd.concat([samples for samples, _ in parts], ignore_index=True)
    found = {name: place for _, own in parts for name, place in own.items()}
    return Record(samples, found, any(c.second for c in channels), utc is not None, document)


def _check_one_station(layout: Layout, facts: Facts) -> None:
    """Refuse files that were pasted together, if their preambles give different stations."""
    header = layout.lines[layout.header]
    for number, line in enumerate(layout.lines[layout.start :] if facts else [], layout.start):
        if line == header:
            later, _ = station_facts(layout.lines[number - layout.header : number], layout.provider)
            if any(later.get(role, fact) != fact for role, fact in facts.items()):
                raise ValueError(
                    f"The table of another station begins on line {number + 1}. Save each station "
                    "as a file of its own."
                )


def without_remarks(body: Body, times: Times, wind: list[Column]) -> tuple[Body, Times]:
    """Leave out the rows that have no time, if they are remarks and not data."""
    timeless = pd.isna(times.local)
    if not timeless.any():
        return body, times
    texts = body.joined(times.columns).str.strip()
    has_wind = np.any([~cells.each(body[c], cells.is_missing, bool) for c in wind], axis=0)
    in_footer = np.logical_and.accumulate(timeless[::-1])[::-1]
    in_footer[:-_MOST_FOOTER_LINES] = False
    is_remark = in_footer & ~texts.str.match(r"\d").to_numpy(bool)
    if (lost := timeless if timeless.all() else timeless & has_wind & ~is_remark).any():
        raise ValueError(
            f"Cannot read the time {cells.first_cell(texts, lost)} in {listing(times.columns)}. "
            "Correct it, or pass time=, dayfirst= or time_format=."
        )
    if (filled := timeless & (has_wind | (texts != "").to_numpy(bool))).any():
        first = texts.index[filled][0]
        body.log.warn(
            f"Left out {filled.sum():,} of the rows for having no time, from line {first}."
        )
    times = replace(times, local=times.local[~timeless], offsets=times.offsets[~timeless])
    return replace(body, frame=body.frame[~timeless]), times


def _samples(
    body: Body, channel: Channel, stations: np.ndarray, time: np.ndarray, found: dict[str, Place]
) -> tuple[pd.DataFrame, dict[str, Place]]:
    """Return the rows and the places of one channel's stations."""
    if (own := channel.station) is not None:
        names = {name: f"{name} {own}" if len(found) > 1 else own for name in found}
        stations = cells.each(stations, names.__getitem__, object)
        found = {names[name]: place for name, place in found.items()}
    if height := channel.first.heading.height:
        found = {name: place | {"sensor_height": height} for name, place in found.items()}
    speed, direction = _masked(*_polar(body, channel))
    if not np.isfinite(speed).any():
        cause = "is empty" if np.isnan(speed).all() else "has only codes and impossible values"
        body.log.warn(f"The table holds no wind in {channel.first.name!r}, which {cause}.")
    columns = {"time": time, "speed": speed, "direction": direction, "line": body.frame.index}
    return pd.DataFrame({"station": pd.Series(stations, dtype=object), **columns}), found


def _polar(body: Body, channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    first = read_speeds(body, channel.first, signed=channel.is_vector)
    for spare in channel.spares:
        if (gaps := np.isnan(first) & np.isfinite(cells.numbers(body[spare]))).any():
            first = np.where(gaps, read_speeds(body, spare), first)
            body.log.infer("speed", f"{spare.name!r} where {channel.first.name!r} is empty")
    if channel.second is None:
        return first, np.full(len(body), np.nan)
    if channel.is_vector:
        second = read_speeds(body, channel.second, signed=True)
        speed, direction = np.hypot(first, second), np.degrees(np.arctan2(-first, -second))
        return speed, np.where(valid_speeds(speed), direction, np.nan)
    is_calm = np.isnan(first) & cells.each(body[channel.second], cells.is_calm, bool)
    return np.where(is_calm, 0.0, first), read_directions(body, channel.second)


def _masked(speed: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make impossible values infinite, bring directions into [0, 360), and give calms none."""
    speed = np.where(valid_speeds(speed) | np.isnan(speed), np.abs(speed), np.inf)
    usable = valid_directions(direction) | np.isnan(direction)
    # A tiny negative angle comes out as 360 the first time.
    wrapped = np.where(usable, direction, 0) % 360 % 360
    return speed, np.where(speed == 0, np.nan, np.where(usable, wrapped, np.inf))
