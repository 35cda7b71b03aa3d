"""A site's wind at every step of a reference, and how far to trust it."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from windstat._core.arrays.sectors import sector_of
from windstat._core.arrays.threads import map_slices
from windstat._core.kernels.status import Caution, Status
from windstat._site.arrays import mcp
from windstat._site.arrays.alignment import (
    DAY,
    HOUR,
    YEAR,
    Averager,
    Clocks,
    correlation,
    find_offset,
    is_at_limit,
)
from windstat._site.arrays.profile import masked_directions, masked_speeds

METHODS = ("residual_resampling", "variance_ratio", "linear_regression")

_LEAST_PAIRS = 24
_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 30 * DAY, 6, 24
_SEASONS = 24  # parts of the year, of which an overlap covers a share
# The error of the mean from the seasons that were not measured, if none were. Set on BrightWind's
# mast and the KNMI pairs of docs/figures.md, so that errors are about as large as stated.
_SEASONAL_ERROR = 0.04
_SHORT, _WEAK = 0.7, 0.6  # a share of the year, and a correlation
_MOST_UNDIRECTED = 0.3
# Like steps share one of these sectors, and are within this share of the sector's ranks of speed.
_DONOR_SECTORS, _DONOR_SHARE, _FEWEST_DONORS = 12, 0.1, 20
_GOLDEN = (math.sqrt(5) - 1) / 2


class Outcome(NamedTuple):
    """One cell's record, and what is reported of its fit. Times are in days and hours."""

    wind_speed: np.ndarray
    wind_from_direction: np.ndarray
    pair_count: int = 0
    overlap: float = 0.0
    clock_offset: float = math.nan
    correlation: float = math.nan
    uncertainty: float = math.nan
    measured_mean: float = math.nan
    status: int = Status.OK
    caution: int = 0


