"""Telling which variables are cups, vanes, components, their statistics, and weather sensors."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windstat._core.labelled.levels import heights
from windstat._core.labelled.names import WIND_ROLES, standard_name
from windstat._core.labelled.search import cell_method
from windstat._core.labelled.units import in_degrees, in_metres_per_second, without_pint

Names = Hashable | Sequence[Hashable] | None

_STATISTICS = {
    "std": r"std(ev|dev)?|sd|sigma|dispersion|(standard)?deviation",
    "extreme": r"max(imum)?|min(imum)?|gust",
    "mean": r"avg|ave(rage)?|mean",
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:\.\d+)?")
_ASIDE = re.compile(r"(?i)[(\[][^)\]]*[)\]]|(?<![a-z])m/s|\d+[ _-]?min(ute)?s?(?=[ _-]+\w)")
_COMPASS = ["n", "nne", "ne", "ene", "e", "ese", "se", "sse"]
_COMPASS += ["s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"]
_BOOM = "|".join([*_COMPASS, "north", "east", "south", "west"])
# A name is a sensor's if it has a word for what is measured, and no other but these.
_FILLER = re.compile(
    rf"{_BOOM}|[\d.]+|[abm]|ft|ch|channel|analog|at|wind|air|hor(iz(ontal)?)?|top|boom|met|mast"
    "|ms|mps|deg(rees?)?|agl|rel(ative)?|wvt|wvc|primary|secondary|redundant"
)
_WORDS = {
    "speed": r"w?speed|w?spd|ws|windspeed|vel(ocity)?|anemo?|anemometer|cup",
    "direction": r"w?dir|wd|(wind)?direction|winddir|vane",
    "intensity": r"ti|turb(ulence)?|intensity",
    "temperature": r"t|ta|tas|tair|tmp|(air)?temp(erature)?|airtc|tc|c|f|k",
    "pressure": r"p|ps|sp|psfc|bp|baro(meter|metric)?|(air)?pres(s|sure)?|surface|station|qfe"
    "|[hk]?pa|[hk]|mb(ar)?",
    "humidity": r"rh|hurs|(rel)?hum(idity)?|relh",
    "dew_point": r"td|dewpoint|dew|point|dpt|temp(erature)?",
    "specific_humidity": r"huss|qv|specific|humidity",
}
_WEATHER = {
    "air_temperature": "temperature",
    "air_pressure": "pressure",
    "surface_air_pressure": "pressure",
    "relative_humidity": "humidity",
    "dew_point_temperature": "dew_point",
    "specific_humidity": "specific_humidity",
}
_ARCHIVES = {"d2m": "dew_point", "2d": "dew_point", "q2": "specific_humidity"}
# The value of 0 °C and the size of a degree, by the unit's letters.
_SCALES = {"c|celsius|celcius": (0, 1), "k|kelvin": (273.15, 1), "f|fahrenheit": (32, 5 / 9)}
_COLDEST = -90.0  # °C; less is a sentinel


@dataclass(frozen=True)
class Sensor:
    """What a variable holds, at what height in m, and on a boom that points which way.

    A statistic's `of` names its mean, and a northward component's its eastward one.
    """

    role: str
    height: float = np.nan
    of: Hashable | None = None
    boom: float = np.nan


@dataclass(frozen=True)
class Label:
    """What a variable's name and attributes say. `stem` is shared by a sensor's statistics."""

    quantity: str | None
    statistic: str
    stem: str
    height: float
    boom: float


def read_label(name: Hashable, variables: Mapping[Hashable, xr.Variable]) -> Label:
    """Read a name such as ``Spd80mNStd`` or ``Ch1_Anem_60.00m_NW_Avg``, and the attributes."""
    variable, levels = variables[name], heights(name, variables)
    words, statistic = _without_statistic(str(name))
    if method := cell_method(variable):
        statistic = {"standard deviation": "std"}.get(method, "extreme")
    height = float(levels[0]) if levels.size == 1 else np.nan
    boom = _boom(variable, words, height)
    return Label(_quantity(variable, words), statistic, "".join(words), height, boom)


def measured(ds: xr.Dataset, dim: Hashable | None) -> list[Hashable]:
    """List the variables that hold numbers along time, if any, other than flags and bounds."""
    bounds = None if dim is None else ds[dim].attrs.get("bounds")
    return [
        name
        for name, variable in ds.data_vars.variables.items()
        if (dim is None or dim in variable.dims)
        and variable.dtype.kind in "fiu"
        and name != bounds
        and "flag_meanings" not in variable.attrs
    ]


def find_sensors(
    ds: xr.Dataset, dim: Hashable | None, given: Mapping[str, Names]
) -> dict[Hashable, Sensor]:
    """Return the sensors and their statistics. `given` names those of a role outright."""
    names = measured(ds, dim)
    named = {
        role: _listed(role, value, ds, names) for role, value in given.items() if value is not None
    }
    labels = {name: read_label(name, ds.variables) for name in names}
    labels |= _cups_called_v(ds, labels)
    roles = {name: role for role, own in named.items() for name in own}
    for name, label in labels.items():
        if label.quantity and label.statistic == "mean" and label.quantity not in named:
            roles.setdefault(name, label.quantity)
    sensors = {
        name: Sensor(role, labels[name].height, boom=labels[name].boom)
        for name, role in roles.items()
        if role not in ("u", "v", "std", "intensity")
    }
    means = {name: labels[name] for name in sensors if roles[name] in ("speed", "direction")}
    for name, label in labels.items():
        role = roles.get(name, label.statistic)
        if role in ("std", "intensity"):
            label = replace(label, quantity="speed") if name in roles else label
        elif name in roles or role == "mean":
            continue
        if (mean := _mean_of(label, means, roles)) is not None:
            sensors[name] = replace(sensors[mean], role=role, of=mean)
    us, vs = ([name for name in roles if roles[name] == role] for role in "uv")
    for u, v in _component_pairs(ds, us, vs, "u" in named or "v" in named):
        sensors |= {u: Sensor("u", labels[u].height), v: Sensor("v", labels[u].height, u)}
    return sensors


def may_be_speed(array: xr.DataArray) -> bool:
    """Tell whether a lone DataArray says nothing against being a speed. A bare "u" may be one."""
    quantity = read_label(array.name, {array.name: array.variable}).quantity
    return len(str(array.name)) == 1 or quantity in (None, "speed")


def converted(
    ds: xr.Dataset, name: Hashable, sensors: Mapping[Hashable, Sensor], units: str | None
) -> xr.DataArray:
    """Return a sensor's values in m/s, degrees or °C."""
    sensor = sensors[name]
    role = sensor.role if sensor.of is None else sensors[sensor.of].role
    if role == "temperature":
        return in_celsius(ds[name])
    return in_degrees(ds[name]) if role == "direction" else in_metres_per_second(ds[name], units)


