import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from tests.sysid.systems import relative_error
from windstat import waves

GRID = np.linspace(0.25, 1.3, 43)
SPECTRUM = waves.jonswap(np.linspace(0.3, 1.25, 200), 6, 10)


def table(values):
    return xr.DataArray(values, [(f"omega{n + 1}", GRID) for n in range(np.ndim(values))])


@given(st.floats(0.1, 15), st.floats(4, 20), st.floats(1, 7))
def test_jonswap_has_the_height_and_the_peak_asked_for(height, period, gamma):
    spectrum = waves.jonswap(np.linspace(0, 20, 10_000), height, period, gamma=gamma)
    assert 4 * np.sqrt(spectrum.integrate("omega")) == pytest.approx(height, rel=1e-3)
    assert spectrum.idxmax() == pytest.approx(2 * np.pi / period, abs=0.003)


def test_jonswap_is_close_to_the_usual_approximation():
    w, peak = SPECTRUM.omega.values, 2 * np.pi / 10
    moskowitz = 5 / 16 * 36 * peak**4 / w**5 * np.exp(-1.25 * (peak / w) ** 4)
    np.testing.assert_allclose(waves.jonswap(w, 6, 10, gamma=1), moskowitz, rtol=1e-7)
    boost = 3.3 ** np.exp(-0.5 * ((w / peak - 1) / np.where(w < peak, 0.07, 0.09)) ** 2)
    np.testing.assert_allclose(SPECTRUM, (1 - 0.287 * np.log(3.3)) * moskowitz * boost, rtol=0.005)


def test_a_sea_has_the_spectrums_variance_and_follows_its_seed():
    sea = waves.random_sea(SPECTRUM, 2000, 1.2, segments=2, seed=3)
    assert sea.elevation.var() == pytest.approx(SPECTRUM.integrate("omega").item(), rel=0.1)
    assert abs(np.corrcoef(sea.elevation)[0, 1]) < 0.3
    again, other = (waves.random_sea(SPECTRUM, 50, 1.2, segments=2, seed=seed) for seed in (3, 4))
    xr.testing.assert_allclose(again, sea.isel(time=slice(50)))
    assert not np.allclose(again.elevation, other.elevation)


def test_forces_are_the_sums_over_waves_and_pairs():
    rng = np.random.default_rng(0)
    ltf, minus, plus = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ([43], *[[43, 43]] * 2))
    sea = waves.random_sea(SPECTRUM[::10], 20, 1.2)
    w = sea.frequency.values
    a = sea.amplitude.values * np.exp(1j * (np.outer(sea.time, w) + sea.phase.values))
    pairs = tuple(np.meshgrid(w, w, indexing="ij"))
    expected = a @ np.interp(w, GRID, ltf)
    for qtf, partner in ((minus, a.conj()), (plus, a)):
        values = RegularGridInterpolator((GRID, GRID), qtf)(pairs)
        expected += np.einsum("ti,ij,tj->t", a, values, partner)
    found = waves.force(sea, ltf=table(ltf), difference_qtf=table(minus), sum_qtf=table(plus))
    np.testing.assert_allclose(found, expected.real)


def test_the_kernel_is_twice_either_qtf():
    sea = waves.random_sea(SPECTRUM, 200, 1.2)
    half = table(np.full((43, 43), 0.5))
    sea["force"] = waves.force(sea, difference_qtf=half, sum_qtf=half)
    np.testing.assert_allclose(sea.force, sea.elevation**2, atol=1e-9)
    probe = sea.windstat.narx(input_lags=2, output_lags=0).windstat.transfer_function
    assert relative_error(probe([0.6], [0.7, -0.7]), np.ones((1, 2))) < 1e-6


def test_other_dimensions_of_a_table_pass_through():
    sea = waves.random_sea(SPECTRUM, 20, 1.2, segments=2)
    gain = xr.DataArray([1.0, -3.0], [("heading", [0, 90])])
    found = waves.force(sea, ltf=(table(np.ones(43)) * gain).rename(omega1="omega"))
    xr.testing.assert_allclose(found, (sea.elevation * gain).transpose(*found.dims))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sea: waves.force(sea), "at least one"),
        (lambda sea: waves.force(sea.elevation, ltf=table(GRID)), "whole Dataset"),
        (lambda sea: waves.force(sea, ltf=GRID), "must be a DataArray"),
        (lambda sea: waves.force(sea, ltf=table(GRID)[:20]), "narrower spectrum"),
        (lambda sea: waves.force(sea, ltf=table(GRID).where(GRID < 1)), "missing values"),
        (lambda sea: waves.force(sea, sum_qtf=table(GRID)), "frequency dimensions"),
        (lambda sea: waves.random_sea(SPECTRUM[::-1], 5, 1), "rising"),
        (lambda sea: waves.random_sea(-SPECTRUM, 5, 1), "density must be"),
        (lambda sea: waves.random_sea(GRID, 5, 1), "1-D DataArray"),
        (lambda sea: waves.jonswap([-1], 1, 1), "zero or above"),
        (lambda sea: waves.jonswap(GRID, 1, 0), "peak_period"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(waves.random_sea(SPECTRUM, 5, 1.2))
