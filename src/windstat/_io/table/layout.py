"""Finding the table in a text: its separator, its header and its first row.

Every line near the top is tried as the header, in every dialect. The best is the one whose names
are understood and whose columns hold what the names promise.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from windstat._io import limits
from windstat._io.table import cells
from windstat._io.table.columns import CALENDAR, POSITION, WIND, Column, describe
from windstat._io.table.dialects import DIALECTS, Dialect, join_broken_cells
from windstat._io.table.headings import read_heading
from windstat._io.table.sources import UNKNOWN, Provider, provider_by_banner, provider_by_columns

_SAMPLE_ROWS = 25
_MOST_ROWS_BELOW_NAMES = 4
_BLANK = re.compile(r'[\s,;|"]*$|\s*```|[\s|+:]*[-=_]{3}[-=_\s|+:]*$|#(\s|#|$)')
_HAS_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")


@dataclass(frozen=True)
class Layout:
    """Where a table lies in `lines`. `header` is the line of the names, `start` of the first row."""

    lines: list[str]
    dialect: Dialect
    header: int
    start: int
    columns: list[Column]
    provider: Provider
    sample: list[list[str]]

    @property
    def preamble(self) -> list[str]:
        """The lines above the header."""
        return self.lines[: self.header]

    def having(self, *roles: str) -> list[Column]:
        """Return the columns with one of these roles."""
        return [column for column in self.columns if column.role in roles]

    def first_values(self, column: Column) -> list[str]:
        """Return a column's cells in the first rows, but for missing ones."""
        found = (row[column.index] for row in self.sample if column.index < len(row))
        return [cell for cell in found if not cells.is_missing(cell)]


def is_blank(line: str) -> bool:
    """Tell whether a line below the header is empty, a rule or a comment."""
    return _BLANK.match(line) is not None


def find_layout(lines: list[str], wanted: Sequence[str] = ()) -> Layout:
    """Find the table. `wanted` are the names of columns that the caller expects."""
    if max(map(len, lines)) > limits.MAX_LINE_LENGTH:
        raise ValueError(
            f"A line has more than {limits.MAX_LINE_LENGTH:,} characters: not a table."
        )
    if re.match(r"\s*(<[!?a-zA-Z]+[ >]|[\[{]\s*[{\"]|[\[{]\s*$)", lines[0]):
        raise ValueError("This is HTML, XML or JSON, not a table. Export it as CSV.")
    join_broken_cells(lines)
    if provider := provider_by_banner(lines[0]):
        return _without_header(lines, provider)
    keys = {cells.squash(name) for name in wanted if not name.isdigit()}
    best: tuple[tuple[float, ...], Layout] | None = None
    for number, line in enumerate(lines[: limits.MAX_PREAMBLE_LINES]):
        if best and number > best[1].start and _is_settled(best[1]):
            break
        if re.search(r"[^\W\d]", line) and not _HAS_DATE.search(line):
            for layout in _headed_at(lines, number):
                score = _score(layout, keys)
                if score and (best is None or score > best[0]):
                    best = score, layout
    return _completed(best[1]) if best else _without_header(lines, UNKNOWN)


def _headed_at(lines: list[str], header: int) -> Iterator[Layout]:
    """Yield the layouts that have their names on this line, and data soon after."""
    following = list(islice(_filled(lines, header + 1), _MOST_ROWS_BELOW_NAMES + _SAMPLE_ROWS))
    for dialect in DIALECTS:
        names = dialect.split(lines[header].lstrip("#%"))
        if len(names) > limits.MAX_COLUMNS:
            raise ValueError(f"The table has more than {limits.MAX_COLUMNS:,} columns.")
        if dialect.separator not in lines[header] and dialect is not DIALECTS[0]:
            continue
        top = [
            dialect.split(lines[n].lstrip("#%")) for n in following[: _MOST_ROWS_BELOW_NAMES + 1]
        ]
        skipped = next((n for n, row in enumerate(top) if _is_data(row)), None)
        if skipped is None or all(cells.is_value(n) or cells.is_missing(n) for n in names):
            continue
        provider = provider_by_columns(names)
        columns = describe(names, provider, top[:skipped])
        sample = [dialect.split(lines[n]) for n in following[skipped : skipped + _SAMPLE_ROWS]]
        yield Layout(lines, dialect, header, following[skipped], columns, provider, sample)


def _filled(lines: list[str], start: int) -> Iterator[int]:
    end = min(len(lines), start + limits.MAX_PREAMBLE_LINES)
    return (number for number in range(start, end) if not is_blank(lines[number]))


def _is_data(row: list[str]) -> bool:
    if len(row) == 1 and (cells.is_missing(row[0]) or row[0].lower() == "calm"):
        return True
    return any(cells.is_value(cell) or cells.is_date(cell) for cell in row)


