import numpy as np
import pint
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import windstat  # noqa: F401
from windstat._core.labelled.source import find_polar, find_speed

nan = np.nan


def record(**variables):
    def as_variable(value):
        values, attrs = value if isinstance(value, tuple) else (value, {})
        return "time", np.asarray(values), attrs

    return xr.Dataset({name: as_variable(value) for name, value in variables.items()})


def test_direction_is_where_the_wind_comes_from():
    wind = record(ws=[2, 2, 2, 2, 2], wd=[0, 90, 180, 270, 360]).windstat.wind()
    assert_allclose(wind.eastward_wind, [0, -2, 0, 2, 0], atol=1e-12)
    assert_allclose(wind.northward_wind, [-2, 0, 2, 0, -2], atol=1e-12)
    assert_array_equal(wind.wind_from_direction, [0, 90, 180, 270, 0])


@given(st.floats(0.01, 119), st.floats(-360, 720))
def test_polar_and_vector_forms_agree(speed, direction):
    wind = record(ws=[speed], wd=[direction]).windstat.wind()
    back = wind[["eastward_wind", "northward_wind"]].windstat.wind()
    turn = (back.wind_from_direction.item() - direction + 180) % 360 - 180
    assert back.wind_speed.item() == pytest.approx(speed)
    assert turn == pytest.approx(0, abs=1e-9)
    assert 0 <= back.wind_from_direction.item() < 360
    assert 0 <= wind.wind_from_direction.item() < 360


def test_calm_is_a_zero_vector_and_never_a_northerly():
    wind = record(ws=[0, 0, 0], wd=[0, nan, 990]).windstat.wind()
    assert_array_equal(wind.eastward_wind, 0)
    assert_array_equal(wind.northward_wind, 0)
    assert wind.wind_from_direction.isnull().all()


def test_impossible_values_are_masked_one_by_one_and_flagged():
    wind = record(
        ws=[5, -1, 999, 120.5, np.inf, nan, 5, 5, 5], wd=[10, 10, 10, 10, 10, 10, 990, -999, nan]
    ).windstat.wind()
    assert_array_equal(wind.wind_speed, [5, nan, nan, nan, nan, nan, 5, 5, 5])
    assert_array_equal(wind.wind_from_direction, [10] * 6 + [nan] * 3)
    assert_array_equal(wind.eastward_wind.notnull(), [1] + [0] * 8)
    assert_array_equal(wind.excluded, [0, 1, 1, 1, 1, 0, 1, 1, 0])


def test_impossible_components_are_masked_and_flagged():
    wind = record(u=[3, -999, 3], v=[4, 4, nan]).windstat.wind()
    assert_array_equal(wind.wind_speed, [5, nan, nan])
    assert_array_equal(wind.northward_wind, [4, nan, nan])
    assert_array_equal(wind.excluded, [0, 1, 0])


def test_sentinels_in_tenths_do_not_become_hurricanes():
    wind = record(ws=([50, 999], {"units": "0.1 m/s"}), wd=[10, 10]).windstat.wind()
    assert_allclose(wind.wind_speed, [5, nan])
    assert_array_equal(wind.excluded, [0, 1])


@pytest.mark.parametrize(
    ("first", "second"),
    [("WS", "WD"), ("Wind Speed", "Wind Direction"), ("sfcWind", "wdir"), ("Spd80mN", "Dir78mS")],
)
def test_usual_polar_names(first, second):
    wind = record(**{first: [3], second: [90], "wind_gust": [9]}).windstat.wind()
    assert wind.eastward_wind.item() == pytest.approx(-3)


@pytest.mark.parametrize(("u", "v"), [("u10", "v10"), ("uas", "vas"), ("U", "V"), ("10u", "10v")])
def test_usual_component_names(u, v):
    assert record(**{u: [3], v: [0]}).windstat.wind().wind_from_direction.item() == 270


def test_arguments_beat_standard_names_which_beat_usual_names():
    ds = record(ws=[1], a=([2], {"standard_name": "wind_speed"}), b=[3], wd=[0])
    assert ds.windstat.wind().wind_speed.item() == 2
    assert ds.windstat.wind(speed="b").wind_speed.item() == 3
    assert ds.windstat.wind(speed=ds.b * 2).wind_speed.item() == 6


def test_gusts_are_not_taken_for_the_speed():
    ds = record(ws=([9], {"standard_name": "wind_speed_of_gust"}), wd=[0])
    with pytest.raises(ValueError, match="no wind speed"):
        ds.windstat.wind()


