"""Speed-up maps: their cost in FFTs, and their accuracy on Askervein."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

import windstat

from .common import Figure, best_time, duration, real_data

MODELS = ["eurocode", "linear"]
TRANSFORMS = {"numpy.fft.fft2": np.fft.fft2, "scipy.fft.rfft2": fft.rfft2}


def mountains(cells=1000, cell_size=30.0):
    """Generate ground that is rough at every scale, with a mean slope of about 0.25."""
    cycles = np.hypot(fft.fftfreq(cells)[:, None], fft.rfftfreq(cells))
    white = fft.rfft2(np.random.default_rng(0).normal(size=(cells, cells)))
    ground = fft.irfft2(white / (cycles**2 + 0.005**2) * np.exp(-((cycles / 0.25) ** 2)))
    ground *= 0.25 / np.hypot(*np.gradient(ground, cell_size)).mean()
    axis = cell_size * np.arange(cells)
    return xr.DataArray(ground, {"y": axis[::-1], "x": axis})


class Speedup:
    params = MODELS
    param_names = ["model"]

    def setup(self, model):
        self.dem = mountains()
        windstat.speedup(self.dem[:50, :50], model=model)

    def time_eight_directions(self, model):
        windstat.speedup(self.dem, model=model)

    def peakmem_eight_directions(self, model):
        windstat.speedup(self.dem, model=model)

    def track_tasks(self, model):
        return len(windstat.speedup(self.dem.chunk(250), model=model).data.dask)

    track_tasks.unit = "tasks"


class Transform:
    params = list(TRANSFORMS)
    param_names = ["peer"]

    def setup(self, peer):
        self.ground = mountains().values

    def time_one_transform(self, peer):
        TRANSFORMS[peer](self.ground)


def figures():
    yield from cost_figures()
    yield from askervein_figures()
    cases = pd.read_csv(real_data("terrain/orography_cases.csv"))
    factors = windstat.orography_factor(cases.H, cases.Lu, cases.Ld, cases.X, cases.z, cases.kind)
    error = abs(factors - cases.c_o).max()
    yield Figure(
        f"`orography_factor`, largest difference in {len(cases)} cases",
        f"{error:.1e}",
        "the test figures of windloads and KPK_Calcs",
        "≤ 1e-3",
        bool(error <= 1e-3),
    )


def cost_figures():
    dem = mountains()
    for model in MODELS:
        ours = best_time(lambda model=model: windstat.speedup(dem, model=model))
        for name, transform in TRANSFORMS.items():
            peer = best_time(lambda transform=transform: transform(dem.values), repeat=20)
            yield Figure(
                f'"{model}", 8 directions on 1000 × 1000 cells',
                f"{ours / peer:.0f} FFTs ({duration(ours)})",
                f"`{name}`: {duration(peer)}",
                "≤ 100 FFTs",
                ours / peer <= 100,
            )


def askervein_figures():
    dem = windstat.read_terrain(real_data("terrain/askervein.tif"))
    masts = pd.read_csv(real_data("terrain/askervein_line_a.csv"), index_col="mast").to_xarray()
    measured = masts.speedup
    modelled = {
        model: windstat.speedup(dem, 210, 10, model, north="grid")[0].interp(x=masts.x, y=masts.y)
        for model in MODELS
    }
    for model, target in zip(MODELS, (0.39, 0.26), strict=True):
        error = rms(modelled[model] - measured)
        yield Figure(
            f'"{model}", RMSE on Askervein line A (Taylor and Teunissen)',
            f"{error:.3f}",
            f"flat ground: {rms(1 - measured):.3f}",
            f"≤ {target}",
            error <= target,
        )
    wake = windstat.speedup(dem, 210, 10, "linear", north="grid", wake=True)[0]
    error = rms(wake.interp(x=masts.x, y=masts.y) - measured)
    peer = f"flat ground: {rms(1 - measured):.3f}"
    yield Figure("the same, with `wake=True`", f"{error:.3f}", peer, "≤ 0.18", error <= 0.18)
    top = measured.sel(mast="HT").item()
    for model, tolerance in zip(MODELS, (None, 0.2), strict=True):
        ours = modelled[model].sel(mast="HT").item()
        yield Figure(
            f'"{model}", top of Askervein',
            f"{ours:.2f}",
            f"measured: {top:.2f}",
            f"within {tolerance}" if tolerance else "",
            abs(ours - top) <= tolerance if tolerance else None,
        )


def rms(errors):
    return float(np.sqrt((errors**2).mean()))
