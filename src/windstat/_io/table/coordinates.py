"""Reading a position: degrees in any notation, or a length in any unit."""

import math
import re

from windstat._core.arrays.units import length_factor
from windstat._io.table import cells

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWO]?) ?([-+]?){_NUMBER}(?:[°D: ]+(?:{_NUMBER}['′M: ]*(?:{_NUMBER}(?:\"|''|′′)?)?)?)?"
    r" ?([NSEWO]?)"
)
_ACCOUNTANTS_MINUS = re.compile(rf"^(?:\( ?{_NUMBER} ?\)|{_NUMBER}-)$")
_LIMITS = {"lat": 90, "lon": 360}
_UNKNOWN = (-999.0, -999.9, -9999.0, 9999.0)


def coordinate(role: str, label: str, text: str) -> float:
    """Return a longitude or latitude in degrees, or any other `role` in m; NaN if missing."""
    text = _ACCOUNTANTS_MINUS.sub(r"-\1\2", cells.tidy(text))
    if cells.is_missing(text):
        return math.nan
    value = _degrees(text, label) if role in _LIMITS else _metres(text, label)
    if value in _UNKNOWN and role not in ("x", "y"):
        return math.nan
    if not abs(value) <= _LIMITS.get(role, 1e9):
        advice = " Use degrees, or call projected coordinates 'x' and 'y'." * (role in _LIMITS)
        raise ValueError(f"Cannot read {text[:40]!r} as {label!r}.{advice}")
    return value


def _degrees(text: str, label: str) -> float:
    parts = _ANGLE.fullmatch(text.upper())
    if parts is None:
        return cells.number(text)
    size = sum(cells.number(parts[3 + n] or "0") / 60**n for n in range(3))
    labelled = re.search(r"(?i)\b(west|south)\b|(°|deg) ?[WS]\b", label)
    is_negative = parts[2] == "-" or (parts[1] or parts[6]) in ("S", "W", "O") or labelled
    return -size if is_negative else size


def _metres(text: str, label: str) -> float:
    digits = re.sub(r" ?[a-zA-Z][a-zA-Z. ]*$", "", text)
    words = re.findall(r"[a-zA-Z]+", f"{text[len(digits) :]} {label}")
    factor = next(filter(None, map(length_factor, words)), 1.0)
    if factor != 1000 and re.fullmatch(r"[1-8],\d{3}", digits):  # 1,777 m, not 1.777
        digits = digits.replace(",", "")
    return cells.number(digits) * factor
