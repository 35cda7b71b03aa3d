"""Ordinary records on which a plausible wrong number is easily returned."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import windstat
from tests.distributions.helpers import EVERY_METHOD
from tests.package.results import narx, signals
from windstat import CautionWarning
from windstat._cli.main import main

pytestmark = pytest.mark.filterwarnings("error::windstat.CautionWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def record(speed, direction=None, step="h", start="2001", **attrs):
    times = pd.date_range(start, periods=len(speed), freq=step)
    ds = xr.Dataset({"wind_speed": ("time", speed, attrs)}, {"time": times})
    return ds if direction is None else ds.assign(wind_direction=("time", direction))


def cautions(result):
    flags = result["caution"]
    masks = zip(flags.flag_masks, flags.flag_meanings.split(), strict=True)
    return {name for mask, name in masks if (flags.values & mask).any()}


def told(call, name):
    """Return the call's result, which must warn once, at this line, and carry the caution."""
    with pytest.warns(CautionWarning, match=name) as said:
        result = call()
    assert [warning.filename for warning in said] == [__file__]
    assert name in cautions(result)
    return result


# Samples that are left out


def test_a_vanes_outage_changes_neither_the_calms_nor_the_sectors(rng):
    direction = rng.uniform(0, 360, 80_000)
    scale = np.where((direction >= 225) & (direction < 315), 10, 5)
    speed = np.where(rng.random(80_000) < 0.2, 0, scale * rng.weibull(2, 80_000))
    ds = record(speed, np.where(np.arange(80_000) < 20_000, direction, np.nan))
    jdf = told(ds.windstat.jdf, "few_directions")
    table = told(ds.windstat.sector_table, "few_directions")
    assert_allclose([jdf.calm_fraction, table.calm_fraction], np.mean(speed < 0.5))
    fit = told(lambda: ds.windstat.fit("weibull", "wasp", sectors=4), "few_directions")
    assert_allclose(fit["scale"], [5, 5, 5, 10], rtol=0.03)
    assert (fit["frequency"] * fit.windstat.moment(3)).sum() == pytest.approx(np.mean(speed**3))
    assert fit["count"].sum() == pytest.approx(np.count_nonzero(speed), abs=2)


def test_a_record_without_any_direction_is_given_no_rose(rng):
    ds = record(6 * rng.weibull(2, 500), np.full(500, np.nan))
    for call in (ds.windstat.jdf, ds.windstat.sector_table, lambda: ds.windstat.fit(sectors=4)):
        assert (told(call, "few_directions")["status"] == 1).all()


def test_winds_above_the_grid_keep_their_speeds_and_directions(rng):
    jet = rng.random(100_000) < 0.5
    speed = np.minimum(
        np.where(jet, 55 * rng.weibull(3, jet.size), 30 * rng.weibull(2.4, jet.size)), 119
    )
    direction = np.where(jet, 270, 90) + rng.normal(0, 20, jet.size)
    ask = record(speed, direction).windstat.jdf().windstat
    for limit in (41, 55, 80):
        assert ask.probability(speed=(limit, None)) == pytest.approx(
            np.mean(speed > limit), rel=0.02
        )
    for arc, chosen in (((180, 360), jet), ((0, 180), ~jet)):
        assert ask.probability(arc, (45, None)) == pytest.approx(
            np.mean(chosen & (speed > 45)), rel=0.1
        )
        assert ask.moment(3, direction=arc) == pytest.approx(np.mean(speed[chosen] ** 3), rel=0.05)
    assert ask.energy(([50, 70], [1, 1]), hours=1) == pytest.approx(
        np.mean(abs(speed - 60) < 10), rel=0.02
    )
    assert (ask.sample(50_000, seed=0).wind_speed > 55).mean() == pytest.approx(
        np.mean(speed > 55), rel=0.05
    )


@pytest.mark.parametrize("factor", [10, 100])
@pytest.mark.parametrize("method", ["jdf", "fit", "maxima", "sector_table", "power_density"])
def test_a_record_in_the_wrong_unit(rng, method, factor):
    ds = record(7 * factor * rng.weibull(2, 3000), rng.uniform(0, 360, 3000))
    told(getattr(ds.windstat, method), "many_excluded")
    assert "many_excluded" in cautions(getattr(ds.chunk(time=1000).windstat, method)().compute())


