"""Laziness, storage, and what xarray can do to a model."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from tests.sysid.systems import polynomial, polynomial_segments, train

W = np.linspace(0.1, 3, 4)
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def ds():
    return polynomial_segments(steps=80).assign_coords(height=("segment", [1.0, 2.0, 3.0]))


@pytest.fixture(scope="module")
def models(ds):
    return train(ds)


def queries(models, ds):
    accessor = models.windstat
    return [
        accessor.predict(ds),
        accessor.simulate(ds, variance=False),
        accessor.validate(ds),
        accessor.transfer_function(W),
        accessor.transfer_function(W, -W, uncertainty=True, over="segment"),
    ]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        xr.testing.assert_allclose(one.compute(), other, rtol=1e-9, check_dim_order=False)
        assert one.attrs == other.attrs


@pytest.mark.parametrize("chunks", [{"segment": 1}, {"time": 30}, {"segment": 2, "time": 17}])
def test_lazy_results_do_not_depend_on_chunks(ds, models, chunks, no_compute):
    chunked = ds.transpose().chunk(chunks)
    with no_compute():
        lazy = train(chunked)
        found = [
            *queries(lazy, chunked),
            lazy.windstat.predict(ds),
            models.windstat.predict(chunked),
        ]
    xr.testing.assert_identical(lazy.compute(), models)
    assert_same(found, [*queries(models, ds), *[models.windstat.predict(ds)] * 2])


def test_on_a_cluster(ds, models, cluster):
    chunked = ds.chunk(segment=1)
    found = [result.compute(scheduler=cluster) for result in queries(train(chunked), chunked)]
    assert_same(found, queries(models, ds))


def test_from_several_threads(ds, models):
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(train, [ds] * 3):
            xr.testing.assert_identical(found, models)


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_models_and_their_results_survive_files(ds, models, store, tmp_path, no_compute):
    def reloaded(result, name):
        path, is_array = tmp_path / name, isinstance(result, xr.DataArray)
        opener = xr.open_dataarray if is_array else xr.open_dataset
        if store == "zarr":
            result.to_zarr(path)
            return opener(path, engine="zarr", chunks={})
        result.to_netcdf(path, auto_complex=True)
        return opener(path, auto_complex=True, chunks={})

    expected, stored = queries(models, ds), reloaded(models, "models")
    with no_compute():
        found = queries(stored, ds)
    assert_same(found, expected)
    assert_same([reloaded(one, str(index)) for index, one in enumerate(expected)], expected)


def test_a_transposed_model(ds, models):
    assert_same(queries(models.transpose(), ds), queries(models, ds))


def test_unlike_models_can_be_joined():
    other = polynomial(50, seed=5)
    unlike = [
        train(polynomial(90, noise=0.01)),
        train(polynomial(60, noise=0.01), 3, lead=1, kernel="volterra"),
    ]
    joined = xr.concat(unlike, "trial", join="outer")
    for index, model in enumerate(unlike):
        for query in (
            lambda m: m.windstat.simulate(other),
            lambda m: m.windstat.transfer_function(W, W, uncertainty=True),
        ):
            xr.testing.assert_allclose(query(joined).isel(trial=index), query(model))


def test_groupby_gives_a_model_per_group():
    ds = polynomial(200, noise=0.01)
    ds = ds.assign_coords(part=ds.time >= 80)
    models = ds.groupby("part").map(train)
    assert models["count"].values.tolist() == [78, 118]
    np.testing.assert_allclose(
        models.windstat.transfer_function(W)[0],
        train(ds.isel(time=slice(80))).windstat.transfer_function(W),
    )


def test_resample_gives_a_model_per_period():
    ds = polynomial(200, noise=0.01).assign_coords(
        time=xr.date_range("2020", periods=200, freq="s")
    )
    models = ds.resample(time="100s").map(train)
    with pytest.raises(ValueError, match="rename"):
        models.windstat.predict(ds)
    found = models.rename(time="period").windstat.predict(ds)
    assert found.prediction.sizes == {"period": 2, "time": 200}


def test_outputs_may_have_dimensions_that_the_input_lacks(ds, models):
    gain = xr.DataArray([1.0, -2.0], [("mode", ["surge", "pitch"])])
    both = ds.assign(force=ds.force * gain)
    found = train(both).windstat.transfer_function(W)
    expected = models.windstat.transfer_function(W) * gain
    np.testing.assert_allclose(found, expected.transpose(*found.dims), rtol=1e-6)
    stacked = both.stack(cell=["segment", "mode"])
    run = train(stacked).windstat.simulate(stacked).unstack("cell")
    assert run.prediction.sizes == {"time": 80, "segment": 3, "mode": 2}


def test_every_variable_is_described(ds, models):
    for result in (models, *queries(models, ds)):
        variables = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
        assert all({"units", "long_name"} <= set(variable.attrs) for variable in variables)
        assert result.attrs["windstat_format_version"] == 2


def test_a_model_that_lost_a_part_is_refused(models):
    for broken in (models.drop_vars("weights"), models.isel(center=0)):
        with pytest.raises(ValueError, match="has lost"):
            broken.windstat.transfer_function(W)