def _listed(role: str, value: Names, ds: xr.Dataset, names: list[Hashable]) -> list[Hashable]:
    listed = list(value) if isinstance(value, list | tuple) else [value]
    for number, name in enumerate(listed):
        if isinstance(name, xr.DataArray):
            if ds.variables.get(name.name) is not name.variable:
                raise ValueError(f"{role}= is not in the Dataset. Assign it, and pass its name.")
            listed[number] = name = name.name
        if name not in names:
            raise ValueError(
                f"{role}= must name variables that hold numbers along time, and there is no "
                f"{name!r}. Choose from {', '.join(map(repr, names))}."
            )
    return listed


def _without_statistic(name: str) -> tuple[list[str], str]:
    """Return the words of a name, but for its unit and its statistic, and that statistic."""
    text = re.sub(r"(?i)(?<![a-z])st(d|andard)?[ ._]*dev(iation)?", "Std", _ASIDE.sub(" ", name))
    words = [word.lower() for word in _WORD.findall(text)]
    for statistic, pattern in _STATISTICS.items():
        rest = [word for word in words if not re.fullmatch(pattern, word)]
        if rest and rest != words:
            return rest, statistic
        joined = re.fullmatch(f"(.+?)(?:{pattern})", "".join(words[-1:]))
        if joined and len("".join(words[:-1]) + joined[1]) > 1:
            return [*words[:-1], joined[1]], statistic
    return words, "mean"


def _quantity(variable: xr.Variable, words: list[str]) -> str | None:
    stem = re.sub(rf"(?<=\dm)({_BOOM}|\d)$", "", "".join(words))
    for lookup in ("by_standard_name", "by_usual_name"):
        for role in WIND_ROLES:
            if getattr(role, lookup)({stem: variable}):
                return role.argument
    standard = standard_name(variable)
    if standard in _WEATHER or "_" in standard:
        return _WEATHER.get(standard)
    words = _WORD.findall(" ".join(re.sub(rf"^m({_BOOM})$", r"m \1", word) for word in words))
    telling = [word for word in words if not _FILLER.fullmatch(word)]
    fitting = (q for q, form in _WORDS.items() if all(re.fullmatch(form, w) for w in telling))
    quantity = _ARCHIVES.get(stem, next(fitting, None) if telling else None)
    if set(telling) <= set("cfkh") and len(words) < 3 and stem not in _ARCHIVES:
        return None  # a unit's letter says too little by itself
    return None if quantity == "temperature" and not _scale(variable) else quantity


