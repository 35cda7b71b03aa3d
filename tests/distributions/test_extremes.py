import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import windstat
from tests.distributions.helpers import helgoland, log_likelihood, record, weibull_sample

pytestmark = pytest.mark.filterwarnings("ignore:.*doubtful_shape")


def gev_sample(shape, size, seed=0):
    return stats.genextreme.rvs(-shape, 25, 2, size, random_state=seed).clip(1, 119)


def daily(years, stations=2, calendar="standard"):
    time = xr.date_range("2000", str(2000 + years), inclusive="left", calendar=calendar)
    speeds = weibull_sample(2, 8, (time.size, stations))
    coords = {"time": time, "lat": ("station", np.arange(stations) + 50.0)}
    return xr.Dataset({"wind_speed": (("time", "station"), speeds)}, coords)


@pytest.mark.parametrize(
    ("model", "peer"), [("gumbel", stats.gumbel_r), ("gumbel_min", stats.gumbel_l)]
)
@pytest.mark.parametrize("size", [4, 65, 3000])
def test_gumbel_equals_scipys(model, peer, size):
    speeds = gev_sample(0.1, size)
    fit = record(speeds).windstat.fit(model)
    assert_allclose([fit["location"], fit["scale"]], peer.fit(speeds), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("shape", "size", "step"),
    [(0, 2000, 0), (-0.2, 65, 0), (0.8, 20, 0), (0.3, 10, 0), (-0.6, 15, 0), (0.1, 40, 1)],
)
def test_gev_is_as_likely_as_scipys(shape, size, step):
    speeds = gev_sample(shape, (5, size))
    speeds = np.round(speeds) if step else speeds
    ours = log_likelihood(record(speeds).windstat.fit("gev"), speeds)
    for row, likelihood in zip(speeds, ours, strict=True):
        peer = stats.genextreme.fit(row)
        if peer[0] < 1:  # Beyond this the likelihood is unbounded, and SciPy stops anywhere.
            assert likelihood >= stats.genextreme.logpdf(row, *peer).sum() - 1e-8


def test_a_positive_gev_shape_is_a_heavy_tail():
    for method in ("mle", "lmoments"):
        fit = record(gev_sample(0.2, 20_000)).windstat.fit("gev", method)
        assert_allclose(fit["shape"], 0.2, atol=0.02)  # Three standard errors, as below.
        assert_allclose([fit["location"], fit["scale"]], [25, 2], atol=0.05)


def test_gev_stops_at_shape_minus_one():
    speeds = np.array([10, 17, 19, 19.7, 19.9, 20])
    fit = record(speeds).windstat.fit("gev")
    assert fit["shape"] == -1
    assert_allclose(fit.windstat.quantile(1), 20)
    assert np.isfinite(log_likelihood(fit, speeds))


def test_ties_without_a_peak_are_reported_and_can_be_fitted_as_intervals():
    speeds = record(np.repeat([24.0, 26, 28, 32], [7, 4, 2, 1]))
    assert speeds.windstat.fit("gev")["status"] == 5
    assert speeds.windstat.fit("gev", resolution=2)["status"] == 0


@pytest.mark.parametrize(("model", "orders"), [("gumbel", 2), ("gumbel_min", 2), ("gev", 3)])
def test_l_moment_fits_keep_the_samples_l_moments(model, orders):
    x = np.sort(gev_sample(-0.1, 12))
    i, j, k = np.indices((12, 12, 12))
    sample = [
        x.mean(),
        np.mean((x[j] - x[i])[i < j]) / 2,
        np.mean((x[k] - 2 * x[j] + x[i])[(i < j) & (j < k)]) / 3,
    ]
    q = np.linspace(0, 1, 400_001)[1::2]
    quantile = record(x[::-1]).windstat.fit(model, "lmoments").windstat.quantile(q).values
    fitted = [integrate.trapezoid(quantile * p, q) for p in (1, 2 * q - 1, 6 * q * (q - 1) + 1)]
    assert_allclose(fitted[:orders], sample[:orders], atol=1e-3)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("first_month", [1, 7])
