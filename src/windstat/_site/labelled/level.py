"""One level of a mast: its cups, and the wind that they give together."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import or_

import numpy as np
import xarray as xr

from windstat._core.arrays.statistic import Statistic
from windstat._core.kernels.status import Caution
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.engine import Cells
from windstat._site.arrays import shadow
from windstat._site.arrays.moments import GROUP, POWER, SLOT, Counts, Moments
from windstat._site.arrays.profile import masked_speeds

_SECTOR = "_shadow_sector"
# An even rose puts a ninth of the wind into a wake, which then costs about 1% of the mean speed.
_MOST_SHADOWED = 1 / 8


@dataclass(frozen=True)
class Cup:
    """An anemometer's mean and standard deviation in m/s, and the bearing of its boom."""

    speed: xr.DataArray
    std: xr.DataArray | None = None
    boom: float = np.nan
    name: str = ""


@dataclass
class Level:
    """The cups at one height, and the direction there."""

    height: float
    cups: list[Cup]
    direction: xr.DataArray | None
    dim: Hashable | None

    @property
    def speed(self) -> xr.DataArray:
        """The speed that is clear of the tower, and NaN where there is none."""
        return self._combined[0]

    @property
    def std(self) -> xr.DataArray | None:
        """Its standard deviation within a step, if any cup records one."""
        return self._combined[1]

    @cached_property
    def caution(self) -> xr.Variable:
        """The reasons to doubt this level, in each cell."""
        counted = (run(Counts(), self.dim, cup.speed)["caution"] for cup in self.cups)
        found = reduce(or_, counted) & np.int32(Caution.MANY_EXCLUDED)
        if (shadowed := self._combined[2]) is None:
            return found
        most = _MOST_SHADOWED * self.speed.variable.count([self.dim])
        return found | bit(shadowed.variable.sum([self.dim]) > most, Caution.TOWER_SHADOW)

    @cached_property
    def ratios(self) -> list[xr.DataArray]:
        """Each cup's `Moments` by sector, of the logarithm of its speed over its partners'."""
        found = []
        for own in self._speeds:
            others = (speed for speed in self._speeds if speed is not own)
            (ratio,) = apply_blocks(shadow.log_ratio, own, *others, dtypes=[float])
            moments = Moments(shadow.SECTORS, edges=(0, np.inf))
            found.append(xr.DataArray(run(moments, self.dim, own, self.direction, ratio)["sums"]))
        return found

    @cached_property
    def _speeds(self) -> list[xr.DataArray]:
        speeds = (cup.speed for cup in self.cups)
        return [apply_blocks(masked_speeds, speed, dtypes=[speed.dtype])[0] for speed in speeds]

    @cached_property
    def _combined(self) -> tuple[xr.DataArray, xr.DataArray | None, xr.DataArray | None]:
        first, unknown = self.cups[0], xr.DataArray(np.nan)
        if len(self.cups) == 1:
            if self.direction is None or np.isnan(first.boom):
                return self._speeds[0], first.std, None
            behind = partial(shadow.at_directions, shadow.behind_tower(first.boom), otherwise=False)
            (shadowed,) = apply_blocks(behind, self.direction, dtypes=[bool])
            shadowed = shadowed & self._speeds[0].variable.notnull()
            return self._speeds[0], first.std, shadowed
        arrays = [unknown if self.direction is None else self.direction]
        for number, cup in enumerate(self.cups):
            arrays += [self._speeds[number], unknown if cup.std is None else cup.std]
            arrays += self._wakes(number)
        core_dims = [(), *[(), (), (_SECTOR,), (_SECTOR,)] * len(self.cups)]
        speed, std, shadowed = apply_blocks(
            shadow.combine_cups, *arrays, dtypes=[float, float, bool], core_dims=core_dims
        )
        return speed, std if any(cup.std is not None for cup in self.cups) else None, shadowed

    def _wakes(self, number: int) -> tuple[xr.DataArray, ...]:
        sums = xr.DataArray(np.zeros((shadow.SECTORS, 1, 3)), dims=(SLOT, GROUP, POWER))
        return apply_blocks(
            partial(shadow.find_wakes, self.cups[number].boom),
            sums if self.dim is None or self.direction is None else self.ratios[number],
            dtypes=[bool, float],
            core_dims=[(SLOT, GROUP, POWER)],
            new_dims=[(_SECTOR,)] * 2,
            sizes={_SECTOR: shadow.SECTORS},
        )


def cells_of(dim: Hashable, speed: xr.DataArray, direction: xr.DataArray | None = None) -> Cells:
    """Give the engine a speed in m/s, and a direction in degrees or else north throughout."""
    north = xr.DataArray(0.0) if direction is None else direction
    wind = {"speed": speed.rename("wind_speed"), "direction": north.rename("wind_direction")}
    bare = {role: array.drop_attrs(deep=False) for role, array in wind.items()}
    return Cells.find(xr.Dataset(), dim, bare, directional=True)  # type: ignore[arg-type]


def run(
    statistic: Statistic,
    dim: Hashable,
    speed: xr.DataArray,
    direction: xr.DataArray | None = None,
    covariate: xr.DataArray | None = None,
) -> dict[str, xr.Variable]:
    """Return the outputs of a statistic, with no word to the user."""
    cells = cells_of(dim, speed, direction)
    return cells.run(statistic, None if covariate is None else covariate.variable)


def bit(where: xr.Variable, caution: Caution) -> xr.Variable:
    """Return a caution where a condition holds, and zero elsewhere."""
    return where.astype(np.int32) * np.int32(caution)