@pytest.mark.parametrize(
    ("variables", "arguments", "message"),
    [
        (["ws10", "ws100", "wd"], {}, "'ws10', 'ws100'.*speed="),
        (["u10", "v10", "u100", "v100"], {}, "'u10', 'u100'.*u="),
        (["temperature"], {}, "'temperature'.*speed="),
        (["ws"], {}, "no wind direction.*direction="),
        (["u10"], {}, "no northward wind.*v="),
        (["ws", "wd"], {"speed": "typo"}, "'typo'.*'ws', 'wd'"),
        (["ws", "u", "v"], {"speed": "ws", "u": "u"}, "not both"),
        (["ws", "wd"], {"units": "furlongs"}, "Unknown unit 'furlongs'"),
    ],
)
def test_errors_list_what_was_found_and_the_fix(variables, arguments, message):
    with pytest.raises(ValueError, match=message):
        record(**{name: [1.0] for name in variables}).windstat.wind(**arguments)


def test_unknown_argument_and_text_values_are_refused():
    with pytest.raises(TypeError, match="'sped'"):
        record(ws=[1], wd=[1]).windstat.wind(sped="ws")
    with pytest.raises(TypeError, match="not numbers"):
        record(ws=[1], wd=["NNE"]).windstat.wind()


def test_to_direction_is_turned_round_but_its_sentinels_are_not():
    by_standard_name = record(ws=[1, 1], a=([90, 999], {"standard_name": "wind_to_direction"}))
    for ds in (by_standard_name, record(ws=[1, 1], wind_to_direction=[90, 999])):
        assert_array_equal(ds.windstat.wind().wind_from_direction, [270, nan])


def test_units_come_from_attributes_pint_or_the_argument():
    ds = record(ws=([10], {"units": "knots"}), wd=([np.pi], {"units": "rad"}))
    assert ds.windstat.wind().northward_wind.item() == pytest.approx(5.14444, abs=1e-5)
    assert ds.windstat.wind(units="km/h").wind_speed.item() == pytest.approx(10 / 3.6)
    quantity = pint.UnitRegistry().Quantity
    ds = xr.Dataset({"ws": ("t", quantity([10.0], "mph")), "wd": ("t", quantity([np.pi], "rad"))})
    assert ds.windstat.wind().northward_wind.item() == pytest.approx(4.4704)


@pytest.mark.parametrize("dtype", ["f4", ">f4", ">f8", "i2", "u2"])
def test_any_number_type_and_dimension_order_leaves_the_input_alone(dtype):
    values = np.arange(1, 7).reshape(2, 3)
    ds = xr.Dataset(
        {
            "ws": (("time", "station"), values.astype(dtype), {"units": "m/s"}),
            "wd": (("station", "time"), (values.T * 50).astype(dtype)),
        }
    )
    before = ds.copy(deep=True)
    assert_allclose(ds.windstat.wind().eastward_wind, -values * np.sin(np.radians(values * 50)))
    xr.testing.assert_identical(ds, before)


def test_one_vane_serves_several_anemometers():
    ds = xr.Dataset({"ws": (("time", "height"), [[1, 2], [3, 4]]), "wd": ("time", [270, 90])})
    assert_allclose(ds.windstat.wind().eastward_wind, [[1, 2], [-3, -4]])


def test_a_dataarray_is_a_speed_unless_it_says_otherwise():
    ds = record(anything=[3.0], wd=[90])
    assert find_speed(ds.anything).item() == 3
    assert ds.anything.windstat.wind(direction=ds.wd).eastward_wind.item() == pytest.approx(-3)
    with pytest.raises(ValueError, match="no wind speed"):
        find_speed(ds.wd)


def test_speed_and_direction_are_derived_from_components():
    ds = record(u10=[-3.0], v10=[-4.0])
    assert find_speed(ds).item() == 5
    assert find_polar(ds).direction.item() == pytest.approx(np.degrees(np.arctan2(3, 4)))


def test_components_along_a_grid_are_turned_to_true_north():
    crs = pyproj.CRS.from_epsg(3413)  # polar stereographic; its y axis runs along 45 degrees west
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(-15, 70)
    ds = xr.Dataset(
        {"x_wind": (("y", "x"), [[0.0]]), "y_wind": (("y", "x"), [[5.0]])}, {"x": [x], "y": [y]}
    )
    with pytest.raises(ValueError, match="coordinate system"):
        ds.windstat.wind()
    wind = ds.assign_coords(crs=((), 0, crs.to_cf())).windstat.wind()
    assert wind.wind_from_direction.item() == pytest.approx(210, abs=1e-3)


def test_lazy_equals_in_memory(network, no_compute, cluster):
    network.wind_speed.attrs["units"] = "knots"
    with no_compute():
        lazy = network.chunk(time=100, station=3).windstat.wind()
    assert lazy.wind_speed.chunks is not None
    xr.testing.assert_identical(lazy.compute(scheduler=cluster), network.windstat.wind())


@pytest.mark.parametrize("name", ["era5_bengal_valid_time", "era5_mediterranean_packed"])
def test_reanalysis(data, name):
    with xr.open_dataset(data / "gridded" / f"{name}.nc") as ds:
        assert_allclose(ds.windstat.wind().wind_speed, np.hypot(ds.u10, ds.v10), rtol=1e-6)
