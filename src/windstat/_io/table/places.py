"""Which station a row belongs to, and where that station is."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windstat._io.options import Options
from windstat._io.table import cells
from windstat._io.table.body import Body, Note, load
from windstat._io.table.columns import POSITION, WHO, Column, MissingColumnError, listing, named
from windstat._io.table.coordinates import coordinate
from windstat._io.table.layout import Layout
from windstat._io.table.preamble import Facts
from windstat._io.table.times import Times

Place = dict[str, Any]  # some of POSITION, "sensor_height" and "name"

UNNAMED = ""

_VAGUE = ("id", "name", "code", "city", "place")
_MENTION = re.compile(r"(?i)\b(lat|lon)(?:g?itude)?\b")
_MOVED = {"lon": 0.02, "lat": 0.02, "x": 2000.0, "y": 2000.0, "elevation": 50.0}


def station_name(text: str) -> str:
    """Return a station's name as it is kept: composed, on one line, and "12" for "12.0"."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    return re.sub(r"^(\d+)(\.0+|:)$", r"\1", name)


def station_key(name: str) -> str:
    """Return what two spellings of one station share: "0240" is 240, and "ams" is "AMS"."""
    return re.sub(r"^0+(?=\d+$)|\.$", "", cells.tidy(name).casefold())


def look_up(table: Mapping[str, Place]) -> Callable[[str], Place | None]:
    """Return a search of `table` that forgives spelling, and finds "A" for a file "station_A"."""
    by_key = {station_key(name): place for name, place in table.items()}

    def find(name: str) -> Place | None:
        bare = re.sub(r"(?i)^(station|stn|site|wind|data)[ _-]?|[ _-](wind|data)$", "", name)
        return by_key.get(station_key(name)) or by_key.get(station_key(bare))

    return find


def station_columns(layout: Layout, options: Options) -> list[Column]:
    """List the columns that may name the station: identifiers first, and vague names last."""
    if options.station:
        return [named(layout.columns, options.station[0], "station")]
    return sorted((column for role in WHO for column in layout.having(role)), key=_is_vague)


def _is_vague(column: Column) -> bool:
    return cells.squash(column.name) in _VAGUE


def stations_of_rows(
    body: Body, columns: list[Column], times: Times | None, facts: Facts
) -> np.ndarray:
    """Return each row's station: from a column, from its position, or from the preamble."""
    axes = _axes(body.layout)
    is_network = bool(axes) if times is None else pd.Index(times.local).has_duplicates
    for column in columns:
        names = cells.each(body[column], station_name, object)
        distinct = set(names)
        numbers_the_rows = len(distinct) == len(names) > 1 and not is_network
        if distinct == {""} or (
            numbers_the_rows and _is_vague(column) and not body.options.station
        ):
            continue
        if "" in distinct and len(distinct) > 2:
            line = body[column].index[names == ""][0]
            raise ValueError(f"Line {line} names no station in {column.name!r}.")
        return np.where(names == "", max(distinct), names)
    if is_network and axes and (by_position := body.joined(axes)).nunique() > 1:
        return by_position.to_numpy(object)
    fact = facts.get("station") or facts.get("name")
    return np.full(len(body), station_name(fact[1]) if fact else UNNAMED, object)


def _axes(layout: Layout) -> list[Column]:
    pairs = [layout.having(y)[:1] + layout.having(x)[:1] for x, y in (("lon", "lat"), ("x", "y"))]
    return next((pair for pair in pairs if len(pair) == 2), [])


def places_of_table(
    body: Body, stations: np.ndarray, facts: Facts, listed: list[Facts]
) -> dict[str, Place]:
    """Return each station's place, from the preamble's `facts` or its list, and from the rows."""
    names = list(pd.unique(stations))
    of_file = _place_of_facts(facts, body.note) if len(names) == 1 else {}
    in_list = look_up(
        {station_name(row["station"][1]): _place_of_facts(row, body.note) for row in listed}
    )
    groups = _place_columns(body, body.note).groupby(stations, sort=False)
    for role in _MOVED.keys() & set(groups.obj):
        if (groups[role].max() - groups[role].min() > _MOVED[role]).any():
            body.note("A station's position changes from row to row, and the last one is kept.")
    in_rows = _last_values(groups)
    found = {name: of_file | (in_list(name) or {}) | in_rows.get(name, {}) for name in names}
    _note_unread_position(body, set(facts).union(*listed, *found.values()))
    return found


def _note_unread_position(body: Body, known: set[str]) -> None:
    """Warn if the preamble gives a latitude or a longitude that is not among the `known` roles."""
    for number, line in enumerate(body.layout.preamble, 1):
        mentioned = {word.lower() for word in _MENTION.findall(line)}
        if mentioned - known and re.search(r"\d", line):
            body.note(_left_out(f"Cannot make out the position on line {number}."))
            return


def _place_of_facts(facts: Facts, note: Note) -> Place:
    place: Place = {"name": station_name(facts["name"][1])} if "name" in facts else {}
    for role in facts.keys() & {*POSITION, "sensor_height"}:
        try:
            place[role] = coordinate(role, *facts[role])
        except ValueError as error:
            note(_left_out(error))
    return place


def _place_columns(body: Body, note: Note | None = None) -> pd.DataFrame:
    """Parse the positions and names. With `note`, an unreadable column is left out."""
    layout, values = body.layout, {}
    is_planar = bool(layout.having("x") and layout.having("y"))
    for column in reversed(layout.having(*POSITION, "sensor_height")):
        if column.role in ("x", "y") and not is_planar:
            continue
        units = layout.having("height_units")[:1] if column.role == "sensor_height" else []
        texts = body.joined([column, *units]) if units else body[column]
        try:
            parse = partial(coordinate, str(column.role), " ".join(column.texts))
            values[column.role] = cells.each(texts, parse)
        except ValueError as error:
            if note is None:
                raise
            note(_left_out(error))
    names = layout.having("name") + (layout.having("site") if layout.having("station") else [])
    for column in names[:1]:
        values["name"] = cells.each(body[column], lambda text: station_name(text) or None, object)
    return pd.DataFrame(values, range(len(body)))


def _left_out(error: ValueError | str) -> str:
    return f"{error} It was left out; give the position with stations=."


def _last_values(groups: Any) -> dict[str, Place]:
    if groups.obj.columns.empty:
        return {}
    last = groups.last().to_dict("index")
    return {name: {k: v for k, v in row.items() if pd.notna(v)} for name, row in last.items()}


def station_table(layout: Layout) -> dict[str, Place]:
    """Read a table of stations. Each is listed under its identifier and under its name."""
    keys = station_columns(layout, Options()) or layout.having(None)[:1]
    if not (keys and _axes(layout)):
        raise MissingColumnError(
            "A table of stations needs the columns station, and lon and lat or x and y; it has "
            f"{listing(layout.columns)}."
        )
    body = load(layout, layout.columns, Options(), lambda note: None)
    columns = _place_columns(body)
    table: dict[str, Place] = {}
    for key in reversed(keys):
        table |= _last_values(columns.groupby(cells.each(body[key], station_name, object)))
    return table
