"""From cells to speeds in m/s: NaN where missing, infinite for a sentinel or an unreadable cell."""

import math
import re

import numpy as np

from windstat._core.arrays.units import speed_factor
from windstat._io.table import cells
from windstat._io.table.body import Body
from windstat._io.table.columns import Column
from windstat._io.table.headings import read_heading
from windstat._io.table.preamble import unit_in_legend, unit_in_remarks
from windstat._io.table.units import speed_unit

_STORM, _BEYOND_STORMS = 25.0, 60.0  # m/s
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+) ?([^\d\s.,].*)")
_RUN_TOGETHER = re.compile(r"(?i)(mph|kph|kmp?h|mps|kts?|knots)$")


def read_speeds(body: Body, column: Column, *, signed: bool = False) -> np.ndarray:
    """Return a column of speeds, or of `signed` components."""
    texts = body.values(column, "speed")
    raw, factor = cells.each(texts, _speed_and_factor).T
    body.report_unreadable(column, raw)
    moving = np.isfinite(raw) & (raw != 0)
    if (moving & np.isnan(factor)).any():
        factor = np.where(np.isnan(factor), _factor(body, column, raw[moving]), factor)
    if (unitless := moving & np.isnan(factor)).any():
        raise ValueError(
            f"The speed {cells.first_cell(texts, unitless)} has no known unit. Pass units=."
        )
    speed = raw * np.where(moving, factor, 1.0)
    is_code = _are_codes(np.abs(raw), np.abs(speed)) if signed else _are_codes(raw, speed)
    return np.where(is_code, np.inf, speed)


def _speed_and_factor(text: str) -> tuple[float, float]:
    """Read a speed, and the size of the unit that its cell may state."""
    value = cells.number(text)
    if value != cells.UNREADABLE:
        return value, math.nan
    if cells.is_calm(text):
        return 0.0, math.nan
    parts = _WITH_UNIT.fullmatch(cells.tidy(text))
    if parts and (factor := speed_factor(parts[2])):
        return cells.number(parts[1]), factor
    return cells.UNREADABLE, math.nan


def _factor(body: Body, column: Column, raw: np.ndarray) -> float | np.ndarray:
    """Return the m/s in one of the column's units, for all rows or for each."""
    sources, given = _stated_units(body, column, raw), body.options.units
    if given is not None:
        stated = next(filter(None, sources.values()), given)
        if not math.isclose(_size(stated), _size(given)):
            body.log.warn(f"{column.name!r} is in {stated}, but was read in units={given!r}.")
        return _size(given)
    for units in [] if any(sources.values()) else body.layout.having("speed_units"):
        by_row = cells.each(body[units], lambda text: _size(speed_unit(text) or ""))
        if np.isfinite(by_row).any():
            body.log.infer("speed unit", f"from the column {units.name!r}")
            return by_row
    unit = body.log.first("speed unit", sources) or _unknown_unit(column)
    if unit is None and (why := (provider := body.layout.provider).unit_varies):
        raise ValueError(f"{provider.name} files state no unit, and {why}. Pass units=.")
    if unit is None:
        body.log.infer("speed unit", "m/s, assumed")
        body.log.warn("The table states no unit of speed, so m/s is assumed. Pass units=.")
    elif math.isnan(_size(unit)):
        raise ValueError(f"Unknown unit {unit!r} for {column.name!r}. Pass units=, as in 'knots'.")
    return _size(unit or "m/s")


def _size(unit: str) -> float:
    return speed_factor(unit) or math.nan


def _stated_units(body: Body, column: Column, raw: np.ndarray) -> dict[str, str | None]:
    texts = column.texts
    if "unit" in column.heading.meanings:
        texts = (_RUN_TOGETHER.sub(r" \1", column.name), *texts)
    preamble = body.layout.preamble
    usual = body.layout.provider.unit_of(column.name)
    if usual and usual.startswith("0.1") and (raw % 1).any():
        usual = None  # tenths are whole numbers, so someone has converted these
    return {
        "the header": next(filter(None, map(speed_unit, texts)), None),
        "the legend": unit_in_legend(preamble, column.name, speed_unit),
        "the provider": usual,
        "a remark": None if body.layout.having("speed_units") else unit_in_remarks(preamble),
    }


def _unknown_unit(column: Column) -> str | None:
    """Return text that stands where a unit would, and means nothing else."""
    bracketed = re.findall(r"[(\[]([^)\]]+)[)\]]", cells.tidy(column.name))
    not_names = [text for text in bracketed if "/" in text or not text[0].isupper()]
    for text in (*not_names, *column.below[:1]):
        if "unknown" in read_heading(text).meanings:
            return text
    return None


def _are_codes(raw: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Find runs of nines. 99 km/h can be a storm, but not if no other wind comes near it."""
    nines = np.isin(raw, cells.NINES)
    strongest = speed[~nines & np.isfinite(speed)].max(initial=0)
    return nines & (speed > np.clip(1.6 * strongest, _STORM, _BEYOND_STORMS))