def _boom(variable: xr.Variable, words: list[str], height: float) -> float:
    """Return the bearing of a boom, from an attribute or from what follows the height in a name."""
    for key in ("boom_direction", "boom_orientation", "boom_orientation_deg"):
        if key in variable.attrs:
            return _bearing(str(variable.attrs[key]).lower())
    numbers = [i for i, word in enumerate(words) if word[0].isdigit() and float(word) == height]
    after = " ".join(words[numbers[-1] + 1 :]) if numbers else ""
    found = re.match(rf"(?:m ?)?({_BOOM}|\d{{3}}|\d+(?= deg))\b", after)
    return _bearing(found[1]) if found else np.nan


def _bearing(text: str) -> float:
    if re.fullmatch(_BOOM, text):
        return 22.5 * _COMPASS.index(text if text in _COMPASS else text[0])
    number = re.match(r"-?\d+(\.\d+)?", text)
    return float(number[0]) % 360 if number and abs(float(number[0])) <= 360 else np.nan


def _cups_called_v(ds: xr.Dataset, labels: Mapping[Hashable, Label]) -> dict[Hashable, Label]:
    """Take ``v1_40m`` or ``U80`` for a speed where there is a vane and no second component."""
    quantities = {label.quantity for label in labels.values()}
    return {
        name: replace(label, quantity="speed")
        for name, label in labels.items()
        if label.quantity in ("u", "v")
        and not {"u", "v"} <= quantities
        and re.match(r"[uv]\d", label.stem)
        and ("direction" in quantities or re.match(r"[uvUV]\d\d?_\d", str(name)))
        and not standard_name(ds.variables[name])
    }


def _mean_of(
    label: Label, means: Mapping[Hashable, Label], roles: Mapping[Hashable, str]
) -> Hashable | None:
    """Return the cup or vane that a statistic belongs to: by its name, or else by its place."""

    def place(own: Label) -> tuple[str, str]:
        return str(own.height), str(own.boom)

    def after_quantity(own: Label) -> str:
        return re.sub(r"^\D+", "", own.stem)

    stems = (label.stem, "windspeed" if label.stem == "wind" else None)  # as in wind_gust
    alike = [name for name in means if roles[name] == label.quantity]
    level = [name for name in alike if place(means[name]) == place(label)]
    for found in (
        [name for name in means if means[name].stem in stems],
        level,
        [name for name in level if after_quantity(means[name]) == after_quantity(label)],
        alike if np.isnan(label.height) else [],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _component_pairs(
    ds: xr.Dataset, us: list[Hashable], vs: list[Hashable], named: bool
) -> list[tuple[Hashable, Hashable]]:
    if named and len(us) != len(vs):
        raise ValueError("Pass both u= and v=, with as many names in one as in the other.")
    if not named:
        us, vs = sorted(us, key=str), sorted(vs, key=str)
    if len(us) != len(vs):
        return [
            (u, v) for u in us for v in vs if str(u).lower().replace("u", "v") == str(v).lower()
        ]
    return [(u, v) for u, v in zip(us, vs, strict=True) if {*ds[u].dims} == {*ds[v].dims}]


def _scale(temperature: xr.DataArray | xr.Variable) -> tuple[float, float] | None:
    unit = re.sub(r"deg(ree)?s?|[^a-z]", "", str(temperature.attrs.get("units", "")).lower()) or "c"
    return next((scale for names, scale in _SCALES.items() if re.fullmatch(names, unit)), None)


def in_celsius(temperature: xr.DataArray) -> xr.DataArray:
    """Convert a temperature. With no unit, a value that no air has in °C is in K."""
    temperature = without_pint(temperature)
    if (scale := _scale(temperature)) is None:
        raise ValueError(
            f"Unknown unit {temperature.attrs['units']!r} for {temperature.name!r}. Set its "
            "'units' attribute to 'degC', 'K' or 'degF'."
        )
    celsius = (temperature.astype(float) - scale[0]) * scale[1]
    if "units" not in temperature.attrs:
        celsius = celsius.where(celsius < 150, celsius - 273.15)
    return celsius.where(celsius > _COLDEST)
