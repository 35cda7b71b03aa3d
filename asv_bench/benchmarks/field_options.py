"""The field's options and fill_gaps(): their errors at unseen stations, and their cost."""

from itertools import product

import numpy as np
import pyproj
import xarray as xr

import windstat

from .common import Figure, best_times, duration, real_data

FOLDS = 5
COMPONENTS = ["eastward_wind", "northward_wind"]
COAST = {"exposure": "coast", "preserve": "speed"}
REGIONS = ("Denmark", "Finland", "Germany")


def load(name):
    return xr.load_dataset(real_data(f"stations/{name}.nc"))


class YearOfKnmi:
    timeout = 300

    def setup(self):
        self.ds = load("knmi_2022")
        self.ds.isel(time=slice(48)).windstat.field(**COAST)

    def time_plain(self):
        self.ds.windstat.field()

    def time_exposure_and_preserve(self):
        self.ds.windstat.field(**COAST)

    def time_fill_gaps(self):
        self.ds.windstat.fill_gaps()


def vectors(ds):
    wind = ds.windstat.wind()
    return (wind.eastward_wind + 1j * wind.northward_wind).transpose("time", "station").values


def rms(errors):
    return float(np.sqrt(np.nanmean(abs(errors) ** 2)))


def coverage(errors, standard_error):
    known = np.isfinite(errors)
    parts = np.array([errors.real[known], errors.imag[known]])
    return float(np.mean(abs(parts) <= 1.96 * standard_error[known]))


def busy(ds):
    """Keep the steps that have at least ten stations."""
    return ds.isel(time=np.isfinite(vectors(ds)).sum(axis=1) >= 10)


def region(name):
    europe = load("europe_201902")
    return europe.isel(station=(europe.region == name.lower()).values)


def five_folds(ds, **options):
    """Return the field and its standard error at each fifth of the stations, from the rest."""
    fold = np.arange(ds.sizes["station"]) % FOLDS
    shape = ds.sizes["time"], fold.size
    wind, standard_error = np.empty(shape, complex), np.empty(shape)
    for unseen in fold == np.arange(FOLDS)[:, None]:
        field = ds.isel(station=~unseen).windstat.field(
            ds.lon[unseen], ds.lat[unseen], standard_error=True, **options
        )
        wind[:, unseen], standard_error[:, unseen] = vectors(field), field.standard_error
    return wind, standard_error


def tuned_kriging(ds, wind):
    """Return the least five-fold error of ordinary kriging, over 42 ranges and nuggets."""
    lon, lat = np.meshgrid(ds.lon, ds.lon), np.meshgrid(ds.lat, ds.lat)
    distance = pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2]
    fold = np.arange(len(distance)) % FOLDS
    patterns, which = np.unique(np.isfinite(wind), axis=0, return_inverse=True)

    def error(length, nugget):
        covariance = np.pad(np.exp(-distance / length), (0, 1), constant_values=1)
        system = covariance + np.diag([*np.full(len(distance), nugget), -1])
        errors = np.empty_like(wind)
        for (number, present), k in product(enumerate(patterns), range(FOLDS)):
            steps, seen = which.ravel() == number, np.r_[present & (fold != k), True]
            unseen = np.r_[fold == k, False]
            weights = np.linalg.solve(system[seen][:, seen], covariance[seen][:, unseen])[:-1]
            predicted = wind[steps][:, seen[:-1]] @ weights
            errors[np.ix_(steps, fold == k)] = predicted - wind[steps][:, fold == k]
        return rms(errors)

    lengths, nuggets = distance.max() * np.geomspace(0.03, 10, 6), np.geomspace(3e-3, 3, 7)
    return min(error(*pair) for pair in product(lengths, nuggets))


def coverage_figure(label, shares):
    ours = "; ".join(f"{share:.1%}" for share in shares)
    met = min(shares) >= 0.92 and max(shares) <= 0.97
    return Figure(f"{label}, within 1.96 standard errors", ours, "", "92 to 97%", met)


def preserve_figures():
    shares = []
    for provider, name, cube_limit in (("KNMI", "knmi_2022", 0.1), ("INMET", "inmet_rj_2026", 0.3)):
        ds = busy(load(name))
        measured, found = vectors(ds), {}
        for preserve in ("vector", "speed"):
            wind, standard_error = five_folds(ds, preserve=preserve)
            speed, powers = abs(wind + 0 * measured), np.array([1, 3])[:, None, None]
            sums = [np.nansum(each**powers, axis=1) for each in (speed, abs(measured))]
            sums = [each[:, sums[1][0] > 0] for each in sums]
            found[preserve] = (
                sums[0].sum(axis=1) / sums[1].sum(axis=1) - 1,
                np.median(abs(sums[0] / sums[1] - 1), axis=1),
                rms(wind - measured),
            )
        shares.append(coverage(wind - measured, standard_error))
        (bias, median, error), (old_bias, old_median, old_error) = found["speed"], found["vector"]
        yield Figure(
            f'{provider}, `preserve="speed"`: bias of the mean speed; of the mean cube',
            "{:+.1%}; {:+.1%}".format(*bias),
            '"vector": {:+.1%}; {:+.1%}'.format(*old_bias),
            f"within 4%; {cube_limit:.0%}",
            bool((abs(bias) <= [0.04, cube_limit]).all()),
        )
        yield Figure(
            "the same, at the median station",
            "{:.1%}; {:.1%}".format(*median),
            '"vector": {:.1%}; {:.1%}'.format(*old_median),
            "no worse",
            bool((median <= old_median).all()),
        )
        peer = f'"vector": {old_error:.3f} m/s'
        yield Figure("the same, RMS vector error", f"{error:.3f} m/s", peer, "", None)
    yield coverage_figure("both", shares)


