import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.distributions.helpers import EVERY_METHOD, RECORD_MODELS, record, weibull_sample

LAYOUTS = ["weibull", "finsler", "weibull_mixture", "wavelet", "gev"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "method"), EVERY_METHOD)
def test_a_bad_cell_has_a_status_and_leaves_the_others_alone(model, method):
    good, tiny = weibull_sample(2, 8, 200), np.full(200, np.nan)
    tiny[:3] = 3, 5, 8
    cells = record([good * np.nan, tiny, good, np.full(200, 4.2), np.zeros(200)])
    alone = record(good).windstat.fit(model, method).windstat.quantile(0.9)
    for speeds in (cells, cells.chunk(time=70)):
        fit = speeds.windstat.fit(model, method).compute()
        assert_array_equal(fit["status"], [1, 2, 0, 3, 4])
        assert_allclose(fit.windstat.quantile(0.9), [np.nan, np.nan, alone, np.nan, np.nan])


@pytest.mark.parametrize("shape", [(0, 50), (3, 0)])
@pytest.mark.parametrize("model", ["weibull", "wavelet"])
def test_empty_arrays(model, shape):
    fit = record(np.ones(shape)).windstat.fit(model)
    assert_array_equal(fit["status"], [1] * shape[0])
    assert fit.windstat.pdf([1, 2]).shape == (shape[0], 2)


@pytest.mark.parametrize("chunks", [None, 4])
def test_every_sample_is_accounted_for(chunks):
    speeds = record([3, 0, np.nan, 999, -999, 5, 0, 121, np.inf, 7, 9, np.nan, 4])
    fit = (speeds.chunk(chunks) if chunks else speeds).windstat.fit().compute()
    assert (fit["count"], fit["missing_count"], fit["excluded_count"]) == (7, 2, 4)
    assert fit["calm_fraction"] == 2 / 7
    assert_allclose(fit["scale"], record([3, 5, 7, 9, 4]).windstat.fit()["scale"])


@pytest.mark.parametrize("dtype", ["f4", ">f8", "i2", "f8"])
def test_any_type_and_order_of_array(dtype):
    values = np.ceil(weibull_sample(2, 8, (4, 5, 700)))
    values[0, 0, 3] = 0
    expected = xr.DataArray(values, dims=["y", "x", "time"]).windstat.fit()
    stored = np.moveaxis(values, -1, 0).astype(dtype, order="C")
    fit = xr.DataArray(stored, dims=["valid_time", "y", "x"]).windstat.fit()
    xr.testing.assert_allclose(fit, expected)
    assert_array_equal(stored, np.moveaxis(values, -1, 0))


def test_components_and_coordinates(network):
    fit = network.windstat.wind()[["eastward_wind", "northward_wind"]].windstat.fit()
    xr.testing.assert_allclose(fit, network["wind_speed"].windstat.fit())
    assert set(fit.coords) == {"station", "lon", "lat"}
    assert fit["lon"].attrs == network["lon"].attrs
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in fit.values())


@pytest.mark.parametrize("model", ["weibull", "wavelet", "weibull_mixture"])
def test_a_sector_is_fitted_like_its_own_samples(network, model):
    fit = network.windstat.fit(model, sectors=4)
    direction = network["wind_from_direction"]
    west = network.where((direction >= 225) & (direction < 315)).windstat.fit(model)
    assert_array_equal(fit["sector"], [0, 90, 180, 270])
    assert_allclose(fit.sel(sector=270).windstat.cdf(7), west.windstat.cdf(7))
    assert_allclose(fit["frequency"].sel(sector=270), west["count"] / direction.count("time"))


@pytest.mark.parametrize("chunks", [None, 3])
def test_sector_edges_calms_and_lost_directions(chunks):
    speed = [1, 2, 3, 4, 5, 0, 0, 6, 7, np.nan, 999]
    direction = [315, 360, 0, 44.9, 45, 0, np.nan, np.nan, 990, 10, 10]
    ds = xr.Dataset({"ws": record(speed), "wd": record(direction)})
    fit = (ds.chunk(chunks) if chunks else ds).windstat.fit(sectors=4, undirected="drop").compute()
    assert_array_equal(fit["count"], [4, 1, 0, 0])
    assert_array_equal(fit["status"], [0, 2, 1, 1])
    assert_allclose(fit["frequency"], [0.8, 0.2, 0, 0])
    assert (fit["calm_count"], fit["missing_count"], fit["excluded_count"]) == (2, 2, 2)
    assert fit["calm_fraction"] == 2 / 9


def test_sectors_add_up_to_the_records_power(network):
    network["wind_speed"][::10] = 0
    fit = network.windstat.fit("weibull", "wasp", sectors=4)
    power = (fit["frequency"] * fit.windstat.power_density()).sum("sector")
    assert_allclose(power, 1.225 / 2 * (network["wind_speed"] ** 3).mean("time"))


