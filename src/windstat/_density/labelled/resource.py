"""``sector_table()``, ``power_density()`` and ``energy()`` of a record, with no density between."""

from collections.abc import Hashable
from typing import Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import positive, whole_number
from windstat._core.arrays.histogram import Histogram
from windstat._core.arrays.sharing import SectorSharing
from windstat._core.labelled.engine import Cells, Weights, drops_undirected
from windstat._core.labelled.queries import Values, air_density_of, answer, apply, power_of
from windstat._core.labelled.source import Source
from windstat._density.arrays.resource import CURVE_POINT, CurveWeights, MeanCube, SectorTable
from windstat._density.labelled.energy import PowerCurve, read_curve, speed_factor_of
from windstat._density.labelled.jdf import speed_limits
from windstat._density.labelled.sector_table import bin_edges, table_coords
from windstat._density.labelled.surface import sector_arcs


def sector_table(
    obj: xr.Dataset | xr.DataArray,
    sectors: int = 12,
    *,
    bin_width: float = 1.0,
    max_speed: float = 40.0,
    calm: float = 0.5,
    dim: Hashable = "time",
    weights: Weights = None,
    undirected: str = "spread",
    **source: Unpack[Source],
) -> xr.Dataset:
    """Count a record in sectors and speed bins, in windkit's layout.

    The table holds every valid speed. Calms go to the bin of their mean speed, shared among the
    sectors in proportion to their frequencies. Rounded speeds are shared among the bins that they
    stand for, as are rounded directions where the sectors would hold unequal numbers of them.

    Parameters
    ----------
    sectors : int
        The number of equal sectors, the first centred on north, each closed on the left.
    bin_width, max_speed : float
        The width of the speed bins, which start at zero, and the speed that they reach, in m/s.
        Faster winds join the last bin.
    calm, dim, weights, undirected : optional
        As in `jdf`.
    speed, direction, u, v, units : optional
        Where the wind is, as in `wind`.

    Returns
    -------
    Dataset
        ``wdfreq`` on (..., sector), which adds up to 1, and ``wsfreq`` on (..., sector, wsbin),
        which adds up to 1 in each sector that is not empty. Also ``calm_fraction``,
        ``overflow_fraction``, the counts of `jdf`, ``status`` and ``caution``. Lazy if the input
        is.
    """
    calm, top = speed_limits(calm, max_speed)
    sectors, edges = whole_number("sectors", sectors, minimum=1), bin_edges(bin_width, top)
    histogram = Histogram(sectors, edges.size - 1, float(edges[-1]))
    table = SectorTable(histogram, calm, drops_undirected(undirected))
    cells = Cells.find(obj, dim, source, directional=True, weights=weights)
    settings = {"sectors": sectors, "bin_width": bin_width, "calm": calm, "undirected": undirected}
    return cells.result("sector_table", cells.run(table), settings, table_coords(sectors, edges))


def power_density(
    obj: xr.Dataset | xr.DataArray,
    air_density: Values = 1.225,
    *,
    dim: Hashable = "time",
    weights: Weights = None,
    **source: Unpack[Source],
) -> xr.DataArray:
    """Return a record's mean wind power per square metre, calms included.

    Parameters
    ----------
    air_density : float or DataArray
        In kg/m³, unless it has ``units``. One along `dim` is applied sample by sample, and where
        it is missing its mean over the rest, weighted by power, stands in.
    dim, weights : optional
        As in `jdf`.
    speed, u, v, units : optional
        Where the wind is, as in `wind`.

    Returns
    -------
    DataArray
        The mean of half the air density times the cubed speed, in W/m². The counts, ``status`` and
        ``caution`` are its coordinates. Lazy if the input is.
    """
    density = air_density_of(air_density)
    cells, each = Cells.find(obj, dim, source, directional=False, weights=weights), None
    if cells.dim in density.dims:
        each, air_density = cells.per_sample("air_density", density), 1.0
    found = cells.result(None, cells.run(MeanCube(scaled=each is not None), each), {})
    return power_of(_with_account(found, "mean_cube"), air_density).assign_attrs(found.attrs)


def energy(
    obj: xr.Dataset | xr.DataArray,
    power_curve: PowerCurve,
    *,
    sectors: int | None = None,
    hours: float = 8766.0,
    air_density: Values | None = None,
    dim: Hashable = "time",
    weights: Weights = None,
    **source: Unpack[Source],
) -> xr.DataArray:
    """Return a turbine's gross yearly yield in a record's wind, with no wakes or losses.

    Parameters
    ----------
    power_curve : DataArray, Series or (speeds, powers)
        Power against speed, linear between its points and zero outside them. Speeds are in m/s and
        powers in kW, unless a DataArray has ``units``. Its other dimensions, such as the turbine's
        type, broadcast.
    sectors : int, optional
        Split the yield among this many equal sectors, the first centred on north.
    hours : float
        The length of the year; by default 365.25 days.
    air_density : float or DataArray, optional
        The site's, in kg/m³, for a curve that holds at 1.225. Speeds are scaled by the cube root of
        their ratio, as IEC 61400-12-1 does for turbines that pitch. One along `dim` is applied
        sample by sample, and where it is missing its mean stands in.
    dim, weights : optional
        As in `jdf`.
    speed, direction, u, v, units : optional
        Where the wind is, as in `wind`. Only `sectors` needs a direction.

    Returns
    -------
    DataArray
        The mean power over the valid samples times `hours`: kW gives kWh. The counts, ``status``
        and ``caution`` are its coordinates. Lazy if the input is.
    """
    (speeds, powers, units), hours = read_curve(power_curve), positive("hours", hours)
    coords = {} if sectors is None else {"sector": sector_arcs(sectors)[0]["sector"].variable}
    hats = CurveWeights(tuple(speeds), None if sectors is None else SectorSharing(sectors))
    cells = Cells.find(obj, dim, source, directional=sectors is not None, weights=weights)
    scale = None if air_density is None else _speed_scale(cells, air_density)
    found = cells.result(None, cells.run(hats, scale), {}, coords)
    along = [(CURVE_POINT,)] * 2
    yearly = apply(np.vecdot, _with_account(found, "weights"), powers * hours, core_dims=along)
    return answer(yearly, "energy", "yearly energy yield", f"{units} h").assign_attrs(found.attrs)


def _speed_scale(cells: Cells, air_density: Values) -> xr.Variable:
    """Return the factor by which the air's density changes each sample's speed."""
    scale = speed_factor_of(air_density)
    if cells.dim in scale.dims:
        scale = scale.fillna(scale.variable.mean([cells.dim]))
    else:
        scale = scale.expand_dims({cells.dim: cells.wind.template.sizes[cells.dim]})
    return cells.per_sample("air_density", scale)


def _with_account(found: xr.Dataset, name: str) -> xr.DataArray:
    return found.set_coords(set(found.data_vars) - {name})[name]
