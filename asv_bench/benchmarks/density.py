"""The joint density and the L1 RBF, each beside what users have today."""

import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from scipy.stats import qmc, weibull_min

import windstat

from .common import Figure, best_time, best_times, duration, real_data, speed_ratio
from .grids import fast_histograms

ORDERS = [("time", "station"), ("station", "time")]
UNIT = (0, 1)
# The scored cells: 10 degrees centred on north, by 1 m/s from the calm threshold.
DIRECTION_EDGES, SPEED_EDGES = np.arange(-5.0, 356, 10), np.arange(0.5, 40)


def records(order=ORDERS[0], stations=200, steps=87_600):
    rng = np.random.default_rng(0)
    shape = [{"time": steps, "station": stations}[dim] for dim in order]
    return xr.Dataset(
        {
            "wind_speed": (order, 8 * rng.weibull(2, shape)),
            "wind_direction": (order, rng.normal(240, 70, shape) % 360),
        },
        {"time": pd.date_range("2010", periods=steps, freq="h")},
    )


def histograms(ds):
    speed, direction = (ds[name].transpose("station", "time").values for name in ds)
    return [
        np.histogram2d(d, s, bins=(72, 70), range=((0, 360), (0, 35)))[0]
        for s, d in zip(speed, direction, strict=True)
    ]


def count_stations(ds):
    rows = (ds[name].transpose("station", "time").values for name in ds)
    return fast_histograms(*map(np.ascontiguousarray, rows))


def lazy_records(chunks, stations=20, steps=50_000):
    rng = da.random.default_rng(0)
    shape = {"size": (chunks * steps, stations), "chunks": (steps, stations)}
    return xr.Dataset(
        {
            "wind_speed": (ORDERS[0], 20 * rng.random(**shape)),
            "wind_direction": (ORDERS[0], 360 * rng.random(**shape)),
        }
    )


def scattered_rbf():
    rng = np.random.default_rng(0)
    inner = rng.random((1000, 2))
    centres = np.vstack([inner, windstat.boundary_points(UNIT, UNIT)])
    with warnings.catch_warnings(action="ignore"):  # Only the time of evaluation matters.
        return windstat.L1RBF(centres, franke(centres)), rng.random((20_000, 2))


def by_cdist(rbf, points):
    return cdist(points, rbf.centers, "cityblock") ** 2 @ rbf.weights + rbf.constant


def square_grid():
    return np.arange(360.0), np.linspace(0, 35, 360), np.random.default_rng(0).random((360, 360))


def franke(points):
    x, y = 9 * points.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) ** 2 / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        + 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def hemisphere(x, y):
    return np.sqrt(np.maximum(1 - x**2 - y**2, 0))


class JointDensity:
    params = ["time first", "station first"]
    param_names = ["order"]
    timeout = 180

    def setup(self, order):
        self.ds = records(ORDERS[self.params.index(order)])
        self.ds.isel(time=slice(100)).windstat.jdf()

    def time_fixed_smoothing(self, order):
        self.ds.windstat.jdf(smoothing=1)

    def time_automatic_smoothing(self, order):
        self.ds.windstat.jdf()

    def time_peer_histogram2d(self, order):
        histograms(self.ds)

    def time_peer_fast_histogram(self, order):
        count_stations(self.ds)


class JointDensityOverDask:
    params = [10, 40]
    param_names = ["chunks"]
    timeout = 180

    def setup(self, chunks):
        self.ds = lazy_records(chunks)

    def track_tasks(self, chunks):
        return len(self.ds.windstat.jdf().__dask_graph__())

    def peakmem_compute(self, chunks):
        self.ds.windstat.jdf().compute()


class Rbf:
    def setup(self):
        self.rbf, self.points = scattered_rbf()
        self.grid = square_grid()
        self.rbf(self.points), windstat.L1RBF.from_grid(*self.grid)

    def time_evaluate(self):
        self.rbf(self.points)

    def time_peer_cdist(self):
        by_cdist(self.rbf, self.points)

    def time_fit_grid(self):
        windstat.L1RBF.from_grid(*self.grid)

    def time_peer_copy(self):
        self.grid[2].copy()


def figures():
    yield from speed_figures()
    yield memory_figure()
    yield from volume_figures()
    yield from score_figures()
    yield from moment_figures()
    yield from caution_figures()


