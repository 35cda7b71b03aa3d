"""Which station a row belongs to, and where that station is."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from windstat._core.arrays.units import length_factor
from windstat._io.options import Options
from windstat._io.table import cells, rows
from windstat._io.table.columns import POSITION, Column, listing, named
from windstat._io.table.layout import Layout
from windstat._io.table.preamble import Facts

Place = dict[str, Any]  # some of POSITION, "sensor_height" and "name"

_ANGLE = re.compile(
    r"([NSEWO]?) ?([-+]?)(\d+(?:[.,]\d+)?)(?:[°d: ]+(?:(\d+(?:[.,]\d+)?)['′m: ]*"
    r"(?:(\d+(?:[.,]\d+)?)(?:\"|''|′′)?)?)?)? ?([NSEWO]?)"
)
_LIMITS = {"lat": 90, "lon": 360}
_NO_ELEVATION = (-999.0, -999.9, -9999.0, 9999.0)
_MOVED = {"lon": 0.02, "lat": 0.02, "x": 2000.0, "y": 2000.0}


def station_name(text: str) -> str:
    """Return a station's name as it is kept: composed, on one line, and "12" for "12.0"."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    return re.sub(r"^(\d+)(\.0+|:)$", r"\1", name)


def station_key(name: object) -> str:
    """Return what two spellings of one station share: "0240" is 240, and "ams" is "AMS"."""
    return re.sub(r"^0+(?=\d+$)", "", station_name(str(name)).casefold())


def coordinate(role: str, text: str, label: str = "") -> float:
    """Read a position in degrees or metres. `label` may state its unit."""
    text = cells.tidy(text)
    if cells.is_missing(text):
        return math.nan
    value = _degrees(text) if role in _LIMITS else _metres(text, label)
    if role in _LIMITS and re.search(r"(?i)\b(west|south)\b|°\s?[WS]\b", label):
        value = -value
    if value in _NO_ELEVATION and role != "x" and role != "y":
        return math.nan
    if not abs(value) <= _LIMITS.get(role, 1e9):
        raise ValueError(
            f"Cannot read {text[:40]!r} as {label or role!r}. Longitude and latitude are in "
            "degrees; call projected coordinates 'x' and 'y'."
        )
    return value


def _degrees(text: str) -> float:
    parts = _ANGLE.fullmatch(text.upper().replace("D", "d").replace("M", "m"))
    if parts is None:
        return cells.number(text)
    size = sum(cells.number(parts[3 + n] or "0") / 60**n for n in range(3))
    return -size if parts[2] == "-" or (parts[1] or parts[6]) in ("S", "W", "O") else size


def _metres(text: str, label: str) -> float:
    digits, unit = re.match(r"(.*?) ?([a-zA-Z][a-zA-Z. ]*)?$", text).groups("")  # type: ignore[union-attr]
    words = re.findall(r"[a-zA-Z]+", f"{unit} {label}")
    factor = next(filter(None, map(length_factor, words)), 1.0)
    if factor != 1000 and re.fullmatch(r"[1-8],\d{3}", digits):  # 1,777 m, not 1.777
        digits = digits.replace(",", "")
    return cells.number(digits) * factor


def place_of_facts(facts: Facts, note: Callable[[str], None]) -> Place:
    """Return the position and name that a preamble gives."""
    place: Place = {}
    for role in POSITION:
        if role in facts:
            try:
                place[role] = coordinate(role, facts[role][1], facts[role][0])
            except ValueError as error:
                note(f"{error} The position was left out; give it with stations=.")
    if name := facts.get("name"):
        place["name"] = station_name(name[1])
    return place


def station_columns(layout: Layout, options: Options) -> list[Column]:
    """List the columns that may name the station, the most promising first."""
    if options.station:
        return [named(layout.columns, options.station[0], "station")]
    found = [column for role in ("station", "name", "tag") for column in layout.having(role)]
    return [column for column in found if layout.first_values(column) or column.role != "tag"]


def places_of_rows(
    frame: pd.DataFrame, layout: Layout, stations: np.ndarray, note: Callable[[str], None]
) -> dict[str, Place]:
    """Return each station's position and name, from its last row that gives them."""
    values = {}
    for column in reversed(layout.having(*POSITION, "sensor_height")):
        role, label = str(column.role), " ".join(column.texts)
        texts = frame[column.index]
        if role == "sensor_height" and (units := layout.having("height_units")):
            texts = texts + " " + frame[units[0].index]
        values[role] = cells.each(texts, lambda text, r=role, l=label: coordinate(r, text, l))  # type: ignore[misc]
    if names := layout.having("name") or [
        c for c in layout.having("tag") if "name" in c.name.lower()
    ]:
        values["name"] = cells.each(
            frame[names[0].index], lambda text: station_name(text) or None, object
        )
    if not values:
        return {}
    groups = pd.DataFrame(values).groupby(stations, sort=False)
    for role in sorted(_MOVED.keys() & values.keys()):
        moved = groups[role].max() - groups[role].min() > _MOVED[role]
        if moved.any():
            note(f"The position of {moved.idxmax() or 'the station'} changes; the last is kept.")
            break
    return {str(name): row.dropna().to_dict() for name, row in groups.last().iterrows()}


def positions_as_names(frame: pd.DataFrame, layout: Layout) -> np.ndarray | None:
    """Name each row by its position, for tables that have no other name for their stations."""
    for roles in (("lat", "lon"), ("x", "y")):
        pair = [layout.having(role) for role in roles]
        if all(pair):
            first, second = (frame[columns[0].index].str.strip() for columns in pair)
            return (first + " " + second).to_numpy(object)
    return None


def station_table(layout: Layout, note: Callable[[str], None]) -> dict[str, Place]:
    """Read a table of stations. Each is listed under its identifier and under its name."""
    roles = {column.role for column in layout.columns}
    if not ({"lon", "lat"} <= roles or {"x", "y"} <= roles):
        raise LookupError(
            f"A table of stations needs columns lon and lat, or x and y; it has "
            f"{listing(layout.columns)}."
        )
    keys = station_columns(layout, Options()) or [c for c in layout.columns if c.role is None][:1]
    if not keys:
        raise LookupError("A table of stations needs a column 'station' with their names.")
    frame = rows.load(layout, [*keys, *(c for c in layout.columns if c.role)], note)
    table: dict[str, Place] = {}
    for key in reversed(keys):
        names = cells.each(frame[key.index], station_name, object)
        table |= places_of_rows(frame, layout, names, lambda message: None)
    return table


def look_up(table: Mapping[str, Place]) -> Callable[[str], Place | None]:
    """Return a search of `table` that forgives letter case and leading zeros."""
    forgiving = {station_key(name): place for name, place in table.items()}
    return lambda name: table.get(name) or forgiving.get(station_key(name))
