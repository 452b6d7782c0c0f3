import datetime as dt

import numpy as np
import pandas as pd
import pytest

from storage_env.files.series import read_series

HOURS = pd.date_range("2024-02-29", periods=48, freq="h")
HOUR = pd.Timedelta(hours=1)
ZONES = [("EAST", -1), ("WEST", 1)]


def table(header, stamps):
    return "\n".join([f"{header};price", *(f"{stamp};{n}" for n, stamp in enumerate(stamps))])


def assert_counts(series, index):
    """The series is 0, 1, 2, ... at these times."""
    assert series.dtype == float
    assert series.tolist() == list(range(len(index)))
    assert series.index.tolist() == list(index)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time", "%Y-%m-%d %H:%M"),
        ("", "%Y-%m-%dT%H:%M:%S.000"),
        ("period", "%Y-%m-%dT%H"),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%d%H"),
        ("timestamp", "%Y%m%d%H%M%S"),
        ("Zeit", "%d.%m.%Y %H:%M Uhr"),
        ("aika", "%d.%m.%Y %H.%M"),
        ("t", "%d/%m/%y %H:%M"),
        ("t", "%m/%d/%Y %I:%M:%S %p"),
        ("t", "%b %d, %Y %I %p"),
        ("t", "%A, %d %B %Y - %H:%M"),
        ("t", "%d-%b-%y %H:%M"),
        ("t", "%Y年%m月%d日 %H:%M"),
        ("Date;Time", "%d/%m/%Y;%H:%M"),
        ("Time;Date", "%I:%M %p;%Y%m%d"),
        ("date;hour", "%Y-%m-%d;%H"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("Last updated;time", "2024-05-05 10:%H;%Y-%m-%d %H:%M"),
        ("time;Day-ahead load", "%Y-%m-%d %H:%M;450%H.5"),
    ],
)
def test_ways_to_write_a_start(saved, header, pattern):
    assert_counts(read_series(saved(table(header, HOURS.strftime(pattern))), "price"), HOURS)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("MTU", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("MTU", "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}"),
        ("MTU", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("Date;Slot", "{0:%Y-%m-%d;%H:%M}-{1:%H:%M}"),
        ("Date;Slot", "{0:%Y-%m-%d;%H:%M} – {1:%H:%M}"),
        ("Date;Hours", "{0:%Y-%m-%d;%H} - {1:%H}"),
        ("End;Start", "{1};{0}"),
        ("Datum;von;bis", "{0:%d.%m.%Y;%H:%M};{1:%H:%M}"),
        ("SETTLEMENTDATE", "{1}"),
        ("Interval ending", "{1}"),
        ("time", "{0:%Y-%m-%d} {2:02}:00"),
        ("Date;Time", "{0:%Y-%m-%d};{2}:00"),
        ("Date;Time", "{0:%Y-%m-%d};{1:%H:%M}"),
        ("Date;Hour", "{0:%m/%d/%Y};{2}"),
        ("Date;HE", "{0:%m/%d/%Y};HE{2:02}"),
        ("SettlementDate;Period", "{0:%Y-%m-%d};{2}"),
    ],
)
def test_intervals_and_ends_are_indexed_by_their_start(saved, header, pattern):
    stamps = [pattern.format(start, start + HOUR, start.hour + 1) for start in HOURS]
    assert_counts(read_series(saved(table(header, stamps)), "price"), HOURS)


@pytest.mark.parametrize("date", ["5. März 2024", "5 mars 2024", "mar, 5 de marzo de 2024"])
def test_month_names_in_other_languages(saved, date):
    assert_counts(read_series(saved(table("t", [date]))), [pd.Timestamp("2024-03-05")])


def test_numbers_for_times(saved):
    unix = [int(start.timestamp()) for start in HOURS]
    for stamps in (unix, [1000 * second for second in unix]):
        assert_counts(read_series(saved(table("timestamp", stamps))), HOURS.tz_localize("UTC"))
    serials = [f"{45351 + n / 24:.5f}" for n in range(48)]
    assert_counts(read_series(saved(table("Date", serials))), HOURS)


def test_workbook_date_and_time_cells(workbook):
    drift = dt.timedelta(milliseconds=3)
    rows = [[start.to_pydatetime() - drift, n] for n, start in enumerate(HOURS)]
    assert_counts(read_series(workbook(A=[["at", "price"], *rows])), HOURS)
    rows = [[start.date(), start.time(), n] for n, start in enumerate(HOURS)]
    assert_counts(read_series(workbook(A=[["on", "at", "price"], *rows])), HOURS)


