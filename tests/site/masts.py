"""Masts whose true wind is known."""

import numpy as np
import pandas as pd
import xarray as xr


def winds(steps=6000, seed=0):
    """Return times, and a speed and a direction at 80 m."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2021-01-01", periods=steps, freq="10min")
    return time, 1 + 8 * rng.weibull(2, steps), rng.uniform(0, 360, steps)


def mast(exponent=0.2, booms=(("N", 0), ("S", 180)), heights=(40, 60, 80), wake=0.2, steps=6000):
    """Return a mast whose cups the tower shadows, and its true speed at 80 m."""
    time, speed, direction = winds(steps)
    ds = xr.Dataset({"Dir78m": ("time", direction)}, {"time": time})
    for height in heights:
        for name, bearing in booms:
            shadow = wake * (np.abs((direction - bearing) % 360 - 180) < 15)
            ds[f"Spd{height}m{name}"] = "time", speed * (height / 80) ** exponent * (1 - shadow)
    return ds, speed


def levels(**options):
    """Return a mast of one cup a level, with no tower."""
    return mast(booms=[("", 0)], wake=0, **options)


def cautions(result):
    flags = result["caution"]
    masks = zip(flags.flag_masks, flags.flag_meanings.split(), strict=True)
    return {name for mask, name in masks if (flags.values & mask).any()}


def apart(first, second):
    return np.abs((np.asarray(first) - np.asarray(second) + 180) % 360 - 180)
