"""Files as their providers deliver them."""

import numpy as np
import pandas as pd
import pytest
import windkit
import xarray as xr

import windstat

MAST = {"speed": "Spd80mN", "direction": "Dir78mS"}


@pytest.mark.parametrize(
    ("name", "options", "rows", "valid", "mean", "direction"),
    [
        ("campbell_scientific_demo_data.csv", MAST, 993, 993, 7.5730, 114.2),
        ("windographer_demo_data.txt", MAST, 1097, 1097, 7.4493, 114.2),
        ("uurgeg_240_2021-2030.txt", {}, 1255, 1255, 5.3116, 220),
        ("produkt_ff_stunde_*.txt", {}, 4443, 4442, 7.3163, 260),
        ("46097h201908qc.txt", {}, 2245, 2245, 3.0849, 231),
        ("asos.txt", {}, 1390, 1390, 9.6197, 230),
        ("inmet_A601.csv", {}, 3624, 3622, 1.3563, 196),
    ],
)
def test_published_values(data, name, options, rows, valid, mean, direction):
    ds = windstat.read(data / "files" / name, **options)
    assert (ds.row_count.sum(), ds.wind_speed.count()) == (rows, valid)
    assert (ds.missing_count + ds.excluded_count).sum() == rows - valid
    assert ds.wind_speed.mean().item() == pytest.approx(mean, abs=5e-5)
    assert ds.wind_from_direction[0].max() == direction


def test_inmet_equals_its_netcdf(data):
    ds = windstat.read(data / "files" / "inmet_*.csv")
    stored = windstat.read(data / "stations" / "inmet_rj_2026.nc").sel(station=["A601", "A602"])
    wind = ["wind_speed", "wind_from_direction"]
    xr.testing.assert_allclose(ds[wind].drop_vars("name"), stored[wind].drop_vars("name"))


def test_mast(data):
    path = data / "sites" / "mast_10min.csv"
    with pytest.raises(ValueError, match="speed='Spd80mN'"):
        windstat.read(path)
    with pytest.warns(UserWarning, match="m/s is assumed"):
        ds = windstat.read(path, speed="Spd60mN")
    frame = pd.read_csv(path, parse_dates=["Timestamp"])
    np.testing.assert_array_equal(ds.time, frame.Timestamp)
    np.testing.assert_array_equal(ds.wind_speed[:, 0], frame.Spd60mN)


def test_airports_in_long_form(data):
    ds = windstat.read(data / "sites" / "nyc_airports_2013.csv", units="mph")
    assert ds.excluded_count.to_series().to_dict() == {"EWR": 1, "JFK": 0, "LGA": 0}
    assert (ds.time.values[0], ds.time_zone) == (np.datetime64("2013-01-01T06"), "UTC")
    assert ds.wind_from_direction.where(ds.wind_speed == 0).count() == 0


def test_archive_with_its_position(data):
    ds = windstat.read(data / "sites" / "dwd_helgoland_1959_2023.zip").squeeze()
    assert ds.time.dt.year.values[[0, -1]].tolist() == [1959, 2023]
    assert (ds.name, ds.lat, ds.lon) == ("Helgoland", 54.175, 7.892)
    assert ds.wind_from_direction.isnull().mean() == pytest.approx(0.26, abs=0.01)


def test_speeds_alone(data):
    ds = windstat.read(data / "sites" / "castillo_yearly_maxima.csv")
    assert ds.sizes == {"time": 50, "station": 1}
    assert ds.wind_speed.max() == pytest.approx(98.16 * 0.44704)


def test_stations_with_unaligned_times(data):
    ds = windstat.read(data / "stations" / "missoula" / "*.csv")
    assert ds.station.values.tolist() == ["KMSO", "PNTM8", "TR266", "TS934"]
    assert (ds.wind_speed.count("time") == ds.row_count).all()
    assert (ds.lat[0], ds.lon[0], ds.sensor_height[0]) == (46.9208, -114.093, 10)


def test_grids_stay_lazy(data, no_compute):
    for path in sorted((data / "gridded").glob("*.nc")):
        with no_compute():
            ds = windstat.read(path)
        with xr.open_dataset(path) as stored:
            np.testing.assert_allclose(ds.wind_speed, np.hypot(stored.u10, stored.v10), rtol=1e-6)


def test_windkit_agrees_on_a_tab_file(data, tmp_path):
    path = data / "files" / "winds100.tab"
    ours = windstat.read_tab(path)
    ours.windstat.to_tab(tmp_path / "again.tab")
    for theirs in (windkit.read_bwc(path), windkit.read_bwc(tmp_path / "again.tab")):
        for name in ("wsfreq", "wdfreq", "wsceil", "sector", "sector_floor", "height"):
            np.testing.assert_allclose(ours[name], theirs[name].squeeze(), atol=1e-6)