def test_maxima_equal_a_resampling(calendar, first_month):
    ds = daily(5, calendar=calendar)
    shuffled = ds.isel(time=np.random.default_rng(0).permutation(ds.sizes["time"]))
    result = shuffled.windstat.maxima(first_month=first_month)
    expected = ds["wind_speed"].resample(time="YS" if first_month == 1 else "YS-JUL").max()
    whole = slice(None) if first_month == 1 else slice(1, -1)
    assert_array_equal(result["year"], expected["time"].dt.year)
    assert_array_equal(result["wind_speed"][whole], expected[whole])
    assert_array_equal(result["coverage"][whole], 1)
    assert result["wind_speed"].isnull().sum() == (0 if first_month == 1 else 4)


def test_thin_and_absent_years_are_reported():
    ds = daily(4)
    ds["wind_speed"][:100, 0] = np.nan
    ds["wind_speed"][400, 1] = 999
    result = ds.sel(time=ds["time"].dt.year != 2002).windstat.maxima()
    assert_array_equal(result["status"], [[2, 0], [0, 0], [1, 1], [0, 0]])
    assert_array_equal(result["wind_speed"].isnull(), result["status"] > 0)
    assert result["coverage"][0, 0] == 266 / 366
    assert (result["missing_count"][0, 0], result["excluded_count"][1, 1]) == (100, 1)
    assert result["wind_speed"].max() < 40
    assert ds.windstat.maxima(min_coverage=0.7)["status"][0, 0] == 0


def test_coverage_follows_a_change_of_time_step_and_ignores_repeats():
    spans = [("2000", "3h", 2928), ("2001", "h", 8760), ("2002", "100D", 4), ("2003", "h", 4380)]
    parts = [pd.date_range(start, periods=n, freq=step) for start, step, n in spans]
    time = np.concatenate([*parts, parts[-1]])
    coverage = xr.DataArray(np.ones(time.size), {"time": time}).windstat.maxima()["coverage"]
    assert_allclose(coverage, [1, 1, 0, 0.5], atol=1e-3)


def test_maxima_explain_bad_input():
    with pytest.raises(ValueError, match="needs dates"):
        record([1.0, 2]).windstat.maxima()
    with pytest.raises(ValueError, match="from 1 to 12"):
        daily(1).windstat.maxima(first_month=13)
    with pytest.raises(ValueError, match="from 0 to 1"):
        daily(1).windstat.maxima(min_coverage=80)
    time = pd.to_datetime(["2000-01-01", None, "2000-01-02"])
    with pytest.warns(UserWarning, match="1 steps have no date"):
        result = xr.DataArray([1.0, 9, 2], {"time": time}).windstat.maxima(min_coverage=0)
    assert result["wind_speed"] == 2


@pytest.mark.filterwarnings("error")
def test_the_chain_is_lazy_and_independent_of_chunks(no_compute, cluster):
    def chain(ds):
        fit = ds.windstat.maxima().windstat.fit("gumbel")
        return fit.windstat.return_level([50, 100], confidence=0.9, resamples=50)

    ds = daily(8, stations=3)
    with no_compute():
        lazy = chain(ds.chunk(time=500, station=2))
    xr.testing.assert_allclose(lazy.compute(scheduler=cluster), chain(ds))
    assert lazy["lower"].dims == ("station", "return_period")
    assert lazy["return_period"].attrs["units"] == "year"


def test_a_fit_to_maxima_keeps_them(tmp_path):
    maxima = daily(6).windstat.maxima()
    maxima.to_netcdf(tmp_path / "maxima.nc")
    for source in (xr.load_dataset(tmp_path / "maxima.nc"), maxima["wind_speed"]):
        assert_array_equal(source.windstat.fit("gumbel")["maxima"], maxima["wind_speed"])


