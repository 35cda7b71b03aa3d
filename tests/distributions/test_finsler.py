import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from tests.distributions.helpers import record, weibull_sample
from windstat import finsler

SPEEDS = weibull_sample(2.2, 8, 2000)
X, Y, P, Q = 0.7, 1.9, 1.3, 0.8


@given(st.floats(0.3, 20), st.floats(0.1, 50), st.floats(0, 10))
def test_conversions_invert_each_other(shape, scale, n):
    assert_allclose(finsler.to_weibull(*finsler.from_weibull(shape, scale, n), n), (shape, scale))


def test_januarys_rows_of_table_2_are_one_weibull():
    c1, c2 = np.array([[-2.0957, -2.2370, -1.8916], [2.9776, 2.9771, 2.9704]])
    _, scale = finsler.to_weibull(c1, c2, np.array([1 / 2, 11 / 12, 1 / 1000]))
    assert_allclose(scale, [1.893, 1.900, 1.890], atol=1e-3)


@pytest.mark.parametrize("n", [0, 0.5, 11 / 12, 3])
def test_the_fit_is_equation_12_and_a_weibull_for_every_n(n):
    fit, a = record(SPEEDS).windstat.fit("finsler", n=n), 2 / (n + 2)
    equation_12 = 1 - np.exp(-a * 6 ** fit["c2"] * np.exp(a * fit["c1"]))
    assert_allclose(fit.windstat.cdf(6), equation_12)
    assert_allclose(equation_12, record(SPEEDS).windstat.fit("weibull").windstat.cdf(6))
    assert_allclose(finsler.to_weibull(fit["c1"], fit["c2"], fit["n"])[1], fit["scale"])


def test_the_boundary_value_fit_passes_through_its_quantiles():
    fit = record(SPEEDS).windstat.fit("finsler", "boundary_value", quantiles=(0.1, 0.8))
    assert_allclose(fit.windstat.quantile([0.1, 0.8]), np.quantile(SPEEDS, [0.1, 0.8]))


def test_equations_5_to_8():
    quadratic = Q**2 * X**2 - 4 * P * Q * X * Y + 6 * P**2 * Y**2
    assert_allclose(finsler.metric(X, Y, P, Q, 2, full_series=True), Q**2 * quadratic / P**3)
    factor = P * Q * (4 * P * Y - Q * X) / quadratic
    assert_allclose(finsler.spray(X, Y, P, Q, 2, full_series=True), (factor * P, factor * Q))
    assert_allclose(finsler.metric(X, Y, P, Q, 1 / 2), 15 * Q**2 * Y**0.5 / (8 * P))
    assert_allclose(finsler.metric(X, Y, P, Q, 11 / 12), 805 * Q**2 * Y ** (11 / 12) / (288 * P))
    assert_allclose(finsler.spray(X, Y, P, Q, 11 / 12), (0, 11 * Q**2 / (48 * Y)))


def follow_spray(start, n, full_series):
    def motion(_, state):
        return [*state[2:], *(-2 * g for g in finsler.spray(*state, n, full_series=full_series))]

    return solve_ivp(motion, (0, 1), start, rtol=1e-11, atol=1e-12).y


@pytest.mark.parametrize("n", [0, 0.5, 11 / 12, 2])
def test_integrating_the_geodesic_equation_gives_the_geodesic(n):
    c1, c2, a = 1.2, 2.5, 2 / (n + 2)
    slope = a * c2 * (c2 * X + a * c1) ** (a - 1)
    path = follow_spray([X, finsler.geodesic(X, c1, c2, n), 1, slope], n, False)
    assert_allclose(path[1], finsler.geodesic(path[0], c1, c2, n), rtol=1e-9)
    assert_allclose(finsler.metric(*path, n), finsler.metric(*path[:, 0], n), rtol=1e-8)


@pytest.mark.parametrize("n", [0.5, 1, 3])
def test_the_full_series_has_straight_geodesics_of_constant_length(n):
    path = follow_spray([X, Y, P, Q], n, True)
    assert_allclose(path[1], Y + Q / P * (path[0] - X))
    length = finsler.metric(*path, n, full_series=True)
    assert_allclose(length, length[0], rtol=1e-8)


def test_a_negative_exponent_is_refused():
    with pytest.raises(ValueError, match="zero or above"):
        finsler.geodesic(1, 1, 1, -2)
