"""Each fault is found where it was put, and sound records are left alone."""

from itertools import product

import numpy as np
import pytest
import xarray as xr

from tests.quality.records import (
    DISAGREEMENT,
    ICING,
    IMPOSSIBLE,
    KNOT,
    SPIKE,
    STUCK,
    flagged,
    mast,
    rows,
    station,
)

ROUNDINGS = [(0, 0), (0.1, 1), (KNOT, 10), (1, 22.5)]


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("step", ["1s", "10min", "1h", "1D"])
@pytest.mark.parametrize(
    ("mean", "spread"), [(5, 3), (8, 1), (0, 0.7)], ids=["usual", "trades", "calm"]
)
def test_a_sound_record_is_left_alone(step, rounding, mean, spread):
    flags = station(step, 20_000, mean=mean, spread=spread, rounding=rounding).windstat.check()
    assert all((flags[name] != 0).mean() < 0.003 for name in flags)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("step", "length"), [("1s", 7200), ("10min", 288), ("1h", 96)])
@pytest.mark.parametrize(("name", "value"), [("wind_speed", 7), ("wind_direction", 90)])
def test_a_stuck_sensor(step, length, rounding, name, value):
    ds = station(step, 12 * length, mean=8, rounding=rounding)
    ds[name][5 * length : 6 * length] = value
    flags = ds.windstat.check()
    assert list(flagged(flags)) == [name]
    assert (flags[name][5 * length : 6 * length] == STUCK).all()
    assert (ds[name][flags[name] != 0] == value).all()


def test_thresholds_are_in_time():
    found = {}
    for step in ("1s", "10min"):
        ds = station(step)
        ds.wind_speed[100:160] = 6.5
        found[step] = flagged(ds.windstat.check())
    assert found == {"1s": {}, "10min": {"wind_speed": rows(100, 160)}}


def test_a_record_that_changes_step_and_rounding():
    old, new = station("1h", rounding=(1, 10)), station("10min", rounding=(0.01, 0.1), seed=1)
    ds = xr.concat([old.assign_coords(time=old.time - np.timedelta64(125, "D")), new], "time")
    ds.wind_speed[5000:5018] = 6.5  # three hours, which would be nothing in the first half
    assert flagged(ds.windstat.check()) == {"wind_speed": rows(5000, 5018)}


def test_a_gap_adds_no_time_and_breaks_no_run():
    ds = station()
    ds.wind_speed[99:101] = ds.wind_speed[1000:1010] = ds.wind_speed[1500:1510] = 0
    ds.wind_speed[[998, 999, 1510]] = 1
    ds.wind_speed[1010:1500] = np.nan
    ds.wind_speed[2000:2060] = 6.5
    ds.wind_speed[2001:2060:2] = np.nan
    expected = np.zeros(3000, bool)
    expected[2000:2060:2] = True
    assert np.array_equal(ds.windstat.check().wind_speed != 0, expected)
    short = ds.dropna("time")
    assert np.array_equal(short.windstat.check().wind_speed != 0, expected[ds.wind_speed.notnull()])


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_dead_cup_among_calm_nights(noise):
    ds = station()
    night = (ds.time.dt.hour < 14).values
    ds.wind_speed[night] = ds.wind_direction[night] = 0
    assert flagged(ds.windstat.check()) == {}
    ds.wind_speed[960:1118] = np.random.default_rng(0).uniform(0, noise, 158)
    assert flagged(ds.windstat.check())["wind_speed"] == rows(960, 1118)


def test_a_record_of_one_value_is_calm_for_a_day_and_dead_after_three():
    ds = station(rows=72) * 0
    assert flagged(ds.isel(time=slice(26)).windstat.check()) == {}
    assert flagged(ds.windstat.check()) == dict.fromkeys(ds, rows(0, 72))


def test_a_short_calm_is_a_fault_only_amid_strong_wind():
    ds = station("10min", mean=10, spread=1)
    ds.wind_speed[500:536] = 0
    assert flagged(ds.windstat.check()) == {"wind_speed": rows(500, 536)}
    ds.wind_speed[490:500] = np.linspace(9, 1, 10)
    assert flagged(ds.windstat.check()) == {}


def test_a_vane_may_rest_in_light_wind():
    ds = station("10min")
    ds.wind_direction[500:560] = 123.0
    assert flagged(ds.windstat.check()) == {"wind_direction": rows(500, 560)}
    ds.wind_speed[500:560] = np.linspace(0.6, 1.4, 60)
    assert flagged(ds.windstat.check()) == {}
    ds.wind_speed[500:800], ds.wind_direction[500:800] = np.linspace(0.6, 1.4, 300), 123.0
    assert flagged(ds.windstat.check()) == {"wind_direction": rows(500, 800)}


def test_a_frozen_logger_is_found_sooner_than_one_sensor():
    ds = station(mean=8, rounding=(1, 10))
    ds.wind_speed[500:515] = 8
    assert flagged(ds.windstat.check()) == {}
    ds.wind_direction[500:515] = 270
    found = flagged(ds.windstat.check())
    assert {*found["wind_speed"]} == {*found["wind_direction"]} >= {*range(500, 515)}


