"""Reading several files of tables as one Dataset."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from windstat._io.identity import Extent, name_stations
from windstat._io.options import Options
from windstat._io.table.assemble import assemble
from windstat._io.table.documents import Document, blaming, documents
from windstat._io.table.layout import find_layout
from windstat._io.table.places import Place, look_up, station_table
from windstat._io.table.record import UNNAMED, Record, read_record

_METADATA = re.compile(r"(?i)meta(data|daten)|read_?me|licen[sc]e|legend|^(notes?|info|about)$")


@dataclass
class Tables:
    """The wind of some tables, their stations' places, and remarks for the user by file."""

    wind: xr.Dataset
    places: dict[str, Place]
    notes: list[tuple[str, str]]


def read_tables(paths: Sequence[Path], options: Options, listed: Mapping[str, Place]) -> Tables:
    """Read text files, archives and workbooks. `listed` are the stations that the caller gave."""
    read: list[tuple[Document, Record]] = []
    found: dict[str, Place] = {}
    notes: list[tuple[str, str]] = []
    refusals = []
    for path in paths:
        inside = documents(path, options.member)
        for document in inside:
            with blaming(document.name):
                outcome = _read_document(document, options, listed, len(inside) > 1, len(paths) > 1)
            document.content = b""
            if isinstance(outcome, Record):
                read.append((document, outcome))
            elif isinstance(outcome, dict):
                found |= outcome
            else:
                refusals.append(f"{document.name}: {outcome}")
                document.notes.append("Found no wind in it, so it was left out.")
            notes += [(document.name, note) for note in document.notes]
    if not read:
        raise ValueError(refusals[0] if refusals else f"{paths[0].name} holds no table of wind.")
    _name_unnamed(read, options, found | dict(listed))
    records, names = [record for _, record in read], [document.name for document, _ in read]
    wind = assemble(records, names, options.duplicates)
    wind.attrs = _attributes(records)
    if len({record.is_utc for record in records}) > 1:
        notes += [
            (name, "Its times have no zone, while other files are in UTC. Pass timezone=.")
            for name, record in zip(names, records, strict=True)
            if not record.is_utc
        ]
    return Tables(wind, _latest_places(records, found), notes)


def _read_document(
    document: Document,
    options: Options,
    listed: Mapping[str, Place],
    has_siblings: bool,
    is_one_of_many: bool,
) -> Record | dict[str, Place] | str:
    """Return a document's wind, or the stations that it lists, or the reason to leave it out."""
    is_metadata = has_siblings and _METADATA.search(document.stem) is not None
    wanted = [*options.speed, *options.direction, *options.u, *options.v]
    try:
        layout = find_layout(document.lines(options.encoding), wanted)
    except ValueError as error:
        if not has_siblings:
            raise
        return {} if is_metadata else str(error)
    refusal = ""
    if not is_metadata:
        try:
            return read_record(layout, options, listed, document.notes.append)
        except LookupError as error:
            refusal = str(error)
    if has_siblings or is_one_of_many:
        try:
            if is_metadata or not layout.having("time", "year", "speed", "direction"):
                return station_table(layout, document.notes.append)
        except (LookupError, ValueError):
            if is_metadata:
                return {}
    if has_siblings:
        return refusal
    raise ValueError(refusal)


def _name_unnamed(
    read: Sequence[tuple[Document, Record]], options: Options, listed: Mapping[str, Place]
) -> None:
    """Give the records that name no station the name of their file, or of their series of files."""
    unnamed = [(document, record) for document, record in read if UNNAMED in record.places]
    extents = [_extent(document, record) for document, record in unnamed]
    find = look_up(listed)
    names = name_stations(extents, options.files, lambda name: find(name) is not None)
    rows_so_far: dict[str, int] = {}
    for (_, record), name in zip(unnamed, names, strict=True):
        record.samples["station"] = name
        record.places = {name: record.places[UNNAMED]}
        if not record.has_time:
            record.samples["time"] += rows_so_far.get(name, 0)
            rows_so_far[name] = rows_so_far.get(name, 0) + len(record.samples)


def _extent(document: Document, record: Record) -> Extent:
    times = np.unique(record.samples["time"].to_numpy())
    seconds = (
        (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if times.dtype.kind == "M"
        else None
    )
    place = record.places[UNNAMED]
    position = tuple(place[axis] for axis in ("lon", "lat", "x", "y") if axis in place)
    return Extent(document.stem, document.folder, seconds, position)


def _latest_places(records: Sequence[Record], found: Mapping[str, Place]) -> dict[str, Place]:
    find = look_up(found)
    places: dict[str, Place] = {}
    for record in sorted(records, key=lambda record: record.samples["time"].max()):
        for name, place in record.places.items():
            places[name] = places.get(name, find(name) or {}) | place
    return places


def _attributes(records: Sequence[Record]) -> dict[str, str]:
    def joined(texts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(filter(None, texts)))

    attrs = {
        "source": joined(record.provider for record in records),
        "wind_columns": joined(name for record in records for name in record.columns["wind"]),
        "time_columns": joined(name for record in records for name in record.columns["time"]),
        "time_zone": "UTC" if all(record.is_utc for record in records) else "unknown",
    }
    return {name: text for name, text in attrs.items() if text}
