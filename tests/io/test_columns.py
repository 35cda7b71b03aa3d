"""Which columns are the wind, and what their cells mean."""

import numpy as np
import pytest

NAN = np.nan


def table(header, *rows):
    lines = [f"2020-01-01 {row // 60:02d}:{row % 60:02d};{text}" for row, text in enumerate(rows)]
    return "\n".join([f"time;{header}", *lines])


def speeds(ds):
    return ds.wind_speed.values.ravel()


def directions(ds):
    return ds.wind_from_direction.values.ravel()


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("speed (m/s)", 1), ("WS [m s-1]", 1), ("wind_speed_ms", 1), ("wind_speed_m_s", 1),
        ("Wind (km/h)", 1 / 3.6), ("windspeedKmph", 1 / 3.6), ("wind_speed_km_h", 1 / 3.6),
        ("WINDSPEEDMPH", 0.44704), ("Wind Speed in miles per hour", 0.44704),
        ("wspd_kt", 1852 / 3600), ("ws10kt", 1852 / 3600),
        ("Windgeschwindigkeit [Knoten]", 1852 / 3600),
        ("speed (0.1 m/s)", 0.1), ("speed_0.1ms", 0.1), ("FF (1/10 m/s)", 0.1),
        ("speed (m/s x10)", 0.1), ("speed (m/s*100)", 0.01), ("speed x10 (m/s)", 0.1),
        ("wind speed (tenths of m/s)", 0.1), ("speed (0.1 knots)", 185.2 / 3600),
        ("speed (0.5 m/s)", 0.5),
        ("speed (cm/s)", 0.01), ("speed (ft/s)", 0.3048),
        ("Wind speed 10 m (m/s)", 1), ("10-min mean wind speed (m/s)", 1), ("V80 (m/s)", 1),
        ("Wind speed (m/s) / 10 min", 1), ("wind_speed_10 (m/s)", 1),
        ("Velocidad del viento (nudos)", 1852 / 3600), ("Vitesse du vent (km/h)", 1 / 3.6),
    ],
)  # fmt: skip
def test_unit_in_the_name(read, name, factor):
    assert speeds(read(table(f"{name};temp (°C)", "8;5"))) == pytest.approx([8 * factor])


@pytest.mark.parametrize(
    "other",
    [
        "wind_gust", "Gust speed (m/s)", "WS_Max", "wsmin", "SPD80MNSTD", "Spd80mSSd", "ws_sd",
        "Wind Speed StdDev", "Wind Chill", "Wind run (km)", "wind_speed_flag", "current_speed",
        "Vertical wind speed", "Rotor speed", "Windspitze (m/s)", "Rafale (km/h)", "TI_speed",
        "WindSpeedHigh", "fan_speed", "w (m/s)", "wind_speed_95th_percentile",
    ],
)  # fmt: skip
def test_other_speeds_are_never_taken_for_the_wind(read, other):
    assert speeds(read(table(f"{other};wind speed", "9;5"), units="m/s")) == [5]
    with pytest.raises(ValueError, match="speed="):
        read(table(other, "9"), units="m/s")
    assert (
        speeds(read(table(other, "9"), speed=other, units="km/h" if "km/h" in other else "m/s")) > 0
    )


@pytest.mark.parametrize(
    "other", ["wd_std", "Gust direction", "wave_direction", "I_dir_Avg", "MWD"]
)
def test_other_directions_are_never_taken(read, other):
    assert "wind_from_direction" not in read(table(f"speed (m/s);{other}", "5;90"))


def test_missing_unit_warns_once_and_is_kept(read):
    with pytest.warns(UserWarning, match="m/s is assumed") as caught:
        ds = read(table("speed_north_pier;speed_airport", "5;6"))
    assert len(caught) == 1
    assert caught[0].filename.endswith("conftest.py")
    assert ds.attrs["warnings"] == str(caught[0].message)


@pytest.mark.parametrize("header", ["speed (furlongs)", "wind speed (Bft)", "speed\n;chains"])
def test_unknown_unit(read, header):
    with pytest.raises(ValueError, match=r"Unknown unit.*units="):
        read(table(header, "5"))