def test_a_lazy_fit_carries_the_cautions_of_its_maxima(rng):
    ds = record(70 * rng.weibull(2, 3653), step="D").chunk(time=1000)
    assert cautions(ds.windstat.maxima().windstat.fit("gumbel").compute()) == {"many_excluded"}


def changing_step(rng):
    hourly = record(5 * rng.weibull(2, 4000), rng.uniform(0, 360, 4000))
    dense = record(
        9 * rng.weibull(2, 24_000),
        rng.uniform(0, 360, 24_000),
        "10min",
        hourly.time.values[-1] + np.timedelta64(1, "h"),
    )
    return xr.concat([hourly, dense], "time"), (hourly.wind_speed**3).mean() / 2 + (
        dense.wind_speed**3
    ).mean() / 2


@pytest.mark.parametrize("on_one_axis", [False, True])
@pytest.mark.parametrize("method", ["jdf", "fit", "power_density"])
def test_a_changing_time_step(rng, method, on_one_axis):
    ds, cube = changing_step(rng)
    if on_one_axis:
        ds = ds.reindex(time=xr.date_range(*ds.time.values[[0, -1]], freq="10min"))
    options = {"method": "wasp"} if method == "fit" else {}
    told(lambda: getattr(ds.windstat, method)(**options), "uneven_steps")
    for source in (ds, ds.chunk(time=5000)):
        result = getattr(source.windstat, method)(weights="duration", **options)
        power = result if method == "power_density" else result.windstat.power_density()
        assert power == pytest.approx(1.225 / 2 * float(cube), rel=1e-3)
        assert not cautions(result)


@pytest.mark.parametrize("missing", [0.1, 0.5, 0.9])
def test_gaps_are_no_change_of_step(rng, missing):
    ds = record(np.where(rng.random(20_000) < missing, np.nan, 7 * rng.weibull(2, 20_000)))
    ds = ds.drop_isel(time=range(3000, 9000))
    for source in (ds, ds.dropna("time")):
        plain, weighted = source.windstat.fit(), source.windstat.fit(weights="duration")
        assert_allclose(weighted["scale"], plain["scale"], rtol=0.01)


@pytest.mark.parametrize("sectors", [None, 2])
@pytest.mark.parametrize(("model", "method"), EVERY_METHOD)
def test_weights_are_repeats_in_every_estimator(rng, model, method, sectors):
    warnings.filterwarnings("ignore", ".*doubtful_shape")  # No GEV suits a wind with two peaks.
    speed = np.append(4 * rng.weibull(2.5, 1500), 12 * rng.weibull(6, 1500))
    repeats = np.append(rng.integers(0, 3, 1500), rng.integers(2, 5, 1500))
    ds = record(speed, rng.uniform(0, 360, 3000)).drop_vars("time")
    weighted = ds.windstat.fit(model, method, sectors=sectors, weights=repeats / 7)
    repeated = ds.isel(time=np.arange(3000).repeat(repeats)).windstat.fit(
        model, method, sectors=sectors
    )
    is_exact = method in ("mle", "moments", "wasp")  # The others depend on the number of samples.
    shares = [0.2, 0.5, 0.9]
    assert_allclose(
        weighted.windstat.quantile(shares),
        repeated.windstat.quantile(shares),
        1e-6 if is_exact else 0.02,
    )


def test_the_bars_of_a_histogram_take_weights(rng):
    ds, _ = changing_step(rng)
    fit = ds.windstat.fit(weights="duration")
    with pytest.warns(UserWarning, match="bars are not"):
        ds.windstat.plot.histogram(fit, fig=Figure())
    bars = ds.windstat.plot.histogram(fit, weights="duration", bins=[0, 5, 50], fig=Figure())[-1]
    assert 5 * bars[0].get_height() == pytest.approx(
        stats.weibull_min.cdf(5, 2, scale=[5, 9]).mean(), rel=0.02
    )


