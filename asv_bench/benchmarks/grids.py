"""Float32 components on a grid, beside what a practised user of NumPy writes."""

import numpy as np
import pandas as pd
import xarray as xr
from fast_histogram import histogram2d

import windstat  # noqa: F401

from .common import best_times, speed_ratio

SHAPES = {"a year of 48 × 48": (8760, 48, 48), "a month of 96 × 96": (744, 96, 96)}
YEAR, MONTH = SHAPES


def components(shape):
    rng, dims = np.random.default_rng(1), ("time", "latitude", "longitude")
    return xr.Dataset(
        {
            name: (dims, mean + 5 * rng.standard_normal(shape, np.float32))
            for name, mean in (("u10", 2), ("v10", 0))
        },
        {"time": pd.date_range("2000", periods=shape[0], freq="h")},
    )


def by_cell(ds):
    return (array.values.reshape(len(array), -1) for array in (ds.u10, ds.v10))


def fast_histograms(speed, direction):
    """Count rows of speed and direction, and do nothing else."""
    box = [(0, 360), (0, 40)]
    return [histogram2d(*row, (72, 80), box) for row in zip(direction, speed, strict=True)]


def count_components(ds):
    u, v = by_cell(ds)
    polar = np.hypot(u, v), 180 + np.rad2deg(np.arctan2(u, v))
    return fast_histograms(*(np.ascontiguousarray(array.T) for array in polar))


def newton_shapes(ds):
    """Take four Newton steps on the Weibull likelihood of all cells at once, in float32."""
    logs = np.log(np.hypot(*by_cell(ds)))
    centre, shape = logs.mean(axis=0), np.float32(np.pi / 6**0.5) / logs.std(axis=0)
    for _ in range(4):
        powers = np.exp(logs * shape)
        total = powers.sum(axis=0)
        mean, square = (np.multiply(powers, logs, out=powers).sum(axis=0) / total for _ in "12")
        shape -= (mean - centre - 1 / shape) / (square - mean**2 + shape**-2)
    return shape


PEERS = {"fast-histogram": count_components, "NumPy's Newton steps": newton_shapes}
COUNTS, NEWTON = PEERS
# The grid, the peer, the target, the steps in a chunk, the method and its arguments.
JOBS = {
    "`jdf`, a year, automatic smoothing": (YEAR, COUNTS, 1.5, None, "jdf", {}),
    "`jdf`, a year, fixed smoothing": (YEAR, COUNTS, 3, None, "jdf", {"smoothing": 1}),
    "`jdf`, a year, a month to a chunk": (YEAR, COUNTS, 1, 744, "jdf", {}),
    "`jdf`, a month, automatic smoothing": (MONTH, COUNTS, 0.3, None, "jdf", {}),
    "`jdf`, a month, fixed smoothing": (MONTH, COUNTS, 1, None, "jdf", {"smoothing": 1}),
    "`sector_table`, a year": (YEAR, COUNTS, 6, None, "sector_table", {}),
    "Weibull, a year": (YEAR, NEWTON, 5, None, "fit", {}),
    "Weibull, a year, 12 sectors": (YEAR, NEWTON, 2.5, None, "fit", {"sectors": 12}),
    "Weibull, a year, a day to a chunk": (YEAR, NEWTON, 1, 24, "fit", {}),
}


def prepare(job):
    """Return our call and the peer's."""
    grid, peer, _, steps, method, options = JOBS[job]
    ds = components(SHAPES[grid])
    call = getattr((ds.chunk(time=steps) if steps else ds).windstat, method)
    return lambda: call(**options).compute(), lambda: PEERS[peer](ds)


class Grids:
    params = list(JOBS)
    param_names = ["job"]

    def setup(self, job):
        self.ours, self.peer = prepare(job)
        self.ours()

    def time_windstat(self, job):
        self.ours()

    def time_peer(self, job):
        self.peer()


def figures():
    small = components((8760, 4, 4))
    shapes = small.windstat.fit()["shape"].values.ravel()
    np.testing.assert_allclose(shapes, newton_shapes(small), rtol=1e-3)
    times = {job: best_times(*prepare(job), repeat=3) for job in JOBS}
    for job, (grid, name, target, *_) in JOBS.items():
        peer = min(times[other][1] for other in JOBS if JOBS[other][:2] == (grid, name))
        measure = job.replace(grid.split(" of ")[0], grid, 1)
        yield speed_ratio(measure, times[job][0], name, peer, target)
