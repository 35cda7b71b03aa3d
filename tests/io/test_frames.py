"""Tables that have types: DataFrames and Parquet."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windstat

TIMES = pd.date_range("2024-03-31 01:00", periods=3, freq="h")
WIND = pd.DataFrame({"speed (m/s)": [7.3, np.nan, 0.1], "dir": [10, 20, 30]})


def series(ds):
    return ds.wind_speed.values.ravel(), ds.wind_from_direction.values.ravel()


@pytest.mark.parametrize(
    "frame",
    [
        WIND.set_axis(TIMES),
        WIND.set_axis(TIMES.rename("when")),
        WIND.set_axis(TIMES.to_period("h")),
        WIND.set_axis(TIMES.astype(str)),
        WIND.set_axis(TIMES.tz_localize("UTC").tz_convert("Europe/Oslo")),
        WIND.set_axis(TIMES).astype("float32"),
        WIND.set_axis(TIMES).convert_dtypes(),
        WIND.set_axis(TIMES).convert_dtypes(dtype_backend="pyarrow"),
        WIND.set_axis(TIMES).astype(object),
        WIND.set_axis(TIMES)[::-1],
        WIND.assign(time=TIMES).set_axis([7, 7, 2]),
        WIND.assign(time=TIMES, tags=[[1], {}, None]),
        WIND.assign(date=TIMES.date, time=TIMES.time),
        WIND.assign(date=TIMES.normalize(), time=TIMES - TIMES.normalize()),
        WIND.assign(time=TIMES).set_index("time", drop=False),
    ],
)
def test_a_dataframe_of_one_station(frame):
    before = frame.copy()
    ds = windstat.read(frame)
    np.testing.assert_array_equal(ds.time, TIMES)
    np.testing.assert_array_equal(series(ds), WIND.to_numpy().T)
    pd.testing.assert_frame_equal(frame, before)


def test_a_series_and_elapsed_times():
    ds = windstat.read(pd.Series([1.0, 2.0], pd.to_timedelta([0, 30], "h"), name="ws"), units="kt")
    assert ds.time.values.tolist() == [0, 108_000]
    assert ds.wind_speed.values.ravel() == pytest.approx([1852 / 3600, 2 * 1852 / 3600])
    assert windstat.read(pd.Series([1.0, 2.0]), units="m/s").wind_speed.sum() == 3


def test_a_network_comes_back_from_its_dataframe(network):
    ds = windstat.read(network.to_dataframe(), units="m/s")
    xr.testing.assert_allclose(ds[list(network)], network)
    wide = windstat.read(
        network[list(network)].to_dataframe()[list(network)].unstack(), units="m/s"
    )
    np.testing.assert_array_equal(wide.station, network.station)
    np.testing.assert_array_equal(wide.wind_speed, network.wind_speed)


def test_heights_as_a_level_of_the_columns():
    names = pd.MultiIndex.from_product([["wind_speed"], [10, 80]], names=["variable", "height"])
    frame = pd.DataFrame([[4.0, 6.0]], TIMES[:1], names)
    ds = windstat.read(frame, speed="wind_speed 80m", units="m/s")
    assert (ds.wind_speed.item(), ds.sensor_height.item()) == (6, 80)


@pytest.mark.parametrize(
    ("frame", "message"),
    [(WIND[:0], "is empty"), (WIND[["dir"]], "Found no wind speed among the columns 'dir'")],
)
def test_a_dataframe_without_wind(frame, message):
    with pytest.raises(ValueError, match=f"^DataFrame: .*{message}"):
        windstat.read(frame)


@pytest.fixture
def long():
    zoned = TIMES.tz_localize("UTC").tz_convert("Europe/Oslo")
    places = [("Fjord", 62.5), ("Skerry", 63.25)]
    parts = [WIND.assign(time=zoned, station=name, lat=lat, lon=6.0) for name, lat in places]
    return pd.concat(parts).astype({"station": "category"})


@pytest.mark.parametrize("options", [{}, {"partition_cols": ["station"]}])
def test_parquet(long, tmp_path, options):
    long.to_parquet(tmp_path / "wind.parquet", **options)
    ds = windstat.read(tmp_path / "wind.parquet")
    np.testing.assert_array_equal(ds.time, TIMES)
    np.testing.assert_array_equal(ds.wind_speed.T, [WIND["speed (m/s)"]] * 2)
    assert (ds.lat.to_series().to_dict(), ds.time_zone) == ({"Fjord": 62.5, "Skerry": 63.25}, "UTC")


def test_parquet_that_is_cut_short(long, read):
    with pytest.raises(ValueError, match=r"^wind.csv is Parquet that is damaged or cut short\.$"):
        read(long.to_parquet()[:-200])


def test_parquet_without_its_reader(long, read, monkeypatch):
    content = long.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read(content)
