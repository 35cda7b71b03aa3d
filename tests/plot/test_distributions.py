import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import windstat
from tests.plot.drawn import heights, legend_of, record, texts

EDGES = np.arange(0.0, 60, 2)


def expected(speed):
    speed = np.asarray(speed)
    return np.histogram(speed[speed > 0], EDGES, density=True)[0]


@pytest.fixture(scope="module")
def maxima():
    speed = np.random.default_rng(0).gumbel(25, 3, 30)
    time = xr.date_range("1990-01-01", periods=30, freq="YS")
    return xr.DataArray(speed, {"time": time}).windstat.maxima(min_coverage=0)


def test_the_curve_is_the_fitted_density_over_the_counts(station):
    fit = station.windstat.fit()
    line, bars = fit.windstat.plot(data=station, bins=EDGES)
    speed, density = line.get_data()
    assert_allclose(density, stats.weibull_min.pdf(speed, float(fit["shape"]), 0, float(fit.scale)))
    assert_allclose(heights([bars])[0], expected(station.wind_speed))
    assert line.axes.get_xlabel() == "Wind speed [m/s]"
    assert legend_of(line.axes) == ["Weibull", "Record"]


def test_calms_and_sentinels_are_not_in_the_bars():
    (bars,) = record([0, 0, 1, 3, 999, -999, np.nan], 0).wind_speed.windstat.plot(bins=[0, 2, 4])
    assert_allclose(heights([bars]), [[0.25, 0.25]])


def test_a_record_with_no_direction_gets_a_histogram(station):
    (bars,) = station[["wind_speed"]].windstat.plot(color="red")
    assert bars[0].get_facecolor() == (1, 0, 0, 1)
    assert sum(bar.get_width() * bar.get_height() for bar in bars) == pytest.approx(1)


@pytest.mark.parametrize("step", [1, 1852 / 3600, 0.1])
def test_rounded_speeds_leave_no_comb(step):
    exact = stats.weibull_min.ppf((np.arange(20_000) + 0.5) / 20_000, 2, 0, 7)
    (bars,) = xr.DataArray(np.round(exact / step) * step, dims="time").windstat.plot()
    middles = [bar.get_x() + bar.get_width() / 2 for bar in bars]
    assert_allclose(heights([bars])[0], stats.weibull_min.pdf(middles, 2, 0, 7), atol=2e-3)


def test_several_fits_are_told_apart(station):
    fits = [
        station.windstat.fit(*how) for how in [("weibull", "mle"), ("weibull", "wasp"), ("gamma",)]
    ]
    *lines, _ = station.windstat.plot.histogram(fits)
    assert legend_of(lines[0].axes) == ["Weibull, likelihood", "Weibull, WAsP", "Gamma", "Record"]
    assert_allclose(lines[2].get_ydata(), fits[2].windstat.pdf(lines[2].get_xdata()))


def test_a_second_plot_adds_to_the_legend(station, ax):
    station.windstat.fit().windstat.plot(ax=ax, data=station)
    station.windstat.fit("gamma").windstat.plot(ax=ax)
    assert legend_of(ax) == ["Weibull", "Record", "Gamma"]


def test_stations_are_matched_by_label(network):
    fit = network.windstat.fit()
    facets = fit.sel(station=["S03", "S01"]).windstat.plot(data=network.chunk(time=300), bins=EDGES)
    assert_allclose(heights(facets.artists[0][1:])[0], expected(network.wind_speed[:, 2]))
    for line, bars in (
        fit.sel(station="S03").windstat.plot(data=network, bins=EDGES),
        network.sel(station="S03").windstat.plot.histogram(fit, bins=EDGES),
    ):
        assert_allclose(heights([bars])[0], expected(network.wind_speed[:, 2]))
        assert_allclose(line.get_ydata(), fit.isel(station=2).windstat.pdf(line.get_xdata()))


def test_each_sector_gets_its_own_samples(station):
    fit = station.windstat.fit(sectors=4)
    westerly = expected(station.wind_speed[abs(station.wind_from_direction - 270) < 45])
    assert_allclose(
        heights(fit.windstat.plot(data=station, bins=EDGES).artists[3][1:])[0], westerly
    )
    _, bars = fit.sel(sector=270).windstat.plot(data=station.chunk(time=300), bins=EDGES)
    assert_allclose(heights([bars])[0], westerly)


def test_each_group_gets_its_own_samples(station):
    station = station.assign_coords(night=station.time.dt.hour < 6)
    for group, last in [("time.month", station.time.dt.month == 2), ("night", station.night)]:
        fit = station.groupby(group).map(lambda part: part.windstat.fit())
        _, bars = fit.windstat.plot(data=station, bins=EDGES).artists[1]
        assert_allclose(heights([bars])[0], expected(station.wind_speed[last]))