# Smoothing and rounding


def sector_errors(ds):
    speed, sector = ds.wind_speed.values, (ds.wind_direction.values + 15) % 360 // 30
    ends = [xr.DataArray(np.arange(0, 360, 30) + shift, dims="sector") for shift in (-15, 15)]
    cubes = [np.mean(speed[(sector == k) & (speed >= 0.5)] ** 3) for k in range(12)]
    return abs(ds.windstat.jdf().windstat.moment(3, direction=ends) / cubes - 1)


def test_weak_sectors_keep_their_power(rng):
    direction = np.degrees(rng.vonmises(4, 1.5, 8760)) % 360
    scale = 3 + 8 * np.exp(3 * (np.cos(np.radians(direction) - 4) - 1))
    assert sector_errors(record(scale * rng.weibull(2, 8760), direction)).max() < 0.05


@pytest.mark.parametrize("column", ["Spd80mN", "Spd40mN"])
def test_the_masts_sectors_keep_their_power(data, column):
    mast = pd.read_csv(data / "sites/mast_10min.csv")
    assert sector_errors(record(mast[column].values, mast.Dir78mS.values, "10min")).max() < 0.05


@pytest.mark.parametrize("scale", [0.35, 0.6, 1])
def test_light_winds_keep_their_moments(rng, scale):
    speed = scale * rng.weibull(2, 8760)
    jdf = record(speed, rng.uniform(0, 360, 8760)).windstat.jdf
    ask = (told(jdf, "coarse_grid") if scale < 0.5 else jdf()).windstat
    assert_allclose([ask.moment(1), ask.moment(3)], [speed.mean(), np.mean(speed**3)])
    assert ask.probability(speed=(1, None)) == pytest.approx(
        np.mean(speed > 1), rel=0.05, abs=0.003
    )


def test_a_grid_that_is_too_coarse(rng):
    ds = record(0.1 * rng.weibull(2, 2000), rng.uniform(0, 360, 2000))
    jdf = told(lambda: ds.windstat.jdf(calm=0), "coarse_grid")
    assert jdf.windstat.moment(3) == pytest.approx(float((ds.wind_speed**3).mean()))
    assert not cautions(ds.windstat.jdf(calm=0, resolution=(5, 0.02), max_speed=1))


def test_bengal_keeps_its_mean_cubes(data):
    ds = xr.load_dataset(data / "gridded/era5_bengal_valid_time.nc")
    jdf = ds.windstat.jdf()
    assert_allclose(
        jdf.windstat.moment(3), (np.hypot(ds.u10, ds.v10) ** 3).mean("valid_time"), 1e-5
    )
    assert (abs(jdf.cube_ratio - 1) > 0.01).mean() < 0.005


@pytest.mark.parametrize(("step", "sectors"), [(10, 16), (22.5, 12), (22.5, 36), (45, 12)])
def test_rounded_directions_fill_sectors_evenly(rng, step, sectors):
    ds = record(7 * rng.weibull(2, 72_000), np.arange(72_000) * step % 360)
    fit = ds.windstat.fit(sectors=sectors)
    assert_allclose(fit["frequency"], 1 / sectors, rtol=0.005)
    assert_allclose(fit["scale"], 7, rtol=0.03)


@pytest.mark.parametrize("scale", [3, 4.1, 5.2, 8])
def test_wasp_on_whole_speeds(rng, scale):
    fit = record(np.round(scale * rng.weibull(2, 50_000))).windstat.fit("weibull", "wasp")
    assert fit["shape"] == pytest.approx(2, rel=0.05)


def test_a_fit_to_coarsely_rounded_light_winds(rng):
    ds = record(np.round(2.2 * rng.weibull(2, 20_000)))
    assert told(ds.windstat.fit, "coarse_rounding")["shape"] > 2.2
    assert ds.windstat.fit(resolution="auto")["shape"] == pytest.approx(2, rel=0.03)