def test_units_argument_overrides_aloud(read):
    with pytest.warns(UserWarning, match="is in knots"):
        assert speeds(read(table("speed (kt)", "36"), units="km/h")) == pytest.approx([10])


def test_units_row_by_row(read):
    assert speeds(read(table("speed;unit", "36;km/h", "10;m/s"))) == pytest.approx([10, 10])
    assert speeds(read(table("speed", "36 km/h", "10 m/s", "calm"))) == pytest.approx([10, 10, 0])
    with pytest.raises(ValueError, match="line 3"):
        read(table("speed;unit", "36;km/h", "10;"))


def test_sentinels_are_masked_and_counted(read):
    rows = ["5;90", "-999;90", "99.0;90", "999.9;90", "121;90", ";90", "NA;M", "6;990", "7;-99"]
    ds = read(table("speed (m/s);dir", *rows))
    np.testing.assert_array_equal(speeds(ds), [5, *[NAN] * 6, 6, 7])
    np.testing.assert_array_equal(directions(ds), [*[90] * 6, NAN, NAN, NAN])
    counts = {name: ds[name].item() for name in ds if name.endswith("count")}
    assert counts == {
        "row_count": 9,
        "missing_count": 2,
        "excluded_count": 4,
        "excluded_direction_count": 2,
        "duplicate_count": 0,
    }


@pytest.mark.parametrize(
    ("unit", "rows", "kept"),
    [
        ("km/h", ["80", "99"], 2),
        ("km/h", ["30", "99.9"], 1),
        ("knots", ["20", "99"], 1),
        ("0.1 m/s", ["20", "99", "999"], 2),
        ("cm/s", ["20", "999", "9999"], 2),
    ],
)
def test_nines_are_a_code_only_if_no_wind_comes_near(read, unit, rows, kept):
    assert read(table(f"speed ({unit})", *rows)).wind_speed.count() == kept


def test_unreadable_cells(read):
    text = table("speed (m/s)", "5", "iced", "6", "77")
    with pytest.warns(UserWarning, match="'iced' on line 3"):
        assert read(text).excluded_count == 1
    np.testing.assert_array_equal(speeds(read(text, missing=["iced", 77])), [5, NAN, 6, NAN])
    with pytest.raises(ValueError, match="2 unreadable values"):
        read(table("speed (m/s)", "light", "fresh", "6"))


def test_words_for_directions_and_calms(read):
    rows = ["1;NNE", "1;s", "1;North-West", "1;VRB", "Calm;", ";CALM", "0;0", "1;360", "1;90°"]
    ds = read(table("speed (m/s);direction", *rows))
    np.testing.assert_array_equal(speeds(ds), [1, 1, 1, 1, 0, 0, 0, 1, 1])
    np.testing.assert_array_equal(directions(ds), [22.5, 180, 315, NAN, NAN, NAN, NAN, 0, 90])


def test_o_is_east_or_west(read):
    assert directions(read(table("ws (m/s);wd", "1;NO", "1;W"))).tolist() == [45, 270]
    assert directions(read(table("ws (m/s);wd", "1;NO", "1;E"))).tolist() == [315, 90]
    with pytest.raises(ValueError, match="east or west"):
        read(table("ws (m/s);wd", "1;NO", "1;S"))


@pytest.mark.parametrize(
    ("name", "value", "degrees"),
    [
        ("dir (10s deg)", 27, 270), ("dir (tens of degrees)", 27, 270), ("dir (deg/10)", 27, 270),
        ("dir (10 deg)", 27, 270), ("dir 10 m (deg)", 27, 27), ("dir (0.1 deg)", 2700, 270),
        ("dir [rad]", np.pi, 180), ("wind_to_direction", 90, 270), ("direction", -90, 270),
        ("Wind direction (deg to true north)", 90, 90),
        ("wind direction relative to north", 90, 90),
        ("Wind direction (0 to 360)", 90, 90),
    ],
)  # fmt: skip
def test_direction_as_its_name_says(read, name, value, degrees):
    assert directions(read(table(f"speed (m/s);{name}", f"5;{value}"))) == pytest.approx([degrees])


