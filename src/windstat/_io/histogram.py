"""One station's histogram of speed and direction: what a ``.tab`` file holds."""

import warnings
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from windstat._core.arrays.sectors import sector_centres, sector_edges, sector_of
from windstat._core.labelled.source import Source
from windstat._core.labelled.time import time_dim
from windstat._core.labelled.wind import wind

_MOST_BINS = 10_000


@dataclass(frozen=True)
class Histogram:
    """Unnormalised `shares` on (speed bin, sector), and the bins' `edges` in m/s from zero."""

    shares: np.ndarray
    edges: np.ndarray

    def normalised(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of each sector, and of each bin within its sector."""
        totals = self.shares.sum(axis=0)
        return totals / totals.sum(), self.shares / np.where(totals > 0, totals, 1)

    def as_sector_table(self, offset: float) -> xr.Dataset:
        """Label the histogram as windkit does, with the sectors turned by `offset` degrees."""
        of_sectors, within = self.normalised()
        limits = (sector_edges(of_sectors.size) + offset) % 360
        axes = {
            "wsbin": ("wsbin", (self.edges[:-1] + self.edges[1:]) / 2, "centre"),
            "wsfloor": ("wsbin", self.edges[:-1], "lower edge"),
            "wsceil": ("wsbin", self.edges[1:], "upper edge"),
            "sector": ("sector", (sector_centres(of_sectors.size) + offset) % 360, "centre"),
            "sector_floor": ("sector", limits[:-1], "lower edge"),
            "sector_ceil": ("sector", limits[1:], "upper edge"),
        }
        labels = {"wsbin": ("speed bin", "m s-1"), "sector": ("sector", "degree")}
        return xr.Dataset(
            {
                "wsfreq": (("wsbin", "sector"), within, _share_of("speed bin within its sector")),
                "wdfreq": ("sector", of_sectors, _share_of("sector")),
            },
            {
                name: (
                    dim,
                    values,
                    {"long_name": f"{part} of the {labels[dim][0]}", "units": labels[dim][1]},
                )
                for name, (dim, values, part) in axes.items()
            },
        ).sortby("sector")

    @classmethod
    def of_sector_table(cls, table: xr.Dataset) -> Self:
        """Take the histogram from a sector table, with the first sector centred on north."""
        joint = table["wsfreq"].variable * table["wdfreq"].variable
        joint = joint.isel(_only_station(joint.sizes, ("wsbin", "sector")))
        shares = np.nan_to_num(joint.transpose("wsbin", "sector").values)
        if not shares.any():
            raise ValueError("The station has no valid samples, so there is no table to write.")
        edges = np.append(0.0, table["wsceil"].values)
        if (lowest := float(table["wsfloor"][0])) > 0:
            edges, shares = np.insert(edges, 1, lowest), np.insert(shares, 0, 0.0, axis=0)
        return cls(shares @ _overlaps(table["sector"].values), edges)


def _share_of(what: str) -> dict[str, str]:
    return {"long_name": f"share of the {what}", "units": "1"}


def _overlaps(centres: np.ndarray) -> np.ndarray:
    """Return the part of each sector at `centres` that lies in each sector centred on north."""
    width = 360 / centres.size
    if not np.allclose(np.diff(np.sort(centres % 360)), width):
        raise ValueError("A .tab file needs equal sectors around the whole circle.")
    apart = (centres[:, None] - sector_centres(centres.size) + 180) % 360 - 180
    return np.maximum(1 - np.abs(apart) / width, 0).round(12)


def _only_station(sizes: Mapping[Hashable, int], kept: Container[Hashable]) -> dict[Hashable, int]:
    others = {dim: size for dim, size in sizes.items() if dim not in kept}
    if several := [dim for dim, size in others.items() if size > 1]:
        raise ValueError(
            f"A .tab file holds one station, and this has {others[several[0]]:,} along "
            f"{several[0]!r}. Select one first, as in .isel({several[0]}=0)."
        )
    return dict.fromkeys(others, 0)


def count_record(record: xr.Dataset, sectors: int, bin_width: float, source: Source) -> Histogram:
    """Count a record. Calms are shared among the sectors in proportion to their frequency."""
    polar = wind(record, **source)[["wind_speed", "wind_from_direction"]].reset_coords(drop=True)
    times = {time_dim(polar)} - {"station"}  # all that is left of a network at one time
    polar = polar.isel(_only_station(polar.sizes, times)).compute()
    speed, direction = (array.values for array in polar.values())
    aimed = np.isfinite(speed) & np.isfinite(direction)
    if not aimed.any():
        raise ValueError("The station has no samples with both speed and direction.")
    if (aimless := (speed > 0) & ~aimed).any():
        warnings.warn(f"Left out {aimless.sum():,} speeds that have no direction.", stacklevel=4)
    position = np.round(speed[aimed] / bin_width, 6)
    if position.max() >= _MOST_BINS:
        raise ValueError(f"bin_width={bin_width:g} makes more than {_MOST_BINS:,} bins.")
    upper = lower = np.floor(position).astype(np.intp)
    # Speeds rounded to the bins' edges lay as often below their edge as above it.
    if np.mean(position == upper) > 0.25:
        lower = np.maximum(np.ceil(position).astype(np.intp) - 1, 0)
    shares = np.zeros((upper.max() + 1, sectors))
    for bins in (lower, upper):
        np.add.at(shares, (bins, sector_of(direction[aimed], sectors)), 0.5)
    shares[0] += np.count_nonzero(speed == 0) * shares.sum(axis=0) / aimed.sum()
    return Histogram(shares, bin_width * np.arange(len(shares) + 1))
