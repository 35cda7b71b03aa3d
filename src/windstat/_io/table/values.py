"""From cells to speeds in m/s and directions in degrees.

A missing value is NaN. A sentinel or an unreadable cell becomes infinite, so that it is masked
and counted with the impossible values.
"""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from windstat._core.arrays.units import angle_factor, speed_factor
from windstat._io.options import Options
from windstat._io.table import cells
from windstat._io.table.cells import UNREADABLE
from windstat._io.table.columns import Column
from windstat._io.table.headings import read_heading
from windstat._io.table.layout import Layout
from windstat._io.table.preamble import unit_in_preamble
from windstat._io.table.units import angle_unit, speed_unit

Note = Callable[[str], None]

_CALM = re.compile(r"calm[aeo]?|clm|c|still|windstill?e?|штиль|静穏|静风")
_VARIABLE = re.compile(r"vrb|var|variable|variabel|vr|umlaufend")
_NINES = (99.0, 99.9, 99.99, 990.0, 999.0, 999.9, 9999.0)
_NEGATIVE_CODES = (-1.0, -9.0, -9.9, -9.99, -99.0, -99.9, -99.99)
_STORM, _BEYOND_STORMS = 25.0, 60.0  # m/s
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_ENOUGH_DIRECTIONS = 30
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+) ?([^\d\s.,].*)")


def is_calm(texts: pd.Series) -> np.ndarray:
    """Return where cells hold a word for calm."""
    return cells.each(texts, lambda text: bool(_CALM.fullmatch(cells.tidy(text).lower())), bool)


def speeds(
    frame: pd.DataFrame,
    column: Column,
    layout: Layout,
    options: Options,
    note: Note,
    *,
    signed: bool = False,
) -> np.ndarray:
    """Return a column of speeds, or of `signed` components, in m/s."""
    texts = _unpacked(frame[column.index], layout, "speed")
    parsed = cells.each(texts, _speed_and_factor).reshape(-1, 2)
    raw, factor = _checked(parsed[:, 0], texts, column, options, note), parsed[:, 1]
    if (unitless := np.isnan(factor) & np.isfinite(raw) & (raw != 0)).any():
        factor = np.where(
            np.isnan(factor), _column_factor(frame, column, layout, options, raw, note), factor
        )
    values = np.where(np.isfinite(raw) & (raw != 0), raw * np.nan_to_num(factor, nan=1.0), raw)
    if (unitless & np.isnan(factor)).any():
        raise ValueError(
            f"The row of {cells.first_cell(texts, unitless & np.isnan(factor))} states no known unit. Pass units=."
        )
    size = np.abs if signed else np.asarray
    return np.where(_are_codes(size(raw), size(values)), np.inf, values)


def _speed_and_factor(text: str) -> tuple[float, float]:
    """Read a speed, and the size of the unit that its cell may state."""
    value = cells.number(text)
    if value != UNREADABLE:
        return value, math.nan
    text = cells.tidy(text)
    if _CALM.fullmatch(text.lower()):
        return 0.0, math.nan
    parts = _WITH_UNIT.fullmatch(text)
    factor = parts and speed_factor(parts[2])
    return (cells.number(parts[1]), factor) if parts and factor else (UNREADABLE, math.nan)


def _column_factor(
    frame: pd.DataFrame,
    column: Column,
    layout: Layout,
    options: Options,
    raw: np.ndarray,
    note: Note,
) -> float | np.ndarray:
    stated = _stated_unit(column, layout, raw)
    if options.units is not None:
        given = speed_factor(options.units) or math.nan
        if stated and not math.isclose(speed_factor(stated) or given, given):
            note(f"{column.name!r} is in {stated}, but was read in units={options.units!r}.")
        return given
    if stated is None and (unit_columns := layout.having("speed_units")):
        by_row = cells.each(
            frame[unit_columns[0].index],
            lambda text: speed_factor(speed_unit(text) or "") or math.nan,
        )
        if np.isfinite(by_row).any():
            return by_row
    if stated is None and layout.provider.unit_varies:
        raise ValueError(
            f"{layout.provider.name} files state no unit, and {layout.provider.unit_varies}. "
            "Pass units=."
        )
    stated = stated or _unknown_unit(column)
    if stated is None:
        note("The table states no unit of speed, so m/s is assumed. Pass units= to say which.")
        return 1.0
    if (factor := speed_factor(stated)) is None:
        raise ValueError(
            f"Unknown unit {stated!r} for {column.name!r}. Pass units=, such as 'm/s' or 'knots'."
        )
    return factor


def _stated_unit(column: Column, layout: Layout, raw: np.ndarray) -> str | None:
    stated = next(filter(None, map(speed_unit, column.texts)), None)
    if stated is None and "unit" in column.heading.meanings:  # run together, as in "windspeedmph"
        stated = speed_unit(re.sub(r"(?i)(mph|kph|kmp?h|mps|kts?|knots)$", r" \1", column.name))
    stated = stated or unit_in_preamble(layout.preamble, column.name, speed_unit)
    usual = layout.provider.unit_of(column.name)
    if usual and usual.startswith("0.1") and (raw[np.isfinite(raw)] % 1).any():
        usual = None  # tenths are whole numbers, so someone has converted these
    return stated or usual or unit_in_preamble(layout.preamble, None, speed_unit)


