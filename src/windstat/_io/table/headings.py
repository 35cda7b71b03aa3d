"""What a column's name says about the wind.

A name is cut into words, and words that were run together are cut again, so that
``Spd80mNStd``, ``HOURLYWINDSPEED`` and ``VENTO, RAJADA MAXIMA`` are all understood.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from windstat._core.labelled.names import DIRECTION, EASTWARD, NORTHWARD, SPEED
from windstat._io.table.cells import fold, tidy
from windstat._io.table.units import ANGLE_UNIT, SPEED_UNIT

_VOCABULARY = {
    "wind": "wind winds wnd vind vento viento vent tuuli tuulen wiatr wiatru vetru ветер ветра",
    "speed": """speed speeds spd velocity vel veloc velocidad velocidade velocita vitesse
        geschwindigkeit geschw snelheid hastighet hastighed styrke nopeus predkosc rychlost
        скорость""",
    "wind speed": "ws wspd wspm wspeed wdsp ff sfcwind 风速 風速 풍속",
    "wind speed sensor": "anem anemo anemometer",
    "direction": """direction directions dir drn bearing richtung richt richting riktning retning
        direcao direccao direccion direzione suunta suunnan kierunek smer направление""",
    "wind direction": "wd wdir wddir drct dd vane 风向 風向 풍향",
    "derived": """gust gusts gst max maximum maxima maximo maximale min minimum minima std stdev
        stddev dev sd deviation sigma sig variance var peak pk hi high highest low lowest lull
        fastest extreme rajada raj racha rafaga rafale raffica boe boen boeen spitze stoot puuska
        puuskan kast stød byvind maks høyeste højeste hogsta hoogste hochste korkein poryw massima
        desvio desviacion standardabweichung ti turbulence turbulent intensity flag flags qc q
        quality status code source uncert uncertainty error count counts samples samp availability
        chill run shear veer power energy density stress vertical vert current wave waves swell
        water rotor generator shaft nacelle yaw sound ship vessel relative apparent friction
        magnetic offset slope unit units time date height temp temperature percentile range tmx tmn
        dispersion id type attributes sector class bin force порыв порыва максимальная
        最大 极大 瞬間 阵风 최대 순간""",
    "mean": """avg ave av average averaged mean media medio moyenne moy mittel mittlere middel medel
        gemiddelde keski horizontal horiz hor scalar hourly horaria wvt 平均 평균 средняя""",
    "lesser": "cardinal compass text vector vec resultant daily monthly",
    "unit": "mph kph kmh kmph mps kt kts knots deg degree degrees",
    "filler": """at in of to towards de do del du la from the true set ch channel value obs
        observed measured surface sfc prevailing predominant last over above ground agl
        magnitude""",
}
_MEANINGS = {
    fold(word): frozenset(meaning.split())
    for meaning, words in _VOCABULARY.items()
    for word in words.split()
}
_LONGEST = 48
_PERIOD = re.compile(r"(?<![\d.])(1|2|5|10|15|30|60)[ _-]?min(ute|uto)?[sn]?(?![a-z])", re.I)
_HEIGHT = re.compile(
    r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(?:met(?:er|re)s?|m(?!ax|in|ean|ed|oy|ph|ps|it|/))", re.I
)
# A date's form, or the word that brings in a unit.
_ASIDE = re.compile(r"(?i)dd\Wmm|mm\Wdd|(?<=[(\[, ])units? ?[=:]")
_BOOM = re.compile(r"[nsew]{1,3}|[ab]")
_LETTERS = re.compile(r"[^\W\d_]+")
_CAMEL = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+")
_COMPONENTS = {"u": {"u", "zonal", "eastward"}, "v": {"v", "meridional", "northward"}}


@dataclass(frozen=True)
class Heading:
    """The reading of a column's name.

    `label` is what is left of the name without the quantity and its unit: a station, perhaps.
    `meanings` are the keys of the vocabulary that occur, and "unknown" for any other word.
    """

    quantity: str | None
    meanings: frozenset[str]
    label: str
    height: float | None

    @property
    def is_derived(self) -> bool:
        """Whether this is a gust, a deviation, a flag or anything else but the mean wind."""
        return "derived" in self.meanings

    @property
    def is_certain(self) -> bool:
        """Whether the name says wind, or at least nothing else."""
        return "wind" in self.meanings or "unknown" not in self.meanings


@lru_cache(maxsize=4096)
def read_heading(name: str) -> Heading:
    """Work out what a column holds from its name."""
    text = _ASIDE.sub(" ", tidy(name)[:300]).replace("[", "(")
    text, speed_units = SPEED_UNIT.subn(" ", text)
    text, angle_units = ANGLE_UNIT.subn(" ", text)
    text = _PERIOD.sub(" ", text).replace("relative to", "to")
    height = _HEIGHT.search(text)
    text = _HEIGHT.sub(" ", text)
    meanings: set[str] = set()
    label = _LETTERS.sub(lambda word: _take_meanings(word[0], meanings, bool(height)), text)
    if "(" in text and "unknown" not in read_heading(text.partition("(")[0]).meanings:
        meanings.discard("unknown")  # a remark in brackets casts no doubt on the name
    label = re.sub(r"^[\W_]*((at|in|of|from)[ _]+)?|[\W_]+$", "", label)
    if label.lower() in ("w", "z", "uz", "vz") and not meanings & {"speed", "direction"}:
        meanings.add("derived")  # the vertical component
    quantity = _component(text, meanings) or _quantity(meanings, speed_units > 0, angle_units > 0)
    if quantity is None and not meanings & {"derived", "speed", "direction"}:
        roles = (role for role in (SPEED, DIRECTION) if role.has_usual_name(name))
        if quantity := next((role.argument for role in roles), None):
            meanings = {"wind", quantity}
    if quantity in _COMPONENTS and "speed" not in meanings:
        label = re.sub(r"(?i)(?<![a-z])([uv]|zonal|meridional|\w+ward|comp\w*)(?![a-z])", "", label)
    metres = float(height[1].replace(",", ".")) if height else None
    return Heading(quantity, frozenset(meanings), label.strip("_-. "), metres)


def _take_meanings(word: str, meanings: set[str], on_mast: bool) -> str:
    """Add a word's meanings to `meanings`, and return the part of it that belongs to a label."""
    found = _cut(fold(word))
    if found is None and on_mast:
        booms = (size for size in (1, 2, 3) if _BOOM.fullmatch(word[:size].lower()))
        found = next((rest for n in booms if (rest := _cut(fold(word[n:]))) is not None), None)
    if found is not None:
        meanings |= found
        return word if found <= {"filler"} else ""
    parts = _CAMEL.findall(word)
    if len(parts) > 1:
        return "".join(_take_meanings(part, meanings, on_mast) for part in parts)
    meanings.add("unknown")
    return word


