"""Spellings of units, and their size in metres, m/s and degrees."""

import math
import re

_METRES = {
    r"m|met(er|re)s?|gpm": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"ft|foot|feet": 0.3048,
    r"mi|miles?": 1609.344,
    r"nmi|nautical ?miles?": 1852.0,
}
_SECONDS = {r"s|secs?|seconds?": 1.0, r"mins?|minutes?": 60.0, r"h|hrs?|hours?": 3600.0}
_METRES_PER_SECOND = {
    r"kn|kts?|knots?": 1852 / 3600,
    r"mph": 0.44704,
    r"kph|kmph|kmh": 1 / 3.6,
    r"mps": 1.0,
    r"fps": 0.3048,
}
_DEGREES = {
    r"(°|º|deg|degs|degrees?|arc ?degrees?|gr|graus?|grad)"
    r" ?(t|n|true|north|true north|from (true )?north|clockwise from (true )?north)?": 1.0,
    r"rad|radians?": 180 / math.pi,
}
_QUOTIENT = re.compile(r"(.+?) ?(?:/| per ) ?(.+)")
_SCALED = re.compile(r"(\d*\.?\d+(?:e-?\d+)?) ?\*? ?(\D.*)")


def speed_factor(units: str) -> float | None:
    """Return the m/s in one of `units`, such as "knots" or "0.1 m s**-1"; None if unknown."""
    scale, name = _split_scale(units)
    if factor := _look_up(name, _METRES_PER_SECOND):
        return scale * factor
    for length, time in _length_and_time(name):
        metres, seconds = _look_up(length, _METRES), _look_up(time, _SECONDS)
        if metres and seconds:
            return scale * metres / seconds
    return None


def angle_factor(units: str) -> float | None:
    """Return the degrees in one of `units`; None if unknown."""
    return _scaled(units, _DEGREES)


def length_factor(units: str) -> float | None:
    """Return the metres in one of `units`; None if unknown."""
    return _scaled(units, _METRES)


def duration_factor(units: str) -> float | None:
    """Return the seconds in one of `units`; None if unknown."""
    return _scaled(units, _SECONDS)


def _scaled(units: str, table: dict[str, float]) -> float | None:
    scale, name = _split_scale(units)
    factor = _look_up(name, table)
    return scale * factor if factor else None


def _split_scale(units: str) -> tuple[float, str]:
    name = re.sub(r"[\s_]+", " ", units.lower().replace("−", "-").replace("⁻¹", "-1"))
    name = re.sub(r"[()\[\]{}]", "", name).strip()
    scaled = _SCALED.fullmatch(name)
    return (float(scaled[1]), scaled[2]) if scaled else (1.0, name)


def _length_and_time(name: str) -> list[tuple[str, str]]:
    """List the ways to read `name` as a length over a time."""
    if quotient := _QUOTIENT.fullmatch(name):
        return [(quotient[1], quotient[2])]
    if product := re.fullmatch(r"(.+?) ?(?:\*\*|\^)? ?-1", name):
        joined = re.sub(r"[ .*·]", "", product[1])
        return [(joined[:cut], joined[cut:]) for cut in range(1, len(joined))]
    return []


def _look_up(name: str, table: dict[str, float]) -> float | None:
    return next((size for pattern, size in table.items() if re.fullmatch(pattern, name)), None)
