"""Reading several files of tables as one Dataset."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from windstat._io.identity import Extent, name_stations
from windstat._io.options import Options
from windstat._io.table.assemble import assemble
from windstat._io.table.columns import MissingColumnError
from windstat._io.table.documents import Document, blaming, documents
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
    _records: list[Record] = field(default_factory=list)
    _found: dict[str, Place] = field(default_factory=dict)
    _refusals: list[str] = field(default_factory=list)

    def read(self, paths: Sequence[Path | pd.DataFrame]) -> tuple[xr.Dataset, dict[str, Place]]:
        """Return the wind in files of tables or a DataFrame, and its stations' places."""
        for path in paths:
            inside = documents(path, self.options.member)
            for document in inside:
                with blaming(document.name):
                    self._take(document, may_skip=len(inside) > 1)
                document.content, document.frame = b"", None
                self.notes += [(document.name, note) for note in document.log.warnings]
        if not self._records:
            raise ValueError(next(iter(self._refusals), f"{document.name} holds no wind."))
        self._name_unnamed()
        self._unify_spellings()
        self._note_unknown_zones()
        wind = assemble(self._records, self.options.duplicates)
        return wind.assign_attrs(self._attributes()), self._latest_places()

    def _take(self, document: Document, *, may_skip: bool) -> None:
        """Keep a document's wind, or the stations that it lists. An archive may hold other text."""
        layout, plain = None, Options(encoding=self.options.encoding)
        if may_skip and _METADATA.search(document.stem):
            with suppress(ValueError):
                self._found |= station_table(document.layout(plain), document.log)
            return
        try:
            layout = document.layout(self.options)
            self._records.append(read_record(document, layout, self.options, self.listed.keys()))
        except ValueError as error:
            if layout is not None and not isinstance(error, MissingColumnError):
                raise
            self._refusals.append(f"{document.name}: {error}")
            if layout is not None and not layout.having("time", "year", "speed", "direction"):
                with suppress(MissingColumnError):
                    self._found |= station_table(layout, document.log)
                    return
            if not may_skip:
                raise
            document.log.warn(f"It was left out. {error}")

    def _name_unnamed(self) -> None:
        """Call a record that names no station after its file, or after its series of files."""
        unnamed = [record for record in self._records if UNNAMED in record.places]
        extents = [
            Extent.of(r.document.stem, r.document.folder, r.samples["time"], r.places[UNNAMED])
            for r in unnamed
        ]
        find = look_up({**self._found, **self.listed})
        names = name_stations(extents, self.options.files, lambda name: find(name) is not None)
        for record, name in zip(unnamed, names, strict=True):
            record.rename({UNNAMED: name})

    def _unify_spellings(self) -> None:
        """Give the spellings of one station, such as "ams" and "AMS", the commonest of them."""
        names = {name for record in self._records for name in record.places}
        if len(set(map(station_key, names))) == len(names):
            return
        counts = Counter(name for record in self._records for name in record.samples["station"])
        commonest = {station_key(name): name for name, _ in reversed(counts.most_common())}
        for record in self._records:
            record.rename({name: commonest[station_key(name)] for name in names})

    def _note_unknown_zones(self) -> None:
        if any(record.is_utc for record in self._records):
            remark = "Its times have no zone, while other files are in UTC. Pass timezone=."
            self.notes += [(r.document.name, remark) for r in self._records if not r.is_utc]

    def _latest_places(self) -> dict[str, Place]:
        find = look_up(self._found)
        places: dict[str, Place] = {}
        for record in sorted(self._records, key=lambda one: one.samples["time"].max()):
            for name, place in record.places.items():
                places[name] = places.get(name, find(name) or {}) | place
        return places

    def _attributes(self) -> dict[str, str]:
        topics = defaultdict(list)
        for topic, finding in (pair for r in self._records for pair in r.document.log.inferred):
            topics[topic].append(finding)
        texts = {topic: "; ".join(dict.fromkeys(filter(None, topics[topic]))) for topic in topics}
        attrs = {name: texts.pop(name, "") for name in ("source", "wind_columns", "time_columns")}
        attrs["time_zone"] = "UTC" if all(record.is_utc for record in self._records) else "unknown"
        attrs["inferred"] = "\n".join(f"{topic}: {text}" for topic, text in texts.items() if text)
        return {name: text for name, text in attrs.items() if text}
