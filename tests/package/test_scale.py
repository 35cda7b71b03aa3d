"""The scale benchmark, at a hundredth of its size."""

import pytest
import xarray as xr

from asv_bench.benchmarks import scale

GIGABYTES = 0.08


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    paths = {size: tmp_path_factory.mktemp("scale") / "record.zarr" for size in (0.02, GIGABYTES)}
    for size, path in paths.items():
        scale.write_record(path, size, steps_per_chunk=1250)
    return paths


@pytest.mark.parametrize("job", scale.JOBS)
def test_the_graph_grows_no_faster_than_the_data(job, stores):
    small, large = (
        len(scale.lazy_result(job, stores[size], 50 * size).__dask_graph__()) for size in stores
    )
    assert small < large <= 4.4 * small


@pytest.mark.parametrize("job", scale.JOBS)
def test_killing_a_worker_leaves_the_result_unchanged(job, stores, tmp_path):
    found = scale.run(job, stores[GIGABYTES], GIGABYTES, tmp_path / "field.zarr", kill_after=10)
    assert found.workers_lost == 1
    assert found.peak_bytes < 1.5e9
    expected = scale.lazy_result(job, stores[GIGABYTES], GIGABYTES).compute()
    xr.testing.assert_allclose(found.result.compute(), expected, rtol=1e-9, atol=1e-12)
