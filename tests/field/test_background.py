"""field(background=...)."""

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose

from tests.field.records import HOUR, complex_normal, hourly, points, record, rms, scatter, vectors

LON, LAT = scatter(14) * 2 + [[-1], [50]]
START = np.datetime64("2020-01-01T00", "ns")
FIXED = {"smoothing": 0.1, "tension": 3}
WANTED = points([-0.9, 0.13, 0.8], [50.2, 51.0, 51.7])


def truth(hours, lon, lat):
    """A wind that is linear in time, and too intricate for the stations."""
    return (4 + 0.2 * hours) * np.exp(1j * np.sin(5 * lon) + 0.3 * np.cos(6 * lat))


def model(lon=np.arange(-1.5, 1.5, 0.02), lat=np.arange(52.5, 49.5, -0.02), hours=(0, 3, 6, 12)):  # noqa: B008
    hours = np.array(hours)
    wind = truth(hours[:, None, None], lon, lat[:, None])
    dims = ("valid_time", "latitude", "longitude")
    coords = {"valid_time": START + hours * HOUR, "latitude": lat, "longitude": lon}
    return xr.Dataset({"u10": (dims, wind.real), "v10": (dims, wind.imag)}, coords)


def stations(scale=1.0, offset=0j):
    return hourly(
        record(scale * truth(np.arange(10)[:, None], LON, LAT) + offset, lon=LON, lat=LAT)
    )


def expected():
    return truth(np.arange(10)[:, None], WANTED["x"].values, WANTED["y"].values)


def projected(with_crs):
    x, y = np.arange(560e3, 820e3, 2e3), np.arange(5500e3, 5820e3, 2e3)
    lon, lat = pyproj.Transformer.from_crs(32630, 4326, always_xy=True).transform(
        *np.meshgrid(x, y)
    )
    wind, dims = truth(np.array([0, 12])[:, None, None], lon, lat), ("time", "y", "x")
    ds = xr.Dataset(
        {"u": (dims, wind.real), "v": (dims, wind.imag)}, {"time": START + [0, 12] * np.array(HOUR)}
    )
    if with_crs:
        return ds.assign_coords(x=x, y=y).rio.write_crs(32630)
    return ds.assign_coords(lon=(dims[1:], lon), lat=(dims[1:], lat))


def at_points():
    lon, lat = np.r_[LON, WANTED["x"]], np.r_[LAT, WANTED["y"]]
    ds = hourly(record(truth(np.arange(10)[:, None], lon, lat), lon=lon, lat=lat))
    return ds.rename(u="model_eastward_wind", v="model_northward_wind")


FORMS = {
    "a grid": model,
    "0 to 360, transposed": lambda: (
        model().assign_coords(longitude=model().longitude % 360).sortby("longitude").transpose()
    ),
    "knots, unsorted": lambda: (
        (model() / 0.514444)
        .isel(valid_time=[2, 0, 3, 1])
        .map(lambda array: array.assign_attrs(units="knots"))
    ),
    "projected": lambda: projected(True),
    "curvilinear": lambda: projected(False),
    "points": at_points,
    "lazy": lambda: model().chunk(valid_time=1, latitude=70).expand_dims(number=[0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_perfect_model_is_the_field(form):
    field = stations().windstat.field(**WANTED, background=FORMS[form](), **FIXED)
    assert_allclose(vectors(field), expected(), atol=0.06)


@pytest.mark.parametrize("preserve", ["vector", "speed"])
def test_the_stations_correct_the_model(preserve):
    offset = 1 - 2j if preserve == "vector" else 0
    field = stations(0.7, offset).windstat.field(**WANTED, background=model(), preserve=preserve)
    assert_allclose(vectors(field), 0.7 * expected() + offset, atol=0.03)
    assert field.background_gain == pytest.approx(0.7, abs=0.01)


def test_a_useless_model_is_ignored():
    ds, noise = stations(0.1, 5), at_points()
    noise["model_eastward_wind"].values = 3 * complex_normal(np.random.default_rng(0), 10, 17).real
    field = ds.windstat.field(**WANTED, background=noise, **FIXED)
    assert abs(field.background_gain) < 0.1
    assert rms(vectors(field) - 0.1 * expected() - 5) < 0.7


def test_divergence_and_vorticity_include_the_model():
    x, y = scatter(6) * 1000
    axis, factor = np.linspace(-100, 1100, 7), 1e-3 + 2e-3j
    wind, dims = factor * (axis + 1j * axis[:, None]), ("y", "x")
    grid = xr.Dataset({"u": (dims, wind.real), "v": (dims, wind.imag)}, {"x": axis, "y": axis})
    ds = record(factor * (x + 1j * y) + 3, x=x, y=y).isel(time=0)
    field = ds.windstat.field([100, 333], [500], background=grid, divergence=True, vorticity=True)
    assert_allclose(field.divergence + 1j * field.vorticity, 2 * factor, rtol=1e-6)


def test_the_default_grid_is_empty_beyond_a_grid_but_not_beyond_points():
    ds = stations().isel(time=[0])
    tight = model().sel(longitude=slice(LON.min() - 0.02, None))
    empty = ds.windstat.field(background=tight, standard_error=True, **FIXED).isnull()
    assert (empty.eastward_wind == (empty.lon < tight.longitude[0] - 0.01)).all()
    assert empty.eastward_wind.any()
    assert (empty.standard_error == empty.eastward_wind).all()
    assert ds.windstat.field(background=at_points(), **FIXED).eastward_wind.notnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.sel(longitude=slice(0, None)),
            r"does not cover the stations 1, 2, .*x from -0\.9",
        ),
        (lambda m: m.isel(valid_time=slice(3)), "does not cover 3 steps, from 2020-01-01 07:00"),
        (lambda m: model(hours=(0, 1, 2, 10)), "does not cover 7 steps, from 2020-01-01 03:00"),
        (lambda m: m.where(m.valid_time != START), "missing at 3 steps, from 2020-01-01 00:00"),
        (lambda m: m.isel(valid_time=[]), "background is empty"),
        (lambda m: m.expand_dims(member=2), "2 along 'member'"),
        (
            lambda m: m.assign_coords(valid_time=range(4)).rename(valid_time="time"),
            "different kinds",
        ),
        (lambda m: m.rename(u10="a", v10="b"), "In the background: Found no"),
    ],
)
def test_a_model_that_does_not_cover_the_record_says_where(change, message):
    with pytest.raises(ValueError, match=message):
        stations().windstat.field(background=change(model()))


@pytest.mark.parametrize("form", ["a grid", "curvilinear", "points"])
def test_a_model_that_does_not_cover_the_targets_says_where(form):
    with pytest.raises(ValueError, match=r"1 of the places asked for, at x = 4, y = 51"):
        stations().windstat.field([0, 4], 51, background=FORMS[form]())


def test_a_station_with_no_model_is_left_out_and_counted():
    holed = at_points().where(at_points().station != 2)
    with pytest.warns(UserWarning, match="missing values at the stations 2,"):
        field = stations().windstat.field(**WANTED, background=holed, **FIXED)
    assert (field.excluded_count == 1).all()
    assert_allclose(vectors(field), expected(), atol=1e-6)


def test_each_member_gets_its_own_model():
    members = xr.DataArray([1.0, 2.0], {"member": ["a", "b"]})
    background = (model() * members).sel(member=["b", "a"])
    field = (stations() * members).windstat.field(**WANTED, background=background, **FIXED)
    assert_allclose(vectors(field / members), np.stack([expected()] * 2, axis=1), atol=0.03)
    assert_allclose(field.background_gain, 1, atol=0.01)
