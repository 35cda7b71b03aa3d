"""The levels of a mast, a lidar or a model: which sensors stand at which height."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from operator import or_
from typing import Self, TypedDict, cast

import numpy as np
import xarray as xr

from windstat._core.kernels.status import Caution
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.cautions import carried_caution, warn_user
from windstat._core.labelled.coords import load_metadata
from windstat._core.labelled.levels import (
    height_coordinate,
    heights,
    is_aloft,
    is_height,
    is_vertical,
)
from windstat._core.labelled.results import KINDS, kind_of
from windstat._core.labelled.sensors import Names, Sensor, find_sensors
from windstat._core.labelled.source import Source, locate_wind
from windstat._core.labelled.time import optional_time_dim
from windstat._core.labelled.units import as_share, in_metres, in_metres_per_second
from windstat._quality.labelled.check import check
from windstat._site.arrays.profile import masked_directions, masked_speeds, nearest_value, to_polar
from windstat._site.labelled.level import Cup, Level, bit

_SAME_LEVEL = 1.02  # Cups whose heights are within this ratio differ by under 0.5%.
# In degrees, and degrees a metre. The vanes of BrightWind's mast are 7° apart over 40 m.
_MOST_OFFSET, _MOST_VEER = 15.0, 0.3


class Sensors(TypedDict, total=False):
    """The arguments that say which variables are a mast's sensors."""

    speed: Names
    direction: Names
    u: Names
    v: Names
    units: str | None


@dataclass
class Mast:
    """A record's levels, from the lowest up, and its vanes by height. NaN is an unknown height.

    `measured` tells instruments, which fail and stand in wakes, from a grid or a model's vectors.
    `components` holds each level's u and v, if the record has nothing else.
    """

    dim: Hashable | None
    cups: dict[float, list[Cup]]
    stated_vanes: list[tuple[float, xr.DataArray]]
    components: dict[float, tuple[xr.DataArray, xr.DataArray]]
    template: xr.DataArray
    measured: bool
    earlier: xr.Variable | None  # the record's own caution, perhaps for each level
    attrs: dict[str, str] = field(default_factory=dict)

    @classmethod
    def find(
        cls, obj: xr.Dataset | xr.DataArray, dim: Hashable, given: Sensors, std: Names = None
    ) -> Self:
        """Find the sensors of a record, and set aside what stuck ones read."""
        if unknown := sorted(set(given) - set(Sensors.__annotations__)):
            raise TypeError(f"Unexpected argument {unknown[0]!r}.")
        ds, names = _as_record(obj), {k: v for k, v in given.items() if k != "units"}
        ds = ds.sortby("height") if "caution" in ds.coords and "height" in ds.indexes else ds
        time, units = _time_dim(ds, dim), given.get("units")
        if isinstance(obj, xr.DataArray):
            names.setdefault("speed", next(iter(ds)))
        sensors = _winds(ds, find_sensors(ds, time, names | {"std": std}), names)
        first = next(n for n, s in sensors.items() if s.role in ("speed", "u"))
        template = next(_by_level(ds[first], first, ds))[1]
        measured = time is not None and template.ndim <= 2 and sensors[first].role == "speed"
        mast = cls(time, {}, [], {}, template, measured, carried_caution(ds))
        mast.attrs["wind_variables"] = " ".join(f"{s.role}: {n}" for n, s in sensors.items())
        mast._gather(ds, sensors, units)
        return mast

    @property
    def heights(self) -> list[float]:
        """The heights of the levels, in m."""
        return sorted(self.cups or self.components)

    @cached_property
    def vanes(self) -> list[tuple[float, xr.DataArray]]:
        """The directions that are measured or follow from components, with their heights."""
        stated = {str(height) for height, _ in self.stated_vanes}
        derived = [(z, self._polar(z)[1]) for z in self.components if str(z) not in stated]
        return self.stated_vanes + derived

    @cached_property
    def levels(self) -> list[Level]:
        """Each level's wind."""
        found = []
        for height in self.heights:
            cups = self.cups.get(height) or [Cup(self._polar(height)[0])]
            found.append(Level(height, cups, self.direction_near(height), self.dim))
        return found

    def caution(self, numbers: Iterable[int]) -> xr.Variable:
        """Return the reasons to doubt what rests on the levels with these numbers."""
        found = xr.Variable((), np.int32(0))
        for number in numbers:
            if self.measured:
                found = found | self.levels[number].caution | self._misaligned
            if self.earlier is not None:
                own = set(self.earlier.dims) - set(self.template.dims)
                found = found | self.earlier.isel(dict.fromkeys(own, number))
        return found.set_dims({d: n for d, n in self.template.sizes.items() if d != self.dim})

    def direction_near(self, height: float) -> xr.DataArray | None:
        """Return what the nearest working vane reads at each step."""
        if len(self.vanes) < 2:
            return self.vanes[0][1] if self.vanes else None
        own, directions = zip(*self.vanes, strict=True)
        nearest = partial(nearest_value, own, height)
        return apply_blocks(nearest, *directions, dtypes=[directions[0].dtype])[0]

    @cached_property
    def _misaligned(self) -> xr.Variable:
        """The caution for cells in which neighbouring vanes are far apart, most of the time."""
        found, vanes = xr.Variable((), False), sorted(self.stated_vanes, key=lambda vane: vane[0])
        for (low, below), (high, over) in pairwise(vanes):
            apart = abs((over.variable - below.variable + 180) % 360 - 180)
            limit = _MOST_OFFSET + _MOST_VEER * np.nan_to_num(abs(high - low))
            found = found | (2 * (apart > limit).sum([self.dim]) > apart.count([self.dim]))
        return bit(found, Caution.MISALIGNED_VANES)

    def _polar(self, height: float) -> tuple[xr.DataArray, ...]:
        u, v = self.components[height]
        return apply_blocks(to_polar, u, v, dtypes=[np.result_type(u.dtype, v.dtype)] * 2)

    def _gather(
        self, ds: xr.Dataset, sensors: Mapping[Hashable, Sensor], units: str | None
    ) -> None:
        def having(role: str) -> list[Hashable]:
            return [name for name, sensor in sensors.items() if sensor.role == role]

        speeds, cups = having("speed"), []
        vanes: list[tuple[float, xr.DataArray]] = []
        for name in having("v"):
            east = sensors[name].of
            source = cast(Source, {"u": east, "v": name, "units": units})
            wind = locate_wind(ds, source, directional=True).vector()
            pairs = zip(_by_level(wind.u, east, ds), _by_level(wind.v, name, ds), strict=True)
            self.components |= {_key(height): (u, v) for (height, u), (_, v) in pairs}
        for name in speeds:
            stored = locate_wind(ds, {"speed": ds[name], "units": units}, directional=False).speed()
            std = _deviation(ds, name, stored, sensors, units)
            spreads = [] if std is None else [own for _, own in _by_level(std, name, ds)]
            for number, (height, speed) in enumerate(_by_level(stored, name, ds)):
                spread = spreads[number] if spreads else None
                cups.append((height, Cup(speed, spread, sensors[name].boom, str(name))))
        for name in having("direction"):
            # The speed plays no part in the direction, and must only have its dimensions.
            source = {"speed": ds[name].drop_attrs(deep=False), "direction": ds[name]}
            direction = locate_wind(ds, source, directional=True).direction()
            vanes += _by_level(_valid(direction), name, ds)
        one_wind = len(cups) == len(vanes) == len(self.components) == 1
        if one_wind and cups[0][0] in self.components:
            # Both forms, as `wind` returns them: the usual rule chooses between their directions.
            stated = locate_wind(ds[list(sensors)], {"units": units}, directional=True).direction()
            vanes = list(_by_level(_valid(stated), speeds[0], ds))
        if self.measured and self.dim is not None:
            kept = _unstuck([cup.speed for _, cup in cups], [v for _, v in vanes], self.dim)
            cups = [(z, replace(c, speed=s)) for (z, c), s in zip(cups, kept, strict=False)]
            vanes = [(z, own) for (z, _), own in zip(vanes, kept[len(cups) :], strict=True)]
        self.stated_vanes, self.cups = vanes, _grouped(cups)
        if self.cups:
            lacking = (z for z in self.components if not np.isnan(z) and z not in self.cups)
            self.cups |= {height: [Cup(self._polar(height)[0])] for height in lacking}


