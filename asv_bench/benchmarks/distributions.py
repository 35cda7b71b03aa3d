"""Speed distributions and extremes, beside SciPy."""

import warnings
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import windstat  # noqa: F401

from .common import Figure, best_time, real_data, speed_ratio

PEERS = {
    "weibull": partial(stats.weibull_min.fit, floc=0),
    "gumbel": stats.gumbel_r.fit,
    "gev": stats.genextreme.fit,
}
PEER_CELLS = 20  # SciPy's loop is timed on this many cells, and scaled to all of them.
DENSITIES = {  # The weight, shape and scale of each Weibull component.
    "two separate peaks": ([(0.5, 2, 4), (0.5, 6, 12)], 0.5),
    "a small second peak": ([(0.7, 2, 5), (0.3, 8, 12)], 0.5),
    "two overlapping peaks": ([(0.5, 3, 5), (0.5, 5, 11)], 0.5),
    "one Weibull": ([(1, 2, 8)], 1),
}


def hourly(cells=200, steps=8760):
    speeds = 8 * np.random.default_rng(0).weibull(2, (steps, cells))
    return xr.DataArray(speeds, dims=["time", "station"])


def yearly(cells=2000, years=65):
    speeds = np.random.default_rng(0).gumbel(25, 3, (years, cells))
    return xr.DataArray(speeds, dims=["time", "station"])


def scipy_loop(model, speeds):
    return np.array([PEERS[model](series) for series in speeds.values.T[:PEER_CELLS].copy()])


class Likelihood:
    params = list(PEERS)
    param_names = ["model"]

    def setup(self, model):
        self.speeds = hourly() if model == "weibull" else yearly()
        self.speeds.windstat.fit(model)

    def time_windstat(self, model):
        self.speeds.windstat.fit(model)

    def time_scipy_on_twenty_cells(self, model):
        scipy_loop(model, self.speeds)


class OtherModels:
    params = ["gamma", "lognormal", "weibull_mixture", "wavelet"]
    param_names = ["model"]

    def setup(self, model):
        self.speeds = hourly(cells=50)
        self.speeds.windstat.fit(model)

    def time_fit(self, model):
        self.speeds.windstat.fit(model)


class Chunked:
    params = [10, 100]
    param_names = ["chunks"]

    def setup(self, chunks):
        steps = 2000 * chunks
        speeds = hourly(50, steps).assign_coords(
            time=pd.date_range("2000", periods=steps, freq="h")
        )
        self.speeds = speeds.chunk(time=2000)
        self.speeds[:4000].windstat.fit().compute()
        self.speeds[:4000].windstat.maxima().compute()

    def time_weibull(self, chunks):
        self.speeds.windstat.fit().compute()

    def time_maxima(self, chunks):
        self.speeds.windstat.maxima().compute()

    def track_weibull_tasks(self, chunks):
        return len(self.speeds.windstat.fit().__dask_graph__())

    def track_maxima_tasks(self, chunks):
        return len(self.speeds.windstat.maxima().__dask_graph__())


def figures():
    yield from _speeds()
    yield from _wavelet_errors()
    yield from _castillo()
    yield from _real_records()
    yield from _helgoland_extremes()


def _speeds():
    time_last = hourly().T.copy(data=hourly().values.T.copy())
    cases = [
        ("weibull", "Weibull, 200 × 8,760, time first", hourly(), 150),
        ("weibull", "Weibull, 200 × 8,760, time last", time_last, 150),
        ("gumbel", "Gumbel, 2,000 × 65 maxima", yearly(), 100),
        ("gev", "GEV, 2,000 × 65 maxima", yearly(), 100),
        ("gumbel", "Gumbel, 200 × 65 maxima", yearly(200), 100),
        ("gumbel", "Gumbel, 200 × 8,760", hourly(), 100),
    ]
    for model, name, speeds, target in cases:
        ours = best_time(partial(speeds.windstat.fit, model), repeat=15)
        peer = best_time(partial(scipy_loop, model, speeds.transpose("time", ...)), repeat=2)
        peer *= speeds.sizes["station"] / PEER_CELLS
        yield speed_ratio(f"Maximum likelihood: {name}", ours, "SciPy's loop", peer, target)

    speeds = hourly(PEER_CELLS)
    fit, peer = speeds.windstat.fit(), scipy_loop("weibull", speeds)
    error = np.abs(np.array([fit["shape"], fit["scale"]]).T / peer[:, ::2] - 1).max()
    measure = "Weibull parameters: largest relative difference from SciPy's"
    yield Figure(measure, f"{error:.1e}", "SciPy stops at 1e-4", "≤ 1e-4", error <= 1e-4)