def speed_figures():
    for order in ORDERS:
        ds = records(order)
        peer = best_time(lambda ds=ds: histograms(ds), repeat=2)
        for name, smoothing, target in (("fixed", 1, 15), ("automatic", "auto", 8)):
            ours = best_time(lambda ds=ds, s=smoothing: ds.windstat.jdf(smoothing=s), 15)
            measure = f"`jdf`, 200 × 87,600, {name} smoothing, {order[0]} first"
            yield speed_ratio(measure, ours, "`histogram2d`", peer, target)
        yield speed_ratio(
            measure, ours, "fast-histogram", best_time(lambda d=ds: count_stations(d)), 1
        )

    rbf, points = scattered_rbf()
    np.testing.assert_allclose(rbf(points), by_cdist(rbf, points), atol=1e-7)
    ours, peer = best_times(lambda: rbf(points), lambda: by_cdist(rbf, points), repeat=10)
    yield speed_ratio("`L1RBF` at 20,000 points, 3,000 centres", ours, "`cdist`", peer, 100)

    grid = square_grid()
    fit, copy = best_time(lambda: windstat.L1RBF.from_grid(*grid), 50), best_time(grid[2].copy, 50)
    ours = f"{fit / copy:.3g} copies ({duration(fit)})"
    yield Figure("`L1RBF` fit, 360 × 360", ours, f"copy: {duration(copy)}", "< 50", fit < 50 * copy)


def memory_figure():
    def peak(chunks):
        result = lazy_records(chunks).windstat.jdf()
        tracemalloc.start()
        result.compute(scheduler="synchronous")
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return megabytes

    peak(1)
    short, long = peak(4), peak(40)
    measure = "`jdf` over dask, peak memory for 640 MB of input"
    return Figure(measure, f"{long:.0f} MB", f"a tenth as long: {short:.0f} MB", "", None)


def volume_figures():
    def row(measure, error, limit, style):
        return Figure(measure, f"{error:{style}}", "", f"≤ {limit:{style}}", error <= limit)

    halton = qmc.Halton(2, scramble=False).random(1090)[1:]
    centres = np.vstack([halton, windstat.boundary_points(UNIT, UNIT)])
    volume = windstat.L1RBF(centres, franke(centres)).integral(UNIT, UNIT)
    yield row("Franke's volume, error", abs(volume - 0.260719), 5e-5, ".1e")

    side, exact, errors = (-1, 1), 2 * np.pi / 3, []
    for seed in range(10):
        angle = np.random.default_rng(seed).uniform(0, 2 * np.pi, 1000)
        inner = 2 * qmc.Halton(2, seed=seed).random(1089) - 1
        inner = np.vstack([inner, np.column_stack([np.cos(angle), np.sin(angle)])])
        centres = np.vstack([inner, windstat.boundary_points(side, side, "aligned", points=inner)])
        volume = windstat.L1RBF(centres, hemisphere(*centres.T)).integral(side, side)
        errors.append(abs(volume / exact - 1))
    yield row("hemisphere from scattered points, worst of 10 seeds", max(errors), 0.02, ".2%")

    x = np.linspace(*side, 1001)
    volume = windstat.L1RBF.from_grid(x, x, hemisphere(x[:, None], x)).integral(side, side)
    yield row("hemisphere from a 1001 × 1001 grid, error", abs(volume - exact), 2e-5, ".1e")


def cell_counts(ds):
    direction = (ds.wind_direction.values + 5) % 360 - 5
    return np.histogram2d(direction, ds.wind_speed.values, (DIRECTION_EDGES, SPEED_EDGES))[0]


def log_score(cells, counts):
    cells = (1 - 1e-4) * cells / cells.sum() + 1e-4 / cells.size
    return np.sum(counts * np.log(cells)) / counts.sum()


def by_jdf(ds):
    arcs, bins = (
        (xr.DataArray(edges[:-1], dims=dim), xr.DataArray(edges[1:], dims=dim))
        for dim, edges in (("arc", DIRECTION_EDGES), ("bin", SPEED_EDGES))
    )
    return ds.windstat.jdf().windstat.probability(direction=arcs, speed=bins).values


def by_sector_weibulls(ds):
    speed, sector = ds.wind_speed.values, (ds.wind_direction.values + 15) % 360 // 30
    rows = np.zeros((12, SPEED_EDGES.size - 1))
    for index, row in enumerate(rows):
        within = speed[(sector == index) & (speed >= 0.5)]
        if np.unique(within).size > 1:
            bins = np.diff(weibull_min.cdf(SPEED_EDGES, *weibull_min.fit(within, floc=0)))
            row += within.size * bins / bins.sum()
    return np.roll(rows.repeat(3, axis=0), -1, axis=0)


