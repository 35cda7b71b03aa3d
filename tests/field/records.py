"""Small records with known winds."""

import numpy as np
import xarray as xr

HOUR = np.timedelta64(1, "h")


def record(wind, **positions):
    """A Dataset of u + iv on (time, station), or of one step of it."""
    wind = np.atleast_2d(np.asarray(wind, complex))
    dims = ("time", "station")
    return xr.Dataset(
        {"u": (dims, wind.real), "v": (dims, wind.imag)},
        {name: ("station", np.asarray(values, float)) for name, values in positions.items()},
    )


def scatter(count, seed=0):
    """Positions in the unit square."""
    return np.random.default_rng(seed).random((2, count))


def weather(x, y, steps=60, noise=0.3, seed=0):
    """Winds that share a strong part, differ smoothly, and have some noise of their own."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    waves = np.exp(1j * rng.normal(0, 2, (6, 2)) @ [x, y])
    return 5 * normal(steps, 1) + 0.6 * normal(steps, 6) @ waves + noise * normal(steps, len(x))


def points(x, y):
    return {"x": xr.DataArray(x, dims="point"), "y": xr.DataArray(y, dims="point")}


def vectors(result, suffix="wind"):
    return (result[f"eastward_{suffix}"] + 1j * result[f"northward_{suffix}"]).values


def rms(values):
    return np.sqrt(np.nanmean(abs(values) ** 2))


def complex_normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def hourly(ds):
    return ds.assign_coords(
        time=np.datetime64("2020-01-01T00", "ns") + np.arange(ds.sizes["time"]) * HOUR
    )