@pytest.mark.parametrize(
    ("step", "unit", "last"), [(1, "10 degrees", 350), (0.17, "radians", 340.9)]
)
def test_small_unlabelled_directions_need_their_unit(read, step, unit, last):
    text = table("speed (m/s);dir", *(f"5;{step * n}" for n in range(36)))
    with pytest.raises(ValueError, match=f"direction_units='{unit}'"):
        read(text)
    assert directions(read(text, direction_units=unit))[-1] == pytest.approx(last, abs=0.1)


@pytest.mark.parametrize(
    "header", ["u;v", "u10;v10", "U (m/s);V (m/s)", "eastward_wind;northward_wind", "wind_u;wind_v"]
)
def test_components(read, header):
    ds = read(table(header, "-3;-4", "0;0", "-999;1", "2;0"), units="m/s")
    np.testing.assert_allclose(speeds(ds), [5, 0, NAN, 2])
    np.testing.assert_allclose(directions(ds), [36.87, NAN, NAN, 270], atol=0.01)
    assert ds.excluded_count == 1


def test_components_by_name(read):
    assert speeds(read(table("a;b", "3;4"), u="a", v="B", units="m/s")) == [5]


@pytest.mark.parametrize(
    "header",
    [
        "Spd80m;Spd60m;Dir78m;Dir58m",
        "ws10;ws100;wd10;wd100",
        "speed_north;speed_south;dir;temp",
        "speed;speed;dir;dir",
        "Anem_A;Anem_B;temp;rain",
        "N_speed;N_dir;U_speed;U_dir",
        "Quay speed;Quay dir;Low Head speed;Low Head dir",
        "speed_Quay;speed_Low Head;speed_Pier;rain",
    ],
)
def test_several_anemometers_need_a_choice(read, header):
    with pytest.raises(ValueError, match=r"Several columns.*speed="):
        read(table(header, "1;2;30;40"), units="m/s")


def test_vane_follows_the_anemometer(read):
    text = table("Spd80m;Spd60m;Spd20m;Dir78m;Dir58m", "8;6;2;78;58")
    assert directions(read(text, speed="spd60m", units="m/s")) == [58]
    with pytest.raises(ValueError, match="direction='Dir78m'"):
        read(text, speed="Spd20m", units="m/s")
    both = read(text, speed=["Spd80m", "Spd60m"], units="m/s")
    assert both.station.values.tolist() == ["Spd60m", "Spd80m"]
    assert both.sensor_height.values.tolist() == [60, 80]
    assert directions(both).tolist() == [58, 78]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("A_speed;A_dir;B_speed;B_dir", ["A", "B"]),
        ("KN_speed;KN_dir;MS_speed;MS_dir", ["KN", "MS"]),
        ("ws_S01;wd_S01;ws_S02;wd_S02", ["S01", "S02"]),
        ("Augusta speed;Augusta direction;De Bilt speed;De Bilt direction", ["Augusta", "De Bilt"]),
        ("WindSpeedBern;WindDirBern;WindSpeedChur;WindDirChur", ["Bern", "Chur"]),
        ("Speed (Bern);Direction (Bern);Speed (Chur);Direction (Chur)", ["Bern", "Chur"]),
        ("station1_speed;station1_dir;station2_speed;station2_dir", ["station1", "station2"]),
        ("north_speed;north_dir;south_speed;south_dir", ["north", "south"]),
    ],
)
def test_wide_table(read, header, names):
    ds = read(table(header, "1;10;2;20"), units="m/s")
    assert ds.station.values.tolist() == names
    assert (speeds(ds).tolist(), directions(ds).tolist()) == ([1, 2], [10, 20])


def test_wide_table_of_components(read):
    ds = read(table("u_Bern;v_Bern;u_Chur;v_Chur", "3;4;0;2"), units="m/s")
    assert ds.station.values.tolist() == ["Bern", "Chur"]
    assert speeds(ds).tolist() == [5, 2]


def test_wide_table_with_stations_above_the_names(read):
    ds = read(";Bern;;Chur;\n" + table("speed;dir;speed;dir", "1;10;2;20"), units="m/s")
    assert ds.station.values.tolist() == ["Bern", "Chur"]
    assert directions(ds).tolist() == [10, 20]


