"""A small result of every kind, and a question to put to each."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import windstat

OMEGA = np.array([0.3, 0.9])


def network():
    return windstat.synthetic_network(stations=4, days=10)


def decade():
    return windstat.synthetic_network(stations=2, days=3653).isel(time=slice(None, None, 48))


def masts():
    """Two levels at each station."""
    ds = network().rename(wind_speed="ws40m", wind_from_direction="wd40m").drop_attrs()
    return ds.assign(ws80m=1.1 * ds.ws40m + 4, ws80m_std=0.1 * ds.ws40m + 0.5, wd80m=ds.wd40m + 3)


def turbulence(ds):
    """In a steady gale, as ten days have too few strong winds otherwise."""
    return ds.assign(ws80m=15 + ds.ws40m / 40).windstat.turbulence(sectors=4)


def signals():
    x, noise = np.random.default_rng(0).normal(size=(2, 2, 60))
    y = 0.8 * x + 0.3 * np.roll(x, 1, axis=1) + 0.2 * x**2 + 0.05 * noise
    dims = ("segment", "time")
    return xr.Dataset({"x": (dims, x), "y": (dims, y)}, {"time": np.arange(60.0)})


def jdf(ds):
    return ds.windstat.jdf(resolution=(30, 2), max_speed=14)


def narx(ds):
    return ds.windstat.narx(input="x", output="y", input_lags=1, output_lags=1, kernel="volterra")


def gumbel(ds):
    return ds.windstat.maxima().windstat.fit("gumbel")


def fit(model, ds, **options):
    return ds.windstat.fit(model, **options)


def field(ds):
    grid = {"x": np.linspace(8.9, 9.1, 4), "y": np.linspace(54.05, 54.2, 3)}
    dem = windstat.synthetic_terrain(12)
    return ds.isel(time=slice(6)).windstat.field(**grid, terrain=dem, standard_error=True)


def ask_density(result):
    ask = result.windstat
    curve = ([3, 12, 22], [0, 2000, 2000])
    return [
        ask.pdf(direction=250, speed=7),
        ask.probability(direction=(330, 250), speed=(5, None)),
        ask.marginal("speed"),
        ask.power_density(),
        ask.energy(curve),
        ask.sample(2, seed=1).wind_speed,
    ]


def ask_fit(result):
    ask = result.windstat
    level = ask.return_level(10, samples_per_year=100)
    return [
        ask.pdf(speed=7),
        ask.cdf(speed=7),
        ask.quantile(0.9),
        ask.moment(3),
        ask.entropy(),
        level,
    ]


def ask_model(result):
    ask = result.windstat
    transfer = ask.transfer_function(OMEGA, -OMEGA)
    return [transfer.real, transfer.imag, ask.simulate(signals()).variance[..., -3:]]


def ask_field(result):
    import rioxarray  # noqa: F401

    assert result.eastward_wind.rio.crs == "EPSG:4326"
    return [result.windstat.wind().wind_speed]


def ask_maps(result):
    lone = network().isel(time=0, station=0)
    return [lone.windstat.field(terrain=result).eastward_wind]


def drawn(*names):
    """Ask a result that has no queries for its picture and for some of its variables."""

    def ask(result):
        result.windstat.plot(fig=Figure())
        return [abs(result[name]) for name in names]

    return ask


def variables(*names):
    return lambda result: [result[name] for name in names]


# name: (the input, what is made of it, what is asked of that)
CASES = {
    "joint_density": (network, jdf, ask_density),
    "sector_table": (
        network,
        lambda ds: jdf(ds).windstat.sector_table(4, max_speed=40),
        drawn("wsfreq"),
    ),
    "record_table": (
        network,
        lambda ds: ds.windstat.sector_table(4, max_speed=30),
        drawn("wsfreq"),
    ),
    "weibull_sectors": (network, partial(fit, "weibull", sectors=4), ask_fit),
    "weibull_mixture": (network, partial(fit, "weibull_mixture"), ask_fit),
    "finsler": (network, partial(fit, "finsler"), ask_fit),
    "wavelet": (network, lambda ds: fit("wavelet", ds.isel(station=0)), ask_fit),
    "gev": (network, partial(fit, "gev"), ask_fit),
    "gumbel": (decade, gumbel, ask_fit),
    "comparison": (
        network,
        lambda ds: ds.windstat.compare(["gamma", "lognormal"]),
        variables("aic"),
    ),
    "maxima": (decade, lambda ds: ds.windstat.maxima(), lambda ds: ask_fit(fit("gumbel", ds))),
    "return_level": (
        decade,
        lambda ds: gumbel(ds).windstat.return_level([10, 50], confidence=0.9, resamples=50),
        drawn("lower", "upper"),
    ),
    "peaks": (
        decade,
        lambda ds: ds.windstat.peaks("97%"),
        lambda ds: [ds.windstat.fit("gpd", "penalised").windstat.return_level(50)],
    ),
    "gpd": (
        decade,
        lambda ds: ds.windstat.peaks(13).windstat.fit("gpd", power=2),
        lambda fit: [fit.windstat.return_level(50), fit.windstat.return_period(17)],
    ),
    "extremes": (decade, lambda ds: ds.windstat.extremes([10, 50]), drawn("lower", "upper")),
    "flags": (network, lambda ds: ds.windstat.check(), drawn("wind_speed")),
    "shear": (masts, lambda ds: ds.windstat.shear("sector", sectors=2), drawn("exponent", "veer")),
    "turbulence": (masts, turbulence, drawn("count", "intensity_15")),
    "field": (network, field, ask_field),
    "cross_validation": (
        network,
        lambda ds: ds.isel(time=slice(24)).windstat.cross_validate(),
        variables("rmse"),
    ),
    "speedup": (
        partial(windstat.synthetic_terrain, 12),
        lambda dem: windstat.speedup(dem, [0, 90, 180, 270]),
        ask_maps,
    ),
    "narx": (signals, narx, ask_model),
    "prediction": (signals, lambda ds: narx(ds).windstat.predict(ds), variables("prediction")),
    "validation": (signals, lambda ds: narx(ds).windstat.validate(ds), variables("relative_rmse")),
    "transfer_function": (
        signals,
        lambda ds: narx(ds).windstat.transfer_function(OMEGA, over="segment"),
        drawn("transfer_function", "spread"),
    ),
}


def make(name, lazy=False):
    source, method, _ = CASES[name]
    record = source()
    if lazy:
        record = record.chunk({dim: -(-size // 2) for dim, size in record.sizes.items()})
    return method(record)


def answers(name, result):
    return np.concatenate([np.ravel(answer) for answer in CASES[name][2](result)])


def numbers(result):
    """Every number that a result holds."""
    arrays = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    return np.concatenate([np.ravel(array) for array in arrays if array.dtype.kind in "fciub"])
