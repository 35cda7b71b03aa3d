"""From cells to degrees: NaN where missing, infinite for a sentinel or an unreadable cell."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from windstat._core.arrays.samples import valid_directions
from windstat._core.arrays.units import angle_factor
from windstat._io.table import cells
from windstat._io.table.body import Body
from windstat._io.table.columns import Column
from windstat._io.table.preamble import unit_in_legend
from windstat._io.table.units import angle_unit

_VARIABLE = re.compile(r"vrb|var|variable( wind direction)?|variabel|vr|umlaufend")
_NEGATIVE_CODES = (-1.0, -9.0, -9.9, -9.99, -99.0, -99.9, -99.99)
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_CARDINALS = {
    "n": "north|nord|norte?|nor|noord|北",
    "s": "south|sued|sud|sur|sul|zuid|南",
    "w": "west|ouest|ovest|oeste|西",
    "e": "east|leste|este?|oo?st|東|东",
}
_CARDINAL = re.compile("|".join(f"(?P<{point}>{words})" for point, words in _CARDINALS.items()))
_TOWARDS = re.compile(r"(?i)(?<![a-z])(wind)?to[ _]?dir|towards?\W*$|(dir\w*|blowing)[ _(]+to\W*$")
_ENOUGH_TO_JUDGE = 30
_MOST_CODES = 2


def read_directions(body: Body, column: Column) -> np.ndarray:
    """Return a column of directions, as where the wind comes from."""
    texts = body.values(column, "direction")
    raw = cells.each(texts, _angle)
    words = raw == cells.UNREADABLE
    if np.isin(raw[(raw < 0) & (raw >= -360)], _NEGATIVE_CODES).all():  # not -180 to 180
        raw[raw < 0] = np.inf
    if body.layout.provider.zero_is_calm:
        raw[raw == 0] = np.nan
        body.log.infer("direction", "0 is no direction, from the provider")
    degrees = raw * _factor(body, column, raw)
    # A vane with an offset gives many values past 360. One or two, such as 361 or 555, are codes.
    if np.unique(degrees[(degrees > 360.5) & valid_directions(degrees)]).size <= _MOST_CODES:
        degrees[degrees > 360.5] = np.inf
    degrees[words] = _compass_points(texts[words], column, body.layout.provider.plain)
    body.report_unreadable(column, degrees)
    if _TOWARDS.search(column.name):
        degrees[np.abs(degrees) <= 360] += 180
        body.log.infer("direction", "turned round, from the header")
    return degrees


def _angle(text: str) -> float:
    text = cells.tidy(text).lower()
    if cells.is_calm(text) or _VARIABLE.fullmatch(text):
        return math.nan
    return cells.number(re.sub(r"(?<=\d) ?(°|deg\w*)$", "", text))


def _compass_points(texts: pd.Series, column: Column, plain: Callable[[str], str]) -> np.ndarray:
    """Read points such as NNE or Noroeste. O is east beside W or Z, and west beside E."""
    used = {text: _initials(plain(text)) for text in set(texts)}
    letters = {c for point in used.values() if re.fullmatch("[nsewoz]{1,3}", point) for c in point}
    if "o" in letters and ("e" in letters) == bool(letters & {"w", "z"}):
        raise ValueError(
            f"The compass points in {column.name!r} do not show whether O is east or west. "
            "Replace them by English ones, or by degrees."
        )
    english = str.maketrans("oz", "ws" if "e" in letters else "es")
    return cells.each(
        texts, lambda text: _COMPASS.get(used[text].translate(english), cells.UNREADABLE)
    )


def _initials(text: str) -> str:
    initials = _CARDINAL.sub(lambda word: str(word.lastgroup), cells.squash(text))
    return re.sub(r"([ew])([ns])$", r"\2\1", initials)  # Chinese says east-north


def _factor(body: Body, column: Column, raw: np.ndarray) -> float:
    sources = {
        "the header": next(filter(None, map(angle_unit, column.texts)), None),
        "the legend": unit_in_legend(body.layout.preamble, column.name, angle_unit),
    }
    stated = body.options.direction_units or body.log.first("direction unit", sources)
    if stated is None and not body.layout.provider.units:
        _check_degrees(raw[np.isfinite(raw) & ~np.isin(raw, cells.NINES)], column)
    return angle_factor(stated or "degrees") or 1.0


def _check_degrees(angles: np.ndarray, column: Column) -> None:
    """Refuse directions without a unit that look like tens of degrees, or like radians."""
    if angles.size < _ENOUGH_TO_JUDGE or np.unique(angles).size < 5:
        return
    largest, are_whole = np.abs(angles).max(), not (angles % 1).any()
    if largest <= (36 if are_whole else 2 * math.pi + 0.01):
        raise ValueError(
            f"{column.name!r} states no unit and never exceeds {largest:g}. Pass direction_units="
            f"{'10 degrees' if are_whole else 'radians'!r}, or 'degrees' if that is what they are."
        )
