"""Finding the wind in a user's Dataset or DataArray, by one rule for every method.

Each quantity comes from the variable that holds it: the speed from a speed, and the vector from
components. What is found is not masked: kernels apply `kernels.samples` in the pass that they make
anyway, and count what they exclude.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.samples import reconciled, to_polar, to_speed
from windstat._core.arrays.tiles import Storage
from windstat._core.arrays.units import Conversion
from windstat._core.kernels.samples import MAX_DIRECTION, MIN_DIRECTION
from windstat._core.labelled import names
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.names import DIRECTION, EASTWARD, NORTHWARD, SPEED, Role
from windstat._core.labelled.results import KINDS, kind_of
from windstat._core.labelled.units import (
    angle_conversion,
    converted,
    speed_conversion,
    without_pint,
)

_ROLES = (SPEED, DIRECTION, EASTWARD, NORTHWARD)
_POLAR, _VECTOR = (SPEED, DIRECTION), (EASTWARD, NORTHWARD)
_RECORDS = (None, "field", "maxima")  # the kinds of result that hold a wind
_NOT_A_MEAN = re.compile(
    r"\b(?:valid_)?time:\s*(maximum|minimum|standard_deviation|variance|range)", re.IGNORECASE
)


class Source(TypedDict, total=False):
    """The arguments by which every method is told where the wind is."""

    speed: str | xr.DataArray | None
    direction: str | xr.DataArray | None
    u: str | xr.DataArray | None
    v: str | xr.DataArray | None
    units: str | None


@dataclass(frozen=True)
class Polar:
    """Speed in m/s and the direction it comes from in degrees, on the same dimensions."""

    speed: xr.DataArray
    direction: xr.DataArray


@dataclass(frozen=True)
class Vector:
    """Eastward and northward wind in m/s, on the same dimensions."""

    u: xr.DataArray
    v: xr.DataArray


@dataclass(frozen=True)
class StoredWind:
    """Some of "speed", "direction", "u" and "v" as they are stored, on the same dimensions."""

    arrays: dict[str, xr.DataArray]
    storage: Storage

    @property
    def template(self) -> xr.DataArray:
        """An array with the wind's dimensions and coordinates."""
        return next(iter(self.arrays.values()))

    @property
    def provenance(self) -> dict[str, str]:
        """The attributes that say which variables were used."""
        used = (f"{role}: {array.name or 'unnamed'}" for role, array in self.arrays.items())
        return {"wind_variables": " ".join(used)}

    @property
    def has_vector(self) -> bool:
        """Whether there are components that give the direction."""
        return "u" in self.arrays and (
            self.storage.trust_components or "direction" not in self.arrays
        )

    def speed(self) -> xr.DataArray:
        """Return the speed in m/s."""
        stored = [self._converted(r) for r in (["speed"] if "speed" in self.arrays else ["u", "v"])]
        if len(stored) == 1 and not self.storage.zero:
            return stored[0]
        return apply_blocks(partial(to_speed, self.storage.zero), *stored, dtypes=[float])[0]

    def direction(self) -> xr.DataArray:
        """Return where the wind comes from, in degrees."""
        if not self.has_vector:
            return self._converted("direction")
        vector = self.vector()
        direction = apply_blocks(to_polar, vector.u, vector.v, dtypes=[float, float])[1]
        if "direction" not in self.arrays:
            return direction
        return apply_blocks(reconciled, self._converted("direction"), direction, dtypes=[float])[0]

    def vector(self) -> Vector:
        """Return the stored components in m/s."""
        return Vector(self._converted("u"), self._converted("v"))

    def as_stored(self) -> Polar | Vector:
        """Return what gives the wind's vector."""
        return self.vector() if self.has_vector else Polar(self.speed(), self.direction())

    def _converted(self, role: str) -> xr.DataArray:
        return converted(self.arrays[role], self.storage.conversions[role])


def locate_wind(
    obj: xr.Dataset | xr.DataArray, source: Source, *, directional: bool, maxima: bool = False
) -> StoredWind:
    """Find the variables that give the speed and, if `directional`, the direction.

    With `maxima`, each step's highest speed will do where there is no mean wind.
    """
    search = _Search(obj, source, maxima)
    found = {role.argument: search.variable(role) for role in search.choose(directional)}
    arrays = dict(zip(found, _on_same_dims(*map(without_pint, found.values())), strict=True))
    conversions = {role: _conversion(role, found[role], source.get("units")) for role in found}
    zero = np.linalg.norm(
        [
            _packing_error(found[role]) * conversions[role].factor
            for role in (["speed"] if "speed" in found else ["u", "v"])
        ]
    )
    if "u" in found and _label(found["u"], EASTWARD).startswith(("x_wind", "grid_eastward")):
        from windstat._core.labelled.place import to_true_north  # pyproj is slow to import

        u, v = (converted(arrays[role], conversions[role]) for role in "uv")
        for role, turned in zip("uv", to_true_north(u, v, search.ds), strict=True):
            arrays[role], conversions[role] = turned.rename(found[role].name), Conversion()
    trusted = {"speed", "u"} <= set(found) and _are_one_wind(found["speed"], found["u"])
    return StoredWind(arrays, Storage(conversions, float(zero), trusted))