def _score(layout: Layout, wanted: set[str]) -> tuple[float, ...] | None:
    """Rank a layout, or return None if its first line cannot be the header."""
    width = len(layout.columns)
    exact = _share([len(row) == width for row in layout.sample])
    fitting = _share([not any(row[width:]) for row in layout.sample])
    fits = (fitting if layout.dialect.separator else exact) > 0.5
    asked = [column for column in layout.columns if cells.squash(column.name) in wanted]
    known = [
        column
        for column in layout.columns
        if (column.role or column.heading.quantity or column in asked)
        and _keeps_promise(layout, column)
    ]
    if not any(column.role not in ("station", "name", "tag") for column in known):
        holds_values = any(cells.is_value(column.name) for column in layout.columns)
        if holds_values or exact <= 0.5 or not any(map(cells.is_value, layout.sample[0])):
            return None
    has_wind = any(column.role in WIND or column in asked for column in known)
    return has_wind, fits, len(known), exact, -DIALECTS.index(layout.dialect), layout.header


def _keeps_promise(layout: Layout, column: Column) -> bool:
    """Tell whether a column's first values suit its role."""
    values = layout.first_values(column)
    if not values:
        return column.index < len(layout.sample[0]) and len(layout.columns) > 1
    if column.role == "direction":
        return (
            _share(
                [cells.is_number(v) or re.fullmatch(r"[^,;]{1,15}", v) is not None for v in values]
            )
            >= 0.5
        )
    if column.role == "speed" and layout.provider.packed:
        return True
    if column.role in ("speed", "u", "v") or (column.heading.quantity and not column.role):
        return _share([_is_quantity(value) for value in values]) >= 0.5
    if column.role in ("time", *CALENDAR, *POSITION):
        return _share([re.search(r"\d", v) is not None and ";" not in v for v in values]) >= 0.5
    return True


def _is_quantity(text: str) -> bool:
    return cells.is_number(re.sub(r"[a-zA-Z/ ]+$", "", text)) or text.lower() == "calm"


def _share(flags: Sequence[bool]) -> float:
    return sum(flags) / len(flags)


def _is_settled(layout: Layout) -> bool:
    """Tell whether this is a long run of data, so that no later line need be tried."""
    rows = layout.sample
    return (
        len(rows) == _SAMPLE_ROWS
        and all(
            _is_data(row)
            and not re.match(r"[^\W\d].*[:=]", row[0])
            and not cells.is_missing("".join(row))
            for row in rows
        )
        and bool(layout.having("time", *CALENDAR, *WIND))
    )


def _completed(layout: Layout) -> Layout:
    """Make the names distinct, with the help of a row of group names above them."""
    names = [column.name for column in layout.columns]
    counts = Counter(names)
    repeated = [counts[name] > 1 and read_heading(name).quantity is not None for name in names]
    if any(repeated) and (groups := _groups(layout)):
        names = [
            f"{group} {name}".strip() if again else name
            for name, group, again in zip(names, groups, repeated, strict=True)
        ]
    seen: Counter[str] = Counter()
    distinct = []
    for index, name in enumerate(names):
        distinct.append(f"{name}.{seen[name]}" if name and seen[name] else name or str(index))
        seen[name] += 1
    rows_below = [
        layout.dialect.split(line.lstrip("#%"))
        for line in layout.lines[layout.header + 1 : layout.start]
        if line.strip()
    ]
    columns = [
        Column(column.index, name, column.role, column.heading, column.below)
        for column, name in zip(describe(names, layout.provider, rows_below), distinct, strict=True)
    ]
    return Layout(**{**vars(layout), "columns": columns})


def _groups(layout: Layout) -> list[str] | None:
    """Return the cell above each name. A merged cell spans the blank ones to its right."""
    if layout.header == 0:
        return None
    above, dialect = layout.lines[layout.header - 1], layout.dialect
    if dialect.separator:
        groups = dialect.split(above)
    else:
        groups = dialect.split_with_gaps(above, layout.lines[layout.header]) or []
    if len(groups) < 2:
        return None
    groups = (groups + [""] * len(layout.columns))[: len(layout.columns)]
    for index in range(1, len(groups)):
        groups[index] = groups[index] or groups[index - 1]
    return groups


def _without_header(lines: list[str], provider: Provider) -> Layout:
    """Lay out a table without names. Its columns are called "0", "1" and so on."""
    for start in _filled(lines, provider.lines_before_data):
        rows = {dialect: dialect.split(lines[start]) for dialect in DIALECTS}
        values = {dialect: sum(map(cells.is_value, row)) for dialect, row in rows.items()}
        dialect = max(DIALECTS, key=values.__getitem__)
        if values[dialect] >= len(rows[dialect]) / 2 and values[dialect] > 0:
            names = [str(index) for index in range(len(rows[dialect]))]
            sample = [dialect.split(lines[n]) for n in islice(_filled(lines, start), _SAMPLE_ROWS)]
            return Layout(lines, dialect, start, start, describe(names, provider), provider, sample)
    raise ValueError(
        f"Found no rows of data in the first {limits.MAX_PREAMBLE_LINES:,} lines. A table needs a "
        "line of column names, and values below it."
    )