def test_station_without_a_vane_gets_no_other_vane(read):
    ds = read(
        table("Bern_speed;Bern_dir;Chur_speed;Thun_speed;Thun_dir", "1;10;2;3;30"), units="m/s"
    )
    np.testing.assert_array_equal(directions(ds), [10, NAN, 30])


def test_columns_named_only_for_their_station(read):
    text = table("209;215", "1;2")
    with pytest.raises(ValueError, match="list a column for each station"):
        read(text, units="m/s")
    places = {209: {"lon": 4.5, "lat": 52.5}, 215: {"lon": 4.4, "lat": 52.1}}
    for options in ({"speed": [209, 215]}, {"stations": places}):
        ds = read(text, units="m/s", **options)
        assert ds.station.values.tolist() == ["209", "215"]
        assert speeds(ds).tolist() == [1, 2]


def test_table_without_a_header(read):
    text = "2020-01-01 10:00,5.5,200\n2020-01-01 11:00,6.5,210\n"
    with pytest.raises(ValueError, match="no header"):
        read(text)
    ds = read(text, speed=1, direction=2, units="m/s")
    assert (ds.time.dt.hour.values.tolist(), directions(ds).tolist()) == ([10, 11], [200, 210])
    assert speeds(read("1,5\n2,5\n", units="m/s", speed=0)).size == 2
    assert speeds(read("1.5\n2.5\n", units="m/s")).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": "gust"}, "speed='gust' is not one of the columns: 'time', 'ws'"),
        ({"time": "when"}, "time='when' is not one"),
        ({"station": "who"}, "station='who' is not one"),
        ({"units": "furlongs"}, "Unknown units="),
        ({"direction_units": "grads"}, "Unknown direction_units="),
        ({"timezone": "Mars/Olympus"}, "Unknown timezone"),
        ({"encoding": "morse"}, "Unknown encoding"),
        ({"crs": "flat"}, "Unknown crs"),
        ({"duplicates": "mean"}, "duplicates must be one of"),
        ({"dayfirst": "yes"}, "dayfirst must be"),
        ({"u": "ws"}, "both u= and v="),
        ({"u": "ws", "v": "ws", "speed": "ws"}, "not both kinds"),
    ],
)
def test_mistakes_in_the_call(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(table("ws", "5"), **{"units": "m/s"} | options)


@pytest.mark.parametrize("remark", ["Wind accuracy 0.1 m/s", "Wind speeds above 30 knots flagged"])
def test_an_amount_in_a_remark_is_no_unit(read, remark):
    with pytest.warns(UserWarning, match="m/s is assumed"):
        assert speeds(read(f"{remark}\n" + table("speed", "5"))) == [5]


def test_a_statistic_above_or_below_the_name(read):
    for text in ("Time;Gust;Mean\n" + table("Speed;Dir", "9;1"), table("WS;WD\n;Max;Avg", "9;1")):
        with pytest.raises(ValueError, match="only gusts"):
            read(text, units="m/s")


def test_a_choice_by_the_unit_alone_warns(read):
    with pytest.warns(UserWarning, match="by the unit alone"):
        assert speeds(read(table("Szél (m/s)", "5"))) == [5]


def test_directions_past_360(read):
    codes = read(table("ws (m/s);wd", "1;10", "1;361", "1;555"))
    np.testing.assert_array_equal(directions(codes), [10, NAN, NAN])
    offset = read(table("ws (m/s);wd", "1;365", "1;370", "1;400"))
    assert directions(offset).tolist() == [5, 10, 40]


def test_wide_table_with_stations_below_the_names(read):
    text = ",speed,speed,dir,dir\nstation,A,B,A,B\ntime,,,,\n2021-03-04,1,2,10,20\n"
    ds = read(text, units="m/s")
    assert (ds.station.values.tolist(), directions(ds).tolist()) == (["A", "B"], [10, 20])


def test_a_chosen_station_gets_no_other_vane(read):
    text = table("Bern_speed;Bern_dir;Chur_speed", "1;10;2")
    assert "wind_from_direction" not in read(text, speed="Chur_speed", units="m/s")
    assert directions(read(table("W_Speed;W_Dir", "1;10"), units="m/s")) == [10]
