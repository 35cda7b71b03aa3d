import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import windstat
from tests.distributions.helpers import stormy_wind


@pytest.fixture(scope="module")
def speed():
    return stormy_wind(8, per_day=4).isel(cell=0)


def test_the_distribution_function_and_quantiles_of_peaks(speed):
    peaks = speed.windstat.peaks(16)
    fit, ordered = peaks.windstat.fit("exponential"), np.sort(peaks["wind_speed"].dropna("storm"))
    peer, count = stats.expon(16, ordered.mean() - 16), ordered.size
    curve, steps = fit.windstat.plot.cdf(peaks, fig=Figure())
    assert_allclose(curve.get_ydata(), peer.cdf(curve.get_xdata()))
    assert_allclose(steps.get_ydata(), stats.ecdf(ordered).cdf.evaluate(steps.get_xdata()))
    points, _ = fit.windstat.plot.quantiles(peaks, fig=Figure())
    positions = stats.mstats.plotting_positions(ordered, 0.44, 0.44)
    assert_allclose(points.get_xydata().T, [peer.ppf(positions), ordered])
    *_, observed = fit.windstat.plot.return_levels(data=peaks, confidence=None, fig=Figure())
    assert_allclose(observed.get_xydata()[0], [8 / count / (1 - positions[-1]), ordered[-1]], 1e-3)
    for data, message in ((None, "as data="), (speed, r"result of peaks\(\)")):
        with pytest.raises(ValueError, match=message):
            fit.windstat.plot.cdf(data)


def test_quantiles_of_a_long_record_keep_its_ends_in_each_panel(network):
    network = network.isel(station=[0, 1])
    network["wind_speed"][:, 1] = np.nan
    facets = network.windstat.fit().windstat.plot.quantiles(network, fig=Figure())
    drawn, own = facets.artists[0][0].get_ydata(), network["wind_speed"][:, 0]
    assert drawn.size <= 300
    assert (drawn[0], drawn[-1]) == (own.min(), own.max())
    assert facets.axs[0, 1].texts[0].get_text() == "no data"


@pytest.mark.filterwarnings("error::windstat.CautionWarning")
def test_the_choice_of_threshold(speed):
    level, squared, shape, excess = speed.windstat.plot.thresholds([17, 15, 99], fig=Figure())
    peaks = speed.windstat.peaks(15)
    over = peaks["wind_speed"].dropna("storm").values
    assert_array_equal(excess.get_xdata(), [15, 17])
    assert_allclose(excess.get_ydata()[0], over.mean() - 15)
    c, _, scale = stats.genpareto.fit(over, floc=15)
    assert_allclose(shape.get_ydata()[0], c, atol=1e-3)
    assert_allclose(level.get_ydata()[0], stats.genpareto.isf(0.16 / over.size, c, 15, scale), 1e-3)
    pressure = 225 + np.mean(over**2 - 225) * np.log(over.size / 0.16)
    assert_allclose(squared.get_ydata()[0], np.sqrt(pressure), 1e-3)


@pytest.mark.filterwarnings("ignore::windstat.CautionWarning")
def test_maps_of_a_grid_and_of_stations_mark_their_cautions(speed):
    factor = xr.DataArray([[1, 1.1, 1.2], [0.7, 0.8, 0.9]], {"lat": [55, 54], "lon": [7, 8, 9]})
    grid = speed * factor
    grid[:9000, 0, 2] = np.nan
    levels = grid.windstat.extremes()
    mesh = levels.windstat.plot.level_map(fig=Figure())
    assert_allclose(mesh.get_array(), levels["return_level"][::-1])
    assert_array_equal(mesh.axes.collections[1].get_offsets(), [[9, 55]])

    fit = windstat.synthetic_network(stations=3, days=1500).windstat.maxima().windstat.fit("gumbel")
    facets = fit.windstat.plot.level_map([10, 50], fig=Figure())
    assert_allclose(facets.artists[1].get_array(), fit.windstat.return_level(50))