def test_compare_scores_rounded_speeds_as_intervals(rng):
    speed, models = np.round(2.2 * rng.weibull(2, 20_000)), ["weibull", "gamma", "lognormal"]
    scores = record(speed).windstat.compare(models)
    assert scores["aic"].idxmin() == scores["held_out_log_likelihood"].idxmax() == "weibull"
    fit, kept = record(speed).windstat.fit(resolution=1), speed[speed > 0]
    peer = stats.weibull_min(fit["shape"].item(), scale=fit["scale"].item())
    expected = np.log((peer.cdf(kept + 0.5) - peer.cdf(kept - 0.5)) / peer.sf(0.5)).sum()
    assert scores["log_likelihood"][0] == pytest.approx(expected)
    assert scores["ks_distance"][0] < 0.01
    assert record(speed).windstat.compare(models, resolution=0)["aic"].idxmin() == "lognormal"


def test_held_out_blocks_do_not_reward_flexibility(rng):
    speed = (7 * rng.weibull(2, 240)).repeat(12) * rng.normal(1, 0.002, 2880)
    scores = record(speed).windstat.compare(["weibull", "wavelet"])
    assert scores["log_likelihood"].idxmax() == "wavelet"
    assert scores["held_out_log_likelihood"].idxmax() == "weibull"
    fold, expected = np.arange(2880) // 72 % 4, 0
    for k in range(4):
        peer = stats.weibull_min(*stats.weibull_min.fit(speed[fold != k], floc=0))
        expected += peer.logpdf(speed[fold == k]).sum()
    assert scores["held_out_log_likelihood"][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("offset", [15.0001, 14.9999])
def test_zeros_that_were_packed(rng, offset):
    speed, step = np.where(rng.random(8760) < 0.1, 0, 6 * rng.weibull(2, 8760)), 30 / 65534
    packed = np.round((speed - offset) / step).astype("int16")
    ds = xr.decode_cf(record(packed, speed, scale_factor=step, add_offset=offset))
    components = xr.decode_cf(
        xr.Dataset(
            dict.fromkeys("uv", ("time", packed, {"scale_factor": step, "add_offset": offset}))
        )
    )
    for source in (
        ds,
        ds.chunk(time=999),
        ds.windstat.wind(),
        components,
        components.windstat.wind(),
    ):
        fit = source.windstat.fit()
        assert fit["shape"] == pytest.approx(2, rel=0.03)
        assert fit["calm_fraction"] == np.mean(speed == 0)
    told(ds.drop_encoding().windstat.fit, "near_zero_speeds")
    assert ds.drop_encoding().windstat.fit(calm=0.01)["shape"] == pytest.approx(2, rel=0.03)


# The wrong variable


def northerly(rng):
    return record(7 * rng.weibull(2, 4800) + 1, rng.normal(0, 20, 4800) % 360)


@pytest.mark.parametrize("keep_attrs", [True, False])
def test_an_averaged_angle_yields_to_the_components(rng, keep_attrs):
    daily = northerly(rng).windstat.wind().resample(time="1D").mean(keep_attrs=keep_attrs)
    jdf, fit = daily.windstat.jdf(), daily.windstat.fit("weibull", "moments", sectors=4)
    assert jdf.windstat.probability(direction=(315, 45)) > 0.97
    assert_array_equal(fit["frequency"], [1, 0, 0, 0])
    assert (abs(daily.windstat.wind().wind_from_direction - 180) > 150).all()
    assert_allclose([jdf.windstat.moment(1), fit.windstat.moment(1)[0]], daily.wind_speed.mean())
    assert "u: eastward_wind" in jdf.wind_variables
    assert daily.windstat.sector_table(4, direction="wind_from_direction").wdfreq[2] > 0.5


def test_a_stated_direction_that_its_components_contradict(rng):
    wind = northerly(rng).windstat.wind()
    ds = xr.Dataset(
        {
            "ws": wind.wind_speed,
            "wd": wind.wind_from_direction,
            "u10": wind.eastward_wind,
            "v10": wind.northward_wind,
        }
    ).drop_attrs()
    assert not cautions(ds.windstat.jdf())
    told(ds.resample(time="1D").mean().windstat.jdf, "contradicted_directions")


def test_every_method_takes_the_speed_from_a_speed(rng):
    u, v = rng.normal(3, 1, (2, 500))
    ds = xr.Dataset(
        {"sfcWind": ("time", 1.2 * np.hypot(u, v)), "uas": ("time", u), "vas": ("time", v)}
    )
    results = ds.windstat.jdf(), ds.windstat.fit("weibull", "moments")
    assert_allclose([result.windstat.moment(1) for result in results], ds.sfcWind.mean())
    assert [r.wind_variables for r in results] == ["speed: sfcWind u: uas v: vas", "speed: sfcWind"]


@pytest.mark.parametrize(
    "method", ["wind", "jdf", "fit", "compare", "maxima", "sector_table", "power_density"]
)
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"ws100": {}, "u10": {}, "v10": {}}, "different winds.*u='u10', v='v10'"),
        (
            {"ws": {"standard_name": "eastward_wind"}, "wd": {"standard_name": "northward_wind"}},
            "speed='ws'",
        ),
        ({"ws": {}, "wd": {"standard_name": "wind_speed"}}, "direction='wd'"),
    ],
)
def test_contradictions_name_the_argument_to_pass(method, variables, message):
    ds = xr.Dataset({name: ("time", [1.0, 2.0], attrs) for name, attrs in variables.items()})
    with pytest.raises(ValueError, match=message):
        getattr(ds.windstat, method)()


