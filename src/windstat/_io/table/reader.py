"""Reading several files of tables as one Dataset."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from windstat._io.identity import Extent, name_stations
from windstat._io.options import Options
from windstat._io.table.assemble import assemble
from windstat._io.table.columns import MissingColumnError
from windstat._io.table.documents import Document, blaming, documents
from windstat._io.table.layout import Layout, find_layout
from windstat._io.table.places import UNNAMED, Place, look_up, station_key, station_table
from windstat._io.table.record import Record, read_record

_METADATA = re.compile(
    r"(?i)meta(data|daten)|read_?me|licen[sc]e|legend|^(notes?|info|about|summary)$"
)


@dataclass
class TableReader:
    """Gathers the records of files, the stations that they list, and remarks for the user."""

    options: Options
    listed: Mapping[str, Place]  # by the caller
    notes: list[tuple[str, str]] = field(default_factory=list)  # (file, remark)
    _records: list[tuple[Document, Record]] = field(default_factory=list)
    _found: dict[str, Place] = field(default_factory=dict)
    _refusals: list[str] = field(default_factory=list)

    def read(self, paths: Sequence[Path]) -> tuple[xr.Dataset, dict[str, Place]]:
        """Return the wind in text files, archives and workbooks, and its stations' places."""
        for path in paths:
            inside = documents(path, self.options.member)
            for document in inside:
                with blaming(document.name):
                    self._take(document, may_skip=len(inside) > 1)
                document.content = b""
                self.notes += [(document.name, note) for note in document.notes]
        if not self._records:
            raise ValueError(next(iter(self._refusals), f"{paths[0].name} holds no wind."))
        self._name_unnamed()
        self._unify_spellings()
        self._note_unknown_zones()
        names = [document.name for document, _ in self._records]
        wind = assemble(self._just_records(), names, self.options.duplicates)
        return wind.assign_attrs(_attributes(self._just_records())), self._latest_places()

    def _just_records(self) -> list[Record]:
        return [record for _, record in self._records]

    def _take(self, document: Document, *, may_skip: bool) -> None:
        """Keep a document's wind, or the stations that it lists. An archive may hold other text."""
        options, layout = self.options, None
        if may_skip and _METADATA.search(document.stem):
            with suppress(ValueError):
                self._found |= station_table(find_layout(document.lines(options.encoding)))
            return
        try:
            wanted = [*options.speed, *options.direction, *options.u, *options.v]
            layout = find_layout(document.lines(options.encoding), wanted)
            record = read_record(layout, options, self.listed, document.notes.append)
        except ValueError as error:
            if layout is not None and not isinstance(error, MissingColumnError):
                raise
            self._refusals.append(f"{document.name}: {error}")
            if layout is not None and self._takes_stations(layout):
                return
            if not may_skip:
                raise
            document.notes.append(f"It was left out. {error}")
        else:
            self._records.append((document, record))

    def _takes_stations(self, layout: Layout) -> bool:
        if layout.having("time", "year", "speed", "direction"):
            return False
        try:
            self._found |= station_table(layout)
        except MissingColumnError:
            return False
        return True

    def _name_unnamed(self) -> None:
        """Call a record that names no station after its file, or after its series of files."""
        unnamed = [pair for pair in self._records if UNNAMED in pair[1].places]
        extents = [
            Extent.of(
                document.stem, document.folder, record.samples["time"], record.places[UNNAMED]
            )
            for document, record in unnamed
        ]
        find = look_up({**self._found, **self.listed})
        names = name_stations(extents, self.options.files, lambda name: find(name) is not None)
        for (_, record), name in zip(unnamed, names, strict=True):
            record.rename({UNNAMED: name})

    def _unify_spellings(self) -> None:
        """Give the spellings of one station, such as "ams" and "AMS", the commonest of them."""
        names = {name for record in self._just_records() for name in record.places}
        if len(set(map(station_key, names))) == len(names):
            return
        counts: Counter[str] = Counter()
        for record in self._just_records():
            counts.update(record.samples["station"])
        commonest = {station_key(name): name for name, _ in reversed(counts.most_common())}
        for record in self._just_records():
            record.rename({name: commonest[station_key(name)] for name in names})

    def _note_unknown_zones(self) -> None:
        if any(record.is_utc for record in self._just_records()):
            remark = "Its times have no zone, while other files are in UTC. Pass timezone=."
            self.notes += [(doc.name, remark) for doc, record in self._records if not record.is_utc]

    def _latest_places(self) -> dict[str, Place]:
        find = look_up(self._found)
        places: dict[str, Place] = {}
        for record in sorted(self._just_records(), key=lambda one: one.samples["time"].max()):
            for name, place in record.places.items():
                places[name] = places.get(name, find(name) or {}) | place
        return places


def _attributes(records: Sequence[Record]) -> dict[str, str]:
    def joined(texts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(filter(None, texts)))

    attrs = {
        "source": joined(record.provider for record in records),
        "wind_columns": joined(name for record in records for name in record.wind_columns),
        "time_columns": joined(name for record in records for name in record.time_columns),
        "time_zone": "UTC" if all(record.is_utc for record in records) else "unknown",
    }
    return {name: text for name, text in attrs.items() if text}