def _as_record(obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if (kind := kind_of(obj)) not in (None, "field"):
        raise ValueError(f"This is a result of {KINDS.get(str(kind), kind)}, not a record.")
    ds = obj if isinstance(obj, xr.Dataset) else obj.to_dataset(name=obj.name or "wind_speed")
    for (
        name,
        axis,
    ) in ds.variables.items():  # A lidar may number its levels, and list their heights.
        if axis.ndim != 1 or name in ds.dims or not is_height(name, axis):
            continue
        if is_vertical(axis.dims[0], ds.variables) or axis.dims[0] in ("range", "gate"):
            return ds.assign({name: load_metadata(ds[name])}).swap_dims({axis.dims[0]: name})
    return ds


def _time_dim(ds: xr.Dataset, dim: Hashable) -> Hashable | None:
    """Return the time dimension, or the only one that is not vertical, or None for a snapshot."""
    others = [name for name in ds.dims if not is_vertical(name, ds.variables)]
    lone = others[0] if len(others) == 1 and others[0] != "station" else None
    return optional_time_dim(ds, dim) or lone


def _winds(
    ds: xr.Dataset, sensors: dict[Hashable, Sensor], given: Mapping[str, Names]
) -> dict[Hashable, Sensor]:
    """Keep the cups, vanes and components that can be placed, and the cups' deviations."""
    roles = {"speed", "direction", "u", "v", "std", "intensity"}
    if given.get("speed") is not None and given.get("u") is None and "direction" in given:
        roles -= {"u", "v"}
    if given.get("u") is not None and given.get("speed") is None:
        roles = {"u", "v"}
    kept = {n: s for n, s in sensors.items() if s.role in roles and not is_aloft(n, ds.variables)}
    winds = [name for name, sensor in kept.items() if sensor.role in ("speed", "u")]
    if not winds:
        raise ValueError(
            f"Found no wind at heights above the ground among the variables "
            f"({', '.join(map(repr, ds.data_vars)) or 'none'}). Name the sensors with speed= and "
            "direction=, or with u= and v=."
        )
    unplaced = [name for name in winds if not heights(name, ds.variables).size]
    if len(unplaced) < len(winds) and unplaced:
        warn_user(f"{unplaced[0]!r} has no height, and was left out. Set its 'height' attribute.")
    elif len([name for name in unplaced if kept[name].role == "speed"]) > 1:
        raise ValueError(
            f"The heights of {', '.join(map(repr, unplaced))} are not known. Give each a 'height' "
            "attribute in m, or choose one with speed=."
        )
    else:
        unplaced = []
    kept = {name: sensor for name, sensor in kept.items() if name not in unplaced}
    kept = {n: s for n, s in kept.items() if s.of is None or s.of in kept}
    return {n: s for n, s in kept.items() if s.of is None or kept[s.of].role != "direction"}


def _by_level(
    array: xr.DataArray, name: Hashable, ds: xr.Dataset
) -> Iterator[tuple[float, xr.DataArray]]:
    """Yield the height and the values of each level of the variable `name`."""
    own, axis = heights(name, ds.variables), height_coordinate(name, ds.variables)
    if axis in array.dims:
        for number, height in enumerate(own):
            if height > 0:
                yield _key(height), _bare(array.isel({axis: number}, drop=True))
    else:
        yield _key(own[0] if own.size and own[0] > 0 else np.nan), _bare(array)


def _key(height: float) -> float:
    """Return a height that can be looked up: NaN is always the same object."""
    return np.nan if np.isnan(height) else round(float(height), 2)


def _bare(array: xr.DataArray) -> xr.DataArray:
    """Drop the coordinates that describe one level, and the caution, which is carried apart."""
    variables = array.coords.variables
    own = [name for name, coord in variables.items() if not coord.ndim and is_height(name, coord)]
    return array.drop_vars([*own, "caution"], errors="ignore")


def _valid(direction: xr.DataArray) -> xr.DataArray:
    return apply_blocks(masked_directions, direction, dtypes=[direction.dtype])[0]


def _deviation(
    ds: xr.Dataset,
    name: Hashable,
    speed: xr.DataArray,
    sensors: Mapping[Hashable, Sensor],
    units: str | None,
) -> xr.DataArray | None:
    """Return a cup's standard deviation in m/s, from its own variable or from an intensity."""
    own = {
        s.role: ds[n] for n, s in sensors.items() if s.of == name and ds[n].dims == ds[name].dims
    }
    if "std" in own:
        stated = own["std"].attrs.get("units") or ds[name].attrs.get("units")
        std = in_metres_per_second(own["std"], units or stated)
    elif "intensity" in own:
        std = as_share(own["intensity"]) * speed.variable
    else:
        return None
    return apply_blocks(masked_speeds, std, dtypes=[std.dtype])[0]


def _unstuck(
    speeds: list[xr.DataArray], directions: list[xr.DataArray], dim: Hashable
) -> list[xr.DataArray]:
    """Mask each cup or vane while it is stuck and another of its kind is not."""
    kinds = {"speed": speeds, "direction": directions}
    if max(map(len, kinds.values())) < 2:
        return speeds + directions
    names = {kind: [f"{kind}_{'x' * n}" for n in range(len(own))] for kind, own in kinds.items()}
    arrays = {n: a.variable for k in kinds for n, a in zip(names[k], kinds[k], strict=True)}
    times = {n: c for n, c in speeds[0].coords.variables.items() if c.dims == (dim,)}
    flags = check(xr.Dataset(arrays, times), dim, tests="stuck", **cast(dict, names))
    kept = []
    for kind, own in kinds.items():
        moving = [(flags[name].variable == 0) & arrays[name].notnull() for name in names[kind]]
        kept += [a.where(m | ~reduce(or_, moving)) for a, m in zip(own, moving, strict=True)]
    return kept


def _grouped(cups: list[tuple[float, Cup]]) -> dict[float, list[Cup]]:
    """Gather cups into levels, each at the mean height of its cups."""
    groups: list[list[tuple[float, Cup]]] = []
    for one in sorted(cups, key=lambda cup: cup[0]):
        if not groups or one[0] > _SAME_LEVEL * groups[-1][0][0]:
            groups.append([])
        groups[-1].append(one)
    return {_key(float(np.mean([z for z, _ in own]))): [cup for _, cup in own] for own in groups}


def sensor_heights(template: xr.DataArray) -> xr.DataArray | None:
    """Return the heights of a network's anemometers, if a coordinate gives one for each station."""
    found = (name for name, coord in template.coords.variables.items() if is_height(name, coord))
    return next((in_metres(load_metadata(template[name])) for name in found), None)
