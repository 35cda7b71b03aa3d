"""``jdf.windstat.sector_table()``: a joint density as a binned wind climate."""

import math
from functools import partial

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import positive
from windstat._core.labelled.blocks import apply_blocks
from windstat._core.labelled.results import described, make_result
from windstat._density.arrays.masses import sector_frequencies
from windstat._density.labelled.surface import Surface, sector_arcs

_NARROWEST_BIN = 0.01


def sector_table(jdf: xr.Dataset, sectors: int = 12, *, bin_width: float = 1.0) -> xr.Dataset:
    """Integrate the density over sectors and speed bins, in windkit's layout.

    The table holds every sample. Calms go to the bin of their mean speed and overflow to the last
    bin, shared among the sectors in proportion to their frequencies.

    Parameters
    ----------
    sectors : int
        The number of equal sectors, the first centred on north.
    bin_width : float
        The width of the speed bins, in m/s. They run from zero to the top of the grid.

    Returns
    -------
    Dataset
        ``wdfreq`` on (..., sector), which adds up to 1, and ``wsfreq`` on (..., sector, wsbin),
        which adds up to 1 in each sector that is not empty. The edges are ``sector_floor``,
        ``sector_ceil``, ``wsfloor`` and ``wsceil``. ``calm_fraction`` and ``overflow_fraction``
        say how much of the table had no direction.
    """
    surface, arcs = Surface(jdf), sector_arcs(sectors)
    width = positive("bin_width", bin_width)
    if width < _NARROWEST_BIN:
        raise ValueError(f"bin_width must be at least {_NARROWEST_BIN} m/s; got {bin_width!r}.")
    edges = width * np.arange(math.ceil(surface.speeds[-1] / width - 1e-9) + 1)
    ends = [xr.DataArray(end, dims="wsbin") for end in (edges[:-1], edges[1:])]
    bins = surface.weighted_sum(surface.over_directions(arcs), surface.over_speeds(ends))
    calm, overflow = surface.masses("fraction")
    wsfreq, wdfreq = apply_blocks(
        partial(sector_frequencies, edges=edges),
        bins,
        calm,
        overflow,
        *surface.masses("mean"),
        dtypes=[np.float64] * 2,
        core_dims=[("sector", "wsbin"), (), (), (), ()],
        new_dims=[("sector", "wsbin"), ("sector",)],
    )
    wsfreq = wsfreq.assign_coords(
        sector_floor=described(arcs[0] % 360, "anticlockwise edge of the sector", "degree"),
        sector_ceil=described(arcs[1] % 360, "clockwise edge of the sector", "degree"),
        wsbin=described(ends[0] + width / 2, "centre of the speed bin", "m s-1"),
        wsfloor=described(ends[0], "lower edge of the speed bin", "m s-1"),
        wsceil=described(ends[1], "upper edge of the speed bin", "m s-1"),
    )
    variables = {
        "wsfreq": described(wsfreq, "share of the speed bin within its sector", "1"),
        "wdfreq": described(wdfreq, "share of the sector", "1"),
        "calm_fraction": calm,
        "overflow_fraction": overflow,
    }
    settings = {"sectors": sectors, "bin_width": width, "calm": jdf.attrs.get("calm")}
    return make_result("sector_table", variables, settings)
