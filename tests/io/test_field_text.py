import numpy as np
import pytest
import rioxarray
import xarray as xr

import windstat
from windstat._io import limits

COMPONENTS = ["eastward_wind", "northward_wind"]
LON, LAT = np.linspace(8.85, 9.15, 7), np.linspace(54.2, 54.05, 4)


@pytest.fixture
def field(network):
    return network.isel(time=slice(3)).windstat.field(x=LON, y=LAT)


def test_each_line_is_a_point_with_a_pair_for_each_step(field, tmp_path):
    field.chunk(time=1).windstat.to_field_text(tmp_path / "output.txt")
    table = np.loadtxt(tmp_path / "output.txt")
    assert table.shape == (28, 8)
    x, y, *pairs = table[9]
    at_point = field.sel(lon=x, lat=y, method="nearest")
    np.testing.assert_allclose(pairs[::2], at_point.eastward_wind, rtol=1e-5)
    np.testing.assert_allclose(pairs[1::2], at_point.northward_wind, rtol=1e-5)


def test_a_grid_comes_back(field, tmp_path):
    field.windstat.to_field_text(tmp_path / "output.txt")
    again = windstat.read_field_text(tmp_path / "output.txt", crs=4326, time=field.time)
    xr.testing.assert_allclose(again, field[COMPONENTS])


def test_stations_come_back_as_points(network, tmp_path):
    network.windstat.to_field_text(tmp_path / "output.txt")
    again = windstat.read_field_text(tmp_path / "output.txt")
    assert again.eastward_wind.dims == ("time", "point")
    np.testing.assert_allclose(again.x, network.lon)
    np.testing.assert_allclose(again.eastward_wind, network.windstat.wind().eastward_wind, 1e-5)


@pytest.mark.parametrize("source", ["field", "text"])
def test_fields_open_as_georeferenced_rasters(field, tmp_path, source):
    if source == "text":
        field.windstat.to_field_text(tmp_path / "output.txt")
        field = windstat.read_field_text(tmp_path / "output.txt", crs="EPSG:4326")
    field.to_netcdf(tmp_path / "field.nc")
    field.eastward_wind.rio.to_raster(tmp_path / "field.tif")
    for path in (tmp_path / "field.tif", f"netcdf:{tmp_path / 'field.nc'}:eastward_wind"):
        with rioxarray.open_rasterio(path) as raster:
            assert raster.rio.crs.to_epsg() == 4326
            np.testing.assert_allclose(raster.rio.bounds(), [8.825, 54.025, 9.175, 54.225])
            np.testing.assert_allclose(
                np.squeeze(raster.to_array() if isinstance(raster, xr.Dataset) else raster),
                field.eastward_wind,
            )


@pytest.mark.parametrize(
    "content",
    [
        "0 1 1.5 2\n0 0 3 4\n",
        "X Y U1 V1\n\n0 1 1.5 2\n0 0 3 4",
        "0,1,1.5,2\n0,0,3,4\n",
        "0;1;1,5;2\n0;0;3;4\n",
        "0\t1\t1,5\t2\r\n0\t0\t3\t4\r\n".encode("utf-16"),
    ],
)
def test_text_however_saved(write, content):
    field = windstat.read_field_text(write(content))
    assert field.eastward_wind.values.tolist() == [[[1.5], [3]]]
    assert field.y.values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 0 1 2 3\n", "Line 1 has 5 numbers"),
        ("0 0 1 2\n1 0 1 2 3 4\n", "Line 2 has 6 numbers"),
        ("0 0 1 two\n1 0 1 2\n", "Line 1 should hold only numbers"),
        ("0 0 1 2\nnan 0 1 2\n", "Line 2 has no X"),
        ("no numbers\n", "Found no line"),
    ],
)
def test_damaged_text_is_refused(write, content, message):
    with pytest.raises(ValueError, match=f"^wind.csv: {message}"):
        windstat.read_field_text(write(content))


def test_mistakes_in_the_call(field, write, monkeypatch):
    path = write("0 0 1 2\n")
    with pytest.raises(ValueError, match="time= has 2 values"):
        windstat.read_field_text(path, time=[0, 1])
    with pytest.raises(ValueError, match="Select one 'height'"):
        field[COMPONENTS].expand_dims(height=2).windstat.to_field_text(path)
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="too many"):
        field.windstat.to_field_text(path)


def test_a_failed_compute_leaves_the_file_whole(field, write, no_compute):
    path = write("before")
    with no_compute(), pytest.raises(AssertionError, match="asked to compute"):
        field.assign(field[COMPONENTS].chunk().data_vars).windstat.to_field_text(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["before"]