@dataclass(frozen=True)
class LongTerm:
    """The settings of a correction. `order` sorts the reference's steps, and drops undated ones."""

    clocks: Clocks
    order: np.ndarray
    method: str
    sectors: int
    offset: float | None
    seed: int

    def __call__(self, *winds: np.ndarray) -> tuple[np.ndarray, ...]:
        """Correct cells, given the site's speeds and directions and then the reference's."""
        blank = Outcome(*np.full((2, winds[2].shape[1]), np.nan))
        outputs = [np.full((len(winds[0]), *np.shape(own)), own, float) for own in blank]

        def work(cells: slice) -> None:
            for cell in range(cells.start, cells.stop):
                site, reference = (
                    (masked_speeds(speed[cell].astype(float)), masked_directions(direction[cell]))
                    for speed, direction in (winds[:2], winds[2:])
                )
                ordered = (values[self.order].astype(float) for values in reference)
                found = self._correct(*site, mcp.Reference(self.clocks, *ordered))
                for output, value in zip(outputs, found, strict=True):
                    output[(cell, self.order) if output.ndim > 1 else cell] = value

        map_slices(work, len(winds[0]))
        return tuple(outputs)

    def _correct(self, speed: np.ndarray, angle: np.ndarray, reference: mcp.Reference) -> Outcome:
        clocks, site = self.clocks, Averager.of(self.clocks, speed, angle)
        offset = find_offset(clocks, site, reference.speed) if self.offset is None else self.offset
        target = site.speed(clocks.reference + offset, clocks.period)
        rows = np.flatnonzero(np.isfinite(target + reference.speed))
        target, times, blank = target[rows], clocks.reference[rows], reference.speed * np.nan
        days = rows.size * max(clocks.step, site.step) / DAY
        found = Outcome(blank, blank, rows.size, days, offset / HOUR)
        if rows.size < _LEAST_PAIRS:
            return found._replace(status=Status.TOO_FEW_SAMPLES if rows.size else Status.NO_DATA)
        if math.isnan(pearson := correlation(target, reference.speed[rows])):
            return found._replace(status=Status.CONSTANT)

        blocks = int(np.clip(round(days * DAY / _BLOCK), _FEWEST_BLOCKS, _MOST_BLOCKS))
        block, seasons = np.arange(rows.size) * blocks // rows.size, _share_of_year(times, days)
        if self.method == METHODS[0]:
            fit = mcp.ridge(reference, rows, target, block)
        else:
            fit = mcp.lines(reference, rows, target, block, self.sectors, self.method == METHODS[1])
        hourly = _Samples.of(site, clocks, rows, offset)
        predicted, direction = self._resample(reference, fit, rows, hourly)
        predicted = predicted if self.method == METHODS[0] else fit.speed

        mean = np.nanmean(predicted)
        jackknife = (blocks - 1) * fit.means.var()
        uncertainty = math.sqrt(jackknife + (_SEASONAL_ERROR * (1 - seasons) * mean) ** 2)
        is_weak = not max(pearson, correlation(target, fit.held_out)) >= _WEAK
        doubts = {
            Caution.SHORT_OVERLAP: seasons < _SHORT,
            Caution.WEAK_CORRELATION: is_weak or (self.offset is None and is_at_limit(offset)),
            Caution.FEW_DIRECTIONS: np.isfinite(angle).any()
            and np.isnan(hourly.direction[hourly.speed > 0]).mean() > _MOST_UNDIRECTED,
        }
        return found._replace(
            wind_speed=predicted,
            wind_from_direction=np.where(predicted > 0, direction, np.nan),
            correlation=pearson,
            uncertainty=uncertainty,
            measured_mean=target.mean(),
            caution=sum(kind for kind, holds in doubts.items() if holds),
        )

    def _resample(
        self, reference: mcp.Reference, fit: mcp.Fit, rows: np.ndarray, samples: "_Samples"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each step the residual, and the turn from the reference, of a like measured step."""
        start = np.random.default_rng(self.seed).random()
        fitted, heading = fit.own[samples.pair], reference.direction[rows[samples.pair]]
        draw = partial(_donors, fit.speed, reference.direction, start)
        donor = draw(fitted, heading)
        speed = fit.level * np.maximum(fit.speed + (samples.speed - fitted)[donor], 0)
        # A measured calm stays one, or a site with many would lose half of them.
        speed[np.isfinite(speed) & (samples.speed[donor] == 0)] = 0
        directed = np.flatnonzero(np.isfinite(samples.direction))
        if 0 < directed.size < fitted.size:
            other = directed[draw(fitted[directed], heading[directed])]
            donor = np.where(np.isnan(samples.direction[donor]), other, donor)
        turn = np.nan_to_num(reference.direction - heading[donor])
        return speed, (samples.direction[donor] + turn) % 360 % 360


class _Samples(NamedTuple):
    """The site's means over an hour at most, each with the number of the pair that it is in."""

    pair: np.ndarray
    speed: np.ndarray
    direction: np.ndarray

    @classmethod
    def of(cls, site: Averager, clocks: Clocks, rows: np.ndarray, offset: float) -> "_Samples":
        """Cut long periods into hours, or the record would have the mild spread of daily means."""
        period = min(clocks.period, max(HOUR, site.step))
        within = period * np.arange(max(round(clocks.period / period), 1))
        starts = np.add.outer(clocks.reference[rows] + offset, within).ravel()
        speed = site.speed(starts, period)
        kept = np.isfinite(speed)
        pair = np.flatnonzero(kept) // within.size
        return cls(pair, speed[kept], site.direction(starts[kept], period))


def _donors(
    speed: np.ndarray, direction: np.ndarray, start: float, fitted: np.ndarray, heading: np.ndarray
) -> np.ndarray:
    """Return for each step a sample whose `fitted` speed and reference `heading` are like its own.

    The draws follow the golden ratio along the ranks, so they cover the samples evenly.
    """
    sector, own = sector_of(direction, _DONOR_SECTORS), sector_of(heading, _DONOR_SECTORS)
    donor = np.zeros(speed.size, np.intp)
    for number in range(-1, _DONOR_SECTORS):
        steps = np.flatnonzero((sector == number) & np.isfinite(speed))
        if (pool := np.flatnonzero(own == number)).size < _FEWEST_DONORS:
            apart = np.abs((heading - number * 360 / _DONOR_SECTORS + 180) % 360 - 180)
            is_directed = number >= 0 and np.isfinite(apart).any()
            pool = np.argsort(apart, kind="stable")[: _FEWEST_DONORS if is_directed else None]
        # Rounding makes the order the same on every processor.
        wanted, known = speed[steps].round(6), fitted[pool].round(6)
        steps, wanted = steps[np.argsort(wanted, kind="stable")], np.sort(wanted)
        pool, known = pool[np.argsort(known, kind="stable")], np.sort(known)
        middle = (known.searchsorted(wanted, "left") + known.searchsorted(wanted, "right")) / 2
        width = min(max(_DONOR_SHARE * pool.size, _FEWEST_DONORS), pool.size)
        rank = middle + width * ((start + _GOLDEN * np.arange(steps.size)) % 1 - 0.5)
        rank = pool.size - np.abs(pool.size - np.abs(rank))  # reflected at both ends
        donor[steps] = pool[rank.astype(np.intp).clip(0, pool.size - 1)]
    return donor


def _share_of_year(times: np.ndarray, days: float) -> float:
    """Return how much of the year's cycle is covered by times that stand for `days` in all."""
    season = (times % YEAR * _SEASONS / YEAR).astype(np.intp)
    covered = np.bincount(season, minlength=_SEASONS) * days / times.size
    # Half of a season's days show it well enough.
    return float(np.minimum(covered * 2 * _SEASONS * DAY / YEAR, 1).mean())
