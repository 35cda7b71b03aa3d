"""The shares that a wind rose shows, by sector and class of speed, and the panels for them."""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from windstat._core.arrays.arguments import non_negative
from windstat._core.arrays.samples import valid_directions, valid_speeds
from windstat._core.arrays.sectors import sector_centres, sector_edges, sector_of
from windstat._core.kernels.samples import MAX_SPEED
from windstat._core.labelled.reduction import reduce_chunks
from windstat._core.labelled.source import find_polar
from windstat._core.labelled.time import time_dim
from windstat._plot.options import take_source
from windstat._plot.panels import Panels

_CALM = 0.5
_SECTORS = 12
# The steps in which directions are reported, and the sectors that hold equally many of each.
_SECTORS_FOR_STEP = {45.0: 8, 22.5: 16, 10.0: 12}
_SURVEY_SPEEDS = int(MAX_SPEED) + 1


def _table(share: xr.DataArray, calm: Any, aimless: Any = 0.0) -> xr.Dataset:
    """Gather shares on (sector, floor), and those of the calms and of speeds with no direction."""
    return xr.Dataset({"share": share, "calm": calm, "aimless": aimless}).compute()


def _class_floors(lowest: float, edges: np.ndarray | None, high: float) -> np.ndarray:
    """Return the classes' lower ends: given, or round numbers up to a `high` speed."""
    if edges is None:
        locator = MaxNLocator(7, steps=[1, 2, 3, 4, 5, 10])
        edges = np.asarray(locator.tick_values(0, max(high, 2.0)))[:-1]
    return np.append(lowest, edges[edges > lowest])


def _high_speed(speeds: np.ndarray, amounts: xr.DataArray, dim: str) -> float:
    """Return the speed that 99% of the wind stays below, over all the panels."""
    running = np.nan_to_num(amounts.sum(set(amounts.dims) - {dim}).values).cumsum()
    return float(speeds[np.searchsorted(running, 0.99 * running[-1])])


def of_record(
    obj: xr.Dataset | xr.DataArray,
    sectors: int | None,
    edges: np.ndarray | None,
    calm: float | None,
    dim: Hashable | Sequence[Hashable],
    options: dict[str, Any],
) -> tuple[Panels, xr.Dataset]:
    """Count a record, a chunk at a time."""
    calm = _CALM if calm is None else non_negative("calm", calm)
    wind = find_polar(obj, **take_source(options))
    asked = dim if isinstance(dim, list | tuple) else [dim]
    dims = [time_dim(wind.speed, name) for name in asked]
    panels = Panels(wind.speed, dims, options)

    def tally(summarise: Any, size: int) -> xr.DataArray:
        sums = reduce_chunks(summarise, wind.speed, wind.direction, dim=dims[0], size=size)
        return xr.DataArray(sums.variable.sum(dims[1:])).compute()

    survey = tally(_survey, _SURVEY_SPEEDS + 1 + len(_SECTORS_FOR_STEP))
    speeds = survey[..., :_SURVEY_SPEEDS]
    floors = _class_floors(
        calm, edges, _high_speed(np.arange(_SURVEY_SPEEDS) + 1, speeds, "summary")
    )
    sectors = _sector_count(sectors, survey.values[..., _SURVEY_SPEEDS:])
    counts = tally(partial(_count, sectors, floors), sectors * floors.size + 2)
    shares = counts / counts.sum("summary").where(lambda total: total > 0)
    share = xr.DataArray(
        shares.values[..., :-2].reshape(*shares.shape[:-1], sectors, floors.size),
        {"sector": sector_centres(sectors), "floor": floors},
        (*shares.dims[:-1], "sector", "floor"),
    )
    return panels, _table(share, shares[..., -2], shares[..., -1])


