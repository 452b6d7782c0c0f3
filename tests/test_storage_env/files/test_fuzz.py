"""Whatever a file holds, a reader gives a sound result or an error in its own words."""

import io
import traceback
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storage_env.files.markets import read_market
from storage_env.files.series import read_series

fuzz = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

SAMPLES = [
    "side,name,price,quantity,wear\nsell,A,1.5,9,0.5\nsell,B,2,8,0\nbuy,C,7,3,\nbuy,D,6,4,\n",
    "t;price\n27.10.2024 01:00;1,5\n27.10.2024 02:00;2\n27.10.2024 02:00;-\n27.10.2024 03:00;4\n",
    "date,hour,price\n03/31/2024,22,1\n03/31/2024,23,2\n03/31/2024,24,3\n04/01/2024,1,4\n",
    "end,tz,price\n2024-03-31T01:00+01:00,CET,1\n2024-03-31T03:00+02:00,CEST,2\n",
    "MTU (UTC)\tprice\n1 May 2024 00:00 - 01:00\t$1\n1 May 2024 01:00 - 02:00\t($2)\n",
    "year,month,day,hour,minute,price\n2024,3,31,0,0,1\n2024,3,31,0,30,2\n",
    "timestamp,price\n1711846800,1\n1711850400,2\n",
    "date,price\n2024-03-30,1\n2024-03-31,2\n2024-04-01,3\n",
    "price\n1\n2\n",
]
PIECES = st.text(max_size=3) | st.sampled_from(
    [
        *',;\t\n"-.:/0123456789 ',
        "",
        "24:00",
        "1e999",
        "9" * 5000,
        "Total",
        "n/a",
        "+99:99",
        "²",
        "٣",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {"column": st.sampled_from(["price", None])},
    optional={
        "timezone": st.sampled_from(["Europe/Berlin", "America/Havana", "+10:00"]),
        "missing": st.sampled_from(["drop", "interpolate", "previous", "zero"]),
        "stamp": st.sampled_from(["start", "end"]),
        "dayfirst": st.booleans(),
        "decimal": st.sampled_from(".,"),
        "time": st.sampled_from([False, "t", ["date", "hour"]]),
    },
)


@st.composite
def edited(draw, original, pieces):
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(original)))
        original = original[:at] + draw(pieces) + original[at + draw(st.integers(0, 4)) :]
    return original


def attempt(reader, path, **options):
    """The result, or None after an error that a `raise` of this package began."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # A market may be unable to trade.
            return reader(path, **options)
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")
        origin = traceback.extract_tb(error.__context__.__traceback__)[-1]
        assert "storage_env" in origin.filename
        assert origin.line.startswith("raise")
        return None


def check_readers(path, **options):
    series = attempt(read_series, path, **options)
    if series is not None:
        assert len(series) and np.isfinite(series).all()
        assert series.index.is_monotonic_increasing and series.index.is_unique
    market = attempt(read_market, path)
    if market is not None:
        assert np.isfinite(market.asks).all() and (market.capacities >= 0).all()


@fuzz
@given(data=st.binary(max_size=200))
def test_any_bytes(saved, data):
    check_readers(saved(data))


@settings(fuzz, max_examples=600)
@given(text=st.sampled_from(SAMPLES).flatmap(lambda text: edited(text, PIECES)), options=OPTIONS)
def test_edited_files(saved, text, options):
    check_readers(saved(text), **options)


@pytest.fixture
def sample_workbook(workbook):
    return workbook(A=[line.split(",") for line in SAMPLES[0].splitlines()])


@settings(fuzz, max_examples=100)
@given(data=st.data())
def test_damaged_workbooks(saved, sample_workbook, data):
    check_readers(saved(data.draw(edited(sample_workbook.read_bytes(), st.binary(max_size=4)))))
    packed = io.BytesIO()
    with zipfile.ZipFile(sample_workbook) as source, zipfile.ZipFile(packed, "w") as target:
        damaged = data.draw(st.sampled_from(source.namelist()))
        for name in source.namelist():
            part = source.read(name).decode()
            target.writestr(name, data.draw(edited(part, PIECES)) if name == damaged else part)
    check_readers(saved(packed.getvalue()), column="price")


@settings(fuzz, max_examples=100)
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=30),
    first=st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2060").date()),
    step=st.sampled_from(["5min", "30min", "h"]),
    pattern=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M %p"]),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ",")]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_pandas_writes_is_read_back(
    saved, cents, first, step, pattern, separator, marks, encoding
):
    values = [cent / 100 for cent in cents]
    starts = pd.date_range(first, periods=len(values), freq=step)
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    frame = pd.DataFrame({"Prix €": [f"{value:,.2f}".translate(local) for value in values]}, starts)
    series = read_series(saved(frame.to_csv(sep=separator, date_format=pattern), encoding), "prix")
    assert series.tolist() == values
    assert series.index.tolist() == starts.tolist()