def test_day_or_month_first(saved):
    path = saved(table("date", ["01/01/2024", "01/02/2024", "01/03/2024"]))
    with pytest.raises(ValueError, match=r"row 3.*dayfirst="):
        read_series(path)
    assert_counts(read_series(path, dayfirst=True), pd.date_range("2024", periods=3, freq="MS"))
    assert_counts(read_series(path, dayfirst=False), pd.date_range("2024", periods=3))
    hours = pd.date_range("2024-03-04", periods=48, freq="h")
    for pattern in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert_counts(read_series(saved(table("t", hours.strftime(pattern)))), hours)
        with pytest.raises(ValueError, match="dayfirst="):
            read_series(saved(table("t", hours[:24].strftime(pattern))))


def test_unmarked_ends(saved):
    path = saved(table("time", HOURS + HOUR))
    with pytest.raises(ValueError, match="stamp='end'"):
        read_series(path)
    assert_counts(read_series(path, stamp="end"), HOURS)
    assert_counts(read_series(path, stamp="start"), HOURS + HOUR)
    starts = pd.date_range("2024-03-04", periods=96, freq="15min")
    assert_counts(read_series(saved(table("time", starts + starts.freq))), starts)


def around(day, zone, step="h"):
    """Three whole local days, the middle one of which is `day`."""
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    return pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone)[:-1]


CHANGES = [
    ("2024-03-31", "Europe/Berlin"),
    ("2024-10-27", "Europe/Berlin"),
    ("2024-10-27", "Europe/Dublin"),
    ("2024-03-10", "America/New_York"),
    ("2024-11-03", "America/New_York"),
]


@pytest.mark.parametrize(("day", "zone"), CHANGES)
@pytest.mark.parametrize("step", ["h", "15min"])
def test_clock_changes(saved, day, zone, step):
    starts = around(day, zone, step)
    local = starts.tz_localize(None)
    text = table("time", local)
    with pytest.raises(ValueError, match="timezone="):
        read_series(saved(text))
    header, *rows = text.splitlines()
    numbers = pd.Series(1, local).groupby(local.date).cumsum()
    for form in (
        text,
        "\n".join([header, *rows[::-1]]),
        table("end", (starts + starts.freq).tz_localize(None)),
        table("end", local + starts.freq),
        table("date;period", [f"{at.date()};{number}" for at, number in numbers.items()]),
        table("time", starts.strftime("%Y-%m-%d %H:%M %Z")),
        table("time;Time Zone", starts.strftime("%Y-%m-%d %H:%M;%Z")),
        table("HourUTC;HourLocal", [f"{at.tz_convert(None)};{at:%F %R}" for at in starts]),
    ):
        series = read_series(saved(form), timezone=zone)
        assert_counts(series.tz_convert("UTC"), starts.tz_convert("UTC"))
        assert str(series.index.tz) == zone
    assert_counts(read_series(saved(table("time", starts))), starts.tz_convert("UTC"))


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_hours_numbered_by_the_clock_through_a_change(saved, day):
    starts = around(day, "America/Chicago")
    path = saved(table("date;Hour Ending", [f"{at.date()};{at.hour + 1}" for at in starts]))
    series = read_series(path, timezone="America/Chicago")
    assert_counts(series.tz_convert("UTC"), starts.tz_convert("UTC"))


def test_a_zone_in_the_header_and_a_blank_row_for_the_skipped_hour(saved):
    rows = [f"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00,{v}" for h, v in enumerate("01-2")]
    series = read_series(saved("\n".join(["MTU (CET/CEST),price", *rows])))
    assert_counts(series, pd.date_range("2024-03-30 23:00", periods=3, freq="h", tz="UTC"))


def test_fixed_offsets_and_days_of_unequal_length(saved):
    series = read_series(saved(table("time", HOURS)), timezone="+10:00")
    assert_counts(series, HOURS.tz_localize("Australia/Brisbane"))
    days = around("2024-03-31", "Europe/Berlin", "D")
    assert_counts(read_series(saved(table("date", days.date)), timezone="Europe/Berlin"), days)


def test_a_long_table(saved):
    rows = [f"{at},{zone},{n * sign}" for n, at in enumerate(HOURS) for zone, sign in ZONES]
    path = saved("\n".join(["Time Stamp,Name,LBMP ($/MWHr)", *rows]))
    with pytest.raises(ValueError, match=r"where=\{'Name': 'EAST'\}"):
        read_series(path, "lbmp")
    series = read_series(path, "lbmp", where={"Name": "WEST"})
    assert_counts(series, HOURS)
    assert series.name == "LBMP ($/MWHr)"