def _survey(speed: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Count speeds by whole m/s, then the directions, and those on each usual step."""
    speeds = _count_codes(np.where(valid_speeds(speed), speed, -1).astype(int), _SURVEY_SPEEDS)
    aimed = valid_directions(direction) & (speed > 0)
    direction = np.where(aimed, direction, 0)
    on_steps = [abs((direction / step + 0.5) % 1 - 0.5) < 1e-3 for step in _SECTORS_FOR_STEP]
    return np.column_stack([speeds, *((aimed & on).sum(axis=1) for on in [aimed, *on_steps])])


def _count(
    sectors: int, floors: np.ndarray, speed: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Count each sector's classes, then the calms, then the other speeds with no direction."""
    size = sectors * floors.size
    speed_class = np.searchsorted(floors.astype(speed.dtype), speed, side="right") - 1
    codes = np.select(
        [~valid_speeds(speed), (speed_class < 0) | (speed == 0), ~valid_directions(direction)],
        [-1, size, size + 1],
        sector_of(direction, sectors) * floors.size + speed_class,
    )
    return _count_codes(codes, size + 2)


def _count_codes(codes: np.ndarray, size: int) -> np.ndarray:
    """Count the codes from 0 to `size` in each row, leaving out those of -1."""
    flat = (codes + size * np.arange(len(codes))[:, None])[codes >= 0]
    return np.bincount(flat, minlength=len(codes) * size).reshape(-1, size).astype(np.float64)


def _sector_count(asked: int | None, tallies: np.ndarray) -> int:
    """Choose sectors that suit the directions' rounding, or warn if those `asked` for do not."""
    aimed, *on_steps = tallies.reshape(-1, tallies.shape[-1]).sum(axis=0)
    steps = [step for step, on in zip(_SECTORS_FOR_STEP, on_steps, strict=True) if on > 0.9 * aimed]
    if not steps:
        return asked or _SECTORS
    suitable = _SECTORS_FOR_STEP[steps[0]]
    if asked and aimed >= 100 and (360 / steps[0]) % asked:
        warnings.warn(
            f"The directions are in steps of {steps[0]:g}°, so {asked} sectors hold unequal "
            f"numbers of them, and the rose has false spikes. Use sectors={suitable}.",
            stacklevel=4,
        )
    return asked or suitable


def of_density(
    jdf: Any, sectors: int | None, edges: np.ndarray | None, options: dict[str, Any]
) -> tuple[Panels, xr.Dataset]:
    """Integrate a joint density. Its overflow has no direction."""
    panels = Panels(jdf["density"], ("direction", "speed"), options)
    jdf = jdf.compute()
    speeds = jdf["speed"].values
    high = _high_speed(speeds, jdf["density"], "speed")
    floors, count = _class_floors(speeds[0], edges, high), sectors or _SECTORS
    limits = sector_edges(count)
    share = jdf.windstat.probability(
        direction=[xr.DataArray(end, dims="sector") for end in (limits[:-1], limits[1:])],
        speed=[xr.DataArray(end, dims="floor") for end in (floors, np.append(floors[1:], np.inf))],
    ).assign_coords(sector=sector_centres(count), floor=floors)
    return panels, _table(share, jdf["calm_fraction"], jdf["overflow_fraction"])


def of_sector_table(
    table: Any, sectors: int | None, edges: np.ndarray | None, options: dict[str, Any]
) -> tuple[Panels, xr.Dataset]:
    """Regroup the bins of a sector table, which include its calms."""
    if sectors not in (None, table.sizes["sector"]):
        raise ValueError(f"This table has {table.sizes['sector']} sectors. Leave out sectors=.")
    panels = Panels(table["wsfreq"], ("sector", "wsbin"), options)
    table = table.compute()
    joint = (table["wsfreq"] * table["wdfreq"]).reset_coords(drop=True)
    low, high = table["wsfloor"].variable, table["wsceil"].variable
    floors = _class_floors(float(low[0]), edges, _high_speed(high.values, joint, "wsbin"))
    # A bin that a class's edge cuts is shared in proportion.
    above = ((high - xr.Variable("floor", floors)) / (high - low)).clip(0, 1)
    within = above - above.shift(floor=-1, fill_value=0)
    share = (joint * within).sum("wsbin", min_count=1).assign_coords(floor=floors)
    return panels, _table(share, np.nan)
