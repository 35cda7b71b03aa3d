import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from tests.distributions.helpers import RECORD_MODELS, mixture_sample, record, weibull_sample

pytestmark = pytest.mark.filterwarnings("ignore:.*undated samples")

SPEEDS = mixture_sample([(0.6, 2.5, 4), (0.4, 5, 11)], 2000)
PEERS = {
    "weibull": lambda f: stats.weibull_min(f["shape"], scale=f["scale"]),
    "lognormal": lambda f: stats.lognorm(f["shape"], scale=f["scale"]),
    "gamma": lambda f: stats.gamma(f["shape"], scale=f["scale"]),
    "gumbel": lambda f: stats.gumbel_r(f["location"], f["scale"]),
    "gumbel_min": lambda f: stats.gumbel_l(f["location"], f["scale"]),
    "gev": lambda f: stats.genextreme(-f["shape"], f["location"], f["scale"]),
    "generalised_gamma": lambda f: stats.gengamma(f["shape"], f["power"], scale=f["scale"]),
    "inverse_gaussian": lambda f: stats.invgauss(f["shape"], scale=f["scale"]),
}


def assert_matches(fit, peer):
    speeds, q = [-1, 0, 0.3, 5, 20, 60], [0, 1e-9, 0.3, 0.999, 1]
    assert_allclose(fit.windstat.pdf(speeds), peer.pdf(speeds), rtol=1e-9, atol=1e-300)
    assert_allclose(fit.windstat.cdf(speeds), peer.cdf(speeds), rtol=1e-9)
    assert_allclose(fit.windstat.quantile(q), peer.ppf(q), rtol=1e-9)
    assert_allclose(fit.windstat.entropy(), peer.entropy())
    for n in range(4):
        assert_allclose(fit.windstat.moment(n), peer.moment(n), rtol=1e-6)


@pytest.mark.parametrize("model", PEERS)
def test_answers_equal_scipys(model):
    fit = record(SPEEDS).windstat.fit(model)
    assert_matches(fit, PEERS[model]({name: float(value) for name, value in fit.items()}))


@pytest.mark.parametrize("shape", [-0.8, -0.1, 0.0, 0.05, 0.3])
def test_gev_answers_for_every_sign_of_the_shape(shape):
    fit = record(SPEEDS).windstat.fit("gev").assign(shape=shape, location=20.0, scale=3.0)
    assert_matches(fit, stats.genextreme(-shape, 20, 3))


def test_the_generalised_gamma_answers_for_a_negative_power():
    fit = record(SPEEDS).windstat.fit("generalised_gamma").assign(shape=3.0, scale=9.0, power=-2.0)
    assert_matches(fit, stats.gengamma(3, -2, scale=9))
    assert fit.windstat.moment(6) == np.inf


def test_a_heavy_tail_has_no_high_moments():
    fit = record(SPEEDS).windstat.fit("gev").assign(shape=0.4)
    assert np.isfinite(fit.windstat.moment(2))
    assert fit.windstat.power_density() == np.inf


@pytest.mark.parametrize("model", ["weibull_mixture", "wavelet"])
def test_answers_follow_from_the_density(model):
    answer = record(SPEEDS).windstat.fit(model).windstat
    v = np.linspace(0, 30, 60_001)
    density = answer.pdf(v).values
    assert_allclose(answer.cdf(v), integrate.cumulative_trapezoid(density, v, initial=0), atol=1e-6)
    for n in (0, 1, 2.5):
        assert_allclose(answer.moment(n), np.trapezoid(v**n * density, v), rtol=1e-6)
    assert_allclose(answer.entropy(), np.trapezoid(special.entr(density), v), rtol=1e-6)
    q = np.array([0, 1e-6, 0.2, 0.5, 0.9999, 1])
    assert_allclose(answer.cdf(answer.quantile(q)), q, atol=1e-12)


@pytest.mark.parametrize("model", RECORD_MODELS)
def test_far_and_missing_arguments(model):
    answer = record([SPEEDS, SPEEDS * np.nan]).windstat.fit(model).windstat
    speeds, nan = [-np.inf, -1e4, np.nan, np.inf], [np.nan] * 4
    assert_allclose(answer.pdf(speeds), [[0, 0, np.nan, 0], nan], atol=1e-100)
    assert_allclose(answer.cdf(speeds), [[0, 0, np.nan, 1], nan], atol=1e-12)
    assert answer.quantile(np.nan).isnull().all()
    for values in (answer.quantile(0), answer.moment(0), answer.entropy(), answer.return_level(9)):
        assert values.isnull().values.tolist() == [False, True]


def test_calms_count_only_in_moments():
    windy = record(SPEEDS).windstat.fit()
    fit = record(np.r_[SPEEDS, np.zeros(3 * SPEEDS.size)]).windstat.fit()
    assert fit["calm_fraction"] == 0.75
    assert fit.windstat.cdf(5) == windy.windstat.cdf(5)
    assert fit.windstat.moment(0) == 1
    assert_allclose(fit.windstat.power_density(), 0.25 * 1.225 / 2 * windy.windstat.moment(3))


@pytest.mark.parametrize("model", ["weibull", "weibull_mixture", "wavelet"])
def test_arguments_broadcast(model):
    fit = record(weibull_sample(2, 8, (3, 200))).windstat.fit(model)
    speeds = xr.DataArray(np.arange(1.0, 7).reshape(2, 3), dims=["case", "cell"])
    density = fit.windstat.pdf(speed=speeds)
    assert_allclose(density.isel(case=1, cell=2), fit.isel(cell=2).windstat.pdf(6))
    assert fit.windstat.cdf([3, 4]).dims == ("cell", "speed")
    assert fit.windstat.quantile([0.1, 0.9]).dims == ("cell", "quantile")
    air = xr.DataArray([1.0, 2.0], dims="air")
    assert_allclose(fit.windstat.power_density(air).isel(air=1), fit.windstat.moment(3))


def test_a_speed_with_units_is_converted():
    answer = record(SPEEDS).windstat.fit().windstat
    assert_allclose(answer.cdf(xr.DataArray(18.0, attrs={"units": "km/h"})), answer.cdf(5))


@pytest.mark.parametrize(
    ("model", "ask", "message"),
    [
        ("weibull", lambda f: f.windstat.quantile(95), "pass 0.95"),
        ("weibull", lambda f: f.windstat.moment(-1), "zero or above"),
        ("weibull", lambda f: f.windstat.pdf("fast"), "must be a number"),
        ("weibull", lambda f: f.windstat.power_density(0), "air_density"),
        ("weibull", lambda f: f.drop_vars("scale").windstat.pdf(3), "lacks its variable 'scale'"),
        ("weibull", lambda f: f.windstat.return_level(1), "longer than one sample"),
        ("weibull", lambda f: f.windstat.return_level(9, confidence=95), "between 0 and 1"),
        ("gumbel", lambda f: f.windstat.moment(1.5), "must be whole"),
        ("wavelet", lambda f: f.isel(node=slice(9)).windstat.pdf(3), "all of its 'node'"),
    ],
)
def test_a_bad_question_is_explained(model, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(record(SPEEDS).windstat.fit(model))


def test_joined_fits_of_different_models_are_refused():
    joined = xr.concat([record(SPEEDS).windstat.fit(m) for m in ("weibull", "gamma")], "kind")
    with pytest.raises(ValueError, match="another model"):
        joined.windstat.pdf(5)
