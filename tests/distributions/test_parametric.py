import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from tests.distributions.helpers import (
    castillo,
    helgoland,
    log_likelihood,
    mixture_sample,
    record,
    weibull_sample,
)

SPEEDS = weibull_sample(2.2, 8, 3000)


def exact_weibull_shape(v):
    t = np.log(v / v.max())

    def score(log_k):
        return np.average(t, weights=np.exp(np.exp(log_k) * t)) - t.mean() - np.exp(-log_k)

    return np.exp(optimize.brentq(score, -8, 25, xtol=1e-15))


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        ("weibull", stats.weibull_min),
        ("lognormal", stats.lognorm),
        ("gamma", stats.gamma),
        ("inverse_gaussian", stats.invgauss),
    ],
)
def test_likelihood_fits_equal_scipys(model, peer):
    fit = record(SPEEDS).windstat.fit(model)
    shape, _, scale = peer.fit(SPEEDS, floc=0)
    assert_allclose([fit["shape"], fit["scale"]], [shape, scale], rtol=1e-4)
    assert log_likelihood(fit, SPEEDS) >= peer.logpdf(SPEEDS, shape, 0, scale).sum() - 1e-9


def test_rayleigh_is_weibull_of_shape_two():
    fit = record(SPEEDS).windstat.fit("rayleigh")
    assert fit["shape"] == 2
    assert_allclose(fit["scale"], np.sqrt(2) * stats.rayleigh.fit(SPEEDS, floc=0)[1])
    assert_allclose(
        record(SPEEDS).windstat.fit("rayleigh", "moments").windstat.moment(1), SPEEDS.mean()
    )