def _wavelet_errors():
    rng, v = np.random.default_rng(0), np.linspace(0, 30, 301)
    for name, (parts, target) in DENSITIES.items():
        weight, shape, scale = np.transpose(parts)
        part = rng.choice(len(parts), (30, 8760), p=weight)
        speeds = xr.DataArray(scale[part] * rng.weibull(shape[part]), dims=["draw", "time"])
        truth = stats.weibull_min.pdf(v[:, None], shape, scale=scale) @ weight
        estimates = (
            speeds.windstat.fit("wavelet").windstat.pdf(v).values,
            [stats.gaussian_kde(draw)(v) for draw in speeds.values],
        )
        ours, peer = (np.trapezoid((estimate - truth) ** 2, v).mean() for estimate in estimates)
        yield Figure(
            f"Wavelet, integrated squared error: {name}",
            f"{ours / peer:.2f}× ({ours:.2e})",
            f"gaussian_kde: {peer:.2e}",
            f"≤ {target:g}×",
            ours <= target * peer,
        )


def _castillo():
    values = pd.read_csv(real_data("sites/castillo_yearly_maxima.csv")).iloc[:, 0].to_numpy()
    speeds = xr.DataArray(values, dims="time")
    fit = speeds.windstat.fit()
    ours, paper = f"{fit['shape']:.4f}, {fit['scale']:.4f}", "2.5752, 38.0926"
    measure = "Weibull shape and scale of Castillo's maxima (mph)"
    yield Figure(measure, ours, f"Datta's Table 2: {paper}", "equal", ours == paper)
    wavelet = speeds.windstat.fit("wavelet", "binned", wavelet="sym15", level=5).windstat
    low, high = wavelet.quantile([0.05, 0.95]).values
    yield Figure(
        "The same by sym15 at level 5: 5th and 95th percentiles (mph), entropy",
        f"{low:.1f}, {high:.1f}, {wavelet.entropy():.2f}",
        "the sample: {:.1f}, {:.1f}".format(*np.quantile(values, [0.05, 0.95])),
        "",
        None,
    )


def helgoland():
    with zipfile.ZipFile(real_data("sites/dwd_helgoland_1959_2023.zip")) as archive:
        name = next(name for name in archive.namelist() if name.startswith("produkt"))
        table = pd.read_csv(archive.open(name), sep=";", skipinitialspace=True)
    time = pd.to_datetime(table["MESS_DATUM"].astype(str), format="%Y%m%d%H").to_numpy()
    return xr.DataArray(table["F"].to_numpy(), {"time": time})


def _real_series():
    yield helgoland().values
    yield from pd.read_csv(real_data("sites/mast_10min.csv")).filter(like="Spd").values.T
    airports = pd.read_csv(real_data("sites/nyc_airports_2013.csv")).groupby("origin")
    yield from (0.44704 * speeds.values for _, speeds in airports["wind_speed"])
    networks = ["stations/knmi_2022.nc", "stations/inmet_rj_2026.nc"]
    grids = sorted(path.relative_to(path.parents[1]) for path in real_data("gridded").glob("era5*"))
    for name in networks + grids:
        speed = xr.load_dataset(real_data(name)).windstat.wind()["wind_speed"]
        time = next(dim for dim in speed.dims if "time" in dim)
        cells = speed.transpose(..., time).values.reshape(-1, speed.sizes[time])
        yield from cells if name in networks else cells[:: -(-len(cells) // 10)]


def _real_records():
    gains = []
    for series in _real_series():
        speeds = series[(series > 0) & (series <= 120)].astype(float)
        if speeds.size >= 4:
            fit = xr.DataArray(series, dims="time").windstat.fit()
            peer = stats.weibull_min.logpdf(speeds, *PEERS["weibull"](speeds)).sum()
            gains.append(float(np.log(fit.windstat.pdf(speeds)).sum()) - peer)
    measure = f"Weibull log-likelihood above SciPy's: the least of {len(gains)} real records"
    yield Figure(measure, f"{np.min(gains):+.1e}", "0", "≥ 0, to 1e-9", np.min(gains) >= -1e-9)

    density = xr.load_dataset(real_data("stations/knmi_2022.nc")).windstat.fit("wavelet")["density"]
    peaks = max(
        signal.find_peaks(np.r_[0, row], prominence=0.02 * row.max())[0].size
        for row in density.values
    )
    measure = "Wavelet on whole m/s: most peaks at any KNMI station"
    yield Figure(measure, str(peaks), "", "≤ 2", peaks <= 2)


def _helgoland_extremes():
    maxima = helgoland().windstat.maxima()
    speeds = maxima["wind_speed"].dropna("year").values
    for model, family in (("gumbel", stats.gumbel_r), ("gev", stats.genextreme)):
        level = maxima.windstat.fit(model).windstat.return_level(50, confidence=0.95)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            peer = family.ppf(0.98, *family.fit(speeds))
        yield Figure(
            f"Helgoland (DWD), {speeds.size} years: 50-year level and 95% interval, {model}",
            "{return_level:.2f} m/s ({lower:.1f} to {upper:.1f})".format(**level),
            f"SciPy: {peer:.2f} m/s",
            "within 0.01",
            abs(float(level["return_level"]) - peer) <= 0.01,
        )
