"""Generated records with a known density, and small tools that the tests share."""

import numpy as np
import xarray as xr

KNOT = 1852 / 3600


def record(speed, direction):
    speed, direction = np.broadcast_arrays(speed, direction)
    dims = ("time", "station")[: speed.ndim]
    hours = np.arange(len(speed)).astype("m8[h]") + np.datetime64("2020-01-01", "ns")
    variables = {"wind_speed": (dims, speed.copy()), "wind_direction": (dims, direction.copy())}
    return xr.Dataset(variables, {"time": hours})


def weibull_winds(shape, seed=0, centre=240):
    """Weibull speeds (scale 8, shape 2) with von Mises directions (concentration 1)."""
    rng = np.random.default_rng(seed)
    return 8 * rng.weibull(2, shape), (centre + np.degrees(rng.vonmises(0, 1, shape))) % 360


def true_density(direction, speed, centre=240):
    rose = np.exp(np.cos(np.radians(direction - centre))) / (360 * np.i0(1))
    return rose * speed / 32 * np.exp(-((speed / 8) ** 2))


def volume(jdf):
    return jdf.density.integrate(["direction", "speed"])


def rounded(values, step, offset=0.0):
    return np.round((values - offset) / step) * step + offset
