"""Records and fields far larger than memory, on two worker processes of 1.5 GB each."""

import math
import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from distributed import Client, LocalCluster, SchedulerPlugin, WorkerPlugin

import windstat

from .common import Figure, duration

GIGABYTES = float(os.environ.get("WINDSTAT_SCALE_GB", 8))
STATIONS, STEPS_PER_CHUNK, GRID = 400, 8760, 200
JOBS = ("jdf", "fit", "field")


@dataclass(frozen=True)
class Run:
    result: xr.Dataset
    seconds: float
    tasks: int
    peak_bytes: int
    workers_lost: int


def write_record(path, gigabytes, steps_per_chunk=STEPS_PER_CHUNK):
    """Write hourly float32 speed and direction, uncompressed and chunked along time alone."""
    chunks = math.ceil(gigabytes * 1e9 / (8 * STATIONS * steps_per_chunk))
    size = {"size": (chunks * steps_per_chunk, STATIONS), "chunks": (steps_per_chunk, STATIONS)}
    rng = da.random.default_rng(0)
    u, v = (mean + 5 * rng.standard_normal(**size, dtype=np.float32) for mean in (3, 1))
    dims = ("time", "station")
    record = xr.Dataset(
        {
            "wind_speed": (dims, da.hypot(u, v)),
            "wind_direction": (dims, da.degrees(da.arctan2(-u, -v)) % 360),
        },
        {"time": pd.date_range("1900", periods=size["size"][0], freq="h", unit="s")},
    )
    record.to_zarr(
        path, consolidated=False, encoding={name: {"compressors": None} for name in record}
    )


def lazy_result(job, store, gigabytes):
    if job != "field":
        return getattr(xr.open_zarr(store, consolidated=False).windstat, job)()
    days = math.ceil(gigabytes * 1e9 / (16 * GRID**2 * 24))
    network = windstat.synthetic_network(stations=50, days=days).chunk(time=1000)
    return network.windstat.field(x=np.linspace(8.8, 9.2, GRID), y=np.linspace(54, 54.24, GRID))


class Memory(WorkerPlugin):
    """Keeps the highest resident size of its worker, read as each task ends."""

    name = "memory"

    def setup(self, worker):
        self.process, self.peak = psutil.Process(), 0

    def transition(self, key, start, finish, **kwargs):
        if start == "executing":
            self.peak = max(self.peak, self.process.memory_info().rss, _high_water_mark())


def _high_water_mark():
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return max([int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")] + [0])


class Watch(SchedulerPlugin):
    """Counts lost workers, and kills one of this cluster's own after `kill_after` tasks."""

    name = "watch"

    def __init__(self, kill_after):
        self.kill_after, self.done, self.lost, self.pids = kill_after, 0, 0, {}

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if finish == "memory" and worker in self.pids:
            self.done += 1
            if self.done == self.kill_after:
                psutil.Process(self.pids[worker]).kill()

    def remove_worker(self, *args, **kwargs):
        self.lost += 1


@contextmanager
def two_workers():
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    # asv runs a benchmark in a daemon process, which may not have children.
    multiprocessing.current_process().daemon = False
    # It also imports this module by a hook of its own, and workers inherit only the path.
    if (folder := str(Path(__file__).parents[1])) not in sys.path:
        sys.path.append(folder)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1.5GB", **place) as cluster,
        Client(cluster) as client,
    ):
        yield client


def run(job, store, gigabytes, output, kill_after=None):
    """Run a job on a fresh cluster, after a small one has loaded the kernels."""
    with two_workers() as client:
        client.register_plugin(Memory())
        client.run(_warm_up, job)
        watch = Watch(kill_after)
        watch.pids = client.run(os.getpid)
        client.cluster.scheduler.add_plugin(watch)
        start = time.perf_counter()
        result = lazy_result(job, store, gigabytes)
        tasks = len(result.__dask_graph__())
        if job == "field":
            plain = {name: {"compressors": None} for name in result.data_vars}
            result.to_zarr(output, mode="w", consolidated=False, encoding=plain)
            result = xr.open_zarr(output, consolidated=False)
        else:
            result = result.compute()
        seconds = time.perf_counter() - start
        peak = max(client.run(lambda dask_worker: dask_worker.plugins["memory"].peak).values())
        return Run(result, seconds, tasks, peak, watch.lost)


def _warm_up(job):
    record = windstat.synthetic_network(stations=5, days=20).astype(np.float32).chunk(time=240)
    getattr(record.windstat, job)().compute(scheduler="synchronous")


def largest_difference(first, second):
    """Return the largest difference between two results, or infinity if their NaNs differ."""
    gaps = [
        abs(first[name] - second[name]).where(first[name].notnull() | second[name].notnull(), 0)
        for name in first.data_vars
        if first[name].dtype.kind in "fi"
    ]
    return float(
        xr.concat(
            [gap.fillna(np.inf).max() for gap in gaps],
            "variable",
            coords="minimal",
            compat="override",
        ).max()
    )


class Scale:
    """Set WINDSTAT_SCALE_GB to change the larger size. The run needs three times that on disk."""

    params = (JOBS, [GIGABYTES / 10, GIGABYTES])
    param_names = ["job", "gigabytes"]
    timeout = 3600

    def setup_cache(self):
        return {
            (job, size): (found.seconds, found.tasks, found.peak_bytes)
            for job, size, found in measure(self.params[1])
        }

    def track_seconds(self, measured, job, gigabytes):
        return measured[job, gigabytes][0]

    def track_tasks(self, measured, job, gigabytes):
        return measured[job, gigabytes][1]

    def track_peak_bytes(self, measured, job, gigabytes):
        return measured[job, gigabytes][2]


def measure(sizes):
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder, "record.zarr")
            write_record(store, size)
            for job in JOBS:
                yield job, size, run(job, store, size, Path(folder, "field.zarr"))


def figures():
    tenth = {job: found for job, _, found in measure([GIGABYTES / 10])}
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "record.zarr")
        write_record(store, GIGABYTES)
        for job in JOBS:
            small, full = tenth[job], run(job, store, GIGABYTES, Path(folder, "field.zarr"))
            name = f"`{job}`, {GIGABYTES:g} GB"
            for measure_name, value, spell, limit in (
                ("time", "seconds", duration, 12),
                ("tasks", "tasks", "{:,}".format, 11),
                ("peak memory of a worker", "peak_bytes", lambda b: f"{b / 1e6:.0f} MB", 1.25),
            ):
                ours, peer = getattr(full, value), getattr(small, value)
                yield Figure(
                    f"{name}: {measure_name}",
                    f"{spell(ours)} ({ours / peer:.2f}×)",
                    f"a tenth: {spell(peer)}",
                    f"≤ {limit:g}×",
                    ours / peer <= limit,
                )
            yield Figure(
                f"{name}: workers lost", str(full.workers_lost), "", "0", not full.workers_lost
            )
            again = run(job, store, GIGABYTES, Path(folder, "again.zarr"), full.tasks // 6)
            gap = largest_difference(full.result, again.result)
            met = again.workers_lost == 1 and gap == 0
            yield Figure(f"{name}: largest change after killing a worker", f"{gap:g}", "", "0", met)
