"""Units as tables spell them: inside a column's name, in other languages, with a scale."""

import re

from windstat._core.arrays.units import angle_factor, speed_factor
from windstat._io.table.cells import tidy

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_PER = r"(?: ?/ ?|[ _](?:per|pro|par|por)[ _])"
_INVERSE = r"[ .·*_]?{}(?:\*\*|\^)?[-_]1"
_SECOND = r"(?:s|se[ckg]\w*)"
_HOUR = r"(?:h|hr|u|hour|hora|heure|stunde)"
_SPEEDS = {
    "m/s": rf"(?:m|met(?:er|re|ro)s?){_PER}{_SECOND}|m{_INVERSE.format('s')}|mps|м/с|米/秒"
    r"|(?<!\d[ _])m[_.]?s",
    "km/h": rf"(?:km|kilomet(?:er|re|ro)s?){_PER}{_HOUR}|km{_INVERSE.format('hr?')}"
    r"|km[_. ]?hr?|km?ph|км/ч",
    "knots": r"knots?|kts?|kn|knoten|knopen|knop|noeuds?|nœuds?|nudos?|nós|nodi",
    "mph": rf"mph|(?:mi|miles?){_PER}{_HOUR}|mi{_INVERSE.format('hr?')}",
    "ft/s": rf"fps|(?:ft|feet){_PER}{_SECOND}|ft_s",
    "cm/s": rf"cm{_PER}{_SECOND}|cm{_INVERSE.format('s')}|cm_?s",
    "dm/s": rf"dm{_PER}{_SECOND}|dm{_INVERSE.format('s')}|dm_s",
    "km/day": rf"km{_PER}(?:d|day)",
    "Beaufort": r"beaufort|bft",
}
_ANGLES = {
    "degrees": r"°(?! ?[cf]\b)|ø|deg(?:ree)?s?(?![ _]?[cf]\b)[ _]?(?:t|n|true)?|gra[du](?:s|os|en|er)?"
    r"|degrés?|gr",
    "radians": r"rad(?:ians?)?",
}
_TENTHS = r"0[.,]1|1/10|tenths?(?:[ _]of)?(?:[ _]an?)?|10\^?-1"
_HUNDREDTHS = r"0[.,]01|1/100|hundredths?(?:[ _]of)?(?:[ _]an?)?"
_TENS = r"10'?s(?:[ _]of)?|tens(?:[ _]of)?|(?<=[(\[])10|^10"
_TIMES = r"[ _]*[*x×/][ _]*"


def _pattern(spellings: dict[str, str]) -> re.Pattern[str]:
    either = "|".join(f"(?:{spelling})" for spelling in spellings.values())
    scale = rf"(?:(?:{_TENTHS}|{_HUNDREDTHS}|{_TENS})[ _*x]*)?"
    return re.compile(rf"{_START}{scale}(?P<unit>{either}){_END}", re.IGNORECASE)


SPEED_UNIT, ANGLE_UNIT = _pattern(_SPEEDS), _pattern(_ANGLES)
# Stored numbers are whole, so "m/s × 10" and "m/s / 10" both mean tenths.
_SPEED_SCALES = {
    "0.01": re.compile(rf"{_START}(?:{_HUNDREDTHS})(?![\d])|(?<![\d.]){_TIMES}100{_END}", re.I),
    "0.1": re.compile(rf"{_START}(?:{_TENTHS})(?![\d])|(?<![\d.]){_TIMES}10{_END}", re.I),
}
_ANGLE_SCALES = {
    "0.1": re.compile(rf"{_START}(?:{_TENTHS})(?![\d])", re.I),
    "10": re.compile(rf"{_START}(?:10'?s|tens){_END}|(?:^|[(\[])10 ?(?:deg|°)|/ ?10{_END}", re.I),
}


def speed_unit(text: str) -> str | None:
    """Return the unit of speed that a text mentions, such as "0.1 m/s"."""
    unit = _mentioned(text, SPEED_UNIT, _SPEEDS, _SPEED_SCALES)
    return unit or (text if speed_factor(text) else None)


def angle_unit(text: str) -> str | None:
    """Return the unit of angle that a text mentions, such as "10 degrees"."""
    unit = _mentioned(text, ANGLE_UNIT, _ANGLES, _ANGLE_SCALES)
    return unit or (text if angle_factor(text) else None)


def _mentioned(
    text: str,
    pattern: re.Pattern[str],
    spellings: dict[str, str],
    scales: dict[str, re.Pattern[str]],
) -> str | None:
    text = tidy(text)
    found = pattern.search(text)
    if found is None:
        return None
    unit = next(name for name, form in spellings.items() if re.fullmatch(form, found["unit"], re.I))
    nearby = text[max(found.start() - 12, 0) : found.end() + 12]
    return next((f"{size} {unit}" for size, form in scales.items() if form.search(nearby)), unit)