@pytest.mark.parametrize("sectors", [None, 3])
@pytest.mark.parametrize("model", RECORD_MODELS)
def test_lazy_fits_compute_nothing_and_equal_those_in_memory(network, no_compute, model, sectors):
    with no_compute():
        fit = network.chunk(time=170, station=4).windstat.fit(model, sectors=sectors)
        answer = fit.windstat
        lazy = [answer.pdf([3, 4]), answer.power_density(), answer.quantile(0.5), answer.entropy()]
    assert all(values.chunks for values in lazy)
    expected = network.windstat.fit(model, sectors=sectors)
    fit = fit.compute()
    xr.testing.assert_allclose(fit, expected, rtol=1e-9)
    assert fit.dtypes == expected.dtypes
    xr.testing.assert_allclose(lazy[0].compute(), expected.windstat.pdf([3, 4]), rtol=1e-9)


def test_the_default_fit_never_joins_chunks_of_time(network):
    def tasks(chunks):
        fit = network.chunk(time=960 // chunks).windstat.fit()
        assert not any("rechunk" in name for name in fit["shape"].data.dask.layers)
        return len(fit["shape"].data.dask)

    assert tasks(96) < 8 * tasks(12)


def test_on_a_cluster(network, cluster):
    for model in ("weibull", "wavelet"):
        lazy = network.chunk(time=300).windstat.fit(model, sectors=2).windstat.quantile(0.9)
        expected = network.windstat.fit(model, sectors=2).windstat.quantile(0.9)
        xr.testing.assert_allclose(lazy.compute(scheduler=cluster), expected)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*Zarr")
@pytest.mark.parametrize("model", LAYOUTS)
def test_queries_survive_files_and_reshaping(network, tmp_path, model):
    fit = network.windstat.fit(model, sectors=2)
    expected = fit.windstat.cdf([4, 8])
    fit.to_netcdf(tmp_path / "fit.nc")
    fit.to_zarr(tmp_path / "fit.zarr")
    for other in (xr.load_dataset(tmp_path / "fit.nc"), xr.open_zarr(tmp_path / "fit.zarr")):
        assert_allclose(other.windstat.cdf([4, 8]), expected)
    assert_allclose(fit.transpose().windstat.cdf([4, 8]).transpose(*expected.dims), expected)
    assert_allclose(fit.isel(station=2, sector=1).windstat.cdf([4, 8]), expected[2, 1])


@pytest.mark.parametrize("model", LAYOUTS)
def test_queries_stay_right_after_grouping(network, model):
    network["wind_speed"][744:] = np.round(2 * network["wind_speed"][744:])

    def fit(part):
        return part.windstat.fit(model, resolution="auto")

    expected = fit(network.isel(time=slice(744, None))).windstat.moment(3)
    by_month = network.groupby("time.month").map(fit)
    assert_allclose(by_month.windstat.moment(3).sel(month=2), expected)
    resampled = network["wind_speed"].resample(time="MS").map(fit)
    assert_allclose(resampled.windstat.moment(3).isel(time=1), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "normal"}, "model must be one of 'weibull'"),
        ({"model": "gev", "method": "wasp"}, "must be one of 'mle', 'lmoments'"),
        ({"sectors": 0}, "sectors must be"),
        ({"dim": "height"}, "not a dimension"),
        ({"level": 3}, "level= does not apply.*'binned'"),
        ({"n": 1}, "goes with 'finsler'"),
        ({"method": "moments", "resolution": 1}, "does not apply"),
        ({"resolution": "knots"}, "'auto'"),
        ({"resolution": -1}, "zero or above"),
        ({"model": "finsler", "n": -1}, "zero or above"),
        ({"model": "finsler", "method": "boundary_value", "quantiles": (25, 75)}, "between 0"),
        ({"model": "wavelet", "wavelet": "bior2.2"}, "orthogonal"),
        ({"model": "wavelet", "level": 11}, "at most 10"),
        ({"model": "wavelet", "level": 3, "threshold": [1, 2]}, "needs 3 thresholds"),
        ({"model": "wavelet", "threshold": "soft"}, "'global', 'by_level'"),
    ],
)
def test_a_mistake_raises_before_any_compute(network, no_compute, arguments, message):
    with no_compute(), pytest.raises(ValueError, match=message):
        network.chunk(time=100).windstat.fit(**arguments)


def test_sectors_need_a_direction_and_a_free_name(network):
    with pytest.raises(ValueError, match="direction="):
        network["wind_speed"].windstat.fit(sectors=12)
    with pytest.raises(ValueError, match="Rename"):
        network.rename(station="sector").windstat.fit(sectors=12)
    with pytest.raises(ValueError, match="Rename"):
        network.assign_coords(model="CESM2").windstat.compare()


@pytest.mark.filterwarnings("error")
def test_empty_chunks_and_a_direction_in_memory(network):
    speed = network["wind_speed"].chunk(time=(0, 500, 0, 1, 459))
    mixed = network.assign(wind_speed=speed.variable)
    for model in ("weibull", "gumbel"):
        fits = (ds.windstat.fit(model, sectors=3) for ds in (mixed, network))
        xr.testing.assert_allclose(*fits, rtol=1e-9)
    xr.testing.assert_equal(mixed.windstat.maxima(), network.windstat.maxima())
