"""One station's histogram of speed and direction: what a ``.tab`` file holds."""

from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from windstat._core.arrays.sectors import sector_centres, sector_edges


@dataclass(frozen=True)
class TabHistogram:
    """Unnormalised `shares` on (speed bin, sector), and the bins' `edges` in m/s from zero."""

    shares: np.ndarray
    edges: np.ndarray

    def normalised(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of each sector, and of each bin within its sector."""
        totals = self.shares.sum(axis=0)
        return totals / totals.sum(), self.shares / np.where(totals > 0, totals, 1)

    def trimmed(self, least: int = 1) -> Self:
        """Leave out the empty bins at the top, but keep at `least` so many."""
        bins = max(np.flatnonzero(self.shares.sum(axis=1) > 1e-12)[-1] + 1, least)
        return type(self)(self.shares[:bins], self.edges[: bins + 1])

    def merged(self, most: int) -> Self:
        """Merge the emptiest neighbours among the faster bins, until `most` bins are left."""
        shares, edges, kept = self.shares, self.edges, most // 2
        while len(shares) > most:
            totals = shares.sum(axis=1)
            blur = (totals[:-1] + totals[1:]) * (edges[2:] - edges[:-2])
            upper = kept + 1 + int(np.argmin(blur[kept:]))
            starts = np.delete(np.arange(len(shares)), upper)
            shares, edges = np.add.reduceat(shares, starts), np.delete(edges, upper)
        return type(self)(shares, edges)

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
        joint = joint.isel(only_station(joint.sizes, ("wsbin", "sector")))
        shares = np.nan_to_num(joint.transpose("wsbin", "sector").values)
        if not shares.any():
            raise ValueError("The station has no valid samples, so there is no table to write.")
        if "windstat_kind" in table.attrs and abs(shares.sum() - 1) > 1e-3:
            raise ValueError(
                f"This sector table's shares add up to {shares.sum():.4g}, not 1: it was cut or "
                "summed. Write the whole table of one station."
            )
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


def only_station(sizes: Mapping[Hashable, int], kept: Container[Hashable]) -> dict[Hashable, int]:
    """Return the indexers that drop all but the `kept` dimensions, if those have one element."""
    others = {dim: size for dim, size in sizes.items() if dim not in kept}
    if several := [dim for dim, size in others.items() if size > 1]:
        raise ValueError(
            f"A .tab file holds one station, and this has {others[several[0]]:,} along "
            f"{several[0]!r}. Select one first, as in .isel({several[0]}=0)."
        )
    return dict.fromkeys(others, 0)
