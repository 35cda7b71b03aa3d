"""Sound records of several kinds, into which the tests put faults whose places they know."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

IMPOSSIBLE, STUCK, SPIKE, ICING, DISAGREEMENT = 1, 2, 4, 8, 16
KNOT = 1852 / 3600


def red_noise(rng, size, memory):
    """Unit variance, and a correlation that falls by e in `memory` steps."""
    keep = np.exp(-1 / memory)
    start = [keep * rng.normal()]
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=size), zi=start)[0]


def station(step="1h", rows=3000, *, mean=5, spread=3, rounding=(0, 0), seed=0):
    """Weather that lasts half a day, and gusts that last half a minute."""
    rng, seconds = np.random.default_rng(seed), pd.Timedelta(step).total_seconds()
    u, v = (
        spread * (red_noise(rng, rows, 43200 / seconds) + 0.15 * red_noise(rng, rows, 30 / seconds))
        for _ in range(2)
    )
    polar = np.hypot(u + mean, v), np.degrees(np.arctan2(-u - mean, -v)) % 360
    speed, direction = (
        np.round(values / size) * size if size else values
        for values, size in zip(polar, rounding, strict=True)
    )
    return xr.Dataset(
        {
            "wind_speed": ("time", speed, {"units": "m s-1", "standard_name": "wind_speed"}),
            "wind_direction": ("time", direction, {"units": "degree", "height": 10.0}),
        },
        {"time": pd.date_range("2021-01-01", periods=rows, freq=step)},
    )


def mast(rows=6000, *, shadow=0.3, step="10min"):
    """Two cups at each of two levels, known only by name, each behind the tower in one sector."""
    wind, rng = station(step, rows, mean=3, spread=5), np.random.default_rng(1)
    speed, direction = wind.wind_speed.values + 2, wind.wind_direction.values
    columns = {"Dir78mS": direction, "Dir78mSStd": rng.uniform(3, 9, rows), "T2m": np.full(rows, 9)}
    for height in (80, 40):
        for boom, behind in (("N", 180), ("S", 0)):
            off = (direction - behind + 180) % 360 - 180
            loss = shadow * np.exp(-((off / 12) ** 2)) + rng.normal(0, 0.01, rows)
            columns[f"Spd{height}m{boom}"] = cup = speed * (height / 80) ** 0.2 * (1 - loss)
            columns[f"Spd{height}m{boom}Std"] = 0.1 * cup
    return xr.Dataset({name: ("time", values) for name, values in columns.items()}, wind.coords)


def flagged(flags):
    """The rows at which each variable has a flag, for the variables that have any."""
    return {name: rows for name in flags if (rows := np.flatnonzero(flags[name]).tolist())}


def rows(start, stop):
    return list(range(start, stop))