def test_a_daily_maximum_is_not_the_mean_wind(rng, tmp_path):
    attrs = {"standard_name": "wind_speed", "cell_methods": "area: mean time: maximum"}
    ds = record(12 + rng.gumbel(0, 2, 730), step="D", **attrs).rename(wind_speed="sfcWindmax")
    ds.to_netcdf(tmp_path / "max.nc")
    for source in (ds, windstat.read(tmp_path / "max.nc")):
        for call in (source.windstat.fit, source.windstat.power_density):
            with pytest.raises(ValueError, match=r"maximum.*speed="):
                call()
        assert source.windstat.maxima().wind_speed.max() == ds.sfcWindmax.max()
        assert source.windstat.fit("gumbel")["status"] == 0
    assert ds.windstat.fit(speed="sfcWindmax")["status"] == 0
    assert ds.assign(ws=ds.sfcWindmax.drop_attrs() / 2).windstat.fit().wind_variables == "speed: ws"


def test_a_field_records_its_variables(network):
    field = network.isel(time=slice(3)).windstat.field()
    assert field.wind_variables == "speed: wind_speed direction: wind_from_direction"


# Changed results, and units


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda jdf: jdf.sel(speed=slice(None, 10)), "along 'speed'"),
        (lambda jdf: jdf.sel(speed=slice(3, None)), "along 'speed'"),
        (lambda jdf: jdf.isel(direction=slice(None, None, 2)), "along 'direction'"),
        (lambda jdf: jdf.sel(direction=slice(90, 270)), "along 'direction'"),
        (lambda jdf: jdf.sum("station", keep_attrs=True), "summed over stations"),
        (lambda jdf: jdf.chunk().sum("station", keep_attrs=True), "summed over stations"),
        (lambda jdf: jdf.assign(density=jdf.density.where(jdf.speed < 9, 0)), "masked"),
    ],
)
def test_a_changed_density_is_refused(network, change, message):
    ask = change(network.windstat.jdf()).windstat
    for query in (
        ask.power_density,
        ask.sector_table,
        lambda: ask.pdf(9, 9),
        lambda: ask.sample(3),
    ):
        with pytest.raises(ValueError, match=message):
            query().compute()


def test_a_fit_may_be_selected_and_masked_but_not_summed(network):
    fit = network.windstat.fit(sectors=2)
    for dim in ("station", "sector"):
        for reduce in (fit.sum, fit.mean):
            with pytest.raises(ValueError, match=f"over '{dim}'"):
                reduce(dim, keep_attrs=True).windstat.moment(1)
    kept = fit.where(fit["scale"] > 0).isel(station=1, drop=True)
    assert_allclose(kept.windstat.quantile(0.5), fit.windstat.quantile(0.5)[1])


