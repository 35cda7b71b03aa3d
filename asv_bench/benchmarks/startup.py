"""Importing the package, and each first call, in a fresh process."""

import os
import subprocess
import sys
import tempfile
import time

from .common import Figure, duration

RECORD = """
import numpy as np, xarray as xr
rng = np.random.default_rng(0)
x = rng.normal(size=200)
ds = xr.Dataset(
    {"ws": (("time", "station"), 8 * rng.weibull(2, (8760, 9))),
     "wd": (("time", "station"), rng.uniform(0, 360, (8760, 9)))},
    {"time": xr.date_range("2020", periods=8760, freq="h"),
     "lon": ("station", rng.random(9)), "lat": ("station", rng.random(9))},
)
dem = xr.DataArray(rng.random((50, 50)), {"y": 30 * np.arange(50), "x": 30 * np.arange(50)})
signals = xr.Dataset({"x": ("time", x), "y": ("time", np.tanh(x))}, {"time": np.arange(200)})
"""
CALLS = {
    "import windstat": "",
    "jdf": "ds.windstat.jdf()",
    "sector_table": "ds.windstat.sector_table()",
    "fit, Weibull": "ds.windstat.fit('weibull')",
    "fit, GEV": "ds.windstat.fit('gev')",
    "fit, wavelet": "ds.windstat.fit('wavelet')",
    "compare": "ds.windstat.compare()",
    "maxima": "ds.windstat.maxima()",
    "field": "ds.isel(time=slice(100)).windstat.field()",
    "cross_validate": "ds.isel(time=slice(100)).windstat.cross_validate()",
    "speedup, eurocode": "windstat.speedup(dem)",
    "speedup, linear": "windstat.speedup(dem, model='linear')",
    "L1RBF": "windstat.L1RBF(rng.random((50, 2)), rng.random(50))([[0.5, 0.5]])",
    "narx and simulate": "signals.windstat.narx('x', 'y', 2, 2).windstat.simulate(signals)",
    "`windstat demo`": (
        "import contextlib, io, tempfile; from windstat._cli.main import main\n"
        "with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):\n"
        "    with contextlib.redirect_stdout(io.StringIO()): main(['demo'])"
    ),
}
JDF_BUDGET = 1.5


def script(name):
    return f"{RECORD}\nimport windstat\n{CALLS[name]}"


def seconds(code, cache, repeat):
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
        )
        times.append(time.perf_counter() - start)
    return min(times)


class FirstCall:
    params = list(CALLS)
    param_names = ["call"]
    repeat = 2

    def timeraw_with_a_warm_cache(self, name):
        return f"import windstat\n{CALLS[name]}", RECORD


def figures():
    bare = seconds("import xarray", "", 5)
    for name in CALLS:
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (seconds(script(name), cache, repeat) - bare for repeat in (1, 3))
        budget = name == "jdf"
        yield Figure(
            name,
            f"+{warm:.2f} s warm, +{cold:.1f} s cold",
            f"importing xarray: {duration(bare)}",
            f"≤ +{JDF_BUDGET} s warm" if budget else "",
            warm <= JDF_BUDGET if budget else None,
        )
