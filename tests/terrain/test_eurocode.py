import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.terrain.ground import bell, broken_line, raster, ridge
from windstat import orography_factor, speedup

HILL = broken_line((-400, 0), (0, 80), (600, 0))
ESCARPMENT = broken_line((-300, 0), (0, 60))


def from_west(dem, **options):
    return speedup(dem, 270, **options)[0]


def assert_follows(factor, *feature, kind="hill", z=10, atol=1e-6):
    """Compare with the standard's factor, except just at the steps that end its ranges."""
    expected, *shifted = (
        orography_factor(*feature, x=factor.x + shift, z=z, kind=kind) for shift in (0, -1, 1)
    )
    error = abs(factor - expected).where((shifted[0] == 1) == (shifted[1] == 1), 0)
    assert error.max() < atol


@pytest.mark.parametrize("z", [2, 10, 80])
@pytest.mark.parametrize(
    "feature", [(80, 400, 600), (30, 500, 200), (150, 200, 300), (60, 200, 1000), (12, 40, 40)]
)
def test_triangular_hills(feature, z):
    height, upwind, downwind = feature
    dem = ridge(broken_line((-upwind, 500), (0, 500 + height), (downwind, 500)))
    assert_follows(from_west(dem, height=z), *feature, z=z)


@pytest.mark.parametrize(
    "profile",
    [
        ESCARPMENT,
        broken_line((-300, 0), (0, 60), (3000, 180)),
        broken_line((-300, 0), (0, 60), (2000, 0)),
        broken_line((-300, 0), (0, 60), (600, 60), (900, 0)),
        broken_line((-600, 60), (-300, 0), (0, 60)),
    ],
    ids=["level", "rising", "falling", "mesa", "valley"],
)
def test_escarpments(profile):
    assert_follows(from_west(ridge(profile)), 60, 300, None, kind="cliff")


def test_a_vertical_cliff_is_one_cell_long():
    factor = from_west(ridge(lambda x: 50.0 * (x >= 0))).sel(x=slice(0, None))
    assert_follows(factor, 50, 10, None, kind="cliff")


def test_the_other_side_of_a_hill_swaps_its_lengths():
    factor = speedup(ridge(HILL), 90)[0]
    assert_follows(factor.assign_coords(x=-factor.x), 80, 600, 400)


def test_smooth_hills_have_twice_their_half_length():
    assert_follows(from_west(ridge(bell)), 100, 500, 500, atol=0.015)
    centre_line = from_west(raster(bell)).sel(y=0)
    assert_follows(centre_line, 100, 500, 500, atol=0.025)


@pytest.mark.parametrize("direction", [225, 210, 250, 271, 10])
def test_an_oblique_wind_over_cells_that_are_not_square(direction):
    to_x, to_y = -np.sin(np.radians(direction)), -np.cos(np.radians(direction))
    dem = raster(lambda x, y: HILL(to_x * x + to_y * y), (1500, -1500, -15), (-1500, 1500, 10))
    factor = speedup(dem, direction)[0].sel(x=slice(-400, 400), y=slice(400, -400))
    expected = orography_factor(80, 400, 600, to_x * factor.x + to_y * factor.y)
    assert abs(factor - expected).max() < 0.02
    assert abs(factor - expected).mean() < 0.005


@pytest.mark.parametrize(
    ("profile", "direction"),
    [(ESCARPMENT, 90), (HILL, 0), (lambda x: HILL(x) / 5, 270), (lambda x: bell(x) / 5, 270)],
    ids=["down an escarpment", "along a ridge", "gentle", "gentle and smooth"],
)
def test_no_speedup(profile, direction):
    assert (speedup(ridge(profile), direction) == 1).all()


def test_each_of_several_hills_has_its_own_factor():
    first = broken_line((-1400, 0), (-1000, 100), (-600, 0))
    both = from_west(ridge(lambda x: first(x) + HILL(x)))
    assert_allclose(both, np.maximum(from_west(ridge(first)), from_west(ridge(HILL))), atol=1e-6)


def test_each_terrace_is_a_cliff():
    stairs = broken_line((-1100, 0), (-900, 50), (-200, 50), (0, 100), (700, 100), (900, 150))
    crests = from_west(ridge(stairs)).sel(x=[-900, 0, 900])
    assert_allclose(crests, orography_factor(50, 200), atol=1e-6)


def test_a_cliff_under_a_long_slope_keeps_its_own_crest():
    dem = ridge(broken_line((-200, 0), (0, 80), (3000, 290)))
    assert_follows(from_west(dem), 80, 200, None, kind="cliff")


def test_a_knoll_on_a_long_apron_keeps_its_own_slope():
    dem = ridge(broken_line((-2900, 0), (-200, 170), (0, 250), (200, 170), (2900, 0)))
    assert_allclose(from_west(dem).sel(x=0), orography_factor(80, 200), atol=1e-6)


@pytest.mark.parametrize("profile", [HILL, ESCARPMENT, bell])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda dem, noise: dem + noise,
        lambda dem, noise: dem + 3 * noise,
        lambda dem, noise: dem + 2 * noise[0],
        lambda dem, noise: dem.round(),
        lambda dem, noise: dem + 2 * np.sin(dem.x / 12),
        lambda dem, noise: dem + bell(abs(dem.x) - 200, height=6, half_length=20),
    ],
    ids=["noise", "strong noise", "stripes", "whole metres", "ripples", "bumps"],
)
def test_small_bumps_and_noise_change_little(profile, spoil):
    dem = ridge(profile)
    spoilt = spoil(dem, np.random.default_rng(0).normal(size=dem.shape))
    error = abs(from_west(spoilt) - from_west(dem))
    assert error.max() < 0.12
    assert error.mean() < 0.005


@pytest.mark.parametrize(("deviation", "margin"), [(0.3, 0), (1, 0), (2, 0), (5, 8)])
@pytest.mark.parametrize("slope", [0, 0.15])
def test_noise_alone_is_no_hill(deviation, margin, slope):
    rng = np.random.default_rng(1)
    dem = ridge(lambda x: slope * x + rng.normal(0, deviation, x.shape))
    # The outermost cells can be smoothed only along the edge, which extreme noise survives.
    inner = slice(margin, -margin or None)
    assert speedup(dem)[:, inner, inner].max() < 1.02


def test_a_ledge_on_a_mountain_is_no_crest():
    mountain = broken_line((-2500, 0), (0, 600), (2500, 0))
    dem = ridge(lambda x: mountain(x) + bell(x + 1000, height=25, half_length=40))
    assert_follows(from_west(dem).sel(x=slice(-1300, -700)), 600, 2500, 2500, atol=0.01)


def test_a_round_hill_leaves_no_streaks():
    factor = from_west(raster(bell, (-1500, 1500, 10), (-1500, 1500, 10)))
    assert abs(factor.sel(x=slice(300, None)).diff("y")).max() < 0.01


@given(st.integers(0, 2**32), st.integers(2, 40), st.integers(2, 40), st.floats(0, 360))
def test_any_ground_stays_within_the_standards_range(seed, rows, columns, direction):
    walk = np.random.default_rng(seed).normal(0, 4, (rows, columns)).cumsum(0).cumsum(1)
    dem = xr.DataArray(walk, {"y": 20.0 * np.arange(rows), "x": 30.0 * np.arange(columns)})
    factor = speedup(dem, direction).values
    assert ((factor >= 1) & (factor < 1.61)).all()
