"""speedup(wake=True)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import windstat
from tests.terrain.ground import bell, broken_line, raster, ridge


def wake(dem, direction, height=10):
    behind, plain = (
        windstat.speedup(dem, direction, height, wake=asked) for asked in (True, False)
    )
    return (behind / plain)[0]


@pytest.mark.parametrize(("direction", "height"), [(270, 10), (270, 40), (250, 10)])
def test_the_wake_of_a_step_has_its_closed_form(direction, height):
    factor = wake(ridge(broken_line((0, 90), (10, 0))), direction, height).sel(y=0)
    distance = factor.x.values / abs(np.sin(np.radians(direction)))
    depth = np.where(distance > 0, np.maximum(90 - 0.15 * distance, 0), 0)
    assert_allclose(factor, 1 - 0.6 * depth**2 / (depth**2 + height**2), atol=1e-9)


@pytest.mark.parametrize("direction", [0, 30, 135, 200, 290])
def test_a_round_hill_has_its_wake_downwind(direction):
    factor = wake(raster(bell, (1000, -1000, -25), (-1000, 1000, 20)), direction)
    x, y = 400 * np.sin(np.radians(direction)), 400 * np.cos(np.radians(direction))
    assert factor.interp(x=-x, y=-y) < 0.55
    assert factor.interp(x=x, y=y) == factor.interp(x=y, y=-x) == 1


def test_a_gentle_hill_has_none():
    assert (wake(raster(lambda x, y: bell(x, y, height=40)), 210) == 1).all()


def test_askervein(data):
    dem = windstat.read_terrain(data / "terrain" / "askervein.tif")
    masts = pd.read_csv(data / "terrain" / "askervein_line_a.csv").to_xarray()
    maps = windstat.speedup(dem, 210, 10, "linear", north="grid", wake=True)[0]
    assert np.sqrt(((maps.interp(x=masts.x, y=masts.y) - masts.speedup) ** 2).mean()) < 0.12
