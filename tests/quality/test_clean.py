import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.quality.records import mast, rows, station


def log(*entries, columns=("Sensor", "Start", "Stop")):
    return pd.DataFrame(entries, columns=columns)


def masked(ds):
    found = {name: np.flatnonzero(ds[name].isnull()).tolist() for name in ds}
    return {name: places for name, places in found.items() if places}


def test_clean_chains_like_a_record_masked_by_hand():
    ds = station(mean=8)
    ds.wind_speed[100:300] = 0
    clean = ds.windstat.clean(log(("wind_dir", "2021-02-01", "2021-02-02")))
    ds.wind_speed[100:300] = ds.wind_direction[744:768] = np.nan
    xr.testing.assert_identical(clean[list(ds)], ds)
    for method in ("wind", "fit", "jdf"):
        xr.testing.assert_equal(getattr(clean.windstat, method)(), getattr(ds.windstat, method)())
    assert clean.wind_speed.windstat.clean().windstat.fit()["count"] == 2800


@pytest.mark.parametrize("separator", [",", ";", None])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_prefixes_all_and_an_exclusive_stop(separator, calendar, tmp_path):
    table = log(
        ("All", "2021-01-01 00:00:00", "2021-01-01 00:20:00"),
        ("Spd80mN", "2021-01-01 01:00", "2021-01-01 02:00"),
        ("Dir", "2021-01-02", None),
        ("Spd", "2019-01-01", "2019-02-01"),
    )
    if separator:
        table.to_csv(tmp_path / "log.csv", sep=separator, index=False, encoding="utf-8-sig")
    ds = mast(150).convert_calendar(calendar)
    clean = ds.windstat.clean(log=tmp_path / "log.csv" if separator else table)
    assert masked(clean) == (
        {name: [0, 1] for name in ds}
        | {name: [0, 1, *rows(6, 12)] for name in ("Spd80mN", "Spd80mNStd")}
        | {name: [0, 1, *rows(144, 150)] for name in ("Dir78mS", "Dir78mSStd")}
    )


def test_each_masked_value_is_counted_once():
    ds = station()
    ds.wind_speed[10:110], ds.wind_speed[0] = 6.5, np.nan
    day = log(("wind_speed", pd.Timestamp("2021-01-01"), pd.Timestamp("2021-01-02")))
    clean = ds.windstat.clean(day)
    for result in (clean, clean.windstat.clean(day)):
        assert (result.logged_wind_speed_count, result.flagged_wind_speed_count) == (23, 86)
    assert masked(ds.windstat.clean(day, tests=[])) == {"wind_speed": rows(0, 24)}


def test_a_log_for_some_stations_of_a_lazy_network(network, no_compute):
    table = log(
        ("All", "2020-01-02", "2020-01-03", "S02"),
        ("wind_speed", "2020-01-05T01:00+01:00", "2020-01-05T03:00+01:00", None),
        columns=("sensor", "start", "stop", "Station"),
    )
    with no_compute():
        clean = network.chunk(time=300, station=3).windstat.clean(table)
    network.wind_speed[24:48, 1] = network.wind_from_direction[24:48, 1] = np.nan
    network.wind_speed[96:98] = np.nan
    xr.testing.assert_identical(clean[list(network)].compute(), network)
    with pytest.raises(ValueError, match="station 'S02', which the record lacks"):
        network.isel(station=[0]).windstat.clean(table)
    with pytest.raises(ValueError, match="time zone is unknown"):
        network.assign_attrs(time_zone="unknown").windstat.clean(table)


def test_the_log_of_a_network_on_one_of_its_stations(network):
    table = log(
        ("All", "2020-01-02", "2020-01-03", "S02"), columns=("Sensor", "Start", "Stop", "Station")
    )
    assert network.sel(station="S02").windstat.clean(table).wind_speed[24:48].count() == 0
    with pytest.raises(ValueError, match="station 'S02', which the record lacks"):
        network.sel(station="S01").windstat.clean(table)


def test_masked_integers_are_stored_as_missing(tmp_path):
    ds = station(rounding=(1, 10)).astype("int16")
    ds.wind_speed[7] = 999
    ds.to_netcdf(tmp_path / "in.nc")
    xr.load_dataset(tmp_path / "in.nc").windstat.clean().to_netcdf(tmp_path / "out.nc")
    assert masked(xr.load_dataset(tmp_path / "out.nc")) == {"wind_speed": [7]}


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        (
            log(("Spd", "2021-01-01", "2021-01-02")),
            ValueError,
            "'Spd', which matches no.*'wind_speed'",
        ),
        (log((None, "2021-01-01", "2021-01-02")), ValueError, "matches no variable"),
        (log(("All", "03/04/2021", "2021-05-02")), ValueError, "Row 1.*Start '03/04/2021'. Write"),
        (log(("All", None, "2021-05-02")), ValueError, "Start ''"),
        (log(("All", "2021-01-01", "soon")), ValueError, "Stop 'soon'"),
        (log(("All", "2021-01-02", "2021-01-01")), ValueError, "stops before it starts"),
        (log(columns=("Sensor", "Start", "End")), ValueError, "no column Stop.*Name its"),
        ("absent.csv", FileNotFoundError, "no file 'absent.csv'"),
        ("empty.csv", ValueError, "Cannot read the log empty.csv"),
        (3, TypeError, "path of a CSV file, or a DataFrame"),
    ],
)
def test_a_bad_log_is_refused(table, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.csv").touch()
    with pytest.raises(error, match=message):
        station(rows=9).windstat.clean(log=table)


def test_a_log_needs_dates():
    with pytest.raises(ValueError, match="needs dates"):
        station(rows=9).drop_vars("time").windstat.clean(log())
