"""More shapes of downloads, with made-up values: twins, repeats, wide days and blocks of hours."""

import numpy as np
import pandas as pd
import pytest

from storage_env import load_scenario
from storage_env.files.series import Use, read_columns, read_for, read_series

BERLIN, EDMONTON = "Europe/Berlin", "America/Edmonton"


def lines(*rows):
    return "\n".join(rows) + "\n"


def assert_is(series, values, first, step="h"):
    """`first` is in UTC, if the series has a zone."""
    times = series.index.tz_convert(None) if series.index.tz else series.index
    assert series.tolist() == list(values)
    assert times.tolist() == list(pd.date_range(first, periods=len(values), freq=step))


@pytest.mark.parametrize(
    ("header", "ahead", "first"),
    [("UTC Interval End", 6, 13), ("Interval End", 0, 13), ("GMTIntervalEnd", 7, 14)],
)
def test_a_column_of_ends_shows_whether_unmarked_times_are_ends(saved, header, ahead, first):
    rows = (f"02/17/2025 {n}:00,02/17/2025 {n + ahead}:00,{n}" for n in (8, 9, 10))
    path = saved(lines(f"Interval,{header},Price", *rows))
    assert_is(read_series(path, timezone="America/Chicago"), [8, 9, 10], f"2025-02-17 {first}:00")
    if ahead:
        with pytest.warns(UserWarning, match="may be the ends.*timezone= or stamp="):
            read_series(path)


@pytest.mark.parametrize("header", ["GMTSlotEnd", "UTCEnd", "gmtintervalend", "SlotUTCEnd"])
def test_a_zone_joined_to_a_header(saved, header):
    path = saved(lines(f"{header},Price", "2025-02-17 14:00,20", "2025-02-17 15:00,22"))
    assert_is(read_series(path, timezone="America/Denver"), [20, 22], "2025-02-17 13:00")


HALVES = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(49)]
WIDE = {
    "H1": [f"H{n}" for n in range(1, 25)],
    "HE01 (MW)": [f"HE{n:02} (MW)" for n in range(1, 25)],
    "Hour 0": [f"Hour {n}" for n in range(24)],
    "1": [str(n) for n in range(1, 49)],
    "starts": HALVES[:-1],
    "ends": HALVES[1:],
    "ends at 00:00": [*HALVES[1:-1], "00:00"],
    "ranges": [f"{HALVES[n]} to {HALVES[n + 1]}" for n in range(48)],
}


@pytest.mark.parametrize("day", ["Date", "PUBLISHED_DAY"])
@pytest.mark.parametrize("headers", WIDE.values(), ids=WIDE)
def test_a_column_for_each_part_of_the_day(saved, day, headers):
    values = np.arange(3 * len(headers)).reshape(3, -1)
    rows = (f"Alpha,04-{13 + n}-2025,{','.join(map(str, values[n]))},9" for n in (2, 0, 1))
    path = saved(lines(f"Node,{day},{','.join(headers)},Total", *rows))
    assert_is(read_series(path), values.ravel(), "2025-04-13", f"{1440 // len(headers)}min")
    if headers[0] != "1":
        with pytest.warns(UserWarning, match="only one part of each day"):
            read_series(path, headers[5])


@pytest.mark.parametrize(
    ("day", "blank", "first"),
    [("03-09", (3, 25), 7), ("03-09", (2, 25), 7), ("03-09", (24, 25), 7), ("11-02", (), 6)],
)
def test_wide_days_on_which_the_clocks_change(saved, day, blank, first):
    cells = ["" if n in blank else str(n) for n in range(1, 26)]
    header = ",".join(f"HE{n}" for n in range(1, 26))
    path = saved(lines(f"Date,{header}", f"2025-{day},{','.join(cells)}"))
    values = [int(cell) for cell in cells if cell]
    assert_is(read_series(path, timezone=EDMONTON), values, f"2025-{day} {first}:00")


def test_a_blank_hour_of_a_wide_day_is_missing(saved):
    path = saved(lines(",".join(["Date", *WIDE["H1"]]), "2025-01-01," + ",1" * 23))
    with pytest.raises(ValueError, match="row 2, column 'H1 to H24': the value is missing"):
        read_series(path)


@pytest.mark.parametrize("times", [("2025-01-01 00:00", "2025-01-01 01:00"), ("a", "b")])
def test_twenty_four_homes_are_not_hours(saved, times):
    path = saved(lines(",".join(["t", *WIDE["H1"]]), *(time + ",1.5" * 24 for time in times)))
    assert read_series(path, "H7").tolist() == [1.5, 1.5]
    with pytest.raises(ValueError, match="choose a column"):
        read_series(path)


@pytest.mark.parametrize(("header", "between"), [("Day (HE)", " "), ("Date,HE", ",")])
def test_hours_ending_that_skip_2_in_spring_and_star_it_in_autumn(saved, header, between):
    starts = pd.date_range("2025-03-08", "2025-11-03 23:00", freq="h", tz=EDMONTON)
    hours = [f"{start.hour + 1:02}{'*' * start.fold}" for start in starts]
    hours[25] = "03"
    days = starts.strftime("%m/%d/%Y")
    rows = (f"{days[n]}{between}{hour},{n}" for n, hour in enumerate(hours))
    series = read_series(saved(lines(f"{header},Rate", *rows)), timezone=EDMONTON)
    assert "02*" in hours
    assert_is(series, range(len(starts)), "2025-03-08 07:00")