def find_wind(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> Polar | Vector:
    """Return what gives the wind's vector, in the form in which it is stored."""
    return locate_wind(obj, source, directional=True).as_stored()


def find_polar(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> Polar:
    """Return speed and direction, computed from components if need be."""
    wind = locate_wind(obj, source, directional=True, maxima=True)
    return Polar(wind.speed(), wind.direction())


def find_speed(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> xr.DataArray:
    """Return the speed alone; no direction is needed."""
    return locate_wind(obj, source, directional=False, maxima=True).speed()


class _Search:
    """Explicit arguments first, then CF standard names, then usual names."""

    def __init__(self, obj: xr.Dataset | xr.DataArray, source: Source, maxima: bool) -> None:
        if unknown := sorted(set(source) - set(Source.__annotations__)):
            raise TypeError(f"Unexpected argument {unknown[0]!r}.")
        self.given = {
            role: value for role in _ROLES if (value := source.get(role.argument)) is not None
        }
        if isinstance(obj, xr.DataArray):
            self.ds = obj.coords.to_dataset()
            self.given.setdefault(_role_of(obj), obj)
        else:
            self.ds = obj
        is_given = isinstance(obj, xr.Dataset) and self.given
        if (kind := kind_of(obj)) not in _RECORDS and not is_given:
            raise ValueError(
                f"This is a result of {KINDS.get(str(kind), kind)}, not a record of the wind."
            )
        # A result's axes of speed and direction are no record.
        variables = {n: v for n, v in self.ds.variables.items() if n not in self.ds.dims}
        self.extremes = {n: found for n, v in variables.items() if (found := _cell_method(v))}
        means = {n: v for n, v in variables.items() if n not in self.extremes}
        self.found = {role: role.candidates(means) for role in _ROLES}
        if maxima and not (self.found[SPEED] or self.found[EASTWARD]):
            highest = {n: v for n, v in variables.items() if self.extremes.get(n) == "maximum"}
            self.found[SPEED] = SPEED.candidates(highest)

    def choose(self, directional: bool) -> tuple[Role, ...]:
        """List the roles to read."""
        polar = _POLAR if directional else (SPEED,)
        named = [form for form in (_POLAR, _VECTOR) if any(role in self.given for role in form)]
        if len(named) == 2:
            raise ValueError("Pass either speed= and direction=, or u= and v=; not both kinds.")
        if _VECTOR in named:
            return _VECTOR
        if not named:
            self.refuse_contradictions()
            if self.found[EASTWARD] + self.found[NORTHWARD] and not self.found[SPEED]:
                return _VECTOR
            if all(map(self.is_declared, _VECTOR)) and not self.is_declared(SPEED):
                return _VECTOR
        if DIRECTION in self.given or not all(self.found[role] for role in _VECTOR):
            return polar
        speed, components = self.variable(SPEED), [self.ds[n] for n in self.found[EASTWARD]]
        alike = [u for u in components if _may_be_one_wind(speed, u)]
        if self.found[DIRECTION]:
            beside = directional and not named and len(alike) == len(components) == 1
            return _ROLES if beside and len(self.found[NORTHWARD]) == 1 else polar
        is_usual = any(EASTWARD.has_usual_name(u.name) for u in components)
        if alike or (named and not directional) or not (directional or is_usual):
            return (SPEED, *_VECTOR) if directional else polar
        raise ValueError(
            f"{speed.name!r} and {components[0].name!r} seem to be different winds, and the first "
            f"has no direction. Choose one, as in u={components[0].name!r}, "
            f"v={self.found[NORTHWARD][0]!r}, or with speed= and direction=."
        )

    def is_declared(self, role: Role) -> bool:
        found = self.found[role]
        return (
            bool(found) and names.standard_name(self.ds.variables[found[0]]) in role.standard_names
        )

    def refuse_contradictions(self) -> None:
        """Refuse a speed or a direction that has the standard name of something else."""
        for role, other in ((role, other) for role in _ROLES for other in _POLAR if other != role):
            for name in self.found[role]:
                if other.has_usual_name(name):
                    standard = names.standard_name(self.ds.variables[name])
                    raise ValueError(
                        f"{name!r} is named as a {other.label} but has the standard name "
                        f"{standard!r}, which arithmetic may have passed on to it. Correct that "
                        f"attribute, or say what it is, as in {other.argument}={name!r}."
                    )

    def variable(self, role: Role) -> xr.DataArray:
        given = self.given.get(role)
        if isinstance(given, xr.DataArray):
            return given
        if given is not None:
            if not isinstance(given, Hashable) or given not in self.ds.variables:
                raise ValueError(
                    f"{role.argument}= must be a DataArray or a variable's name, and there is no "
                    f"{given!r}. The variables are {self.listing()}."
                )
            return self.ds[given]
        found = self.found[role]
        if len(found) == 1:
            return self.ds[found[0]]
        if found:
            example = f"{role.argument}={found[0]!r}"
            raise ValueError(
                f"Several variables could be the {role.label}: {', '.join(map(repr, found))}. "
                f"Choose one, as in {example}" + (", with u= and v=." if role in _VECTOR else ".")
            )
        for name in role.candidates({name: self.ds.variables[name] for name in self.extremes}):
            raise ValueError(
                f"{name!r} holds each step's {self.extremes[name]}, as its cell_methods say, and "
                f"not the mean wind. To use it all the same, pass {role.argument}={name!r}."
            )
        raise ValueError(
            f"Found no {role.label} among the variables ({self.listing()}). Name it with "
            f"{role.argument}="
            + ("." if role in _VECTOR else ", or the components with u= and v=.")
        )

    def listing(self) -> str:
        return ", ".join(map(repr, self.ds.data_vars or self.ds.coords)) or "none"


def _role_of(array: xr.DataArray) -> Role:
    """Take a lone DataArray for a speed, unless it says that it is something else."""
    standard = names.standard_name(array)
    by_standard = [role for role in _ROLES if standard in role.standard_names]
    # A bare "u" or "v" is also a common symbol for speed.
    by_name = [r for r in _ROLES if len(str(array.name)) > 1 and r.has_usual_name(array.name)]
    return next(iter(by_standard + by_name), SPEED)


def _label(array: xr.DataArray, role: Role) -> str:
    standard = names.standard_name(array)
    return standard if standard in role.standard_names else str(array.name).lower()


def _cell_method(variable: xr.Variable) -> str | None:
    """Return what a variable is of each time step, unless it is a mean or a single reading."""
    found = _NOT_A_MEAN.search(str(variable.attrs.get("cell_methods", "")))
    return found[1].lower().replace("_", " ") if found else None


def _height(array: xr.DataArray) -> str | None:
    stated = array.attrs.get("height", array.name)
    found = re.search(r"\d+(\.\d+)?", str(stated))
    return f"{float(found[0]):g}" if found else None


def _may_be_one_wind(speed: xr.DataArray, u: xr.DataArray) -> bool:
    heights = {_height(speed), _height(u)} - {None}
    return len(heights) < 2 and EASTWARD.has_usual_name(u.name) and set(speed.dims) == set(u.dims)


def _are_one_wind(speed: xr.DataArray, u: xr.DataArray) -> bool:
    """Tell whether components are the speed's own, and surely point east and north."""
    return _height(speed) == _height(u) and _label(u, EASTWARD) == "eastward_wind"


def _conversion(role: str, array: xr.DataArray, units: str | None) -> Conversion:
    if role != "direction":
        return speed_conversion(array, units)
    downwind = _label(array, DIRECTION).replace("_", "").startswith("windtodirection")
    return replace(
        angle_conversion(array), reverse=(MIN_DIRECTION, MAX_DIRECTION) if downwind else None
    )


def _packing_error(array: xr.DataArray) -> float:
    """Return how far from zero a zero can be once it has been packed into integers."""
    step, offset = (
        np.ravel(array.encoding.get(key, 0))[0] for key in ("scale_factor", "add_offset")
    )
    is_packed = np.dtype(array.encoding.get("dtype", float)).kind in "iu"
    return 0.501 * abs(float(step)) if is_packed and offset else 0.0


def _on_same_dims(*arrays: xr.DataArray) -> list[xr.DataArray]:
    if len(arrays) == 1:
        return list(arrays)
    try:
        arrays = xr.align(*arrays, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"{' and '.join(repr(array.name) for array in arrays)} have different coordinates. "
            "Put them on the same ones with xarray.align."
        ) from error
    if len({frozenset(array.dims) for array in arrays}) > 1:
        arrays = xr.broadcast(*arrays)
    return [array.transpose(*arrays[0].dims) for array in arrays]
