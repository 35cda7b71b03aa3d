import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import windstat
from windstat._core.labelled.time import elapsed_seconds

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def one_wind(own=None, **attrs):
    return xr.Dataset({"ws": ("time", [5.0]), "wd": ("time", [90.0], own or {})}, attrs=attrs)


@pytest.mark.parametrize(
    ("ds", "expected"),
    [
        (one_wind({"long_name": "wind direction (blowing to)"}), 270),
        (one_wind({"comment": "Direction toward which the wind blows"}), 270),
        (one_wind({"convention": "oceanographic"}), 270),
        (one_wind(wind_direction_convention="oceanographic"), 270),
        (one_wind(comment="Orbit is fixed. Wind directions in oceanographic convention"), 270),
        (one_wind({"long_name": "wind direction to"}), 270),
        (one_wind({"long_name": "wind direction to the nearest 10 degrees"}), 90),
        (one_wind({"long_name": "wind direction relative to true north"}), 90),
        (one_wind({"comment": "meteorological convention"}, note="directions (towards)"), 90),
        (one_wind(comment="Current directions follow the oceanographic convention."), 90),
        (one_wind(comment="u is positive if the wind's direction is blowing to the east"), 90),
        (one_wind(institution="Woods Hole Oceanographic Institution, wind direction group"), 90),
        (one_wind({"standard_name": "wind_from_direction"}, comment="directions (towards)"), 90),
    ],
)
def test_words_that_say_where_the_wind_goes(ds, expected):
    wind = ds.windstat.wind()
    assert wind.wind_from_direction == expected
    assert (
        wind[["wind_speed", "wind_from_direction"]].windstat.wind().wind_from_direction == expected
    )


@pytest.mark.parametrize(
    "own",
    [
        {"comment": "from oceanographic convention to meteorological convention"},
        {"comment": "0 is a wind that blows towards the south"},
        {"standard_name": "wind_from_direction", "long_name": "direction, blowing towards"},
    ],
)
def test_words_that_disagree_are_warned_of(own):
    with pytest.warns(UserWarning, match="'wd'"):
        assert one_wind(own).windstat.wind().wind_from_direction == 90


def declared(**values):
    return xr.Dataset(
        {"abc"[i]: ("time", [v], {"standard_name": n}) for i, (n, v) in enumerate(values.items())}
    )


