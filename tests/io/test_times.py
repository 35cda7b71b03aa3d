import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def times(read):
    def parse(header, *rows, **options):
        lines = [f"{header};speed (m/s)", *(f"{row};{n}" for n, row in enumerate(rows, 1))]
        ds = read("\n".join(lines), **options)
        in_file_order = ds.time.values[np.argsort(ds.wind_speed.values[:, 0])]
        return list(pd.Index(in_file_order)), ds.attrs["time_zone"]

    return parse


def stamps(*texts):
    return [pd.Timestamp(text) for text in texts]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(("time", text) for text in [
            "2021-03-14T17:30", "2021/3/14 17:30:00", "14/03/2021 17:30", "3/14/2021 5:30 PM",
            "14.03.21 17.30", "14-Mar-2021 17:30", "March 14, 2021 5:30pm", "14. März 2021 17:30",
            "Sun, 14 Mar 2021 17:30:00", "20210314 1730", "20210314T173000", "202103141730",
            "2021-03-14_17:30:00", "2021年3月14日 17時30分", "14MAR2021:17:30:00", "44269.72917",
            "14/03/2021 17h30", "20210314:1730",
        ]),
        ("", "2021-03-14 17:30"), ("recorded", "2021-03-14 17:30"),
        ("date;time", "2021-03-14;17:30"), ("Time;Date", "17:30;14/03/2021"),
        ("date;time", "20210314;1730"), ("date;time", "44269;0.729166667"),
        ("date;hour;minute", "2021-03-14 00:00:00;17;30"), ("date;hour", "2021-03-14;17.5"),
        ("year;month;day;hour;minute", "2021;3;14;17;30"), ("YY;MM;DD;HH;MM", "21;03;14;17;30"),
        ("DD;MM;YYYY;HH;MI", "14;03;2021;17;30"), ("year;month;day;time", "2021;Mar;14;17:30"),
        ("year;doy;hhmm", "2021;73;1730"), ("Jahr;Monat;Tag;Stunde;Minute", "2021;3;14;17;30"),
        ("date;timestamp", "2021-03-14;2021-03-14 17:30"), ("Fecha;Hora", "14/03/2021;17:30"),
        ("created;valid_time", "2021-03-13 06:00;2021-03-14 17:30"),
    ],
)  # fmt: skip
def test_ways_to_write_a_time(times, header, row):
    assert times(header, row) == (stamps("2021-03-14 17:30"), "unknown")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2021-03-14T17:30Z"), ("time", "2021-03-14 18:30:00+01:00"),
        ("time", "2021-03-14 12:00 -0530"), ("time", "2021-03-14 18:30 CET"),
        ("time", "1615743000"), ("time", "1615743000000"),
        ("time_utc", "2021-03-14 17:30"), ("Time (UTC+2)", "2021-03-14 19:30"),
        ("time (Europe/Paris)", "2021-03-14 18:30"), ("time;tz", "2021-03-14 18:30;CET"),
        ("time;timezone", "2021-03-14 18:30;Europe/Paris"),
        ("local time;UTC", "2021-03-14 09:30;2021-03-14 17:30"),
        ("Time zone: GMT-3\ntime", "2021-03-14 14:30"),
        ("All times in UTC\ntime", "2021-03-14 17:30"),
        ("date;hour (UTC);hour (local)", "2021-03-14;17:30;19:30"),
    ],
)  # fmt: skip
def test_known_zones_give_utc(times, header, row):
    assert times(header, row) == (stamps("2021-03-14 17:30"), "UTC")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2020-12-31 24:00"),
        ("time", "2020123124"),
        ("date;hour", "20201231;24"),
        ("date;time", "31/12/2020;2400"),
    ],
)
def test_hour_24_is_the_next_midnight(times, header, row):
    assert times(header, row)[0] == stamps("2021-01-01")


def test_minutes_of_a_clock_without_colon(times):
    found, _ = times("date;time", "20210314;0", "20210314;10", "20210314;20", "20210314;30")
    assert [moment.minute for moment in found] == [0, 10, 20, 30]