@pytest.mark.parametrize("step", ["1s", "10min", "1h"])
def test_spikes_and_impossible_values(step):
    ds = station(step)
    ds.wind_speed[[0, 700, 1400, 1401, 2999]] += 22
    ds.wind_speed[[50, 60]], ds.wind_direction[70] = [999, -1], 990
    flags = ds.windstat.check()
    assert np.flatnonzero(flags.wind_speed == SPIKE).tolist() == [0, 700, 1400, 1401, 2999]
    assert np.flatnonzero(flags.wind_speed == IMPOSSIBLE).tolist() == [50, 60]
    assert flagged(flags)["wind_direction"] == [70]
    assert flagged(ds.windstat.check(tests="impossible"))["wind_speed"] == [50, 60]


def test_a_storm_is_no_spike_but_a_dropout_in_it_is():
    ds = station()
    ds.wind_speed[500:530] += 25
    ds.wind_speed[900:907] += [6, 14, 24, 33, 23, 13, 5]
    assert flagged(ds.windstat.check()) == {}
    ds.wind_speed[515] = 0
    assert flagged(ds.windstat.check()) == {"wind_speed": [515]}


def test_a_squall_that_other_cups_see_is_no_spike():
    ds = mast()
    for name in ("Spd80mN", "Spd80mS", "Spd40mN", "Spd40mS"):
        ds[name][1000] += 18
    assert flagged(ds.windstat.check()) == {}


@pytest.mark.parametrize("shadow", [0.1, 0.3, 0.45])
def test_tower_shadow_is_no_fault(shadow):
    ds = mast(shadow=shadow)
    assert flagged(ds.windstat.check()) == {}
    if shadow <= 0.3:
        assert flagged(ds.drop_vars(["Dir78mS", "Dir78mSStd"]).windstat.check()) == {}


LOWER = ["Spd40mN", "Spd40mS"]


@pytest.mark.parametrize(
    ("dropped", "factor"),
    [*product([[], ["Dir78mS"]], [0.3, 0.8, 1.3]), *product([LOWER], [0.3, 0.8, 2])],
)
@pytest.mark.parametrize("cup", ["Spd80mN", "Spd80mS"])
def test_the_right_cup_is_blamed(cup, factor, dropped):
    ds = mast(shadow=0.15).drop_vars(dropped)
    ds[cup][2000:2600] *= factor
    flags = ds.windstat.check(tests="disagreement")
    assert list(flagged(flags)) == [cup, f"{cup}Std"]
    assert (flags[cup][2000:2600] == DISAGREEMENT).mean() > 0.9
    assert len({*flagged(flags)[cup]} - {*range(2000, 2600)}) < 30


@pytest.mark.parametrize("cup", ["Spd80mN", "Spd80mS"])
def test_a_jump_too_small_to_settle_the_blame_leaves_no_wrong_cup_in(cup):
    ds = mast(shadow=0.15).drop_vars(LOWER)
    ds[cup][2000:2600] *= 1.3
    assert (ds.windstat.check()[cup][2000:2600] == DISAGREEMENT).mean() > 0.9


def test_cups_that_disagree_at_one_hertz():
    ds = mast(20_000, shadow=0, step="1s")
    rng = np.random.default_rng(0)
    ds["Spd80mN"] *= rng.lognormal(0, 0.15, 20_000)
    assert flagged(ds.windstat.check(tests="disagreement")) == {}
    ds["Spd80mN"][5000:15000] *= 0.8
    flags = ds.windstat.check(tests="disagreement")
    assert flags.Spd80mN[5000:15000].astype(bool).mean() > 0.95
    assert not flags.Spd80mS.any()


def test_a_dead_cup_does_not_accuse_its_partner():
    ds = mast()
    ds["Spd80mS"][3000:] = 0
    assert flagged(ds.windstat.check()) == dict.fromkeys(
        ["Spd80mS", "Spd80mSStd"], rows(3000, 6000)
    )


@pytest.mark.parametrize(
    ("units", "warm", "cold"), [("degC", 9, -3), ("K", 282, 270), ("°F", 48, 27)]
)
def test_icing_needs_cold_and_a_sensor_that_stops(units, warm, cold):
    ds = mast()
    ds["T2m"] = xr.full_like(ds.T2m, warm).assign_attrs(units=units)
    ds["T2m"][1000:1200] = ds["T2m"][2000:2100] = cold
    for start in (1050, 3000):  # a vane that creeps, in the cold and in the warm
        ds["Dir78mS"][start : start + 30] = np.linspace(200, 203, 30)
        ds["Dir78mSStd"][start : start + 30] = 0.1
    flags = ds.windstat.check()
    assert (flags.drop_vars("T2m").to_dataarray()[:, 1050:1080] == ICING).all()
    assert {*flagged(flags)["Spd40mN"]} < {*range(1040, 1090)}


def test_a_broken_sensor_does_not_ice_the_mast_all_winter():
    ds = mast()
    ds["T2m"][:] = -5
    ds["Dir78mS"][1000:3000] = 200
    assert list(flagged(ds.windstat.check())) == ["Dir78mS", "Dir78mSStd"]


def test_a_calm_under_a_cold_night_wind_is_no_icing():
    ds = mast()[["Spd80mN", "Spd40mN", "T2m"]].rename(Spd40mN="Spd10mN")
    ds["T2m"][:] = -5
    ds["Spd80mN"][1000:1030], ds["Spd10mN"][1000:1030] = np.linspace(2, 3, 30), 0.2
    assert flagged(ds.windstat.check(tests="icing")) == {}
