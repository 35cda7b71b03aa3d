"""Changes of height and long-term corrections: their errors on real records, and their speed."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import windstat

from .common import Figure, best_time, best_times, duration, real_data, speed_ratio

WIND = ["wind_speed", "wind_from_direction"]


def real_mast():
    raw = xr.load_dataset(real_data("sites/mast_full.nc"))
    return raw.windstat.clean(real_data("sites/mast_cleaning_log.csv"), tests=[])


def power_law(ds, height):
    """The usual NumPy expression for the speed alone."""
    low, high = (np.hypot(ds[f"u{z}"].values, ds[f"v{z}"].values) for z in (10, 100))
    return high * (height / 100) ** (np.log(high / low) / np.float32(np.log(10)))


def with_direction(ds, height):
    return power_law(ds, height), np.degrees(np.arctan2(-ds.u100.values, -ds.v100.values)) % 360


def variance_ratio(site, reference, trained):
    """The usual method in 12 sectors, which leaves the reference's direction as it is."""
    x, y, direction = reference.wind_speed.values, site.wind_speed.values, reference[WIND[1]].values
    sector, speed = (np.nan_to_num(direction) + 15) // 30 % 12, np.full(x.size, np.nan)
    for number in range(12):
        own = sector == number
        if (fit := own & trained & np.isfinite(x + y)).sum() > 2 and x[fit].std():
            speed[own] = y[fit].mean() + y[fit].std() / x[fit].std() * (x[own] - x[fit].mean())
    return speed.clip(0), direction


def default(site, reference, trained):
    with warnings.catch_warnings(action="ignore"):
        found = site.isel(time=trained).windstat.long_term(reference)
    error = float(found.uncertainty / found.wind_speed.mean())
    return found.wind_speed.values, found.wind_from_direction.values, error


def errors(site, trained, speed, direction, stated=np.nan):
    """Return those of the mean, the cube and the rose in the other hours, and the stated one."""
    scored = ~trained & np.isfinite(speed + site.wind_speed.values)
    ratios = [
        np.mean(speed[scored] ** n) / np.mean(site.wind_speed.values[scored] ** n) for n in (1, 3)
    ]
    roses = [
        np.histogram((d[scored] + 15) % 360, 12, (0, 360))[0]
        for d in (direction, site[WIND[1]].values)
    ]
    distance = np.abs(roses[0] / roses[0].sum() - roses[1] / roses[1].sum()).sum() / 2
    return ratios[0] - 1, ratios[1] - 1, distance, stated


def scores(cases):
    """Return the root mean squares of `errors`, for the default and for the variance ratio."""
    found = [
        [errors(c[0], c[2], *method(*c)) for method in (default, variance_ratio)] for c in cases
    ]
    return np.sqrt(np.mean(np.square(found), axis=0))


def mast_cases(months):
    wind = real_mast().windstat.wind(speed="Spd80mN", direction="Dir78mS").drop_vars("excluded")
    hourly = wind.to_dataframe().resample("1h").mean().to_xarray().windstat.wind()[WIND]
    site, reference = xr.align(hourly, xr.load_dataset(real_data("sites/merra2_ne.nc")))
    times = site.indexes["time"]
    for start in pd.date_range("2016-02", periods=18 - months, freq="MS"):
        yield site, reference, (times >= start) & (times < start + pd.DateOffset(months=months))


def knmi_cases(rank):
    """Each station from its `rank`-th nearest neighbour, trained on each quarter of the year."""
    ds = xr.load_dataset(real_data("stations/knmi_2022.nc")).windstat.wind()[WIND]
    ds = ds.isel(station=(ds.wind_speed.count("time") > 8000).values)
    place = ds.lon.values * np.cos(np.radians(52)) + 1j * ds.lat.values
    quarter = np.arange(ds.time.size) * 4 // ds.time.size
    for number, distances in enumerate(np.abs(np.subtract.outer(place, place))):
        pair = [ds.isel(station=n, drop=True) for n in (number, distances.argsort()[rank])]
        yield from ((*pair, quarter == own) for own in range(4))