def test_day_or_month_first(times):
    rows = "01/02/2024 10:00", "02/02/2024 10:00"
    with pytest.raises(ValueError, match=r"'01/02/2024'.*dayfirst=True"):
        times("time", *rows)
    assert times("time", *rows, dayfirst=True)[0][0].month == 2
    assert times("time", *rows, dayfirst=False)[0][0].month == 1
    assert times("time (dd/mm/yyyy)", *rows)[0][0].month == 2
    assert times("time", *rows, "02/13/2024 10:00")[0][0].month == 1
    with pytest.raises(ValueError, match="Some dates have the day first"):
        times("time", "13/02/2024", "02/13/2024")
    with pytest.raises(ValueError, match="line 3"):
        times("time", "01/02/2024", "13/02/2024", dayfirst=False)


def test_two_digit_year_may_come_first(times):
    rows = "21/03/04", "21/03/05"
    with pytest.raises(ValueError, match="year first"):
        times("date", *rows)
    assert times("date", *rows, time_format="%y/%m/%d")[0] == stamps("2021-03-04", "2021-03-05")
    with pytest.raises(ValueError, match="does not fit"):
        times("date", *rows, time_format="%H")


def test_columns_named_by_the_caller(times):
    assert times("a;b", "2021-03-14;17", time=["a", "b"])[0] == stamps("2021-03-14 17:00")
    assert times("a;b;c", "2021;3;14", time=["a", "b", "c"])[0] == stamps("2021-03-14")
    assert times("start;end", "2021-03-14;2021-03-15", time="end")[0] == stamps("2021-03-15")


def test_offsets_that_change(times):
    found, _ = times("time", "2021-10-31T02:30+02:00", "2021-10-31T02:30+01:00")
    assert found == stamps("2021-10-31 00:30", "2021-10-31 01:30")


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats(times, order):
    rows = [f"2021-10-31 0{hour}:00" for hour in (1, 2, 2, 3)][::order]
    with pytest.raises(ValueError, match="timezone="):
        times("time", *rows)
    found, zone = times("time", *rows, timezone="Europe/Paris")
    assert found[::order] == list(pd.date_range("2021-10-30 23:00", periods=4, freq="h"))
    assert zone == "UTC"


def test_zones_that_cannot_be_applied(times):
    with pytest.raises(ValueError, match="fixed offset"):
        times("time", "2021-03-28 02:30", timezone="Europe/Paris")
    with pytest.raises(ValueError, match="several meanings"):
        times("time", "2021-03-14 11:30 CST")
    assert times("time", "2021-03-14 11:30 CST", timezone=-6)[0] == stamps("2021-03-14 17:30")


@pytest.mark.parametrize("bad", ["2021-02-30 10:00", "2021-03-14 25:00", "", "yesterday"])
def test_a_speed_with_no_readable_time_is_refused(times, bad):
    with pytest.raises(ValueError, match=r"Cannot read the time .* on line 3"):
        times("time", "2021-03-14 10:00", bad, "2021-03-14 12:00")


def test_years_and_months(times):
    assert times("year", "1999", "2000")[0] == stamps("1999-01-01", "2000-01-01")
    assert times("month", "1999-11", "1999-12")[0] == stamps("1999-11-01", "1999-12-01")


def test_numbers_are_seconds(times):
    assert times("time", "0", "0.5")[0] == [0, 0.5]
    assert times("time (min)", "0", "10")[0] == [0, 600]
    assert times("time (s)", "44269.5", "44270")[0] == [44269.5, 44270]
    assert times("time", "44269", time_format="excel")[0] == stamps("2021-03-14")
    with pytest.raises(ValueError, match="time_format="):
        times("date", "210314", "210315")


def test_dates_without_a_year_are_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="no whole date"):
        ds = read("MM;DD;HH;speed (m/s)\n3;14;17;5\n")
    assert "time" not in ds.coords
    assert "wind_from_direction" not in ds


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("YEAR;MO;DY;TS", "2021;3;14;15.3"),
        ("date;valid", "2021-03-14;1"),
        ("date;hour;min;max", "2021-03-14;0;7;9"),
    ],
)
def test_other_quantities_are_not_added_to_the_date(times, header, row):
    assert times(header, row)[0] == stamps("2021-03-14")
