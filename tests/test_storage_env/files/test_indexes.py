"""Any index that holds times is read as times, or refused."""

import io

import numpy as np
import pandas as pd
import pytest

from storage_env import Scenario, Unit
from storage_env.scenarios.reader import read_scenario

ZONED = pd.date_range("2025-10-26 01:00", periods=16, freq="15min", tz="Europe/Berlin")
NAIVE = pd.date_range("2025-06-02 01:00", periods=16, freq="15min")
VALUES = np.arange(16.0)
HOURLY = [1.5, 5.5, 9.5, 13.5]
READ = {
    "text across a clock change": (ZONED, ZONED.astype(str)),
    "objects with two offsets": (ZONED, pd.Index([pd.Timestamp(str(t)) for t in ZONED])),
    "objects in a zone": (ZONED, ZONED.astype(object)),
    "text": (NAIVE, NAIVE.strftime("%Y-%m-%dT%H:%M")),
    "periods": (NAIVE, NAIVE.to_period()),
    "categories": (NAIVE, pd.CategoricalIndex(NAIVE)),
    "intervals": (NAIVE, pd.interval_range(NAIVE[0], periods=16, freq="15min")),
    "a level": (ZONED, pd.MultiIndex.from_product([["North"], ZONED])),
}
REFUSED = {
    "day or month first": NAIVE.strftime("%d/%m/%Y %H:%M"),
    "month names": NAIVE.strftime("%d %b %Y %H:%M"),
    "digits": NAIVE.strftime("%Y%m%d%H%M"),
    "unix": NAIVE.as_unit("s").astype("int64"),
    "some with a zone": pd.Index([*NAIVE[:8].astype(str), *ZONED[8:].astype(str)]),
    "a blank": pd.Index([None, *NAIVE[1:].astype(str)]),
    "date and period": pd.MultiIndex.from_arrays([NAIVE.date, range(16)]),
    "parts": pd.MultiIndex.from_product(
        [[2025], [6], [2], range(16)], names=["Year", "Month", "Day", "Period"]
    ),
    "durations": NAIVE - NAIVE[0],
    "times of day": pd.Index(NAIVE.time),
    "times of day as text": NAIVE.strftime("%H:%M"),
}
MARKET = ("supply", "demand", "impact", "retail_price", "export_price", "forecasts")


@pytest.mark.parametrize(("times", "index"), READ.values(), ids=READ)
def test_every_series_is_placed_by_its_times(times, index):
    series = pd.Series(VALUES, index)
    own = Scenario([Unit(1)], series)
    assert (own.step_minutes, own.start.timestamp()) == (15, times[0].to_pydatetime().timestamp())
    assert own.start.hour == 1
    unit = Unit(1, load=series, solar=series.to_frame())
    hourly = Scenario([unit], series, step_minutes=60, **dict.fromkeys(MARKET, series))
    fitted = [getattr(hourly, name) for name in ("prices", *MARKET)]
    for values in (*fitted, hourly.units[0].load, hourly.units[0].solar):
        assert values.tolist() == HOURLY


@pytest.mark.parametrize("index", REFUSED.values(), ids=REFUSED)
def test_times_that_cannot_be_placed_are_refused(index):
    series = pd.Series(VALUES, index)
    with pytest.raises(ValueError, match=r"^prices has .*to_numpy"):
        Scenario([Unit(1)], series)
    with pytest.raises(ValueError, match=r"^units\[0\].solar has .*to_numpy"):
        Scenario([Unit(1, solar=series)], VALUES)


@pytest.mark.parametrize("index", [range(5, 21), list("abcdefghijklmnop"), NAIVE - NAIVE[0]])
def test_an_index_with_no_dates_leaves_the_values_in_order(index):
    scenario = Scenario([Unit(1)], pd.Series(VALUES, index), step_minutes=15)
    assert scenario.prices.tolist() == VALUES.tolist()


def test_dates_are_whole_days():
    daily = pd.Series([10.0, 30.0], pd.date_range("2025-06-02", periods=2).date)
    assert Scenario([Unit(1)], daily).prices.tolist() == [10] * 24 + [30] * 24


def test_quarter_hours_saved_by_pandas_across_a_clock_change_last_four_hours():
    text = pd.Series(VALUES, ZONED, name="price").to_csv()
    table = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True)
    for prices in (table, table["price"]):
        assert Scenario([Unit(1)], prices, step_minutes=60).prices.tolist() == HOURLY
    with pytest.raises(ValueError, match=r"2 columns.*set_index"):
        Scenario([Unit(1)], table.reset_index())


def test_stamps_in_the_middle_of_the_hour_are_not_blended_in_silence(saved):
    sun = (f"2025,6,1,{9 + n},30,{value}\n" for n, value in enumerate([0, 100, 400, 100, 0, 0]))
    saved("Year,Month,Day,Hour,Minute,Sun\n" + "".join(sun))
    text = """format_version = 1
        energy_unit = "MWh"
        start = 2025-06-01T10:00:00
        prices = [1, 2, 3, 4]
        [[units]]
        capacity = 1
        solar = {file = "data.csv", column = "Sun", unit = "MW"%s}"""
    scenario = read_scenario(saved(text % ', stamp = "middle"', name="a.toml"))
    assert scenario.units[0].solar.tolist() == [100, 400, 100, 0]
    with pytest.warns(UserWarning, match="solar lies between the steps.*stamp='middle'"):
        read_scenario(saved(text % "", name="a.toml"))