@pytest.mark.parametrize(
    "current",
    [
        {"sea_water_speed": 0.5, "sea_water_velocity_to_direction": 90},
        {"sea_water_speed": 0.5, "direction_of_sea_water_velocity": 90},
        {"sea_water_speed": 0.5, "sea_water_velocity_from_direction": 270},
        {"surface_eastward_sea_water_velocity": 0.5, "surface_northward_sea_water_velocity": 0},
        {
            "sea_water_speed": 0.5,
            "eastward_sea_water_velocity": 1,
            "northward_sea_water_velocity": 0,
        },
    ],
)
def test_a_current_is_found_unless_there_is_a_wind(current):
    found = declared(**current).windstat.wind()
    assert (found.wind_speed, found.wind_from_direction) == (0.5, 270)
    buoy = declared(**current).assign(ws=("time", [7.0]), wd=("time", [10.0]))
    assert buoy.windstat.wind().wind_from_direction == 10
    if "sea_water_speed" in current:
        assert buoy.windstat.wind(speed="a").wind_from_direction == 270
    with pytest.raises(ValueError, match="no wind direction"):
        buoy.drop_vars("wd").windstat.wind()


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        ("i2", {"scale_factor": 0.01, "valid_range": np.int16([0, 3000])}),
        ("i2", {"scale_factor": 0.01, "add_offset": 200.0, "valid_max": np.int16(-17000)}),
        ("i2", {"scale_factor": 0.01, "valid_range": np.float32([0, 30])}),
        ("i2", {"scale_factor": 0.01, "valid_max": np.int32(30)}),
        ("i1", {"scale_factor": 0.2, "valid_range": np.int8([0, -106]), "_Unsigned": "true"}),
        ("f4", {"valid_min": 0.0, "valid_max": 30.0}),
    ],
)
def test_valid_range_in_packed_or_unpacked_numbers(stored, attrs):
    packed = (np.array([0, 30, 31]) - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
    ws = ("time", packed.round().astype(int).astype(stored), attrs)
    ds = xr.decode_cf(xr.Dataset({"ws": ws, "wd": ("time", [1.0, 1, 1])}))
    assert_allclose(ds.windstat.wind().wind_speed, [0, 30, np.nan], atol=1e-4)
    table = ds.windstat.sector_table(max_speed=40)
    assert (table["count"], table.excluded_count) == (2, 1)


def test_packed_limits_are_ignored_once_the_packing_is_forgotten():
    ds = one_wind()
    ds.ws.attrs["valid_range"] = np.int16([-20000, -17000])
    assert ds.windstat.wind().wind_speed == 5


@pytest.mark.parametrize(
    ("units", "seconds"),
    [("hours", 3600), ("days since 2000-01-01", 86400), ("ms", 1e-3), ("m", 1)],
)
def test_a_numeric_time_is_in_its_units(units, seconds):
    ds = xr.Dataset(coords={"time": ("time", [1, 3], {"units": units})})
    assert_array_equal(elapsed_seconds(ds, "time"), [0, 2 * seconds])


@pytest.fixture
def tree(network):
    places = network[["lon", "lat"]]
    low = network.drop_vars(["lon", "lat"])
    notes = xr.Dataset({"serial": 7})
    return xr.DataTree.from_dict({"/": places, "a/low": low, "a/high": 2 * low, "notes": notes})


def test_a_tree_gives_a_tree_of_results_that_can_be_queried(tree, network, no_compute):
    with no_compute():
        means = tree.chunk().windstat.fit("weibull").windstat.moment(1)
    assert {node.path for node in means.leaves} == {"/a/low", "/a/high"}
    (low,), (high,) = (means[path].data_vars.values() for path in ("a/low", "a/high"))
    assert_allclose(low, network.windstat.fit("weibull").windstat.moment(1))
    assert_allclose(high, 2 * low, rtol=1e-5)
    assert_array_equal(low.lon, network.lon)


def test_a_tree_says_which_group_is_at_fault(tree):
    with pytest.raises(ValueError, match=r"group 'a/low'.*furlongs"):
        tree.windstat.wind(units="furlongs")
    with pytest.raises(ValueError, match="no wind speed"):
        tree["notes"].windstat.wind()
    with pytest.raises(ValueError, match="takes one group"):
        tree.windstat.to_tab("never.tab")


def test_groups_are_read(tree, network, tmp_path):
    tree.to_netcdf(tmp_path / "tree.nc")
    ds = windstat.read(tmp_path / "tree.nc", member="a/high")
    assert_allclose(ds.wind_speed, 2 * network.wind_speed)
    assert_array_equal(ds.lat, network.lat)
    tree.windstat.fit("weibull").to_netcdf(tmp_path / "fits.nc")
    fit = windstat.read(tmp_path / "fits.nc", member="a/low")
    assert_allclose(fit.scale, network.windstat.fit("weibull").scale)
    with pytest.raises(ValueError, match="a result in each of the groups"):
        windstat.read(tmp_path / "fits.nc")


def test_a_current_gets_the_density_of_a_wind_twenty_times_as_fast(tmp_path):
    u, v = np.random.default_rng(0).normal([[3], [1]], 4, (2, 3000))
    wind = xr.Dataset(
        {"u": ("time", u), "v": ("time", v)},
        {"time": xr.date_range("2020", periods=u.size, freq="h")},
    )
    current = wind / 20
    current.u.attrs["standard_name"] = "eastward_sea_water_velocity"
    current.v.attrs["standard_name"] = "northward_sea_water_velocity"
    current.to_netcdf(tmp_path / "current.nc")
    expected = wind.windstat.jdf().density.values
    for record in current, current.windstat.wind(), windstat.read(tmp_path / "current.nc"):
        found = record.windstat.jdf(calm=0.025).density.squeeze().values / 20
        np.testing.assert_allclose(found, expected, atol=0.01 * expected.max())
    with pytest.warns(UserWarning, match="ocean current.*calm=0.01"):
        current.chunk().windstat.jdf()


@pytest.mark.parametrize(
    "index",
    [
        ("station", [20, 20], {"sample_dimension": "obs"}),
        ("obs", [0, 1] * 20, {"instance_dimension": "station"}),
    ],
)
def test_pooling_the_stations_of_a_ragged_array_is_a_warning(index):
    ragged = xr.Dataset({"ws": ("obs", np.linspace(1, 9, 40)), "index": index}, {"station": [1, 2]})
    with pytest.warns(UserWarning, match="2 stations, which are pooled"):
        ragged.windstat.fit(dim="obs")
