"""The shapes of real downloads, with made-up values: changes of step, slots, and sets of files."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_env.files import paths
from storage_env.files.series import read_series

DAY = pd.date_range("2030-06-17", periods=24, freq="h")
HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)


def lines(*rows):
    return "\n".join(rows) + "\n"


def assert_is(series, values, first, step):
    assert series.tolist() == list(values)
    assert series.index.tolist() == list(pd.date_range(first, periods=len(values), freq=step))


def intervals(first, *eras, zone=None):
    """(start, end) for each (count, minutes) in turn."""
    minutes = [length for count, length in eras for _ in range(count)]
    edges = pd.Timestamp(first, tz=zone) + pd.to_timedelta(np.cumsum([0, *minutes]), "min")
    return list(pairwise(edges))


def held(spans, step):
    """The row that covers each step, found one step at a time."""
    steps = pd.date_range(spans[0][0], spans[-1][1], freq=step)[:-1]
    return [next(n for n, (start, end) in enumerate(spans) if start <= at < end) for at in steps]


FORMS = {
    "From;To": "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M}",
    "MTU": "{0:%d/%m/%Y %H:%M:%S} - {1:%d/%m/%Y %H:%M:%S}",
    "Date;Slot": "{0:%Y-%m-%d;%H:%M}-{1:%H:%M}",
    "Datum;von;bis": "{0:%d.%m.%Y;%H:%M};{1:%H:%M}",
    "time": "{0:%Y-%m-%d %H:%M}",
    "SETTLEMENTDATE": "{1:%Y/%m/%d %H:%M:%S}",
}


def written(header, spans, value="price", skip=()):
    rows = (f"{FORMS[header].format(*span)};{n}" for n, span in enumerate(spans) if n not in skip)
    return lines(f"{header};{value}", *rows)


@pytest.mark.parametrize("header", FORMS)
@pytest.mark.parametrize(
    "eras",
    [
        [(3, 60), (4, 15)],
        [(48, 30), (24, 5)],
        [(8, 15), (5, 60)],
        [(4, 60), (48, 30), (8, 15)],
        [(8, 15), (24, 60), (8, 15)],
    ],
)
def test_longer_intervals_are_held_flat(saved, header, eras):
    spans, step = intervals("2030-09-29 21:00", *eras), f"{min(m for _, m in eras)}min"
    top, *rows = written(header, spans).splitlines()
    for order in (rows, rows[::-1]):
        assert_is(read_series(saved(lines(top, *order))), held(spans, step), spans[0][0], step)


@pytest.mark.parametrize("header", FORMS)
@pytest.mark.parametrize("first", ["2030-03-30", "2030-10-26"])
@pytest.mark.parametrize("eras", [[(48, 60), (96, 15)], [(12, 60), (192, 15)]])
def test_a_change_of_step_beside_a_change_of_the_clocks(saved, header, first, eras):
    spans = intervals(first, *eras, zone="Europe/Berlin")
    path = saved(written(header, spans))
    with pytest.raises(ValueError, match="timezone='Europe/Berlin'"):
        read_series(path)
    series = read_series(path, timezone="Europe/Berlin")
    assert series.tolist() == held(spans, "15min")
    assert series.index[0] == spans[0][0]


@settings(max_examples=40)
@given(header=st.sampled_from(sorted(FORMS)), absent=st.integers(1, 22))
def test_an_absent_row_is_a_gap_on_either_side_of_the_change(tmp_path_factory, header, absent):
    spans = intervals("2030-09-29 12:00", (12, 60), (12, 15))
    path = tmp_path_factory.mktemp("gap") / "data.csv"
    path.write_text(written(header, spans, skip=[absent]))
    with pytest.raises(ValueError, match="there is a gap"):
        read_series(path)
    # Times alone cannot show how long the rows next to the change are.
    if header not in ("time", "SETTLEMENTDATE") or abs(absent - 11.5) > 1:
        expected = [np.nan if n == absent else n for n in held(spans, "15min")]
        np.testing.assert_array_equal(read_series(path, missing="keep"), expected)


@pytest.mark.parametrize(
    ("header", "skip"),
    [
        ("time", range(9, 20, 2)),
        ("time", [1, 3, 5, 20]),
        ("time", [20, 44, 46]),
        ("From;To", range(1, 20, 2)),
    ],
)
def test_every_other_row_missing_is_no_change_of_step(saved, header, skip):
    with pytest.raises(ValueError, match="there is a gap"):
        read_series(saved(written(header, intervals("2030-09-29", (48, 15)), skip=skip)))


def test_unmarked_ends_whose_step_changes(saved):
    spans = intervals("2030-09-29", (48, 30), (288, 5))
    path = saved(written("SETTLEMENTDATE", spans).replace("SETTLEMENTDATE", "time"))
    assert_is(read_series(path), held(spans, "5min"), "2030-09-29", "5min")


def test_energy_is_shared_and_not_multiplied(saved):
    spans = intervals("2030-09-29", (4, 60), (4, 15))
    with pytest.warns(UserWarning, match="shared among its parts"):
        assert read_series(saved(written("time", spans, "Wind [MWh]"))).sum() == sum(range(8))
    for rate in ("Wind [MW]", "price_eur_mwh", "LBMP ($/MWh)"):
        assert read_series(saved(written("time", spans, rate))).tolist() == held(spans, "15min")
    assert read_series(saved(written("time", spans)), missing="drop").tolist() == list(range(8))


def test_days_of_24_periods_and_then_of_96(saved):
    def day(date, periods):
        return [f"2030-{date},{n},{n}" for n in range(1, periods + 1)]

    path = saved(lines("Date,Period,price", *day("09-30", 24), *day("10-01", 96)))
    expected = [*np.repeat(range(1, 25), 4), *range(1, 97)]
    assert_is(read_series(path), expected, "2030-09-30", "15min")
    # A newest day of 24 periods is one that is not yet over, wherever it stands.
    path = saved(lines("Date,Period,price", *day("10-02", 24), *day("10-01", 96)))
    assert_is(read_series(path), [*range(1, 97), *range(1, 25)], "2030-10-01", "15min")


def test_a_bar_in_a_quoted_header_and_one_header_too_many(saved):
    rows = (f'"{at:%d.%m.%Y %H:%M} - {at + HOUR:%d.%m.%Y %H:%M}","{at.hour}.0","EUR"' for at in DAY)
    path = saved(lines('"MTU (CET/CEST)","Price [EUR/MWh]","Currency","BZN|AA"', *rows))
    for column in (None, "Price"):
        assert_is(read_series(path, column), range(24), "2030-06-16 22:00Z", "h")


@pytest.mark.parametrize("hours", [range(1, 25), range(24)])
@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("Delivery Hour,Delivery Interval", range(1, 5)),
        ("Hour,Quarter", range(4)),
        ("Hour,Interval", range(1, 13)),
    ],
)
def test_hours_and_their_parts(saved, hours, header, parts):
    slots = [(hour, part) for hour in hours for part in parts]
    rows = (f"06/17/2030,{hour},{part},{n}" for n, (hour, part) in enumerate(slots))
    path = saved(lines(f"Date,{header},Price", *rows))
    for time in (None, ["Date", *header.split(",")]):
        assert_is(
            read_series(path, "Price", time=time), range(len(slots)), DAY[0], HOUR / len(parts)
        )


def test_periods_of_the_day_outrank_the_hours_beside_them(saved):
    rows = (f"2030-06-17,{n // 2 + 1},{n + 1},{n}" for n in range(48))
    assert_is(
        read_series(saved(lines("Date,Hour,Period,x", *rows)), "x"), range(48), DAY[0], "30min"
    )


@pytest.mark.parametrize("header", ["Hour (site time)", "Stunde des Tages", "Slot"])
def test_hours_under_a_header_that_says_more(saved, header):
    path = saved(lines(f"Date,{header},Output", *(f"2030-06-17,{n},{n}" for n in range(24))))
    assert_is(read_series(path, "Output"), range(24), DAY[0], "h")


def test_a_daily_count_of_hours_is_no_time(saved):
    rows = (f"2030-06-{17 + n},{n},{n}" for n in range(5))
    assert_is(read_series(saved(lines("Date,Sunny hours,x", *rows)), "x"), range(5), DAY[0], "D")


@pytest.mark.parametrize("units", ['"Price (EUR/MWh, EUR/tCO2)"', "W/m2", "EUR/1000 m3"])
def test_a_row_of_units_may_hold_a_digit(saved, units):
    rows = (f"{at:%FT%R}+01:00,{at.hour}" for at in DAY)
    path = saved(lines("Date (GMT+1),Auction", f",{units}", *rows))
    assert_is(read_series(path, "Auction"), range(24), "2030-06-16 23:00Z", "h")


@pytest.mark.parametrize("first", ["June 17 2030,-,EUR", "June 17 2030,EUR1,"])
def test_a_first_row_of_data_is_not_taken_for_units(saved, first):
    path = saved(lines("date,x,currency", first, "June 18 2030,2,EUR"))
    assert len(read_series(path, "x", missing="keep")) == 2


@pytest.mark.parametrize(
    ("date", "periods", "step"),
    [("06;17", 24, "h"), ("03;31", 23, "h"), ("03;31", 92, "15min"), ("10;27", 100, "15min")],
)
def test_omie_prices_have_no_header_and_keep_spains_time(saved, date, periods, step):
    rows = (f"2030;{date};{n + 1};{n}.00;{-n}.00;" for n in range(periods))
    path = saved(lines("MARGINALPDBC;", *rows, "*"))
    first = pd.Timestamp(f"2030-{date.replace(';', '-')}", tz="Europe/Madrid").tz_convert("UTC")
    assert_is(read_series(path, 5).tz_convert("UTC"), range(periods), first, step)
    assert_is(-read_series(path, "column 6").tz_convert("UTC"), range(periods), first, step)


def test_a_title_above_rows_with_no_header(saved):
    path = saved(lines("Prices", *(f"{at},{at.hour}" for at in DAY)))
    assert_is(read_series(path), range(24), DAY[0], "h")


def test_numbers_that_a_spreadsheet_or_a_table_of_floats_has_rewritten(saved):
    serials = (f"{47651 + n / 24:.6f},{47651 + (n + 1) / 24:.6f},{n}" for n in range(24))
    floats = [f"2030.0,6.0,17.0,{n}.0,{n}.0" for n in range(24)]
    for rows in (["From,To,x", *serials], ["year,month,day,hour,x", *floats]):
        assert_is(read_series(saved(lines(*rows)), "x"), range(24), DAY[0], "h")
    assert_is(read_series(saved(lines(*floats))), range(24), DAY[0], "h")


def day_file(saved, day, values=None, header="time,price", pattern="%F %R"):
    times = DAY + pd.Timedelta(days=day)
    values = range(24 * day, 24 * day + 24) if values is None else values
    rows = (f"{at:{pattern}},{value}" for at, value in zip(times, values, strict=True))
    return saved(lines(header, *rows), name=f"day_{day}.csv")


def test_a_list_or_a_pattern_in_any_order(saved, tmp_path):
    files = [day_file(saved, day) for day in range(11)]
    for given_as in (tmp_path / "day_*.csv", files[::-1], [str(tmp_path / "day_?.csv"), *files]):
        assert_is(read_series(given_as), range(264), DAY[0], "h")
    literal = files[0].rename(tmp_path / "day_[1].csv")
    assert read_series(literal).tolist() == list(range(24))


def test_overlaps_must_agree_and_fill_each_others_blanks(saved):
    whole = day_file(saved, 0)
    early = saved(whole.read_text().replace(",23\n", ",-\n"), name="early.csv")
    assert_is(read_series([early, whole]), range(24), DAY[0], "h")
    revised = saved(whole.read_text().replace(",5\n", ",5.5\n"), name="revised.csv")
    with pytest.raises(
        ValueError, match=r"revised.csv: row 7.* 5.5, but row 7 of .*day_0.csv has 5"
    ):
        read_series([whole, revised])


@pytest.mark.parametrize("pattern", ["%m/%d/%Y %R", "%d/%m/%Y %R"])
@pytest.mark.parametrize("days", [range(-13, -10), range(-6, -3)])
def test_files_show_the_order_of_day_and_month_together(saved, pattern, days):
    files = [day_file(saved, day, pattern=pattern) for day in days]
    assert read_series(files).index[0] == DAY[0] + pd.Timedelta(days=days[0])


def test_files_of_hours_and_then_of_quarters(saved):
    rows = (f"{DAY[-1] + HOUR + n * QUARTER},{n}" for n in range(8))
    files = [day_file(saved, 0), saved(lines("time,price", *rows))]
    assert_is(read_series(files), [*np.repeat(range(24), 4), *range(8)], DAY[0], "15min")


def test_a_file_a_day_through_a_change_of_the_clocks(saved, tmp_path):
    hours = pd.date_range("2030-10-26", periods=73, freq="h", tz="Europe/Berlin")
    for day, part in pd.Series(range(73), hours).groupby(hours.day):
        saved(lines("t,x", *(f"{at:%F %R},{n}" for at, n in part.items())), name=f"{day}.csv")
    series = read_series(tmp_path / "*.csv", timezone="Europe/Berlin")
    assert_is(series.tz_convert("UTC"), range(73), hours[0].tz_convert("UTC"), "h")


@pytest.mark.parametrize(
    ("other", "column", "cause"),
    [
        ({"day": 2}, None, r"day_2.csv: row 2.*no row for 2030-06-18 00:00"),
        ({"day": 1, "header": "time,load"}, None, "day_1.csv: its column is 'load'"),
        ({"day": 1, "header": "time,price ct/kWh"}, "price", "Convert one"),
        ({"day": 1, "pattern": "%FT%RZ"}, None, "day_0.csv: its times have no zone"),
        ({"day": 1, "pattern": "x", "header": "a,price"}, "price", "day_1.csv: it has no dates"),
        ({"day": 1, "values": [1, "one"] * 12}, None, "day_1.csv: row 3, column"),
    ],
)
def test_faults_name_their_own_file(saved, other, column, cause):
    header = "time,price EUR/MWh"
    files = [day_file(saved, 0, header=header), day_file(saved, **{"header": header} | other)]
    with pytest.raises(ValueError, match=cause):
        read_series(files, column)


def test_no_files_and_too_many(saved, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="no file fits"):
        read_series(tmp_path / "*.csv")
    with pytest.raises(ValueError, match="list of files is empty"):
        read_series([])
    files = [day_file(saved, day) for day in range(3)]
    monkeypatch.setattr(paths, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match=r"size in bytes.*limit of 1,000"):
        read_series(files)
    monkeypatch.setattr(paths, "MAX_FILES", 2)
    with pytest.raises(ValueError, match="files is past the limit of 2"):
        read_series(tmp_path / "*.csv")