def test_a_record_that_does_not_match_is_refused(network, station):
    fit = station.windstat.fit()
    with pytest.raises(ValueError, match="has no station S01"):
        fit.windstat.plot(data=network.isel(station=[1, 2]))
    with pytest.raises(ValueError, match="7 along 'station'"):
        fit.drop_vars("station").windstat.plot(data=network)
    with pytest.raises(ValueError, match="varies along 'time'"):
        station.resample(time="MS").map(lambda part: part.windstat.fit()).windstat.plot(
            data=station
        )
    with pytest.raises(TypeError, match="Pass a record as data="):
        fit.windstat.plot.histogram(station)
    with pytest.raises(ValueError, match="record already"):
        station.windstat.plot.histogram(data=station)
    with pytest.raises(ValueError, match="two edges"):
        station.windstat.plot.histogram(bins=[3])


@pytest.mark.parametrize(("speed", "reason"), [(np.nan, "no data"), (0, "all calm")])
def test_a_failed_fit_says_why(speed, reason):
    wind = record(np.full(50, speed), 0)
    (line,) = wind.windstat.fit().windstat.plot(data=wind)
    assert texts(line.axes) == [reason]


def test_a_failed_fit_says_why_over_its_record():
    wind = record(np.full(50, 5), 0)
    line, _ = wind.windstat.fit().windstat.plot(data=wind)
    assert texts(line.axes) == ["constant"]


def test_a_pole_at_zero_does_not_flatten_the_curve():
    speed = xr.DataArray(np.random.default_rng(0).weibull(0.7, 500), dims="time")
    (line,) = speed.windstat.fit().windstat.plot()
    assert line.axes.get_ylim()[1] < 3


def test_a_fit_to_maxima_brings_them(maxima):
    _, bars = maxima.windstat.fit("gumbel").windstat.plot(bins=EDGES)
    assert_allclose(heights([bars])[0], expected(maxima.wind_speed))


def test_return_levels_follow_the_fit_within_its_interval(maxima):
    fit = maxima.windstat.fit("gumbel")
    line, band, observed = fit.windstat.plot.return_levels(confidence=0.9, resamples=50)
    period, level = line.get_data()
    assert_allclose(level, stats.gumbel_r.isf(1 / period, float(fit.location), float(fit.scale)))
    interval = fit.windstat.return_level(period[-1], confidence=0.9, resamples=50)
    x, y = band.get_paths()[0].vertices.T
    assert_allclose(np.unique(y[x == period[-1]]), [interval.lower, interval.upper])
    assert_allclose(observed.get_xydata()[0], [30.12 / 0.56, maxima.wind_speed.max()])
    assert legend_of(line.axes) == ["Gumbel", "90% interval", "Observed"]
    assert (line.axes.get_xscale(), line.axes.get_xlabel()) == ("log", "Return period [years]")


def test_minima_are_ranked_from_the_lowest(maxima):
    _, observed = maxima.windstat.fit("gumbel_min").windstat.plot.return_levels(confidence=None)
    assert observed.get_ydata()[0] == maxima.wind_speed.min()


def test_a_few_levels_get_error_bars(maxima):
    fit = maxima.windstat.fit("gumbel")
    levels = fit.windstat.return_level([100, 50], confidence=0.95, resamples=50)
    line, bars = levels.windstat.plot()
    assert_allclose(line.get_ydata(), levels.return_level[::-1])
    assert_allclose(bars.get_segments()[0], [[50, levels.lower[1]], [50, levels.upper[1]]])
    (line,) = fit.windstat.return_level(50).windstat.plot()
    assert_allclose(line.get_xydata(), [[50, levels.return_level[1]]])
    with pytest.raises(ValueError, match="periods already"):
        levels.windstat.plot(period=[10])


def test_one_period_is_drawn_across_the_stations(network):
    level = network.windstat.fit().windstat.return_level(50, samples_per_year=8766)
    (line,) = level.windstat.plot()
    assert_allclose(line.get_ydata(), level)
    assert [label.get_text() for label in line.axes.get_xticklabels()] == list(network.station)


def test_real_maxima_lie_near_their_curve(data):
    helgoland = windstat.read(data / "sites" / "dwd_helgoland_1959_2023.zip")
    line, _, observed = (
        helgoland.windstat.maxima().windstat.fit("gumbel").windstat.plot.return_levels()
    )
    period, speed = observed.get_data()
    assert period.size > 60
    assert_allclose(speed, np.interp(period, *line.get_data()), atol=2)
