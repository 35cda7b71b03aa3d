"""Questions to a joint density, each answered exactly for its surfaces.

Calms have no direction. They count, at their mean speed, in any answer that is not restricted to
a range of directions.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, one_of
from windstat._core.labelled.queries import (
    DIRECTION,
    SPEED,
    Range,
    Values,
    answer,
    apply,
    moment_answer,
    power_of,
)
from windstat._density.arrays import bilinear, masses
from windstat._density.arrays.estimate import DENSITY
from windstat._density.labelled.surface import ALL_COLUMNS, ROWS, Surface, weights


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
        The density, which is zero below the calm threshold.
    """
    if direction is None and speed is None:
        raise ValueError("pdf() needs direction=, speed= or both.")
    if direction is None or speed is None:
        variable = "speed" if direction is None else "direction"
        return marginal(jdf, variable, direction=direction, speed=speed)
    values = Surface(jdf).at(
        DIRECTION.points(direction, label_scalar=False), SPEED.points(speed, label_scalar=False)
    )
    return answer(values, "pdf", DENSITY.long_name, DENSITY.units)


def probability(
    jdf: xr.Dataset, direction: Range | None = None, speed: Range | None = None
) -> xr.DataArray:
    """Return the share of all samples, calms included, that lies in the given ranges.

    Parameters
    ----------
    direction : (from, to), optional
        Degrees, clockwise, so that (330, 30) crosses north. Calms have no direction, so they are
        in no such range: (0, 360) gives the share of the rest.
    speed : (from, to), optional
        In m/s, with None for no limit. The calms count when the range holds their mean speed.

    Returns
    -------
    DataArray
        The probability, which is 1 with no range. Ends that are DataArrays broadcast.
    """
    surface = Surface(jdf)
    arc, ends = (
        DIRECTION.between(direction),
        SPEED.between((None, None) if speed is None else speed),
    )
    share = surface.weighted_sum(surface.over_directions(arc), surface.over_speeds(ends))
    if arc is None:
        for fraction, mean in zip(surface.masses("fraction"), surface.masses("mean"), strict=True):
            share = apply(masses.add_if_between, share, fraction, mean, *ends or ())
    return answer(share, "probability", "probability", "1")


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
        the grid's, up to `max_speed`. For the other, a (from, to) range, as in `probability`; by
        default all of it.

    Returns
    -------
    DataArray
        Per m/s or per degree. It is not rescaled: its area is the probability in the range,
        without the calms.
    """
    surface = Surface(jdf)
    if one_of("variable", variable, ("direction", "speed")) == "speed":
        points = SPEED.points(surface.grid_speeds if speed is None else speed, label_scalar=False)
        across, nodes = surface.over_directions(DIRECTION.between(direction)), surface.speeds
        along = weights(partial(bilinear.at_points, nodes), ALL_COLUMNS, nodes, points)
    else:
        nodes = surface.directions
        points = DIRECTION.points(nodes if direction is None else direction, label_scalar=False)
        points = apply(bilinear.on_circle, points)
        across = weights(partial(bilinear.at_points, nodes), ROWS, nodes, points)
        along = surface.over_speeds(SPEED.between(speed))
    units = "m-1 s" if variable == "speed" else "degree-1"
    values = surface.weighted_sum(across, along)
    return answer(values, "marginal", f"probability density of wind {variable}", units)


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
    n, surface = non_negative("n", n), Surface(jdf)
    across = surface.over_directions(DIRECTION.between(direction))

    mean = surface.weighted_sum(across, surface.over_speeds(order=n))
    if direction is not None:
        volume = surface.weighted_sum(across, surface.over_speeds())
        return moment_answer(apply(masses.ratio, mean, volume), n)
    for mass in zip(*map(surface.masses, ("fraction", "mean", "cubic_mean")), strict=True):
        mean = apply(partial(masses.add_moment, order=n), mean, *mass)
    if surface.is_format_2:
        # The record's own moments of orders 1 and 3 correct those between and beyond in proportion.
        for order, name in ((1, "mean_ratio"), (3, "cube_ratio")):
            if power := float(np.interp(n, (0, 1, 3), (0, order == 1, order == 3))):
                mean = apply(partial(masses.corrected, power), mean, surface.jdf[name])
    return moment_answer(mean, n)


def power_density(
    jdf: xr.Dataset, air_density: Values = 1.225, *, direction: Range | None = None
) -> xr.DataArray:
    """Return the mean power of the wind per square metre, calms and overflow included.

    Parameters
    ----------
    air_density : float or DataArray
        In kg/m³, unless it has ``units``.
    direction : (from, to), optional
        Average only over winds from these directions, as in `probability`.

    Returns
    -------
    DataArray
        Half the air density times the mean cubed speed, in W/m².
    """
    return power_of(moment(jdf, 3, direction=direction), air_density)
