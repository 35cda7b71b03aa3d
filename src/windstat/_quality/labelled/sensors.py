"""Telling which variables are cups, vanes, components, their statistics and the thermometer."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from windstat._core.labelled.names import DIRECTION, EASTWARD, NORTHWARD, SPEED, standard_name
from windstat._core.labelled.units import in_degrees, in_metres_per_second, without_pint

Names = Hashable | Sequence[Hashable] | None

_WIND = (SPEED, DIRECTION, EASTWARD, NORTHWARD)
_STATISTICS = {
    "std": r"std(ev|dev)?|sd|sigma",
    "extreme": r"max(imum)?|min(imum)?|gust",
    "mean": r"avg|mean",
}
_CELL_METHODS = {"std": "standard_deviation", "extreme": "maximum|minimum"}
_BOOM = re.compile(r"(?<=\dm)([nsew]{2,3}|north|south|east|west|\d)$")
_TEMPERATURE = re.compile(r"(t|ta|tas|tair|tmp|(air)?temp(erature)?|airtc)((at)?\d+m?[a-z]?)?")
# The value of 0 °C and the size of a degree, by the unit's letters.
_SCALES = {"c|celsius|celcius": (0, 1), "k|kelvin": (273.15, 1), "f|fahrenheit": (32, 5 / 9)}
_COLDEST = -90.0  # °C; less is a sentinel


@dataclass(frozen=True)
class Sensor:
    """A variable, with the role and height of a `Channel`. `of` names another variable."""

    role: str
    height: float = np.nan
    of: Hashable | None = None


def measured(ds: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """List the variables that hold numbers along time, other than flags and bounds."""
    bounds = ds[dim].attrs.get("bounds")
    return [
        name
        for name, variable in ds.data_vars.variables.items()
        if dim in variable.dims
        and variable.dtype.kind in "fiu"
        and name != bounds
        and "flag_meanings" not in variable.attrs
    ]


def find_sensors(
    ds: xr.Dataset, dim: Hashable, given: Mapping[str, Names]
) -> dict[Hashable, Sensor]:
    """Return the variables that the tests use. `given` names those of a role outright."""
    names = measured(ds, dim)
    named = {
        role: _listed(role, value, ds, names) for role, value in given.items() if value is not None
    }
    parts = {name: _split(ds[name]) for name in names}
    roles = {name: role for role, own in named.items() for name in own}
    for name, (stem, statistic) in parts.items():
        role = _role(ds[name], stem) if statistic == "mean" else None
        if role and role not in named:
            roles.setdefault(name, role)

    def having(role: str) -> list[Hashable]:
        return [name for name in roles if roles[name] == role]

    sensors = {
        name: Sensor(role, _height(ds[name], parts[name][0]))
        for name, role in roles.items()
        if role in ("speed", "direction")
    }
    by_stem = {parts[name][0]: name for name in sensors}
    if "windspeed" in by_stem:
        by_stem["wind"] = by_stem["windspeed"]  # as in wind_gust
    for name, (stem, statistic) in parts.items():
        if name not in roles and statistic != "mean" and stem in by_stem:
            sensors[name] = Sensor(statistic, of=by_stem[stem])
    for u, v in _component_pairs(ds, having("u"), having("v"), "u" in named or "v" in named):
        sensors |= {u: Sensor("u"), v: Sensor("v", of=u)}
    if sensors and having("temperature"):
        # The highest thermometer is nearest to the cups.
        heights = {n: np.nan_to_num(_height(ds[n], parts[n][0])) for n in having("temperature")}
        sensors[max(heights, key=heights.__getitem__)] = Sensor("temperature")
    return sensors


def may_be_speed(array: xr.DataArray) -> bool:
    """Tell whether a lone DataArray says nothing against being a speed. A bare "u" may be one."""
    return len(str(array.name)) == 1 or _role(array, _split(array)[0]) in (None, "speed")


def converted(
    ds: xr.Dataset, name: Hashable, sensors: Mapping[Hashable, Sensor], units: str | None
) -> xr.DataArray:
    """Return a sensor's values in m/s, degrees or °C."""
    sensor = sensors[name]
    role = sensor.role if sensor.of is None else sensors[sensor.of].role
    if role == "temperature":
        return _in_celsius(ds[name])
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


def _split(array: xr.DataArray) -> tuple[str, str]:
    """Return a variable's name without case, punctuation or statistic, and that statistic."""
    name = re.sub(r"(?<!\d)\.|[^\w.]|_", "", str(array.name).lower())
    for statistic, pattern in _STATISTICS.items():
        if match := re.fullmatch(f"(.{{2,}}?)(?:{pattern})", name):
            return match[1], statistic
    methods = str(array.attrs.get("cell_methods", ""))
    return name, next(
        (key for key, word in _CELL_METHODS.items() if re.search(word, methods)), "mean"
    )


def _role(array: xr.DataArray, stem: str) -> str | None:
    alone = xr.Dataset({_BOOM.sub("", stem): array.variable})
    for lookup in ("by_standard_name", "by_usual_name"):
        for role in _WIND:
            if getattr(role, lookup)(alone):
                return role.argument
    is_temperature = standard_name(array) == "air_temperature" or _TEMPERATURE.fullmatch(stem)
    return "temperature" if is_temperature and _scale(without_pint(array)) else None


def _height(array: xr.DataArray, stem: str) -> float:
    in_name = re.search(r"\d+(\.\d+)?(?=m)|\d\d+(?=[a-z]*$)", stem)
    for height in (array.attrs.get("height"), in_name and in_name[0]):
        if number := re.match(r"\d+(\.\d+)?", str(height)):
            return float(number[0])
    return np.nan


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


def _scale(temperature: xr.DataArray) -> tuple[float, float] | None:
    unit = re.sub(r"deg(ree)?s?|[^a-z]", "", str(temperature.attrs.get("units", "")).lower()) or "c"
    return next((scale for names, scale in _SCALES.items() if re.fullmatch(names, unit)), None)


def _in_celsius(temperature: xr.DataArray) -> xr.DataArray:
    temperature = without_pint(temperature)
    if (scale := _scale(temperature)) is None:
        raise ValueError(
            f"Unknown unit {temperature.attrs['units']!r} for {temperature.name!r}. Set its "
            "'units' attribute to 'degC', 'K' or 'degF'."
        )
    celsius = (temperature.astype(float) - scale[0]) * scale[1]
    return celsius.where(celsius > _COLDEST)