def test_a_cut_table_is_not_written(network, tmp_path):
    table = network.isel(station=0).windstat.sector_table().isel(wsbin=slice(8))
    with pytest.raises(ValueError, match="cut or summed"):
        table.windstat.to_tab(tmp_path / "a.tab", height=10)


def given(value, units):
    return xr.DataArray(value, attrs={"units": units})


@pytest.mark.parametrize("units", ["g m-3", "g/m3", "g m**-3", "grams per cubic metre", "g/m³"])
def test_air_density_honours_its_unit(network, units):
    for source in (network, network.windstat.fit(), network.windstat.jdf()):
        assert_allclose(
            source.windstat.power_density(given(1225, units)), source.windstat.power_density()
        )
        for wrong in (-1, given(-1, units), given(1.2, "Pa"), given(1.2, "kg m-2"), np.nan):
            with pytest.raises(ValueError, match=r"above zero|Unknown unit"):
                source.windstat.power_density(wrong)


def test_other_arguments_honour_their_units(rng, network):
    ask = record(rng.gumbel(22, 2, 30), step="YS").windstat.fit("gumbel").windstat
    assert ask.return_level(given(600, "months")) == pytest.approx(float(ask.return_level(50)))
    assert ask.quantile(given(98, "%")) == pytest.approx(float(ask.quantile(0.98)))
    model = narx(signals()).windstat
    assert_allclose(model.transfer_function(given(0.1, "Hz")), model.transfer_function(0.2 * np.pi))
    plane = (
        network.isel(time=0)
        .assign_coords(x=1e5 * (network.lon - 9), y=1e5 * (network.lat - 54))
        .drop_vars(["lon", "lat"])
        .drop_attrs()
    )
    in_km = plane.windstat.field(x=given(2, "km"), y=given(9, "km"))
    assert_allclose(in_km.eastward_wind, plane.windstat.field(x=2000, y=9000).eastward_wind)
    with pytest.raises(ValueError, match="in degrees"):
        network.windstat.field(x=given(2, "km"), y=given(9, "km"))


# Cautions


@pytest.mark.parametrize("command", ["jdf", "fit", "report"])
def test_commands_warn_once_and_take_the_advice(rng, tmp_path, capsys, command):
    ds, cube = changing_step(rng)
    ds.to_netcdf(tmp_path / "record.nc")
    arguments = [command, str(tmp_path / "record.nc"), "-o", str(tmp_path / "out")]
    with warnings.catch_warnings(action="always"):
        assert main(arguments + ["--no-plot"] * (command != "report")) == 0
        if command == "report":
            page = (tmp_path / "out").read_text()
            assert "weighted by the time" in page
            power = ds.windstat.power_density(weights="duration")
            assert power == pytest.approx(1.225 / 2 * float(cube), rel=1e-3)
            assert f"<td>{float(power):,.1f}</td>" in page
            return
        said = capsys.readouterr()
        assert said.err.count("warning") == said.err.count("--weights") == 1
        assert "uneven_steps" in said.out
        assert main([*arguments, "--no-plot", "--weights", "duration"]) == 0
    assert not capsys.readouterr().err
    mean = xr.load_dataset(tmp_path / "out").windstat.moment(1)
    assert mean == pytest.approx(7 * special.gamma(1.5), rel=0.02)


def test_clean_stations_raise_no_caution(data):
    ds = xr.load_dataset(data / "stations/knmi_2022.nc")
    for result in (
        ds.windstat.jdf(),
        ds.windstat.fit(sectors=12),
        ds.windstat.fit(),
        ds.windstat.sector_table(),
    ):
        assert not cautions(result)


def test_a_tail_that_is_narrower_than_the_grid(rng):
    speed = 0.5 * rng.weibull(2, 8760)
    ds = xr.Dataset({"ws": ("time", speed), "wd": ("time", rng.uniform(0, 360, speed.size))})
    told(ds.windstat.jdf, "coarse_grid")
    fine = ds.windstat.jdf(resolution=(10, 0.05), max_speed=5)
    tail = fine.windstat.probability(speed=(1, None))
    assert tail == pytest.approx(np.mean(speed > 1), rel=0.1)