def test_return_levels_are_quantiles():
    speeds = record(gev_sample(0, 50))
    highs, lows = (speeds.windstat.fit(model).windstat for model in ("gev", "gumbel_min"))
    assert_allclose(highs.return_level([2, 50]), highs.quantile([0.5, 0.98]))
    assert_allclose(lows.return_level(50), lows.quantile(0.02))


def test_return_levels_of_a_whole_record(network):
    network["wind_speed"][::4] = 0
    with pytest.warns(UserWarning, match="counts samples, not years"):
        network.windstat.fit().windstat.return_level(50)
    fit = network.windstat.fit(sectors=2)
    level = fit.windstat.return_level([50], samples_per_year=8766)
    chance = (1 - fit.windstat.cdf(level)) * fit["frequency"] * (1 - fit["calm_fraction"])
    assert_allclose(chance, 1 / (50 * 8766))


@pytest.mark.filterwarnings("ignore::windstat.CautionWarning")
@pytest.mark.parametrize(
    ("model", "method", "size", "truth"),
    [
        ("gumbel", "mle", 10, stats.gumbel_r(25, 2)),
        ("gumbel", "lmoments", 50, stats.gumbel_r(25, 2)),
        ("gev", "mle", 20, stats.genextreme(0.2, 25, 2)),
        ("gev", "lmoments", 10, stats.genextreme(-0.1, 25, 2)),
        ("gev", "penalised", 20, stats.genextreme(-0.1, 25, 2)),
        ("weibull", "mle", 10, stats.weibull_min(5, scale=25)),
    ],
)
def test_each_side_of_an_interval_misses_as_often_as_it_says(model, method, size, truth):
    fit = record(truth.rvs((600, size), random_state=1).clip(1, 119)).windstat.fit(model, method)
    levels = fit.windstat.return_level(50, confidence=0.9, resamples=200)
    for missed in (levels["upper"] < truth.ppf(0.98), levels["lower"] > truth.ppf(0.98)):
        assert 0.01 < missed.mean() < 0.075


def test_a_wavelet_does_not_bound_what_lies_beyond_its_record():
    fit = record(gev_sample(0, 50)).windstat.fit("wavelet")
    upper = fit.windstat.return_level([4, 50], confidence=0.95, resamples=40)["upper"]
    assert np.isfinite(upper).values.tolist() == [True, False]


def test_wild_gev_fits_carry_a_caution_and_penalised_ones_are_tame():
    short = record(gev_sample(0, (400, 10)))
    with pytest.warns(windstat.CautionWarning, match="method='penalised'"):
        plain = short.windstat.fit("gev")
    level = plain.windstat.return_level(50)
    assert level.max() > 100
    assert level.where(plain["caution"] == 0).max() < 50
    assert short.windstat.fit("gev", "penalised").windstat.return_level(50).max() < 50
    assert not record(gev_sample(-0.1, (50, 100))).windstat.fit("gev")["caution"].any()


def test_the_penalised_fit_maximises_the_likelihood_times_a_beta_density():
    speeds = gev_sample(0.3, 15)

    def cost(p):
        return -stats.genextreme.logpdf(speeds, -p[2], *p[:2]).sum() - stats.beta.logpdf(
            p[2] + 0.5, 7, 7
        )

    peer = optimize.fmin(cost, [25, 2, 0.1], xtol=1e-6, ftol=1e-10, disp=False)
    fit = record(speeds).windstat.fit("gev", "penalised")
    assert_allclose([fit["location"], fit["scale"], fit["shape"]], peer, rtol=1e-4)


@pytest.mark.parametrize("model", ["gumbel", "gumbel_min", "gev"])
def test_return_periods_invert_return_levels(model, no_compute):
    with no_compute():
        fit = daily(12).chunk(station=1).windstat.maxima().windstat.fit(model).windstat
        periods = fit.return_period(speed=fit.return_level([2, 50, 1e4]))
    assert_allclose(periods, [[2, 50, 1e4]] * 2)
    assert periods.attrs["units"] == "year"