def _unknown_unit(column: Column) -> str | None:
    """Return text that stands where a unit would, and means nothing else."""
    bracketed = re.findall(r"[(\[]([^)\]]+)[)\]]", cells.tidy(column.name))
    if bracketed and "/" not in bracketed[-1] and bracketed[-1][0].isupper():
        bracketed = []  # a name, as in "Speed (Bern)"
    for text in (*bracketed, *column.below[:1]):
        if "unknown" in read_heading(text).meanings and not re.fullmatch(
            r"(?i)smp|wvc|units?", text
        ):
            return text
    return None


def _are_codes(raw: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Find runs of nines. 99 km/h can be a storm, but not if nothing else comes near it."""
    nines = np.isin(raw, _NINES)
    others = speed[~nines & np.isfinite(speed)]
    return nines & (speed > min(max(_STORM, 1.6 * others.max(initial=0)), _BEYOND_STORMS))


def directions(
    frame: pd.DataFrame, column: Column, layout: Layout, options: Options, note: Note
) -> np.ndarray:
    """Return a column of directions in degrees, where the wind comes from."""
    texts = _unpacked(frame[column.index], layout, "direction")
    raw = cells.each(texts, _angle)
    points = np.full(raw.shape, np.nan)
    if (words := raw == UNREADABLE).any():
        letters = _compass_letters(texts[words], column)
        points[words] = cells.each(texts[words], partial(_compass_point, letters))
    raw = _checked(np.where(np.isnan(points), raw, np.nan), texts, column, options, note, points)
    negative = raw[(raw < 0) & (raw >= -360)]
    if np.isin(negative, _NEGATIVE_CODES).all():  # otherwise the range is -180 to 180
        raw = np.where(raw < 0, np.inf, raw)
    if layout.provider.zero_is_calm:
        raw = np.where(raw == 0, np.nan, raw)
    degrees = np.where(np.isnan(points), raw * _angle_factor(raw, column, layout, options), points)
    if "towards" in column.heading.meanings:
        degrees = np.where(np.abs(degrees) <= 360, degrees + 180, degrees)
    return degrees


def _angle(text: str) -> float:
    text = cells.tidy(text).lower()
    if _CALM.fullmatch(text) or _VARIABLE.fullmatch(text):
        return math.nan
    return cells.number(re.sub(r"(?<=\d) ?(°|deg\w*)$", "", text))


def _initials(text: str) -> str:
    return re.sub(r"(n)orth|(s)outh|(e)ast|(w)est", lambda word: word[0][0], cells.squash(text))


def _compass_letters(texts: pd.Series, column: Column) -> dict[int, int]:
    """Return the English for the letters in use. O is east beside W, and west beside E."""
    points = [point for point in map(_initials, set(texts)) if re.fullmatch("[nsewoz]{1,3}", point)]
    letters = set("".join(points))
    if "o" in letters and ("e" in letters) == ("w" in letters or "z" in letters):
        raise ValueError(
            f"The compass points in {column.name!r} do not show whether O is east or west. "
            "Replace them by English ones, or by degrees."
        )
    return str.maketrans("oz", "ws" if "e" in letters else "es")


def _compass_point(letters: dict[int, int], text: str) -> float:
    return _COMPASS.get(_initials(text).translate(letters), math.nan)


def _angle_factor(raw: np.ndarray, column: Column, layout: Layout, options: Options) -> float:
    stated = options.direction_units or next(filter(None, map(angle_unit, column.texts)), None)
    stated = stated or unit_in_preamble(layout.preamble, column.name, angle_unit)
    if stated or layout.provider.name:
        return angle_factor(stated or "degrees") or 1.0
    angles = raw[np.isfinite(raw) & ~np.isin(raw, _NINES)]
    if angles.size >= _ENOUGH_DIRECTIONS and np.unique(angles).size > 4:
        largest, are_whole = np.abs(angles).max(), not (angles % 1).any()
        if largest <= (36 if are_whole else 2 * math.pi + 0.01):
            likely = "10 degrees" if are_whole else "radians"
            raise ValueError(
                f"{column.name!r} states no unit and never exceeds {largest:g}. Pass "
                f"direction_units={likely!r}, or 'degrees' if that is what they are."
            )
    return 1.0


def _unpacked(texts: pd.Series, layout: Layout, role: str) -> pd.Series:
    if role not in layout.provider.packed:
        return texts
    place = re.compile(layout.provider.packed[role])
    parts = cells.each(
        texts, lambda text: found[1] if (found := place.search(text)) else text and "inf", object
    )
    return pd.Series(parts, texts.index, object)


def _checked(
    raw: np.ndarray,
    texts: pd.Series,
    column: Column,
    options: Options,
    note: Note,
    others: np.ndarray | None = None,
) -> np.ndarray:
    """Mark the caller's codes, and report unreadable cells. `others` were read in another way."""
    if options.missing:
        coded = np.isin(
            raw, [value for value in map(cells.number, options.missing) if math.isfinite(value)]
        )
        raw = np.where(
            coded | cells.each(texts, lambda text: text.strip() in options.missing, bool),
            np.inf,
            raw,
        )
    unreadable = raw == UNREADABLE
    if unreadable.any():
        readable = np.isfinite(raw).sum() + (0 if others is None else np.isfinite(others).sum())
        problem = (
            f"{column.name!r} has {unreadable.sum():,} unreadable "
            f"value{'s' * int(unreadable.sum() > 1)}, such as {cells.first_cell(texts, unreadable)}"
        )
        if unreadable.sum() > readable:
            raise ValueError(f"{problem}. Name another column, or list such marks in missing=.")
        note(f"{problem}; excluded and counted. List such marks in missing=.")
    return raw