AWKWARD = {
    "tiny shape": weibull_sample(0.3, 0.01, 4000),
    "huge shape": weibull_sample(1e5, 10, 4000),
    "stuck with a dropout": np.r_[np.full(3999, 10.0), 0.1],
    "stuck with a spike": np.r_[np.ones(3999), 100],
    "tight with dropouts": np.r_[weibull_sample(1e4, 10, 3998), 0.1, 1e-5],
    "almost zero": np.r_[weibull_sample(2, 8, 3998), 1e-300, 1e-17],
    "two values": np.repeat([1.0, 2.0], 2000),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_weibull_solves_its_equation_whole_and_in_chunks(name):
    speeds = record(AWKWARD[name])
    expected = exact_weibull_shape(speeds.values)
    assert_allclose(speeds.windstat.fit()["shape"], expected, rtol=1e-10)
    assert_allclose(speeds.chunk(time=450).windstat.fit()["shape"], expected, rtol=1e-9)


@given(st.floats(0.5, 50), st.floats(0.01, 1), st.integers(4, 300), st.integers(1, 9))
def test_weibull_ignores_order_and_chunks_and_follows_the_unit(shape, factor, size, pieces):
    speeds = weibull_sample(shape, 1, size)
    fit = record(speeds).windstat.fit()
    other = record(factor * np.sort(speeds)).chunk(time=-(-size // pieces)).windstat.fit().compute()
    assert_allclose([other["shape"], other["scale"]], [fit["shape"], factor * fit["scale"]], 1e-9)


@pytest.mark.parametrize("model", ["weibull", "lognormal", "gamma"])
def test_moment_fits_keep_two_moments(model):
    fit = record(SPEEDS).windstat.fit(model, "moments")
    for n in (1, 2):
        assert_allclose(fit.windstat.moment(n), np.mean(SPEEDS**n), rtol=1e-12)


def test_moment_and_gamma_fits_cope_with_huge_shapes():
    tight = weibull_sample(1e5, 10, 4000)
    shape = record(tight).windstat.fit("weibull", "moments")["shape"]
    assert_allclose(shape, np.pi / np.sqrt(6) * tight.mean() / tight.std(), rtol=1e-4)
    assert_allclose(record(tight).windstat.fit("gamma")["shape"], 100 / tight.var(), rtol=1e-3)


def test_least_squares_is_the_line_of_the_weibull_plot():
    ranks = (np.arange(1, SPEEDS.size + 1) - 0.3) / (SPEEDS.size + 0.4)
    slope, intercept = np.polyfit(np.log(np.sort(SPEEDS)), np.log(-np.log(1 - ranks)), 1)
    fit = record(np.r_[np.nan, SPEEDS, 0]).windstat.fit("weibull", "least_squares")
    assert_allclose([fit["shape"], fit["scale"]], [slope, np.exp(-intercept / slope)])


def test_wasp_keeps_the_third_moment_and_the_share_above_the_mean():
    speeds = mixture_sample([(0.5, 2, 4), (0.5, 4, 10)], 3000)
    fit = record(speeds).windstat.fit("weibull", "wasp")
    assert_allclose(fit.windstat.moment(3), np.mean(speeds**3))
    assert_allclose(1 - fit.windstat.cdf(speeds.mean()), np.mean(speeds > speeds.mean()))


@pytest.mark.parametrize("method", ["mle", "wasp", "least_squares"])
def test_a_resolution_removes_most_of_the_bias_of_rounding(method):
    rounded = record(np.round(weibull_sample(2, 5.55, 100_000)))
    points, intervals = (rounded.windstat.fit("weibull", method, resolution=r) for r in (0, 1))
    assert abs(intervals["shape"] - 2) < 0.9 * abs(points["shape"] - 2)


def test_intervals_recover_light_winds_and_their_power():
    speeds = weibull_sample(1.8, 2, 100_000)
    fit = record(np.round(speeds)).windstat.fit(resolution="auto")
    assert fit["resolution"] == 1
    assert_allclose([fit["shape"], fit["scale"]], [1.8, 2], rtol=0.01)
    assert_allclose(fit.windstat.moment(3), np.mean(speeds**3), rtol=0.01)


@pytest.mark.parametrize(
    ("model", "names", "peer"),
    [
        ("weibull", ["shape", "scale"], lambda k, c: stats.weibull_min(k, scale=c)),
        ("rayleigh", ["scale"], lambda c: stats.weibull_min(2, scale=c)),
        ("lognormal", ["shape", "scale"], lambda s, c: stats.lognorm(s, scale=c)),
        ("gamma", ["shape", "scale"], lambda k, c: stats.gamma(k, scale=c)),
        ("gumbel", ["location", "scale"], stats.gumbel_r),
        ("gev", ["shape", "location", "scale"], lambda s, m, c: stats.genextreme(-s, m, c)),
    ],
)
def test_interval_fits_are_at_the_peak_of_their_likelihood(model, names, peer):
    rounded = np.round(SPEEDS)
    values, counts = np.unique(rounded[rounded > 0], return_counts=True)

    def likelihood(parameters):
        frozen = peer(*parameters)
        return counts @ np.log((frozen.sf(values - 0.5) - frozen.sf(values + 0.5)) / frozen.sf(0.5))

    fit = record(rounded).windstat.fit(model, resolution=1)
    best = np.array([fit[name] for name in names])
    for step in 1e-4 * np.eye(best.size):
        assert likelihood(best) > max(likelihood(best + step), likelihood(best - step))


def test_each_cell_finds_its_own_resolution():
    knot = 1852 / 3600
    rows = [SPEEDS, np.round(SPEEDS), np.round(SPEEDS / knot) * knot, np.round(SPEEDS, 1)]
    rows.append(np.round(rows[2], 1))
    fit = record(rows).windstat.fit(resolution="auto")
    assert_allclose(fit["resolution"], [0, 1, knot, 0.1, 0.5], atol=0.02)
    assert_allclose(fit["shape"][0], record(SPEEDS).windstat.fit()["shape"])


def test_too_few_intervals_are_reported():
    assert record(np.repeat([1.0, 2.0], 50)).windstat.fit(resolution=1)["status"] == 5


@pytest.mark.parametrize("step", [0, 1])
def test_the_mixture_recovers_its_components(step):
    parts = np.array([(0.6, 2.5, 4), (0.4, 6, 11)])
    speeds = mixture_sample(parts, 20_000)
    fit = record(np.round(speeds) if step else speeds).windstat.fit(
        "weibull_mixture", resolution=step
    )
    assert_allclose([fit["weight"], fit["shape"], fit["scale"]], parts.T, rtol=0.03)


def test_the_mixture_is_as_likely_as_a_search_from_the_truth():
    parts = [(0.3, 2, 3), (0.7, 3, 9)]
    speeds = mixture_sample(parts, 1500)

    def loss(x):
        (k1, c1, k2, c2), weight = np.exp(x[:4]), special.expit(x[4])
        first, second = (
            k / c * (speeds / c) ** (k - 1) * np.exp(-((speeds / c) ** k))
            for k, c in [(k1, c1), (k2, c2)]
        )
        return -np.log(weight * first + (1 - weight) * second).sum()

    peer = optimize.minimize(loss, [*np.log([2, 3, 3, 9]), special.logit(0.3)])
    assert log_likelihood(record(speeds).windstat.fit("weibull_mixture"), speeds) > -peer.fun - 1e-7


@pytest.mark.parametrize("step", [1e-9, 1])
def test_the_mixture_is_never_worse_than_one_weibull(step):
    speeds = np.ceil(weibull_sample(2, 2, (20, 60)) / step) * step
    single, mixed = (record(speeds).windstat.fit(m) for m in ("weibull", "weibull_mixture"))
    assert (log_likelihood(mixed, speeds) >= log_likelihood(single, speeds) - 1e-9).all()


def test_dattas_table_2(data):
    speeds = castillo(data)
    fit = record(speeds).windstat.fit()
    assert_allclose([fit["shape"], fit["scale"]], [2.5752, 38.0926], atol=5e-5)
    assert_allclose(fit.windstat.entropy(), 4.047, atol=5e-4)
    logs = record(np.log(speeds)).windstat.fit("gumbel_min")
    assert_allclose([logs["location"], logs["scale"]], [3.640, 0.3883], atol=5e-5)
    assert_allclose(record(speeds).windstat.fit(units="mph")["scale"], 0.44704 * fit["scale"])


def test_real_records_reach_the_peak_of_the_likelihood(data):
    records = [helgoland(data).values, pd.read_csv(data / "sites/mast_10min.csv")["Spd80mN"].values]
    for name in ("knmi_2022.nc", "inmet_rj_2026.nc"):
        speed = xr.load_dataset(data / "stations" / name).windstat.wind()["wind_speed"]
        records += list(speed.dropna("station", how="all").transpose("station", ...).values)
    for speeds in records:
        expected = exact_weibull_shape(speeds[(speeds > 0) & (speeds <= 120)])
        assert_allclose(record(speeds).windstat.fit()["shape"], expected, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("shape", "power"), [(1, 2.2), (0.4, 4), (5, 0.8), (2, -3)])
def test_the_generalised_gamma_equals_scipys(shape, power):
    speeds = stats.gengamma.rvs(shape, power, scale=3, size=1500, random_state=0)
    fit = record(speeds).windstat.fit("generalised_gamma")
    peer = stats.gengamma.fit(speeds, shape, power, floc=0, scale=3)
    assert_allclose([fit["shape"], fit["power"], 0, fit["scale"]], peer, rtol=1e-2)
    assert log_likelihood(fit, speeds) >= stats.gengamma.logpdf(speeds, *peer).sum() - 1e-8


def test_the_generalised_gamma_comes_close_to_its_lognormal_limit():
    speeds = 5 * np.exp(0.5 * special.ndtri(np.linspace(0, 1, 2001)[1::2]))
    fit, limit = (record(speeds).windstat.fit(m) for m in ("generalised_gamma", "lognormal"))
    q = [0.01, 0.5, 0.99]
    assert_allclose(fit.windstat.quantile(q), limit.windstat.quantile(q), rtol=0.015)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("generalised_gamma", stats.gengamma(2, 1.5, scale=2)),
        ("inverse_gaussian", stats.invgauss(0.2, scale=15)),
    ],
)
def test_whole_speeds_fitted_as_intervals_give_the_unrounded_wind(model, truth):
    speeds = truth.ppf(np.linspace(0, 1, 8001)[1::2]).round()
    fit, q = record(speeds).windstat.fit(model, resolution=1), [0.05, 0.5, 0.99]
    assert_allclose(fit.windstat.quantile(q), truth.ppf(q), rtol=0.005)
