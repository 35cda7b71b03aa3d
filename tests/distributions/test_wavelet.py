import numpy as np
import pytest
import pywt
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

from tests.distributions.helpers import castillo, helgoland, mixture_sample, record, weibull_sample

METHODS = ["invariant", "binned", "empirical"]
SPEEDS = mixture_sample([(0.6, 2.5, 4), (0.4, 6, 11)], 1000)


def nodes(fit):
    return np.linspace(fit["lower_speed"].item(), fit["upper_speed"].item(), fit.sizes["node"])


def peaks(density):
    return signal.find_peaks(np.r_[0, density], prominence=0.02 * density.max())[0].size


@pytest.mark.parametrize(
    ("parts", "limit"),
    [
        ([(0.5, 2, 4), (0.5, 6, 12)], 0.5),
        ([(0.7, 2, 5), (0.3, 8, 12)], 0.5),
        ([(1, 2, 8)], 1),
        ([(1, 3, 8)], 1),
    ],
)
def test_error_beside_a_kernel_estimate(parts, limit):
    v = np.linspace(0, 25, 126)
    truth = sum(weight * stats.weibull_min.pdf(v, k, scale=c) for weight, k, c in parts)
    speeds = mixture_sample(parts, (6, 8760), seed=1)
    ours = record(speeds).windstat.fit("wavelet").windstat.pdf(v).values
    peer = np.array([stats.gaussian_kde(row)(v) for row in speeds])
    assert np.sum((ours - truth) ** 2) < limit * np.sum((peer - truth) ** 2)


@given(
    st.sampled_from(METHODS),
    st.sampled_from(["haar", "db3", "sym15", "coif2", "dmey"]),
    st.none() | st.integers(1, 10),
    st.sampled_from([None, "global", "by_level", 0, 0.01, 5]),
    st.sampled_from([None, "soft", "hard"]),
    st.lists(st.floats(0.01, 120), min_size=8, max_size=60, unique_by=round),
)
def test_never_negative_with_unit_area(method, wavelet, level, threshold, thresholding, speeds):
    fit = record(speeds).windstat.fit(
        "wavelet",
        method,
        wavelet=wavelet,
        level=level,
        threshold=threshold,
        thresholding=thresholding,
    )
    assert fit["density"].min() >= 0
    assert fit["lower_speed"] >= 0
    assert_allclose(np.trapezoid(fit["density"], nodes(fit)), 1)
    assert (fit.windstat.pdf(speeds) > 0).all()


def test_the_default_moves_with_the_data():
    v = np.linspace(4, 22, 200)
    here, there = (record(SPEEDS + shift).windstat.fit("wavelet") for shift in (5, 5.37))
    assert_allclose(there.windstat.pdf(v + 0.37), here.windstat.pdf(v), atol=1e-9)


def test_the_default_does_not_depend_on_where_the_bins_fall():
    # The far samples fix the grid, so that the others move across it.
    v = np.linspace(6, 20, 200)

    def change(method, **options):
        fits = [
            record(np.r_[3, SPEEDS + shift, 26]).windstat.fit("wavelet", method, **options)
            for shift in (5, 5.9)
        ]
        return np.abs(fits[1].windstat.pdf(v + 0.9).values - fits[0].windstat.pdf(v).values).max()

    assert change("invariant") < 5e-4
    assert change("invariant", threshold="global") < 0.1 * change("binned", threshold="global")


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("thresholding", ["soft", "hard"])
def test_the_binned_algorithm_step_by_step(thresholding):
    table_4, speeds = [0.006, 0.070, 0.064, 0.030, 0.006], SPEEDS[:64]
    counts, edges = np.histogram(speeds, speeds.size // 4)
    coarse, *details = pywt.wavedec(counts / speeds.size, "sym15", level=5)
    kept = [pywt.threshold(d, t, thresholding) for d, t in zip(details, table_4[::-1], strict=True)]
    fit = record(speeds).windstat.fit(
        "wavelet", "binned", wavelet="sym15", threshold=table_4, thresholding=thresholding
    )
    smooth = pywt.waverec([coarse, *kept], "sym15")
    expected = np.interp(nodes(fit), (edges[1:] + edges[:-1]) / 2, smooth).clip(0)
    assert_allclose(fit["density"], expected / np.trapezoid(expected, nodes(fit)), atol=1e-4)


def test_empirical_coefficients_are_means_of_the_scaling_function():
    fit = record(SPEEDS + 5).windstat.fit(
        "wavelet", "empirical", wavelet="db4", bins=16, threshold=0
    )
    v = nodes(fit)
    width = (v[-1] - v[0]) / 16
    phi, _, x = pywt.Wavelet("db4").wavefun(level=10)

    def error(origin):
        def basis(speed):
            return np.interp((speed[:, None] - origin) / width - np.arange(-8, 18), x, phi, 0, 0)

        series = basis(v) @ basis(SPEEDS + 5).mean(axis=0) / width
        return np.abs(series.clip(0) - fit["density"].values).max()

    # The translates' origin is arbitrary, and lies within the first bin.
    assert min(error(v[0] + width * part) for part in np.linspace(0, 1, 33)) < 0.003


@pytest.mark.parametrize("method", METHODS)
def test_higher_thresholds_smooth_more(method):
    def roughness(threshold, thresholding="soft"):
        fit = record(SPEEDS).windstat.fit(
            "wavelet", method, threshold=threshold, thresholding=thresholding
        )
        return np.abs(fit["density"].diff("node")).sum()

    assert roughness(0) > roughness("by_level") > roughness("global")
    assert roughness("by_level", "hard") > roughness("by_level")


@pytest.mark.parametrize("step", [1, 1852 / 3600])
@pytest.mark.parametrize("rounded_share", [1, 0.1])
def test_rounding_leaves_no_comb(step, rounded_share):
    speeds = np.round(weibull_sample(2, 6, 100_000), 1)
    part = slice(int(rounded_share * speeds.size))
    speeds[part] = np.round(speeds[part] / step) * step
    fit = record(speeds).windstat.fit("wavelet")
    assert peaks(fit["density"].values) == 1
    assert_allclose(fit.windstat.moment(3), np.mean(speeds**3), rtol=0.01)
    assert peaks(record(speeds).windstat.fit("wavelet", resolution=0)["density"].values) > 5


def test_real_rounded_records_show_no_comb(data):
    fit = xr.load_dataset(data / "stations/knmi_2022.nc").windstat.fit("wavelet")
    assert max(map(peaks, fit["density"].values)) <= 2
    assert peaks(helgoland(data).windstat.fit("wavelet")["density"].values) == 1


def test_the_papers_settings_on_castillos_values(data):
    speeds = castillo(data)
    fit = record(speeds).windstat.fit("wavelet", "binned", wavelet="sym15", level=5)
    low, high = fit.windstat.quantile([0.05, 0.95])
    assert speeds.min() < low < np.quantile(speeds, 0.2)
    assert np.quantile(speeds, 0.9) < high < speeds.max()
    assert 3 < fit.windstat.entropy() < np.log(np.ptp(speeds))