class Grid:
    """A year of float32 components at 10 and 100 m, as ERA5 has them, on 48 × 48 cells."""

    def setup(self):
        rng, shape = np.random.default_rng(0), (8760, 48, 48)
        u, v = 2 + 4 * rng.standard_normal((2, *shape), np.float32)
        gain = 1.1 + rng.random(shape, np.float32) / 2
        arrays = {"u10": u, "v10": v, "u100": gain * (u + v / 10), "v100": gain * (v - u / 10)}
        self.ds = xr.Dataset({name: (("time", "y", "x"), own) for name, own in arrays.items()})
        self.lazy = self.ds.chunk(time=730)

    def time_at_height(self):
        self.ds.windstat.at_height(120)

    def time_at_height_lazily(self):
        self.lazy.windstat.at_height(120).compute()

    def time_numpy(self):
        power_law(self.ds, 120)

    def track_tasks(self):
        return len(self.lazy.windstat.at_height(120).wind_speed.data.dask)


class Site:
    """A year of a mast with six cups, and twenty years of a reference."""

    def setup(self):
        self.mast, self.reference = windstat.synthetic_site(years=20)
        self.hub = self.mast.windstat.at_height(100)

    def time_at_height(self):
        self.mast.windstat.at_height(100)

    def time_turbulence(self):
        self.mast.windstat.turbulence()

    def time_long_term(self):
        self.hub.windstat.long_term(self.reference)


def speed_figures():
    grid, site = Grid(), Site()
    grid.setup()
    site.setup()
    calls = grid.time_at_height, grid.time_at_height_lazily, grid.time_numpy
    ours, lazy, alone, both = best_times(*calls, lambda: with_direction(grid.ds, 120), repeat=3)
    measure = "at_height() of 10 and 100 m components, 8,760 × 48 × 48"
    yield speed_ratio(measure, ours, "NumPy, speed alone", alone, 3)
    yield speed_ratio("the same", ours, "NumPy, speed and direction", both, 3)
    yield speed_ratio("the same on dask, a month to a chunk", lazy, "the same", both, 3)
    for measure, call in (
        ("at_height() of a year of six cups", site.time_at_height),
        ("long_term() of that to 20 years", site.time_long_term),
    ):
        yield Figure(measure, duration(best_time(call)), "", "", None)


def accuracy_figures():
    mast = real_mast()
    truth = xr.where(abs(mast.Dir38mS - 180) <= 30, mast.Spd80mS, mast.Spd80mN)
    lower = mast[["Spd40mN", "Spd40mS", "Spd60mN", "Spd60mS", "Dir58mS", "Dir38mS"]]
    means = mast[["Spd40mN", "Spd60mN"]].where((mast.Spd40mN > 3) & (mast.Spd60mN > 3)).mean()
    peer = mast.Spd60mN * (80 / 60) ** (np.log(means.Spd60mN / means.Spd40mN) / np.log(1.5))
    found = [speed - truth for speed in (lower.windstat.at_height(80).wind_speed, peer)]
    found = [(float(e.mean() / truth.mean()), float(np.sqrt((e**2).mean()))) for e in found]
    ours, theirs = (f"{bias:+.1%}; {rmse:.2f} m/s" for bias, rmse in found)
    met = abs(found[0][0]) <= 0.015 and found[0][1] <= 0.3
    measure = "mast, 40 and 60 m to 80 m: bias; RMSE"
    yield Figure(measure, ours, f"north cups, one exponent: {theirs}", "1.5%; 0.30 m/s", met)

    def row(measure, both, target="", met=None):
        ours, theirs = ("; ".join(f"{error:.1%}" for error in own[:3]) for own in both)
        ours += f" (stated for the mean: {both[0][3]:.1%})"
        return Figure(measure, ours, f"variance ratio: {theirs}", target, met)

    by_length = {months: scores(mast_cases(months)) for months in (3, 6, 12)}
    for months, both in by_length.items():
        yield row(f"mast from MERRA-2, {months} months: mean; cube; direction", both)
    both = np.mean(list(by_length.values()), axis=0)
    met = bool((both[0, :2] <= both[1, :2]).all() and both[0, 2] <= 0.07)
    yield row("their average", both, "the peer's, and 7% in direction", met)
    for rank, name in enumerate(("nearest", "second nearest", "third nearest"), 1):
        both = scores(knmi_cases(rank))
        met = bool((both[0, :2] <= 0.9 * both[1, :2]).all())
        yield row(f"KNMI from the {name} station, 3 months", both, "0.9 of the peer's", met)


def figures():
    yield from speed_figures()
    yield from accuracy_figures()