def test_return_periods_in_years_and_beyond_an_upper_bound(network):
    fit = network.windstat.fit(sectors=2).windstat
    level = fit.return_level(50, samples_per_year=8766)
    assert_allclose(fit.return_period(level, samples_per_year=8766), 50)
    bounded = record(gev_sample(-0.2, 200)).windstat.fit("gev", "lmoments").windstat
    with pytest.warns(UserWarning, match="200 undated samples"):
        assert bounded.return_period(speed=[0, 100]).values.tolist() == [1, np.inf]


def test_a_long_undated_record_is_not_taken_for_yearly_maxima():
    with pytest.warns(UserWarning, match="8,760 undated samples"):
        record(weibull_sample(2, 8, 8760)).chunk().windstat.fit().windstat.return_level(50)


def test_maxima_that_never_saw_a_month_carry_a_caution():
    ds = daily(4)
    ds["wind_speed"][ds["time"].dt.month == 1, 0] = np.nan
    with pytest.warns(windstat.CautionWarning, match="seasonal_gap"):
        assert (ds.windstat.maxima()["caution"] > 0).values.tolist() == [True, False]


@pytest.mark.parametrize(
    "arguments",
    [
        {"model": "gev"},
        {"model": "gumbel", "resolution": 1},
        {"model": "finsler", "method": "boundary_value", "quantiles": (0.2, 0.8)},
        {"model": "wavelet", "method": "binned", "threshold": [0.01]},
        {"model": "weibull_mixture"},
    ],
)
def test_intervals_are_seeded_and_survive_a_file(tmp_path, arguments):
    speeds = np.round(gev_sample(0, (3, 60)))
    speeds[0], speeds[1, :20] = np.nan, np.nan
    fit = record(speeds).windstat.fit(**arguments)
    fit.to_netcdf(tmp_path / "fit.nc")

    def levels(fit, seed=3):
        return fit.windstat.return_level([5, 10], confidence=0.9, resamples=40, seed=seed)

    first = levels(fit)
    xr.testing.assert_identical(levels(xr.load_dataset(tmp_path / "fit.nc")), first)
    xr.testing.assert_allclose(levels(fit.isel(cell=1)), first.isel(cell=1))
    assert not levels(fit, seed=4).equals(first)
    assert first["lower"][0].isnull().all()
    assert ((first["lower"] < first["return_level"]) & (first["return_level"] < first["upper"]))[
        1:
    ].all()


def test_helgoland_beside_scipy(data):
    maxima = helgoland(data).windstat.maxima()
    assert maxima.sizes["year"] == 65
    speeds = maxima["wind_speed"].dropna("year").values
    for model, peer in (("gumbel", stats.gumbel_r), ("gev", stats.genextreme)):
        levels = maxima.windstat.fit(model).windstat.return_level([50, 100])
        assert_allclose(levels, peer.ppf([0.98, 0.99], *peer.fit(speeds)), rtol=1e-4)


def test_joined_fits_to_different_years_keep_their_own_levels():
    def levels(fit):
        return fit.windstat.return_level([50], confidence=0.9, resamples=30)

    fits = [daily(years).windstat.maxima().windstat.fit("gumbel") for years in (5, 8)]
    joined = levels(xr.concat(fits, "record", join="outer"))
    for index, fit in enumerate(fits):
        xr.testing.assert_allclose(joined.isel(record=index), levels(fit))


def test_intervals_by_sector_in_years(network):
    fit = network.windstat.fit(sectors=2)
    levels = fit.windstat.return_level([1, 50], samples_per_year=8766, confidence=0.9, resamples=20)
    assert levels["lower"].dims == ("station", "sector", "return_period")
    assert (levels["lower"] < levels["return_level"]).all()
    assert (levels["upper"] > levels["return_level"]).all()
