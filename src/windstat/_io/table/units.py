"""Units as tables spell them: inside a column's name, in other languages, with a scale."""

import re
from dataclasses import dataclass

from windstat._core.arrays.units import angle_factor, speed_factor
from windstat._io.table.cells import tidy

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_PER = r"(?: ?/ ?|[ _](?:per|pro|par|por)[ _])"
_INVERSE = r"[ .·*_]?{}(?:\*\*|\^)?[-_]1"
_SECOND = r"(?:s|se[ckg]\w*)"
_HOUR = r"(?:h|hr|u|hour|hora|heure|stunde)"
_FRACTION = r"0[.,]\d+|1/100?|(?:tenth|hundredth)s?(?:[ _]of)?(?:[ _]an?)?"
_TENS = r"(?:10'?s|tens)(?:[ _]of)?"
_NO_INITIALS = r"(?!^(?:ms|kn|kt)[ _-]+[a-z])"  # "KN_speed" is the speed at KN
_NEARBY = 12  # characters on either side of a unit, in which a scale may stand


@dataclass(frozen=True)
class _Spellings:
    """The patterns of some units, and of the scales that can go with them."""

    units: dict[str, str]
    scales: dict[str, str]

    def pattern(self) -> re.Pattern[str]:
        """Return a pattern of any of the units, with a scale before it."""
        either = "|".join(f"(?:{spelling})" for spelling in self.units.values())
        scale = rf"(?:(?:(?P<fraction>{_FRACTION})|{_TENS})[ _*x]*)?"
        return re.compile(rf"{_START}{_NO_INITIALS}{scale}(?P<unit>{either}){_END}", re.IGNORECASE)

    def name(self, found: re.Match[str]) -> str:
        """Spell a match of `pattern` as the core's parser knows it."""
        unit = next(n for n, form in self.units.items() if re.fullmatch(form, found["unit"], re.I))
        if (found["fraction"] or "").startswith("0"):
            return f"{found['fraction'].replace(',', '.')} {unit}"
        nearby = found.string[max(found.start() - _NEARBY, 0) : found.end() + _NEARBY]
        scales = (size for size, form in self.scales.items() if re.search(form, nearby, re.I))
        return next((f"{size} {unit}" for size in scales), unit)


# Stored numbers are whole, so "m/s × 10" and "m/s / 10" both mean tenths.
_TIMES = rf"(?<![\d.])(?:[*×/]|{_START}x)[ _]*{{}}{_END}(?! ?m(?!/))"
_SPEEDS = _Spellings(
    {
        "m/s": rf"(?:m|met(?:er|re|ro)s?){_PER}{_SECOND}|m{_INVERSE.format('s')}|mps|м/с|米/秒"
        r"|(?<!\d[ _])m[_.]?s|(?<=\.\d[ _])m[_.]?s",
        "km/h": rf"(?:km|kilomet(?:er|re|ro)s?){_PER}{_HOUR}|km{_INVERSE.format('hr?')}"
        r"|km[_. ]?hr?|km?ph|км/ч",
        "knots": r"knots?|kts?|kn|knoten|knopen|knop|noeuds?|nœuds?|nudos?|nós|nodi",
        "mph": rf"mph|(?:mi|miles?){_PER}{_HOUR}|mi{_INVERSE.format('hr?')}",
        "ft/s": rf"fps|(?:ft|feet){_PER}{_SECOND}|ft_s",
        "cm/s": rf"cm{_PER}{_SECOND}|cm{_INVERSE.format('s')}|cm_?s",
        "dm/s": rf"dm{_PER}{_SECOND}|dm{_INVERSE.format('s')}|dm_s",
        "km/day": rf"km{_PER}(?:d|day)",
        "Beaufort": r"beaufort|bft",
    },
    {
        "0.01": rf"{_START}(?:0[.,]01|1/100|hundredths?){_END}|{_TIMES.format(100)}",
        "0.1": rf"{_START}(?:0[.,]1|1/10|tenths?|10\^?-1){_END}|{_TIMES.format(10)}",
    },
)
_ANGLES = _Spellings(
    {
        "degrees": r"°(?! ?[cf]\b)|ø|deg(?:ree)?s?(?![ _]?[cf]\b)(?:[ _]?(?:t|n|true))?"
        r"|gra[du](?:s|os|en|er)?|degrés?|gr",
        "radians": r"rad(?:ians?)?",
    },
    {
        "0.1": rf"{_START}(?:1/10|tenths?){_END}",
        "10": rf"{_START}{_TENS}{_END}|(?:^|[(\[])10 ?(?:deg|°)|/ ?10{_END}(?! ?m)",
    },
)
SPEED_UNIT, ANGLE_UNIT = _SPEEDS.pattern(), _ANGLES.pattern()


def speed_unit(text: str) -> str | None:
    """Return the unit of speed that a text mentions, such as "0.1 m/s"."""
    if found := SPEED_UNIT.search(tidy(text)):
        return _SPEEDS.name(found)
    return text if speed_factor(text) else None


def angle_unit(text: str) -> str | None:
    """Return the unit of angle that a text mentions, such as "10 degrees"."""
    if found := ANGLE_UNIT.search(tidy(text)):
        return _ANGLES.name(found)
    return text if angle_factor(text) else None