@lru_cache(maxsize=4096)
def _cut(letters: str) -> frozenset[str] | None:
    """Return the meanings of the known words that spell `letters`, if any do."""
    if not letters:
        return frozenset()
    if letters in _MEANINGS or len(letters) > _LONGEST:
        return _MEANINGS.get(letters)
    # Short words also spell names by chance ("Ti" + "de"), so a compound must speak of the wind.
    found = _compound(letters)
    return found if found and found & {"wind", "speed", "direction"} else None


@lru_cache(maxsize=4096)
def _compound(letters: str) -> frozenset[str] | None:
    if not letters:
        return frozenset()
    for size in range(len(letters), 1, -1):
        if letters[:size] in _MEANINGS and (rest := _compound(letters[size:])) is not None:
            return _MEANINGS[letters[:size]] | rest
    return None


def _quantity(meanings: set[str], has_speed_unit: bool, has_angle_unit: bool) -> str | None:
    if "direction" in meanings and ("speed" not in meanings or has_angle_unit):
        return "direction"
    if "speed" in meanings:
        return None if "direction" in meanings and not has_speed_unit else "speed"
    if "wind" in meanings and has_angle_unit:
        return "direction"
    if has_speed_unit and meanings - {"filler"}:
        return "speed"
    return "speed" if meanings - {"mean", "unit", "derived"} == {"wind"} else None


def _component(text: str, meanings: set[str]) -> str | None:
    words = set(_LETTERS.findall(fold(text)))
    for role in (EASTWARD, NORTHWARD):
        named = words & _COMPONENTS[role.argument] and "direction" not in meanings
        if named or role.has_usual_name(text):
            return role.argument
    return None
