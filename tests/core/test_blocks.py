import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from windstat._core.arrays.threads import map_slices, serial, thread_count
from windstat._core.labelled import chunks
from windstat._core.labelled.blocks import apply_blocks, apply_cells
from windstat._core.labelled.chunks import with_whole

CUBE = xr.DataArray(
    np.random.default_rng(0).random((30, 4, 5)),
    dims=("time", "y", "x"),
    coords={"x": np.arange(5), "label": ("y", list("abcd"))},
)


def blas_threads():
    return [
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    ]


def test_chunks_stay_bounded(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1000)
    whole = with_whole(CUBE.chunk(time=1), "time")
    assert whole.chunksizes["time"] == (30,)
    assert np.prod(whole.data.chunksize) * 8 <= 1000


@pytest.mark.parametrize("array", [CUBE, CUBE.chunk(time=7, x=2), CUBE.isel(x=0, y=0)])
def test_cells_are_flattened_and_coordinates_pass_through(array):
    (total,) = apply_cells(partial(np.sum, axis=1), array, dtypes=[float], core_dims=[["time"]])
    xr.testing.assert_allclose(total, array.sum("time"))


def test_tasks_keep_to_one_thread():
    def threads(block):
        return np.full(block.shape, max(thread_count(), *blas_threads(), 1))

    before = blas_threads()
    (used,) = apply_blocks(threads, CUBE.chunk(time=3), dtypes=[int])
    assert (used == 1).all()
    assert blas_threads() == before


@given(st.integers(0, 100), st.integers(1, 20))
def test_slices_cover_the_range_once(size, longest):
    pieces = map_slices(lambda part: list(range(size))[part], size, at_most=longest)
    assert [item for piece in pieces for item in piece] == list(range(size))
    assert max(map(len, pieces)) <= longest


def test_threads_do_not_nest():
    assert set(map_slices(lambda part: thread_count(), 8)) == {1}
    with serial():
        assert map_slices(lambda part: part, 8) == [slice(0, 8)]


def test_blas_is_restored_by_another_thread_than_the_one_that_limited_it():
    before, entered, release = blas_threads(), threading.Event(), threading.Event()

    def hold():
        with serial():
            entered.set()
            release.wait()

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(hold)
        entered.wait()
        with serial():
            release.set()
            first.result()
            assert set(blas_threads()) <= {1}
        assert blas_threads() == before
