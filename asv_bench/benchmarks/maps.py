"""A store with one map to a chunk, as ERA5 is published, on two worker processes of 1.5 GB."""

import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import windstat  # noqa: F401

from .common import Figure, duration
from .scale import Memory, Run, Watch, two_workers

JOBS = ("fit", "sector_table", "jdf")
STEPS, SHAPE = (500, 2000), (181, 360)


def write_maps(path, steps, shape=SHAPE):
    """Write hourly float32 components, with Zarr's default compression."""
    size = {"size": (steps, *shape), "chunks": (1, *shape), "dtype": np.float32}
    rng, dims = da.random.default_rng(0), ("time", "latitude", "longitude")
    xr.Dataset(
        {
            name: (dims, mean + 5 * rng.standard_normal(**size))
            for name, mean in (("u10", 3), ("v10", 1))
        },
        {
            "time": pd.date_range("2000", periods=steps, freq="h"),
            "latitude": np.linspace(90, -90, shape[0]),
            "longitude": np.linspace(0, 360, shape[1], endpoint=False),
        },
    ).to_zarr(path, consolidated=False)


def run(job, store, output):
    """Write a job's whole result to Zarr on a fresh cluster, after loading the kernels."""
    with two_workers() as client:
        client.register_plugin(Memory())
        client.run(_warm_up, job)
        client.cluster.scheduler.add_plugin(watch := Watch(None))
        start = time.perf_counter()
        result = getattr(xr.open_zarr(store, consolidated=False).windstat, job)()
        tasks = len(result.__dask_graph__())
        result.to_zarr(output, mode="w", consolidated=False)
        seconds = time.perf_counter() - start
        peak = max(client.run(lambda dask_worker: dask_worker.plugins["memory"].peak).values())
        return Run(xr.open_zarr(output, consolidated=False), seconds, tasks, peak, watch.lost)


def _warm_up(job):
    u, v = np.random.default_rng(0).standard_normal((2, 2000, 40), np.float32)
    record = xr.Dataset({"u10": (("time", "x"), u), "v10": (("time", "x"), v)}).chunk(time=100)
    getattr(record.windstat, job)().compute(scheduler="synchronous")


def measure():
    for steps in STEPS:
        with tempfile.TemporaryDirectory() as folder:
            write_maps(Path(folder, "maps.zarr"), steps)
            for job in JOBS:
                found = run(job, Path(folder, "maps.zarr"), Path(folder, "result.zarr"))
                yield (job, steps), (found.seconds, found.peak_bytes, found.workers_lost)


class MapChunks:
    params = (JOBS, STEPS)
    param_names = ["job", "maps"]
    timeout = 3600

    def setup_cache(self):
        return dict(measure())

    def track_seconds(self, measured, job, maps):
        return measured[job, maps][0]

    def track_peak_bytes(self, measured, job, maps):
        return measured[job, maps][1]


def figures():
    measured = dict(measure())
    for job in JOBS:
        (short, low, _), (seconds, peak, lost) = (measured[job, steps] for steps in STEPS)
        name = f"`{job}`, {STEPS[1]:,} maps of 181 × 360"
        yield Figure(
            f"{name}: time", duration(seconds), f"{STEPS[0]} maps: {duration(short)}", "", None
        )
        yield Figure(
            f"{name}: peak memory of a worker",
            f"{peak / 1e6:.0f} MB ({peak / low:.2f}×)",
            f"{STEPS[0]} maps: {low / 1e6:.0f} MB",
            "≤ 1.25×, no worker lost",
            peak <= 1.25 * low and not lost,
        )