def scores(ds):
    """Return the scores on odd weeks of ours, of sector Weibulls and of the best blur."""
    even = ((ds.time - ds.time.min()) // np.timedelta64(7, "D") % 2 == 0).values
    fitted, counts = ds.isel(time=even), cell_counts(ds.isel(time=~even))
    histogram, widths = cell_counts(fitted), (0, 0.4, 0.5, 0.7, 1, 1.4, 2, 2.8, 4)
    best_blur = max(
        log_score(gaussian_filter(histogram, (a, b), mode=("wrap", "reflect")), counts)
        for a in widths
        for b in widths
    )
    ours, weibulls = (log_score(model(fitted), counts) for model in (by_jdf, by_sector_weibulls))
    return ours, weibulls, best_blur


def mast(column="Spd80mN"):
    table = pd.read_csv(real_data("sites/mast_10min.csv"), parse_dates=["Timestamp"])
    names = {"Timestamp": "time", column: "wind_speed", "Dir78mS": "wind_direction"}
    return table[list(names)].rename(columns=names).set_index("time").to_xarray()


def stations(name):
    ds = xr.load_dataset(real_data(f"stations/{name}.nc"))
    full = (ds.wind_direction.count("time") > 2000).values
    return [ds.isel(station=index) for index in np.flatnonzero(full)]


def score_figures():
    def row(measure, group, has_target=False):
        ours, weibulls, blur = np.mean([scores(ds) for ds in group], axis=0)
        return Figure(
            f"score on unseen weeks, {measure}",
            f"{ours:.3f}",
            f"sector Weibulls: {weibulls:.3f}; best blur: {blur:.3f}",
            "above the Weibulls, within 0.05 of the blur" if has_target else "",
            bool(ours > max(weibulls, blur - 0.05)) if has_target else None,
        )

    top, low = mast(), mast("Spd40mN")
    yield row("BrightWind mast", [top], has_target=True)
    yield row("8 weeks of that mast", [top.isel(time=slice(20_000, 28_064))], has_target=True)
    windows = [low.isel(time=slice(start, start + 8064)) for start in range(0, 72_000, 8000)]
    yield row("mean of nine 8-week windows at 40 m", windows)
    yield row("mean of KNMI's stations", stations("knmi_2022"))
    yield row("mean of INMET's stations", stations("inmet_rj_2026"))


def moment_figures():
    names = {"KNMI": "stations/knmi_2022", "ERA5 Bengal": "gridded/era5_bengal_valid_time"}
    cases = {name: xr.load_dataset(real_data(f"{path}.nc")) for name, path in names.items()}
    for name, ds in {"the mast": mast(), **cases}.items():
        jdf, speed = ds.windstat.jdf(), ds.windstat.wind().wind_speed.astype(float)
        mean, cube = (
            float(abs(jdf.windstat.moment(n) / (speed**n).mean(speed.dims[0]) - 1).max())
            for n in (1, 3)
        )
        measure = f"relative error of the mean and the mean cubed speed, worst cell of {name}"
        met = mean <= 0.005 and cube <= 0.01
        yield Figure(measure, f"{mean:.0e} and {cube:.0e}", "", "≤ 0.005 and 0.01", met)

    ds = mast()
    windy, centres = ds.where(ds.wind_speed >= 0.5, drop=True), xr.DataArray(np.arange(0, 360, 30))
    cubes = (windy.wind_speed**3).groupby((windy.wind_direction + 15) % 360 // 30).mean().values
    ours = ds.windstat.jdf().windstat.moment(3, direction=(centres - 15, centres + 15)).values
    worst = np.abs(ours / cubes - 1).max()
    measure = "relative error of the mean cubed speed, worst of the mast's 12 sectors"
    yield Figure(measure, f"{worst:.1%}", "", "≤ 5%", worst <= 0.05)


def caution_figures():
    files = [real_data("stations/knmi_2022.nc"), *sorted(real_data("gridded").glob("era5*.nc"))]
    cells = doubted = 0
    for ds in map(xr.load_dataset, files):
        for method in ("jdf", "fit", "sector_table"):
            caution = getattr(ds.windstat, method)()["caution"]
            cells, doubted = cells + caution.size, doubted + np.count_nonzero(caution)
    measure = "cells with a caution: `jdf`, `fit` and `sector_table` on KNMI and three ERA5 files"
    yield Figure(measure, f"{doubted} of {cells:,}", "", "0", doubted == 0)
