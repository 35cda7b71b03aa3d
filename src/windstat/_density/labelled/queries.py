"""Questions to a joint density, each answered exactly for its surface.

Calms and overflow have no direction. They count, each at its own mean speed, in any answer that
is not restricted to a range of directions.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, one_of, positive
from windstat._core.labelled.chunks import is_lazy
from windstat._core.labelled.results import described
from windstat._density.arrays import bilinear, masses
from windstat._density.labelled.surface import (
    AXES,
    COLUMNS,
    DENSITY_UNITS,
    ROWS,
    Range,
    Surface,
    Values,
    apply,
    as_points,
    as_range,
    weights,
)


def pdf(
    jdf: xr.Dataset, direction: Values | None = None, speed: Values | None = None
) -> xr.DataArray:
    """Evaluate the joint density, per degree per m/s.

    Parameters
    ----------
    direction, speed : float, array or DataArray
        Degrees and m/s. DataArrays broadcast, and two plain 1-D arrays span a grid. With only one
        of them, the result is that variable's `marginal`.

    Returns
    -------
    DataArray
        The density, which is zero below the calm threshold and above the top of the grid.
    """
    if direction is None and speed is None:
        raise ValueError("pdf() needs direction=, speed= or both.")
    if direction is None or speed is None:
        variable = "speed" if direction is None else "direction"
        return marginal(jdf, variable, direction=direction, speed=speed)
    surface = Surface(jdf)
    values = apply(
        partial(bilinear.values_at, xs=surface.directions, ys=surface.speeds),
        surface.density,
        apply(bilinear.on_circle, as_points("direction", direction)),
        as_points("speed", speed),
        core_dims=[(ROWS, COLUMNS), (), ()],
    )
    long_name = "joint probability density of direction and speed"
    return described(values, long_name, DENSITY_UNITS).rename("pdf")


def probability(
    jdf: xr.Dataset, direction: Range | None = None, speed: Range | None = None
) -> xr.DataArray:
    """Return the share of all samples, calms included, that lies in the given ranges.

    Parameters
    ----------
    direction : (from, to), optional
        Degrees, clockwise, so that (330, 30) crosses north. Calms and overflow have no direction,
        so they are in no such range: (0, 360) gives the volume under the surface.
    speed : (from, to), optional
        In m/s, with None for no limit. The calms and the overflow each count when the range holds
        their mean speed.

    Returns
    -------
    DataArray
        The probability, which is 1 with no range. Ends that are DataArrays broadcast.
    """
    surface = Surface(jdf)
    arc, ends = (
        as_range("direction", direction),
        as_range("speed", (None, None) if speed is None else speed),
    )
    share = surface.weighted_sum(surface.over_directions(arc), surface.over_speeds(ends))
    if arc is None:
        for fraction, mean in zip(surface.masses("fraction"), surface.masses("mean"), strict=True):
            share = apply(masses.add_if_between, share, fraction, mean, *ends or ())
    return described(share, "probability", "1").rename("probability")


def marginal(
    jdf: xr.Dataset, variable: str = "speed", *, direction: Any = None, speed: Any = None
) -> xr.DataArray:
    """Return the density of speed or of direction, with the other integrated out.

    Parameters
    ----------
    variable : {"speed", "direction"}
        The variable to keep.
    direction, speed : optional
        For the variable that is kept, the points at which to evaluate, as in `pdf`; by default
        the grid's. For the other, a (from, to) range, as in `probability`; by default all of it.

    Returns
    -------
    DataArray
        Per m/s or per degree. It is not rescaled: its area is the surface's probability in the
        range, without calms and overflow.
    """
    surface = Surface(jdf)
    if one_of("variable", variable, AXES) == "speed":
        points = as_points("speed", surface.speeds if speed is None else speed)
        across = surface.over_directions(as_range("direction", direction))
        along = weights(
            partial(bilinear.at_points, surface.speeds), COLUMNS, surface.speeds, points
        )
    else:
        nodes = surface.directions
        points = as_points("direction", nodes if direction is None else direction)
        points = apply(bilinear.on_circle, points)
        across = weights(partial(bilinear.at_points, nodes), ROWS, nodes, points)
        along = surface.over_speeds(as_range("speed", speed))
    units = "m-1 s" if variable == "speed" else "degree-1"
    values = surface.weighted_sum(across, along)
    return described(values, f"probability density of wind {variable}", units).rename("marginal")


def moment(jdf: xr.Dataset, n: float, *, direction: Range | None = None) -> xr.DataArray:
    """Return the mean of ``speed**n``, calms and overflow included.

    Parameters
    ----------
    n : float
        The order, zero or above.
    direction : (from, to), optional
        Average only over winds from these directions, as in `probability`.

    Returns
    -------
    DataArray
        The moment, in (m/s)**n.
    """
    n = non_negative("n", n)
    surface = Surface(jdf)
    across = surface.over_directions(as_range("direction", direction))
    mean = surface.weighted_sum(across, surface.over_speeds(order=n))
    if direction is None:
        for mass in zip(*map(surface.masses, ("fraction", "mean", "cubic_mean")), strict=True):
            mean = apply(partial(masses.add_moment, order=n), mean, *mass)
    else:
        mean = apply(masses.ratio, mean, surface.weighted_sum(across, surface.over_speeds()))
    units = {0: "1", 1: "m s-1"}.get(n, f"m{n:g} s-{n:g}")  # type: ignore[call-overload]
    return described(mean, f"mean of wind speed to the power {n:g}", units).rename("moment")


def power_density(
    jdf: xr.Dataset, air_density: float | xr.DataArray = 1.225, *, direction: Range | None = None
) -> xr.DataArray:
    """Return the mean power of the wind per square metre, calms and overflow included.

    Parameters
    ----------
    air_density : float or DataArray
        In kg/m³.
    direction : (from, to), optional
        Average only over winds from these directions, as in `probability`.

    Returns
    -------
    DataArray
        Half the air density times the mean cubed speed, in W/m².
    """
    if not isinstance(air_density, xr.DataArray):
        air_density = xr.DataArray(positive("air_density", air_density))
    elif not is_lazy(air_density) and (air_density.values <= 0).any():
        raise ValueError("air_density must be above zero.")
    power = apply(np.multiply, moment(jdf, 3, direction=direction), 0.5 * air_density)
    return described(power, "wind power density", "W m-2").rename("power_density")
