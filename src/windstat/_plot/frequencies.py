"""The shares that a wind rose shows, by sector and class of speed, and the panels for them."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from windstat._core.arrays.arguments import non_negative
from windstat._core.arrays.histogram import Histogram, spread_undirected
from windstat._core.arrays.samples import valid_speeds
from windstat._core.arrays.sectors import sector_centres, sector_edges
from windstat._core.arrays.statistic import Output, Statistic, Summary
from windstat._core.arrays.tiles import Request, Tally, Tile
from windstat._core.kernels.samples import MAX_SPEED
from windstat._core.labelled.cautions import warn_of_cautions
from windstat._core.labelled.engine import Cells, Weights, drops_undirected
from windstat._core.labelled.time import time_dim
from windstat._plot.options import take_source
from windstat._plot.panels import Panels

_CALM = 0.5
_SECTORS = 12
# The steps in which directions are reported, and the sectors that hold equally many of each.
_SECTORS_FOR_STEP = {45.0: 8, 22.5: 16, 10.0: 12}
_SURVEY = Histogram(sectors=1, levels=int(MAX_SPEED), top=MAX_SPEED)


@dataclass(frozen=True)
class _Survey(Statistic):
    """The counts by whole m/s and by fine direction, from which the classes and sectors follow."""

    def outputs(self) -> dict[str, Output]:
        return {name: Output(name, dims=(name,)) for name in self.sizes()} | {
            "_directed": Output("")
        }

    def sizes(self) -> dict[str, int]:
        return {"_speeds": _SURVEY.levels, "_directions": _SURVEY.fine_directions.size + 2}

    def request(self) -> Request:
        return _SURVEY.request()

    def start(self, cells: int, weighted: bool) -> Summary:
        return _SURVEY.start(cells, weighted)

    def add(self, summary: Summary, tile: Tile) -> None:
        _SURVEY.add(summary, tile)

    def finish(self, summary: Summary, tally: Tally, out: Summary) -> None:
        out["_speeds"][:] = summary["joint"][:, 0, :-2].sum(axis=2)
        out["_directions"][:] = summary["fine_directions"]
        out["_directed"][:] = tally.valid - tally.calm - tally.undirected


@dataclass(frozen=True)
class _Classes(Statistic):
    """The weight of the calms, and of each class of speed in each sector or in none."""

    sectors: int
    floors: np.ndarray

    def outputs(self) -> dict[str, Output]:
        return {"winds": Output("winds", dims=("floor", "sector")), "calms": Output("calms")}

    def sizes(self) -> dict[str, int]:
        return {"floor": self.floors.size, "sector": self.sectors + 1}

    def request(self) -> Request:
        return Request(self.floors[0], self.sectors)

    def start(self, cells: int, weighted: bool) -> Summary:
        return {"winds": np.zeros((cells, *self.sizes().values()))}

    def add(self, summary: Summary, tile: Tile) -> None:
        windy = valid_speeds(tile.speed) & (tile.speed >= tile.calm)
        level = np.searchsorted(self.floors[1:].astype(tile.dtype), tile.speed[windy], side="right")
        place = np.nonzero(windy)[0], level, np.minimum(tile.bins[windy], self.sectors)
        weight = 1.0 if tile.weight is None else np.broadcast_to(tile.weight, windy.shape)[windy]
        np.add.at(summary["winds"], place, weight)

    def finish(self, summary: Summary, tally: Tally, out: Summary) -> None:
        out["winds"][:], out["calms"][:] = summary["winds"], tally.calm_0


def _table(share: xr.DataArray, calm: Any, undirected: Any = 0.0) -> xr.Dataset:
    """Gather shares on (sector, floor), and those of the calms and of speeds with no direction."""
    return xr.Dataset({"share": share, "calm": calm, "undirected": undirected}).compute()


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
    weights: Weights = None,
    undirected: str = "spread",
) -> tuple[Panels, xr.Dataset]:
    """Count a record, a chunk at a time."""
    calm, drop = _CALM if calm is None else non_negative("calm", calm), drops_undirected(undirected)
    first, *pooled = dim if isinstance(dim, list | tuple) else [dim]
    cells = Cells.find(
        obj, first, take_source(options), directional=True, weights=weights, maxima=True
    )
    pooled = [time_dim(cells.wind.template, name) for name in pooled]
    panels = Panels(cells.wind.template, [cells.dim, *pooled], options)

    survey = xr.Dataset(cells.run(_Survey())).compute()
    warn_of_cautions(survey["caution"])
    high = _high_speed(np.arange(_SURVEY.levels) + 1, survey["_speeds"], "_speeds")
    floors, sectors = _class_floors(calm, edges, high), _sector_count(sectors, survey)
    found = (
        xr.Dataset(cells.run(_Classes(sectors, floors)))[["winds", "calms"]].sum(pooled).compute()
    )
    total = (found["winds"].sum(["floor", "sector"]) + found["calms"]).where(
        lambda total: total > 0
    )
    shares = (found["winds"] / total).transpose(..., "floor", "sector").copy()
    unknown = shares[..., -1].sum("floor", skipna=False)
    if not drop:
        spread_undirected(shares.values.reshape(-1, *shares.shape[-2:]))
    share = shares[..., :-1].assign_coords(sector=sector_centres(sectors), floor=floors)
    table = _table(share.transpose(..., "sector", "floor"), found["calms"] / total, unknown)
    return panels, table.assign_attrs(spread=not drop)


def _sector_count(asked: int | None, survey: xr.Dataset) -> int:
    """Choose sectors that suit the directions' rounding, or warn if those `asked` for do not."""
    fine = survey["_directions"].values.reshape(-1, survey.sizes["_directions"]).sum(axis=0)
    samples = np.atleast_1d(survey["_directed"].values.sum())
    step = float(_SURVEY.fine_directions.find_rounding(fine[None], samples).main_step(0.9)[0])
    if not (steps := [usual for usual in _SECTORS_FOR_STEP if np.isclose(usual, step)]):
        return asked or _SECTORS
    suitable = _SECTORS_FOR_STEP[steps[0]]
    if asked and samples[0] >= 100 and (360 / steps[0]) % asked:
        warnings.warn(
            f"The directions are in steps of {steps[0]:g}°, so {asked} sectors hold unequal "
            f"numbers of them, and the rose has false spikes. Use sectors={suitable}.",
            stacklevel=4,
        )
    return asked or suitable


def of_density(
    jdf: Any, sectors: int | None, edges: np.ndarray | None, options: dict[str, Any]
) -> tuple[Panels, xr.Dataset]:
    """Integrate a joint density. In format 1, its overflow has no direction."""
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
    return panels, _table(
        share, jdf["calm_fraction"], jdf["overflow_fraction"] * ("overflow_density" not in jdf)
    )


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
