"""Finding the columns that give the time, and putting them together."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from windstat._core.arrays.units import duration_factor
from windstat._io.options import Options
from windstat._io.table import cells, stamps, zones
from windstat._io.table.columns import CALENDAR, Column, listing, named
from windstat._io.table.layout import Layout

_SERIAL_DAYS = (15_000, 75_000)  # 1941 to 2105


@dataclass(frozen=True)
class Times:
    """Each row's local date and time, or its seconds from an unstated start.

    `offsets` are seconds ahead of UTC: NaN where a row states no zone, infinite where it states an
    unknown one.
    """

    local: np.ndarray
    offsets: np.ndarray
    columns: list[Column]


def time_columns(layout: Layout, options: Options) -> list[Column]:
    """List the columns that may give the time, the most promising first."""
    if options.time:
        return [named(layout.columns, name, "time") for name in options.time]
    found = layout.having("time", *CALENDAR)
    dated = [
        column
        for column in layout.columns
        if column.role is None and not column.heading.meanings & {"wind", "speed", "direction"}
        if (values := layout.first_values(column)) and cells.is_date(values[0])
        if cells.is_date(values[-1]) or cells.is_date(values[len(values) // 2])
    ]
    clocks = [
        replace(column, role="hour")
        for column in layout.columns
        if column.role is None and column.index - 1 in [other.index for other in found + dated]
        if column.name.isdigit() and all(map(cells.is_clock, layout.first_values(column) or [""]))
    ]
    return found + dated + clocks


def read_times(frame: pd.DataFrame, columns: list[Column], options: Options) -> Times | None:
    """Return the time of each row, or None if the table has none."""
    if options.time_format not in (None, "seconds", *stamps.NUMBER_FORMATS):
        return _by_format(frame, columns, options)
    if len(options.time) > 1 and not all(column.role for column in columns):
        columns = _in_given_order(frame, columns)
    whole = [column for column in columns if column.role not in CALENDAR]
    if len(options.time) == 1 and columns[0].role != "year":
        whole = columns
    whole += [c for c in columns if c.role in ("day", "hour") and _holds_dates(frame[c.index])]
    ranked = sorted(whole, key=lambda column: (_zone_rank(frame, column), column.role is None))
    dated = (_stamps(frame[column.index], column, options) for column in ranked)
    days = None
    for times in filter(None, dated):
        if (times.local != times.local.astype("M8[D]"))[~np.isnat(times.local)].any():
            if days is None or times.columns[0].role:
                return times
        days = days or times
    if days is None and (parts := _calendar_parts(columns)):
        days, columns = _from_parts(frame, parts), parts + whole
    if days is not None:
        return _with_clock(frame, days, [c for c in columns if c not in days.columns])
    return _elapsed(frame[whole[0].index], whole[0]) if whole else None


def _holds_dates(texts: pd.Series) -> bool:
    return any(map(cells.is_date, texts.iloc[:5]))


def _zone_rank(frame: pd.DataFrame, column: Column) -> int:
    first = frame[column.index].iloc[0].strip()
    marked = re.search(r":\d\d ?(Z|UTC|[-+]\d\d:?\d\d)$", first)
    return 0 if marked or zones.mentioned_zone(" ".join(column.texts)) else 1


def _by_format(frame: pd.DataFrame, columns: list[Column], options: Options) -> Times:
    if not columns:
        raise ValueError("Found no column for time_format= to apply to. Name it with time=.")
    form = str(options.time_format)
    for used in [columns] if options.time else [columns[:1], columns[:2], columns]:
        texts = frame[used[0].index].str.strip()
        for column in used[1:]:
            texts = texts + " " + frame[column.index].str.strip()
        times = Times(*stamps.formatted_stamps(texts, form), used)
        if not np.isnat(times.local).all():
            return times
    raise ValueError(f"time_format={form!r} does not fit {texts.iloc[0]!r} in {listing(used)}.")


def _in_given_order(frame: pd.DataFrame, columns: list[Column]) -> list[Column]:
    """Take the caller's columns as date and time of day, or as year, month, day and so on."""
    first = frame[columns[0].index].iloc[0].strip()
    start = ["year", "month", "day"] if len(first) <= 4 else ["time"]
    roles = [*start, "hour", "minute", "second"]
    return [replace(column, role=role) for column, role in zip(columns, roles, strict=False)]


