import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windstat
from windstat._core.labelled.cautions import unwarned


@pytest.fixture(scope="module")
def mast(data):
    raw = windstat.read_mast(data / "sites/mast_full.nc").compute()
    return raw.windstat.clean(data / "sites/mast_cleaning_log.csv", tests=[])


@pytest.mark.filterwarnings("error::windstat.CautionWarning")
@pytest.mark.parametrize("booms", ["stated", "unknown"])
def test_from_40_and_60_to_80_m(mast, booms):
    truth = xr.where(abs(mast.Dir38mS - 180) <= 30, mast.Spd80mS, mast.Spd80mN)
    lower = mast[["Spd40mN", "Spd40mS", "Spd60mN", "Spd60mS", "Dir38mS"]]
    if booms == "unknown":
        lower = lower.drop_attrs().rename(
            {n: n.replace("mN", "mA").replace("mS", "mB") for n in lower}
        )
    error = lower.windstat.at_height(80).wind_speed - truth
    assert error.count() == truth.count()
    assert abs(error.mean() / truth.mean()) < 0.015
    assert np.sqrt((error**2).mean()) < 0.25


def test_the_long_term_beats_the_variance_ratio(mast, data):
    wind = mast.windstat.wind(speed="Spd80mN", direction="Dir78mS").drop_vars("excluded")
    hourly = wind.to_dataframe().resample("1h").mean().to_xarray().windstat.wind()
    site, reference = xr.align(hourly, xr.load_dataset(data / "sites/merra2_ne.nc"))

    def errors(start, months, *method, **options):
        trained = (site.time >= start) & (site.time < start + pd.DateOffset(months=months))
        with unwarned():
            found = site.isel(time=trained).windstat.long_term(reference, *method, **options)
        scored = ~trained.values & site.wind_speed.notnull().values
        both = [
            (own.wind_speed.values[scored], own.wind_from_direction.values[scored])
            for own in (found, site)
        ]
        roses = [
            np.histogram((d + 15) % 360, 12, (0, 360))[0] / np.isfinite(d).sum() for _, d in both
        ]
        ratios = [np.mean(both[0][0] ** n) / np.mean(both[1][0] ** n) - 1 for n in (1, 3)]
        return [*ratios, np.abs(roses[0] - roses[1]).sum() / 2]

    def score(*method, **options):
        starts = {n: pd.date_range("2016-02", periods=18 - n, freq="MS")[::3] for n in (3, 6, 12)}
        found = ([errors(start, n, *method, **options) for start in starts[n]] for n in starts)
        return np.mean([np.sqrt(np.mean(np.square(own), axis=0)) for own in found], axis=0)

    ours, peer = score(), score("variance_ratio", offset="0h")
    assert (ours[:2] < peer[:2]).all()
    assert ours[2] < 0.07


@pytest.mark.filterwarnings("ignore:.*states no unit")
@pytest.mark.parametrize(
    ("name", "rows", "mean"),
    [
        ("campbell_scientific_demo_data.csv", 993, 7.5730),
        ("windographer_demo_data.txt", 1097, 7.4493),
    ],
)
def test_loggers_files(data, mast, name, rows, mean):
    found = windstat.read_mast(data / "files" / name)
    assert (found.time.size, float(found.Spd80mN.mean())) == (rows, pytest.approx(mean, abs=1e-4))
    for sensor in (sensor for sensor in mast if "height" in mast[sensor].attrs):
        assert found[sensor].height == mast[sensor].height
        assert (
            found[sensor].attrs.get("boom_direction", 0)
            == mast[sensor].attrs.get("boom_direction", 0) % 360
        )
    assert found.windstat.air_density()[0] == pytest.approx(1.186, abs=1e-3)
    assert found.windstat.profile().wind_speed_std.shape == (rows, 3)