def exposure_figures():
    networks = {
        "KNMI": (load("knmi_2022").isel(time=slice(None, None, 70)), 0.92),
        "Denmark": (region("Denmark"), 0.93),
        "Finland": (region("Finland"), 0.85),
        "Germany": (region("Germany"), 1.03),
        "INMET": (load("inmet_rj_2026").isel(time=slice(None, None, 14)), 1.03),
    }
    shares = []
    for name, (record, target) in networks.items():
        ds = busy(record)
        measured, (wind, standard_error) = vectors(ds), five_folds(ds, exposure="coast")
        error, peer = rms(wind - measured), tuned_kriging(ds, measured)
        shares.append(coverage(wind - measured, standard_error))
        yield Figure(
            f'{name}, `exposure="coast"`: RMS error',
            f"{error:.3f} m/s ({error / peer:.3f}×)",
            f"tuned kriging: {peer:.3f} m/s",
            f"≤ {target}×",
            error <= target * peer,
        )
    yield coverage_figure("those five", shares)


def background_figures():
    shares = []
    for name in REGIONS:
        ds = region(name).dropna("time", how="all", subset=["model_eastward_wind"])
        ds = busy(ds.dropna("station", subset=["model_eastward_wind"]))
        model = ds.windstat.wind(u="model_eastward_wind", v="model_northward_wind")[COMPONENTS]
        measured, (wind, standard_error) = vectors(ds), five_folds(ds, background=model)
        error, peer = rms(wind - measured), tuned_kriging(ds, measured - vectors(model))
        shares.append(coverage(wind - measured, standard_error))
        yield Figure(
            f"{name}, `background=` MEPS: RMS error",
            f"{error:.3f} m/s ({error / peer:.3f}×)",
            f"MEPS with tuned kriging of its residuals: {peer:.3f} m/s",
            "≤ 1.02×",
            error <= 1.02 * peer,
        )
    yield coverage_figure("those three", shares)


def terrain_figures():
    ds, dem = load("big_butte_2010"), windstat.read_terrain(real_data("terrain/big_butte.tif"))
    ds = busy(ds.isel(time=(ds.wind_speed.sel(station="R2") > 4).values))
    measured, flat = vectors(ds), five_folds(ds)[0]
    peer = rms(abs(flat) - abs(measured))
    cases = {
        '`terrain_model="linear"`': ({"terrain": dem}, None),
        "linear maps with a wake": (
            {"terrain": windstat.speedup(dem, height=3, model="linear", wake=True)},
            None,
        ),
        'no terrain, `preserve="speed"`': ({"preserve": "speed"}, None),
        '`terrain_model="learned"`': (
            {"terrain": dem, "terrain_model": "learned", "height": 3},
            0.7,
        ),
    }
    for label, (options, target) in cases.items():
        wind, standard_error = five_folds(ds, **options)
        error = rms(abs(wind) - abs(measured))
        yield Figure(
            f"Big Butte, {label}: RMS error of the speed",
            f"{error:.3f} m/s ({error / peer:.3f}×)",
            f"no terrain: {peer:.3f} m/s",
            f"≤ {target}×" if target else "",
            target and error <= target * peer,
        )
    peer = f"no terrain: {rms(flat - measured):.3f} m/s"
    yield Figure("the same, RMS vector error", f"{rms(wind - measured):.3f} m/s", peer, "", None)
    yield coverage_figure("the same", [coverage(wind - measured, standard_error)])


def filling_figures():
    shares = []
    for provider, name in (("KNMI", "knmi_2022"), ("INMET", "inmet_rj_2026")):
        ds = load(name)
        measured, rng = vectors(ds), np.random.default_rng(0)
        days = rng.random((len(measured) // 24, measured.shape[1])) < 0.05
        hidden = np.repeat(days, 24, axis=0) & np.isfinite(measured)
        gappy = ds.where(xr.DataArray(~hidden, dims=("time", "station")))
        whole = gappy.windstat.fill_gaps()
        errors = np.where(hidden, vectors(whole) - measured, np.nan)
        error = rms(errors)
        peer = rms((vectors(gappy.windstat.field(ds.lon, ds.lat)) - measured)[hidden])
        shares.append(coverage(errors, whole.standard_error.values))
        yield Figure(
            f"{provider}, `fill_gaps()` over a day: RMS error",
            f"{error:.3f} m/s ({error / peer:.3f}×)",
            f"`field()`: {peer:.3f} m/s",
            "≤ 0.8×",
            error <= 0.8 * peer,
        )
    yield coverage_figure("both", shares)


def cost_figures():
    ds = load("knmi_2022")
    ours, plain = best_times(lambda: ds.windstat.field(**COAST), ds.windstat.field, repeat=3)
    yield Figure(
        "a year of KNMI to the default grid, with `exposure` and `preserve`",
        f"{ours / plain:.1f}× ({duration(ours)})",
        f"the plain field: {duration(plain)}",
        "≤ 3×",
        ours <= 3 * plain,
    )


def figures():
    yield from preserve_figures()
    yield from exposure_figures()
    yield from background_figures()
    yield from terrain_figures()
    yield from filling_figures()
    yield from cost_figures()
