"""Choosing the columns that hold the wind: one set, or one for each station of a wide table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from windstat._io.options import Options
from windstat._io.table import cells
from windstat._io.table.columns import Column, listing, named
from windstat._io.table.layout import Layout
from windstat._io.table.units import angle_unit, speed_unit

_VANE_REACH = 5.0  # metres between an anemometer and the vane that is mounted with it
_SENSOR = re.compile(r"(ch|channel|set|sensor|[acv])?\d*|north|south|east|west|top|bottom")


@dataclass(frozen=True)
class Channel:
    """Speed and perhaps direction, or u and v. `station` is set in a wide table."""

    first: Column
    second: Column | None
    is_vector: bool = False
    station: str | None = None

    @property
    def columns(self) -> list[Column]:
        """The one or two columns."""
        return [self.first] if self.second is None else [self.first, self.second]


def choose_channels(layout: Layout, options: Options, stations: Collection[str]) -> list[Channel]:
    """Return the wind's columns. `stations` are names that are known to be stations.

    Raises LookupError if the table has no wind, and ValueError if it has too much to choose from.
    """
    given = {
        role: [named(layout.columns, name, role) for name in getattr(options, role)]
        for role in ("speed", "direction", "u", "v")
    }
    speeds = given["speed"] or _candidates(layout, "speed")
    vanes = given["direction"] or _candidates(layout, "direction")
    east, north = given["u"] or layout.having("u"), given["v"] or layout.having("v")
    is_polar = given["speed"] or given["direction"] or (speeds and vanes)
    if given["u"] or (east and north and not is_polar):
        return _paired(layout, east, north, given["u"], given["v"], stations, is_vector=True)
    speeds = speeds or _unnamed_speeds(layout, stations)
    if layout.provider.packed and not given["direction"]:
        return [Channel(speeds[0], speeds[0])]
    return _paired(layout, speeds, vanes, given["speed"], given["direction"], stations)


def _candidates(layout: Layout, role: str) -> list[Column]:
    """List the columns with a role, keeping only those that are named most plainly."""
    found = layout.having(role)
    partners = {_label(c) for c in layout.having("direction" if role == "speed" else "speed")}
    unit_in = speed_unit if role == "speed" else angle_unit

    def doubt(column: Column) -> int:
        heading = column.heading
        if heading.is_certain or _label(column) in partners:
            return int("lesser" in heading.meanings)
        return 2 if any(map(unit_in, column.texts)) or (role == "speed" and len(found) > 1) else 3

    least = min(map(doubt, found), default=3)
    best = [column for column in found if doubt(column) == least < 3]
    if any(_label(column) for column in best) and len(best) > 1:
        # In a wide table, a station that lacks a vane is still a station.
        best = [c for c in found if c in best or (doubt(c) == 2 and role in c.heading.meanings)]
    return _without_conversions(layout, best) if role == "speed" else best


def _without_conversions(layout: Layout, speeds: list[Column]) -> list[Column]:
    """Keep one of several columns that give the same speed in different units."""
    units = [speed_unit(" ".join(c.texts)) or layout.provider.unit_of(c.name) for c in speeds]
    kinds = {(_label(column), column.heading.height) for column in speeds}
    if len(kinds) == 1 and all(units) and len(set(units)) == len(units):
        return [speeds[units.index("m/s") if "m/s" in units else 0]]
    return speeds


def _unnamed_speeds(layout: Layout, stations: Collection[str]) -> list[Column]:
    """Find speeds whose names do not say so, or explain that there are none."""
    columns = layout.columns
    if of_stations := [column for column in columns if column.name in stations]:
        return of_stations
    if layout.header == layout.start and len(columns) == 1:
        return columns
    with_unit = [
        column
        for column in columns
        if column.role in (None, "u", "v")
        and not column.heading.is_derived
        and any(map(speed_unit, column.texts))
    ]
    if with_unit:
        return with_unit
    derived = [c for c in columns if c.heading.quantity == "speed" and c.heading.is_derived]
    if derived:
        raise LookupError(
            f"Found no mean wind speed, only gusts, extremes or the like: {listing(derived)}. "
            f"To read one of them, pass speed={derived[0].name!r}."
        )
    unnamed = "The table has no header. " if layout.header == layout.start else ""
    raise LookupError(
        f"{unnamed}Found no wind speed among the columns {listing(columns)}. Name it with speed=, "
        "or list a column for each station, or name the components with u= and v=."
    )


def _paired(
    layout: Layout,
    firsts: list[Column],
    seconds: list[Column],
    given_firsts: list[Column],
    given_seconds: list[Column],
    stations: Collection[str],
    is_vector: bool = False,
) -> list[Channel]:
    if (
        len(firsts) > 1
        and not given_firsts
        and not _are_stations(layout, firsts, seconds, stations)
    ):
        argument = "u" if is_vector else "speed"
        raise ValueError(
            f"Several columns could be the wind speed: {listing(firsts)}. Choose one anemometer, "
            f"as in {argument}={firsts[0].name!r}{' with v=' * is_vector}, or pass a list to read "
            "each as a station."
        )
    if len(given_seconds) not in (0, 1, len(firsts)):
        raise ValueError("Pass one direction, or as many as there are speeds.")
    if len(given_seconds) == len(firsts):
        partners: list[Column | None] = list(given_seconds)
    else:
        partners = [_partner(first, seconds, firsts) for first in firsts]
    if len(firsts) == 1:
        return [Channel(firsts[0], partners[0], is_vector)]
    names = _station_names(firsts, stations)
    return [
        Channel(*pair, is_vector, name) for *pair, name in zip(firsts, partners, names, strict=True)
    ]  # type: ignore


def _label(column: Column) -> str:
    return cells.squash(column.heading.label)


def _are_stations(
    layout: Layout, firsts: list[Column], seconds: list[Column], stations: Collection[str]
) -> bool:
    """Tell the stations of a wide table from the anemometers of one mast."""
    if all(column.heading.label in stations or column.name in stations for column in firsts):
        return True
    labels = {_label(column) for column in firsts}
    on_mast = any("sensor" in c.heading.meanings for c in firsts) or all(
        _SENSOR.fullmatch(label) and (label != "a" or not seconds) for label in labels - {"c"}
    )
    heights = {column.heading.height for column in firsts}
    # A station called "Low Head" reads as a minimum, and must not go missing unnoticed.
    derived = {
        _label(column)
        for column in layout.columns
        if column.heading.is_derived and "speed" in column.heading.meanings
    }
    return (
        len(labels - {""}) == len(firsts)
        and len(heights) == 1
        and not on_mast
        and {_label(column) for column in seconds} | derived <= labels
    )


def _partner(first: Column, seconds: list[Column], firsts: list[Column]) -> Column | None:
    """Return the vane, or the second component, that belongs with a column."""
    alike = [column for column in seconds if _label(column) == _label(first)]
    of_others = {_label(column) for column in firsts} - {""}
    if not alike and len(firsts) > 1 and all(_label(column) in of_others for column in seconds):
        return None
    pool = alike or seconds
    if len(pool) < 2:
        return pool[0] if pool else None
    if (height := first.heading.height) is not None:
        gaps = [abs((column.heading.height or -_VANE_REACH) - height) for column in pool]
        if min(gaps) <= _VANE_REACH and gaps.count(min(gaps)) == 1:
            return pool[gaps.index(min(gaps))]
    raise ValueError(
        f"Several columns could be the direction of {first.name!r}: {listing(pool)}. "
        f"Choose one, as in direction={pool[0].name!r}."
    )


def _station_names(firsts: Sequence[Column], stations: Collection[str]) -> list[str]:
    labels = [
        column.heading.label
        if column.heading.quantity and column.name not in stations
        else column.name
        for column in firsts
    ]
    on_mast = len({column.heading.height for column in firsts}) > 1
    usable = all(labels) and len(set(labels)) == len(labels) and not on_mast
    return labels if usable else [column.name for column in firsts]
