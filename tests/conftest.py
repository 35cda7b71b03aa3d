import os
from contextlib import contextmanager
from pathlib import Path

import dask
import netCDF4  # noqa: F401 (its first import can warn, which would fail a test that forbids warnings)
import pytest
from hypothesis import HealthCheck, settings

import windstat

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "windstat",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("windstat")


@pytest.fixture(scope="session")
def data():
    """The folder of real records, which are not part of the project."""
    folder = Path(os.environ.get("WINDSTAT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data are absent; set WINDSTAT_DATA to their folder")
    return folder


@pytest.fixture
def network():
    return windstat.synthetic_network(stations=7, days=40)


@pytest.fixture(scope="session")
def no_compute():
    """A context in which any dask compute fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("dask was asked to compute")

    @contextmanager
    def context():
        with dask.config.set(scheduler=refuse):
            yield

    return context


@pytest.fixture(scope="session")
def cluster():
    """A client of two worker processes. Use it as in ``result.compute(scheduler=cluster)``."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client
