import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_env import load_scenario
from storage_env.files.markets import read_market
from storage_env.files.series import read_series
from storage_env.support.extras import MissingExtra

HOURS = pd.date_range("2030-10-26 20:00", periods=12, freq="h")


@pytest.fixture
def parquet(tmp_path):
    def save(**columns):
        pq.write_table(pa.table(columns), tmp_path / "data.parquet")
        return tmp_path / "data.parquet"

    return save


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin", "America/St_Johns", "+10:00"])
@pytest.mark.parametrize("step", ["15min", "h", "D"])
def test_what_pandas_writes_is_read_back(tmp_path, zone, step):
    times = pd.date_range("2030-10-27", periods=30, freq=step, tz=zone)
    values = np.random.default_rng(0).normal(size=30)
    pd.DataFrame({"price": values}, times).to_parquet(tmp_path / "p.bin", row_group_size=7)
    series = read_series(tmp_path / "p.bin")
    assert series.tolist() == values.tolist()
    assert list(map(str, series.index)) == list(map(str, times))


@pytest.mark.parametrize(
    "values",
    [
        pa.array([1, None, 3], pa.int8()),
        pa.array([1, np.nan, 3], pa.float32()),
        pa.array([Decimal("1.000"), None, Decimal("3.000")]),
        pa.array(["1,0", None, "3,0"]),
        pa.array(["1", None, "3"]).dictionary_encode(),
    ],
)
def test_any_type_of_number(parquet, values):
    path = parquet(t=HOURS[:3], x=values, tags=[[1], [], None], nothing=[None] * 3, ok=[True] * 3)
    with pytest.raises(ValueError, match=r"data\.parquet: row 2, column 'x': the value is missing"):
        read_series(path)
    assert read_series(path, missing="interpolate").tolist() == [1, 2, 3]


def test_dates_and_times_in_several_columns_and_a_long_table(parquet):
    days, zones = [dt.date(2030, 6, 17)] * 4, ["A", "B"] * 2
    for clock in ({"hour": [0, 0, 1, 1]}, {"at": [dt.time(n // 2) for n in range(4)]}):
        path = parquet(date=days, zone=zones, x=[1.5, 9, 2.5, 9], **clock)
        series = read_series(path, where={"zone": "A"})
        assert series.to_dict() == {pd.Timestamp(2030, 6, 17, n): n + 1.5 for n in range(2)}


def test_int96_times_are_in_utc(tmp_path):
    table = pa.table({"t": HOURS.tz_localize("UTC"), "x": range(12)})
    pq.write_table(table, tmp_path / "p", use_deprecated_int96_timestamps=True, store_schema=False)
    series = read_series(tmp_path / "p", timezone="Asia/Tokyo")
    assert series.index.tz_convert(None).equals(HOURS)


SPARE = {
    "month": HOURS.to_period("M"),
    "hour": HOURS.to_period("h"),
    "band": pd.interval_range(0, 12),
    "span": pd.interval_range(HOURS[0], periods=12, freq="h"),
}


def test_spare_columns_of_a_librarys_own_types_do_no_harm(tmp_path):
    table = pa.Table.from_pandas(pd.DataFrame({"t": HOURS, "x": np.arange(12.0), **SPARE}))
    keys = pa.array([bytes([n]) * 16 for n in range(12)], pa.uuid())
    pq.write_table(table.append_column("key", keys), tmp_path / "p")
    assert read_series(tmp_path / "p").to_dict() == dict(zip(HOURS, range(12), strict=True))


@pytest.mark.parametrize("kind", ["hour", "span"])
def test_periods_and_intervals_give_the_times(tmp_path, kind):
    pd.DataFrame({"x": np.arange(12.0)}, SPARE[kind]).to_parquet(tmp_path / "p")
    assert read_series(tmp_path / "p").index.equals(HOURS)


def test_periods_give_the_times_before_pandas_has_told_pyarrow_of_them(tmp_path):
    pd.DataFrame({"x": np.arange(12.0)}, SPARE["hour"]).to_parquet(tmp_path / "p")
    code = "import sys, storage_env; print(storage_env.read_series(sys.argv[1]).index[0])"
    shown = subprocess.check_output([sys.executable, "-c", code, tmp_path / "p"], text=True)
    assert shown.strip() == str(HOURS[0])


def test_a_market_from_a_filtered_frame(tmp_path):
    book = {"side": ["sell", "x", "sell", "buy", "buy"], "price": [1, 0, 2, 9, 8], "quantity": 2.5}
    pd.DataFrame(book).query("side != 'x'").to_parquet(tmp_path / "m.parquet")
    market = read_market(tmp_path / "m.parquet")
    assert (market.asks.tolist(), market.bids.tolist()) == ([1, 2], [9, 8])
    assert market.capacities.tolist() == [2.5, 2.5]


def test_a_scenarios_series_and_fleet(parquet, saved):
    parquet(time=HOURS[:2], price=[10.0, 30.0], size=[4, 5])
    text = """format_version = 1
        energy_unit = "MWh"
        prices = { file = "*.parquet", column = "price", unit = "$/MWh" }
        fleet = { file = "data.parquet", capacity = { column = "size", unit = "MWh" } }"""
    scenario = load_scenario(saved(text, name="s.toml"))
    assert scenario.prices.tolist() == [10, 30]
    assert [unit.capacity for unit in scenario.units] == [4, 5]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"x": pa.array([], pa.float64())}, "empty"),
        ({"y": [1.0]}, "no column 'x'. The columns are 'y'"),
        ({"x": [1.0, np.inf]}, "row 2.*past the limit"),
        ({"t": [HOURS[0], None, HOURS[2]], "x": [1, 2, 3]}, "row 2, column 't'"),
        ({"x": pa.nulls(5_000_001, pa.int8())}, "rows is 5,000,001, past the limit"),
    ],
)
def test_faults_are_named(parquet, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(parquet(**columns), "x")


@settings(max_examples=60)
@given(at=st.integers(5, 900), junk=st.binary(max_size=3))
def test_damage_gives_a_result_or_a_clear_error(tmp_path_factory, at, junk):
    path = tmp_path_factory.mktemp("damage") / "p.parquet"
    pq.write_table(pa.table({"t": HOURS, "x": np.arange(12.0)}), path)
    data = path.read_bytes()
    path.write_bytes(data[:at] + junk + data[at + len(junk) :] if junk else data[:at])
    try:
        assert np.isfinite(read_series(path)).all()
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")


def test_the_extra_is_named(parquet, monkeypatch):
    path = parquet(x=[1.0])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(MissingExtra, match="Reading a Parquet file needs the 'parquet' extra"):
        read_series(path)