def test_choosing_and_ignoring_time_columns(saved):
    path = saved(table("traded;delivered", [f"{at - 5 * HOUR};{at}" for at in HOURS]))
    with pytest.raises(ValueError, match="time='traded'"):
        read_series(path, "price")
    assert_counts(read_series(path, "price", time="delivered"), HOURS)
    assert_counts(read_series(path, "price", time=False), range(48))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("0\n1\n2\n", None),
        ("price\n0,0\n1,0\n2,0\n\n", None),
        ("Prices, 2024\nprice in EUR\n0,0\n1,0\n2,0\n", "price"),
        ("month,hour,price\n7,24,0\n\n8,1,1\n8,2,2\n", "price"),
    ],
)
def test_no_timestamps(saved, text, column):
    series = read_series(saved(text), column)
    assert isinstance(series.index, pd.RangeIndex)
    assert_counts(series, range(3))


@pytest.mark.parametrize(
    ("missing", "values"),
    [
        ("keep", [1, np.nan, 5, 6, 7]),
        ("drop", [1, 5, 6, 7]),
        ("zero", [1, 0, 5, 6, 7]),
        ("previous", [1, 1, 5, 6, 7]),
        ("interpolate", [1, 3, 5, 6, 7]),
    ],
)
@pytest.mark.parametrize(
    "text",
    [
        "t,x\n{0},1\n{1},-\n{2},5\n{3},6\n{4},7",
        "t,x\n{0},1\n{2},5\n{3},6\n{4},7",
        "x\n1\nn/a\n5\n6\n7",
        "x\n1\n\n5\n6\n7",
    ],
)
def test_missing_values_are_filled_only_on_request(saved, text, missing, values):
    path = saved(text.format(*HOURS))
    with pytest.raises(ValueError, match=r"row 3.*missing="):
        read_series(path)
    np.testing.assert_array_equal(read_series(path, missing=missing), values)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t,x\n{0},1\n{1},2\n2024-02-30 02:00,3", {}, "row 4, column 't'.*not a valid date"),
        ("t,x\n{0},1\n{1},2\n2024-02-29 25:00,3", {}, "row 4, column 't'.*not a valid date"),
        ("t,x\n{0},1\n,2\n{2},3", {}, "row 3, column 't'"),
        ("t,x\n{0},1\n{1},2\n{2},3\n2024-02-29 02:20,3", {}, "row 5.*out of step"),
        ("t,x\n{0},1\n{1},2\n{1},3", {}, "row 4.*row 3 also starts"),
        ('t,x\n"May 4, 2024",1\n"May 5, 2024",', {}, "row 3.*missing"),
        ("t,x\n{0},\n{1},2", {"missing": "interpolate"}, "at the edge"),
        ("t,x\n{0},1\n2024-02-29 00:00:01,2\n2099-01-01 00:00,2", {"missing": "zero"}, "limit"),
        ("t,x\n2024-03-31 02:00,1", {"timezone": "Europe/Berlin"}, "clocks skip"),
        ("t,x\n2024-03-31 02:00 IST,1", {}, "timezone="),
        ("t,x\n24-03-13,1", {}, "year could come first or last"),
        ("date,x\nweek one,1", {}, "time=False"),
        ("t,x\nMon Jan 1 00:00:00 2024,1", {}, "time=False"),
        ("date,hour,x\n2024-01-01,1,1\n2024-01-01,2,1", {}, "stamp="),
        ("date,hour,x\n2024-11-03,2,1\n2024-11-03,25,1", {}, "hour 25"),
        ("x\n\n1\n2", {}, "row 2 is blank"),
        ("x,y\n1,2", {"column": None}, "column="),
        ("x\n1", {"column": 0}, "header's text"),
        ("x\n1", {"timezone": "Mars/Olympus"}, "timezone='Mars/Olympus' is unknown"),
        ("x\n1", {"timezone": "Europe"}, "timezone='Europe' is unknown"),
        ("x\n1", {"missing": "guess"}, "missing='guess' is unknown"),
        ("x\n1", {"where": "WEST"}, "must map columns"),
    ],
)
def test_faults_are_named(saved, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(saved(text.format(*HOURS)), **{"column": "x", **options})
