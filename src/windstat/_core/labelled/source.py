"""Finding the wind in a user's Dataset or DataArray.

What is found is in m/s and degrees, but not masked: kernels apply `kernels.samples` in the pass
that they make anyway, and count what they exclude.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TypedDict, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.samples import to_polar
from windstat._core.kernels.samples import MAX_DIRECTION, MIN_DIRECTION
from windstat._core.labelled import names
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.names import DIRECTION, EASTWARD, NORTHWARD, SPEED, Role
from windstat._core.labelled.units import in_degrees, in_metres_per_second

_ROLES = (SPEED, DIRECTION, EASTWARD, NORTHWARD)
_POLAR, _VECTOR = (SPEED, DIRECTION), (EASTWARD, NORTHWARD)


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


def find_wind(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> Polar | Vector:
    """Return the wind in the form in which it is stored."""
    search = _Search(obj, source)
    return search.vector() if search.choose(_POLAR, _VECTOR) is _VECTOR else search.polar()


def find_polar(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> Polar:
    """Return speed and direction, computed from components if need be."""
    wind = find_wind(obj, **source)
    if isinstance(wind, Polar):
        return wind
    return Polar(*apply_blocks(to_polar, wind.u, wind.v, dtypes=[float, float]))


def find_speed(obj: xr.Dataset | xr.DataArray, **source: Unpack[Source]) -> xr.DataArray:
    """Return the speed alone; no direction is needed."""
    search = _Search(obj, source)
    if search.choose((SPEED,), _VECTOR) is not _VECTOR:
        return search.speed_like(SPEED)
    wind = search.vector()
    return apply_blocks(partial(np.hypot, dtype=float), wind.u, wind.v, dtypes=[float])[0]


class _Search:
    """Explicit arguments first, then CF standard names, then usual names."""

    def __init__(self, obj: xr.Dataset | xr.DataArray, source: Source) -> None:
        if unknown := sorted(set(source) - set(Source.__annotations__)):
            raise TypeError(f"Unexpected argument {unknown[0]!r}.")
        self.units = source.get("units")
        self.given = {
            role: value for role in _ROLES if (value := source.get(role.argument)) is not None
        }
        if isinstance(obj, xr.DataArray):
            self.ds = obj.coords.to_dataset()
            self.given.setdefault(_role_of(obj), obj)
        else:
            self.ds = obj

    def choose(self, polar: tuple[Role, ...], vector: tuple[Role, ...]) -> tuple[Role, ...]:
        """Pick the form of the wind that is best attested; polar on a tie."""
        named = [form for form in (_POLAR, _VECTOR) if any(role in self.given for role in form)]
        if len(named) == 2:
            raise ValueError("Pass either speed= and direction=, or u= and v=; not both kinds.")
        if named:
            return vector if named[0] is _VECTOR else polar
        for lookup in (Role.by_standard_name, Role.candidates):
            for form in (polar, vector):
                if all(lookup(role, self.ds) for role in form):
                    return form
        only_components = any(role.candidates(self.ds) for role in vector)
        return vector if only_components and not SPEED.candidates(self.ds) else polar

    def polar(self) -> Polar:
        speed, stored = self.speed_like(SPEED), self.variable(DIRECTION)
        direction = in_degrees(stored)
        if _points_downwind(stored):
            is_angle = (direction >= MIN_DIRECTION) & (direction <= MAX_DIRECTION)
            direction = direction.where(~is_angle, (direction + 180) % 360)
        return Polar(*_on_same_dims(speed, direction))

    def vector(self) -> Vector:
        u, v = _on_same_dims(self.speed_like(EASTWARD), self.speed_like(NORTHWARD))
        if _follows_grid(self.variable(EASTWARD)):
            from windstat._core.labelled.place import to_true_north  # pyproj is slow to import

            u, v = to_true_north(u, v, self.ds)
        return Vector(u, v)

    def speed_like(self, role: Role) -> xr.DataArray:
        return in_metres_per_second(self.variable(role), self.units)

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
        found = role.candidates(self.ds)
        if len(found) == 1:
            return self.ds[found[0]]
        if found:
            example = f"{role.argument}={found[0]!r}"
            raise ValueError(
                f"Several variables could be the {role.label}: {', '.join(map(repr, found))}. "
                f"Choose one, as in {example}" + (", with u= and v=." if role in _VECTOR else ".")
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


def _points_downwind(direction: xr.DataArray) -> bool:
    return _label(direction, DIRECTION).replace("_", "").startswith("windtodirection")


def _follows_grid(u: xr.DataArray) -> bool:
    return _label(u, EASTWARD).startswith(("x_wind", "grid_eastward"))


def _on_same_dims(first: xr.DataArray, second: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    try:
        first, second = xr.align(first, second, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"{first.name!r} and {second.name!r} have different coordinates. "
            "Put them on the same ones with xarray.align."
        ) from error
    if set(first.dims) != set(second.dims):
        first, second = xr.broadcast(first, second)
    return first, second.transpose(*first.dims)