@pytest.mark.parametrize(
    ("stamp", "first"), [("start", "10:15"), ("middle", "10:00"), ("end", "09:45")]
)
def test_a_stamp_marks_any_part_of_its_interval(saved, stamp, first):
    for text in (
        lines("t,x", "2025-06-01 10:15,1", "2025-06-01 10:45,2"),
        lines("Year,Month,Day,Hour,Minute,x", "2025,6,1,10,15,1", "2025,6,1,10,45,2"),
    ):
        assert_is(read_series(saved(text), stamp=stamp), [1, 2], f"2025-06-01 {first}", "30min")


def test_a_legend_below_is_no_data(saved):
    rows = ("time,Out,Air", "20210615:0800,0,18", "20210615:0900,40,18")
    path = saved(lines(*rows, "", "Out: output (W)", "Air: at 2 m", "", "An Office, 1999-2020"))
    assert_is(read_series(path, "Out"), [0, 40], "2021-06-15 08:00")
    with pytest.raises(ValueError, match="row 5"):
        read_series(saved(lines(*rows, "", "noon,7,18")), "Out")


def test_units_may_hold_numbers(saved):
    rows = (",m/s at 100 m,MWh per 30 min", "2031-03-01 10:00,4,10", "2031-03-01 10:30,5,30")
    assert read_series(saved(lines("Zeit,Wind,Use", *rows)), "Use").tolist() == [10, 30]


def test_repeats_must_agree(saved):
    rows = [f"2025-01-31T{n}:00Z,{n}" for n in (20, 21, 21, 22, 23, 23)]
    assert_is(read_series(saved(lines("t,x", *rows))), range(20, 24), "2025-01-31 20:00")
    with pytest.raises(ValueError, match=r"row 8.*row 5 also starts"):
        read_series(saved(lines("t,x", *rows, "2025-01-31T22:00Z,0")))


def test_equal_values_do_not_hide_a_clock_change_or_times_cut_short(saved):
    with pytest.raises(ValueError, match="timezone='Europe/Berlin'"):
        read_series(saved(lines("t,x", *(f"2025-10-26 0{n}:00,0" for n in (0, 1, 2, 2, 3, 4)))))
    with pytest.raises(ValueError, match="also starts"):
        read_series(saved(lines("t,kWh", *["2025-01-01,1"] * 24, *["2025-01-02,1"] * 24)))


@pytest.mark.parametrize("wrong", ["+00:00", "+02:00", "Z"])
def test_one_wrong_offset_is_pointed_at(saved, wrong):
    rows = (f"2025-02-10T0{n}:00{wrong if n == 3 else '+01:00'},{n}" for n in range(8))
    with pytest.raises(ValueError, match=r": row 5, .*Correct the offset"):
        read_series(saved(lines("t,x", *rows)))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-06-01"])
@pytest.mark.parametrize("edges", [range(0, 25, 4), range(0, 25, 2), (0, 8, 20, 24)])
@pytest.mark.parametrize("label", ["UP_{:02}_{:02}", "{}-{}", "{:02}:00 - {:02}:00"])
def test_blocks_of_hours_follow_the_wall_clock(saved, day, edges, label):
    rows = (f"{day},{label.format(*edges[n : n + 2])},{60 * n + 60}" for n in range(len(edges) - 1))
    path = saved(lines("Date,Product,x", *rows))
    hours = pd.date_range(day, f"{day} 23:00", freq="h", tz=BERLIN)
    block = np.searchsorted(edges, hours.hour, side="right")
    held = read_series(path, timezone=BERLIN)
    assert held.reindex(hours, method="ffill").tolist() == (60 * block).tolist()
    step = held.index[1] - held.index[0]
    assert len(held) * step == pd.Timedelta(hours=len(hours))
    # A price for the whole block, shared among its real hours.
    shared = read_for(Use(amounts=True), path, None, timezone=BERLIN) * (pd.Timedelta("1h") / step)
    expected = 60 * block / np.bincount(block)[block]
    assert shared.reindex(hours, method="ffill").tolist() == pytest.approx(expected)


def test_the_words_of_a_block_choose_its_series_in_a_scenario(saved):
    rows = (
        f"31/03/2024;31/03/2024;aFRR;{way}_{n:02}_{n + 4:02};{sign}{n},5"
        for way, sign in (("POS", ""), ("NEG", "-"))
        for n in range(0, 24, 4)
    )
    path = saved(lines("Date from;DATE_TO;TYPE_OF_RESERVES;PRODUCT;PRICE_[(EUR/MW)/h]", *rows))
    with pytest.raises(ValueError, match=r"'POS', 'NEG'.*where=\{'PRODUCT': 'POS'\}"):
        read_series(path)
    text = """format_version = 1
        energy_unit = "MWh"
        currency = "EUR"
        prices = { file = "data.csv", unit = "EUR/MWh", where = { PRODUCT = "NEG" } }
        units = [{ capacity = 1 }]"""
    prices = load_scenario(saved(text, name="s.toml")).prices
    assert prices.tolist() == [-(hour // 4 * 4 + 0.5) for hour in range(24) if hour != 2]


def test_every_column_at_once(saved):
    rows = (f"2020,1,1,{n + 1},A,{n},{'' if n == 3 else -n}" for n in range(24))
    path = saved(lines("Year,Month,Day,Period,Note,1,2", *rows))
    frame = read_columns(path, missing="interpolate")
    assert list(frame) == ["1", "2"]
    assert_is(frame["1"], range(24), "2020-01-01")
    assert frame["2"].equals(-frame["1"])
    with pytest.raises(ValueError, match="row 5, column '2': the value is missing"):
        read_columns(path)
