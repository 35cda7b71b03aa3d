import numpy as np
import pandas as pd
import pytest
import xarray as xr

from asv_bench.benchmarks.density import mast, scores
from tests.density.records import KNOT, record, volume


@pytest.mark.parametrize("rows", [slice(None), slice(20_000, 28_064)])
def test_score_on_unseen_weeks(data, rows):
    ours, weibulls, best_blur = scores(mast().isel(time=rows))
    assert ours > max(weibulls, best_blur - 0.05)


@pytest.mark.parametrize("undirected", ["drop", "spread"])
def test_knmi(data, undirected):
    ds = xr.load_dataset(data / "stations/knmi_2022.nc")
    jdf, speed = ds.windstat.jdf(undirected=undirected), ds.wind_speed.astype(float)
    if undirected == "drop":
        speed = speed.where(ds.wind_direction.notnull() | (speed < 0.5))
    np.testing.assert_array_equal(jdf["count"], speed.count("time"))
    for n in (1, 3):
        np.testing.assert_allclose(jdf.windstat.moment(n), (speed**n).mean("time"), rtol=1e-4)
    np.testing.assert_allclose(jdf.direction_rounding, 10)
    np.testing.assert_allclose(jdf.speed_rounding, 1, rtol=1e-3)


def test_knots_stored_as_miles_per_hour(data):
    table = pd.read_csv(data / "sites/nyc_airports_2013.csv").query("origin == 'EWR'")
    jdf = record(table.wind_speed, table.wind_dir).windstat.jdf(units="mph")
    assert jdf.speed_rounding == pytest.approx(KNOT, rel=1e-3)
    assert jdf.excluded_count == 1


@pytest.mark.filterwarnings("ignore:The specified chunks")
@pytest.mark.parametrize(
    "name",
    [
        "stations/inmet_rj_2026.nc",
        "gridded/era5_labrador_hourly.nc",
        "gridded/era5_mediterranean_packed.nc",
        "gridded/era5_bengal_valid_time.nc",
    ],
)
def test_files_need_no_argument(data, name):
    with xr.open_dataset(data / name, chunks={}) as ds:
        ds = ds.isel(latitude=slice(10), longitude=slice(20), missing_dims="ignore")
        jdf, speed = ds.windstat.jdf().compute(), ds.windstat.wind().wind_speed.compute()
    good = (jdf.status == 0).values
    assert good.mean() > 0.9
    np.testing.assert_allclose((volume(jdf) + jdf.calm_fraction).values[good], 1)
    mean = speed.mean([dim for dim in speed.dims if "time" in dim])
    np.testing.assert_allclose(jdf.windstat.moment(1).values[good], mean.values[good], rtol=5e-3)