def _stamps(texts: pd.Series, column: Column, options: Options) -> Times | None:
    """Parse a column of dates; None if it holds something else."""
    sample = [
        text for text in texts.iloc[:: max(len(texts) // 50, 1)] if not cells.is_missing(text)
    ]
    if not sample or options.time_format == "seconds":
        return None
    if sum(map(cells.is_number, sample)) > len(sample) / 2:
        return _numbered(texts, column, options.time_format)
    if not any(map(cells.is_date, sample)):
        return None
    dayfirst = options.dayfirst
    if dayfirst is None and (
        order := re.search(r"(?i)(dd|mm)\W(mm|dd)\Wyy", " ".join(column.texts))
    ):
        dayfirst = order[1].lower() == "dd"
    return Times(*stamps.written_stamps(texts, dayfirst), [column])


def _numbers(texts: pd.Series) -> np.ndarray:
    try:
        numbers = texts.to_numpy(object).astype(float)
    except ValueError:
        numbers = cells.each(texts, cells.number)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _numbered(texts: pd.Series, column: Column, kind: str | None) -> Times | None:
    numbers = _numbers(texts)
    typical, name = float(np.nanmedian(numbers)), cells.squash(column.name)
    digits = len(f"{typical:.0f}")
    no_zone = np.full(len(texts), np.nan)
    is_calendar = digits in (8, 10, 12, 14) or (digits == 6 and name.endswith(("yyyymm", "aaaamm")))
    if kind is None and (is_calendar or (digits == 4 and name.startswith(("dat", "fecha")))):
        local = stamps.compact_stamps(numbers, digits)
        if (~np.isnat(local)).sum() > 0.9 * np.isfinite(numbers).sum():
            return Times(local, no_zone, [column])
    kind = kind or _count_kind(numbers, typical, column)
    if kind is None:
        return None
    offsets = no_zone if kind == "excel" else np.zeros(len(texts))
    return Times(stamps.counted_stamps(numbers, kind), offsets, [column])


def _count_kind(numbers: np.ndarray, typical: float, column: Column) -> str | None:
    """Tell serial days and Unix time by their size, which no clock or short count reaches."""
    if 3e8 < typical < 1.9e9 or (1.9e9 <= typical < 4e9 and "unix" in column.name.lower()):
        return "unix"
    if 3e11 < typical < 4e12 and len(f"{typical:.0f}") == 13:
        return "unix_ms"
    in_range = _SERIAL_DAYS[0] < np.nanmin(numbers) and np.nanmax(numbers) < _SERIAL_DAYS[1]
    says_date = re.search("dat|fecha|stamp", column.name.lower())
    if in_range and _duration_unit(column) is None and (says_date or np.nanmax(numbers % 1) > 0):
        return "excel"
    return None


def _duration_unit(column: Column) -> float | None:
    words = [word for text in column.texts for word in re.findall(r"[a-zA-Z]+", text)]
    return next(filter(None, map(duration_factor, words)), None)


def _calendar_parts(columns: list[Column]) -> list[Column]:
    """Return a year's column and its companions. Of several sets, UTC or standard time wins."""
    parts = [column for column in columns if column.role in CALENDAR]
    years = [position for position, column in enumerate(parts) if column.role == "year"]
    if len(years) < 2:
        return parts if years else []
    sets = [parts[start:end] for start, end in zip(years, [*years[1:], None], strict=True)]
    names = [" ".join(column.name for column in one).lower() for one in sets]
    ranks = [(zones.mentioned_zone(name) is None, "standard" not in name) for name in names]
    return sets[ranks.index(min(ranks))]


def _from_parts(frame: pd.DataFrame, parts: list[Column]) -> Times:
    by_role = {column.role: column for column in reversed(parts)}
    used = [by_role[role] for role in ("year", "month", "day") if role in by_role]
    if "month" not in by_role or "day" not in by_role:
        if day := by_role.get("day_of_year") or by_role.get("day"):
            used = [by_role["year"], replace(day, role="day_of_year")]
    values = {column.role: _numbers(frame[column.index]) for column in used}
    if "month" in values and np.isnan(values["month"]).all():
        values["month"] = cells.each(frame[by_role["month"].index], stamps.month_number)
    one = np.ones(len(frame))
    local = stamps.calendar_dates(values["year"], values.get("month", one), values.get("day", one))
    day_of_year = values.get("day_of_year", one)
    in_year = (day_of_year >= 1) & (day_of_year < 367)
    return Times(
        stamps.after(local, np.where(in_year, day_of_year - 1, np.nan) * 86_400), one * np.nan, used
    )


def _with_clock(frame: pd.DataFrame, days: Times, others: list[Column]) -> Times:
    """Add the time of day, from a column of its own or from hours, minutes and seconds."""
    clocks = [
        column
        for column in others
        if column.role in ("hour", "time") and not _holds_dates(frame[column.index])
        if not (np.nanmax(_numbers(frame[column.index].iloc[:50]), initial=0) > 240_000)
    ]
    if not clocks:
        return days
    # A column of whole clock times is better than one of hours.
    hour = max(clocks, key=lambda column: cells.is_clock(frame[column.index].iloc[0]))
    seconds, offsets = _time_of_day(frame[hour.index], hour)
    used = [*days.columns, hour]
    for role, size in (("minute", 60), ("second", 1)):
        part = next((column for column in others if column.role == role), None)
        if part is not None and not (np.nan_to_num(seconds) % (60 * size)).any():
            count = _numbers(frame[part.index])
            seconds = seconds + size * np.where((count >= 0) & (count <= 60), count, np.nan)
            used.append(part)
    offsets = np.where(np.isnan(offsets), days.offsets, offsets)
    return Times(stamps.after(days.local, seconds), offsets, used)


def _time_of_day(texts: pd.Series, column: Column) -> tuple[np.ndarray, np.ndarray]:
    numbers = _numbers(texts)
    if np.isfinite(numbers).sum() <= len(texts) / 2:
        seconds, offsets = cells.each(texts, stamps.clock).reshape(-1, 2).T
        return seconds, offsets
    largest, fractional = np.nanmax(numbers), np.nanmax(numbers % 1) > 0
    padded = max(len(text.strip()) for text in texts.iloc[:50] if cells.is_number(text) or True)
    says_minutes = re.search("hhmm|hrmn", cells.squash(column.name))
    if not fractional and (
        np.nanmedian(numbers) > 24
        or says_minutes
        or (padded in (4, 6) and "." not in texts.iloc[0])
    ):
        width = 6 if largest > 2400 or padded == 6 else 4
        seconds = cells.each(numbers, lambda number: stamps.clock(f"{number:0{width}.0f}")[0])
    elif fractional and largest <= 1 and column.role == "time":  # a spreadsheet's share of a day
        seconds = np.round(numbers * 86_400)
    else:
        seconds = np.where((numbers >= 0) & (numbers <= 24), np.round(numbers * 3600), np.nan)
    return np.where(np.isnan(numbers), np.nan, seconds), np.full(len(texts), np.nan)


def _elapsed(texts: pd.Series, column: Column) -> Times:
    """Read a time without a date as seconds, which is what a numeric time means."""
    if cells.is_clock(texts.iloc[0]):
        seconds = cells.each(texts, lambda text: stamps.clock(text)[0])
    else:
        seconds = _numbers(texts) * (_duration_unit(column) or 1.0)
    return Times(seconds, np.full(len(texts), np.nan), [column])


def in_utc(
    times: Times, stations: np.ndarray, given: tzinfo | None, stated: tzinfo | None
) -> tuple[np.ndarray, bool]:
    """Return the times, and whether they are now in UTC.

    A row's own offset comes first, then the zone that the caller has `given`, then the zone in the
    columns' names, then the one `stated` elsewhere in the file.
    """
    if times.local.dtype.kind != "M":
        return times.local, False
    marked = np.isfinite(times.offsets)
    own = stamps.after(times.local, -np.where(marked, times.offsets, 0))
    if marked.all():
        return own, True
    in_names = zones.mentioned_zone(" ".join(text for c in times.columns for text in c.texts))
    zone = given or in_names or stated
    if zone is None and marked.any() and not times.offsets[marked].any():
        zone = UTC if (times.local == times.local.astype("M8[D]"))[~marked].all() else None
    if zone is None and not np.isnan(times.offsets).all():
        raise ValueError(
            f"Some times in {listing(times.columns)} have no zone, or one with several meanings "
            "such as CST. Pass timezone=, as in 'America/Chicago' or '-06:00'."
        )
    if zone is None:
        return times.local, False
    local = np.where(marked, stamps.NO_TIME, times.local)
    return np.where(marked, own, zones.to_utc(local, zone, stations)), True
