"""Doing just what an error suggests first, again and again, leads to the right result."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from storage_env import load_scenario
from storage_env.files.markets import read_market
from storage_env.files.series import read_series

DAY = pd.date_range("2030-06-17", periods=24, freq="h")
HOUR = pd.Timedelta(hours=1)
OPTION = r"""\b(\w+)=('[^']*'|\{[^}]*\}|\[[^\]]*\]|[Tt]rue|[Ff]alse|\d+)"""


def first_suggestion(message):
    """The first options in a message, less one that it quotes as being at fault."""
    message = re.sub(rf"{OPTION} (is unknown|cannot fill)", "", message)
    found = re.search(rf"{OPTION}(, {OPTION})*", message)
    assert found, f"no suggestion in: {message}"
    return dict(re.findall(OPTION, found[0]))


def followed(reader, path, **options):
    """The result once the suggestions have been taken. There must be at least one."""
    for attempt in range(4):
        try:
            result = reader(path, **options)
        except ValueError as error:
            options |= {k: ast.literal_eval(v) for k, v in first_suggestion(str(error)).items()}
        else:
            assert attempt, "there was no error"
            return result
    pytest.fail(f"the suggestions lead nowhere: {options}")


def rows(header, pattern, times=DAY):
    return "\n".join([header, *(pattern.format(t=t, n=n, m=n + 1) for n, t in enumerate(times))])


def long_table(header, labels, times=DAY):
    """Only the first label has the values 0, 1, 2 ..., and the others begin later and lead."""
    body = [
        f"{at:%F %R},{label},{n if label == labels[0] else 99.5}"
        for n, at in enumerate(times)
        for label in (labels[::-1] if n > len(times) - 3 else labels[:1])
    ]
    return "\n".join([f"time,{header},price", *body])


def through(day, zone):
    return pd.date_range(day, periods=30, freq="h", tz=zone)


SERIES = {
    "hours 1 to 0": (rows("Date,Hour,x", "{t:%F},{t.hour},{n}", DAY + HOUR), {}, DAY),
    "hours 1 to 0 of one date": (
        rows("Date,Hour,x", "2030-06-17,{t.hour},{n}", DAY + HOUR),
        {},
        DAY,
    ),
    "hours 1 to 5": (rows("Date,Hour,x", "{t:%F},{m},{n}", DAY[:5]), {}, DAY[:5]),
    "unmarked ends": (rows("time,x", "{t},{n}", DAY + HOUR), {}, DAY),
    "a late second label": (long_table("Sequence", ["Main", "Second"]), {}, DAY),
    "a numbered label": (long_table("Sequence", ["1", "2"]), {"column": "price"}, DAY),
    "two labels": (long_table("Area,Kind", ["N,a", "N,b", "S,a"]), {}, DAY),
    "a second label": (
        long_table("Area,Kind", ["N,a", "N,b", "S,a"]),
        {"where": {"area": "N"}},
        DAY,
    ),
    "unknown slots": (rows("Date,Nr,x", "{t:%F},{m},{n}.0"), {}, DAY),
    "unknown parts": (
        "Date,Hour,Q,x\n" + "".join(f"2030-06-17,{n // 4},{n % 4 + 1},{n}\n" for n in range(96)),
        {"column": "x"},
        pd.date_range(DAY[0], periods=96, freq="15min"),
    ),
    "two times": (rows("traded,delivered,x", "{t:%Y-%m-01 %R},{t},{n}"), {}, DAY),
    "two dates": (rows("Trade date,Delivery date,Hour,x", "2030-06-16,{t:%F},{m},{n}"), {}, DAY),
    "a counter beside the values": (rows("time,id,x", "{t},{m},{n}.0"), {}, DAY),
    "an empty namesake": (
        rows("t,Intraday price,Spot price", "{t},,{n}"),
        {"column": "price"},
        DAY,
    ),
    "an empty column": (rows("t,a,b", "{t},,{n}"), {"column": "a"}, DAY),
    "a repeated header": (rows("t,x,x", "{t},{n},7"), {"column": "x"}, DAY),
    "no header": (rows("", "{t:%Y;%m;%d};{m};{n}.0"), {"column": "price"}, DAY),
    "blanks at the end": (rows("t,x", "{t},{n}") + "\n2030-06-18 00:00,-", {}, DAY),
    "a blank to begin": (
        rows("t,x\n2030-06-16 23:00,-", "{t},{n}"),
        {"missing": "previous"},
        DAY,
    ),
    "AM and PM": (
        rows("t,x", "06/07/2030 {t:%I:%M %p},{n}"),
        {},
        DAY - pd.Timedelta(days=10),
    ),
    "a city for a zone": (rows("t,x", "{t},{n}"), {"timezone": "tokyo"}, DAY.tz_localize("Japan")),
    "summer time for a zone": (
        rows("t,x", "{t},{n}"),
        {"timezone": "CEST"},
        DAY.tz_localize("+02:00"),
    ),
    "IST": (rows("t,x", "{t} IST,{n}"), {}, DAY.tz_localize("+05:30")),
    "one offset all year": (
        rows("t,x", "{t:%F %R},{n}", through("2030-03-31", "+01:00")),
        {"timezone": "Europe/Berlin"},
        through("2030-03-31", "+01:00"),
    ),
    **{
        f"{zone} on {day}": (
            rows("t,x", "{t:%F %R},{n}", through(day, zone)),
            {},
            through(day, zone),
        )
        for zone, days in {
            "Europe/Berlin": ["2030-03-31", "2030-10-27"],
            "Europe/London": ["2030-03-31", "2030-10-27"],
            "Europe/Athens": ["2030-10-27"],
            "America/New_York": ["2030-03-10", "2030-11-03"],
            "Australia/Sydney": ["2030-10-06"],
        }.items()
        for day in days
    },
    "labels through a change of the clocks": (
        long_table("Area", ["N", "S"], through("2030-10-27", "Europe/Berlin")),
        {},
        through("2030-10-27", "Europe/Berlin"),
    ),
    "a day of 25 hours": (
        rows("Date,Hour,x", "2030-11-03,{m},{n}", range(25)),
        {},
        through("2030-11-03", "America/New_York")[:25],
    ),
    "a blank row for the skipped hour": (
        "t,x\n2030-03-31 00:00,0\n2030-03-31 01:00,1\n2030-03-31 02:00,\n2030-03-31 03:00,2",
        {},
        through("2030-03-31", "Europe/Berlin")[:3],
    ),
}


@pytest.mark.parametrize("case", SERIES)
def test_series(saved, case):
    text, options, times = SERIES[case]
    series = followed(read_series, saved(text), **options)
    assert series.tolist() == list(range(len(times)))
    assert [at.timestamp() for at in series.index] == [at.timestamp() for at in times]


@pytest.mark.parametrize("middle", ["", "2030-06-17 02:00,n/a\n"])
def test_a_gap_is_not_filled_from_the_future_nor_blamed_on_the_clocks(saved, middle):
    text = f"t,x\n{DAY[0]},1\n{DAY[1]},2\n{middle}{DAY[3]},900\n{DAY[4]},4\n"
    assert followed(read_series, saved(text)).tolist() == [1, 2, 2, 900, 4]
    # Holding the last value would also invent all that has not been published yet.
    both = followed(read_series, saved(f"{text}{DAY[5]},-\n"))
    np.testing.assert_array_equal(both, [1, 2, np.nan, 900, 4, np.nan])


def test_the_row_that_is_named_is_the_one_out_of_step(saved):
    with pytest.raises(ValueError, match=r"row 2, .*out of step"):
        read_series(saved(rows("t,x\n2030-06-16 23:20,0", "{t},{n}")))


@pytest.mark.parametrize(("text", "value"), [("a;x\nb;1,234", 1.234), ('a,x\nb,"1,234"', 1234)])
def test_the_decimal_mark(saved, text, value):
    assert followed(read_series, saved(text)).tolist() == [value]


def test_the_sheet_with_the_data(workbook):
    path = workbook(Notes=[["price", "what it means"]], Data=[["zone", "price"], ["A", 5]])
    assert followed(read_series, path, column="price").tolist() == [5]


def curves(periods, areas=("MI",)):
    """Each auction's first seller has the auction's position, from 1, as its capacity."""
    auctions = [(period, area) for period in periods for area in areas]
    body = (
        f"{period};17/06/2030;{area};{row};O;"
        for n, (period, area) in enumerate(auctions, start=1)
        for row in (f"V;{n},0;1,0", "V;9,0;2,0", "C;9,0;8,0", "C;9,0;7,0")
    )
    header = (
        "Periodo;Fecha;Pais;Tipo Oferta;Potencia Compra/Venta;Precio Compra/Venta;Ofertada (O);"
    )
    return "\n".join([header, *body])


QUARTERS = [f"H{hour}Q{quarter}" for hour in (1, 2) for quarter in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("text", "options", "position"),
    [
        (curves([1, 2]), {"hour": 2}, 2),
        (curves([1, 2], ["ES", "PT"]), {"format": "omie"}, 1),
        (curves([1, 2], ["ES", "PT"]), {"format": "omie", "where": {"Periodo": 2}}, 3),
        (curves(QUARTERS), {"format": "omie", "hour": 2}, 5),
        (curves(range(1, 97)), {"format": "omie", "hour": 2}, 5),
        (curves(range(1, 97)), {"format": "omie"}, 1),
    ],
    ids=range(6),
)
def test_omie_curves(saved, text, options, position):
    assert followed(read_market, saved(text), **options).capacities.tolist() == [position, 9]


def test_an_hour_of_quarters_names_them(saved):
    with pytest.raises(ValueError, match=r"hour 2 holds .* 'H2Q1', 'H2Q2', 'H2Q3', 'H2Q4'\."):
        read_market(saved(curves(QUARTERS)), "omie", hour=2)
    with pytest.raises(ValueError, match=r"hours are 1, 2\."):
        read_market(saved(curves(QUARTERS)), "omie", hour=3)


TWO_DAYS = pd.date_range(DAY[0], periods=48, freq="h")


@pytest.mark.parametrize(
    ("text", "unit", "prices"),
    [
        (long_table("Sequence", ["Main", "Second"]), "$/MWh", range(24)),
        (rows("t,x", "06/07/2030 {t:%R},{n}"), "EUR/MWh", range(24)),
        (rows("t,x ($/MWh)", "{t},{n}"), "$/kWh", range(24)),
        (re.sub(r",[34]\d", ",-", rows("t,x", "{t},{n}", TWO_DAYS)), "$/MWh", range(24)),
        (rows("t,x", "{t},{n}").replace(",0", ",-"), "$/MWh", range(1, 24)),
        (
            re.sub(r",(0|5|4\d)\b", ",-", rows("t,x", "{t},{n}", TWO_DAYS)),
            "$/MWh",
            [1, 2, 3, 4, 4, *range(6, 24)],
        ),
    ],
    ids=range(6),
)
def test_a_scenarios_suggestions_are_toml_that_it_accepts(saved, text, unit, prices):
    saved(text)
    top = {"format_version": "1", "energy_unit": '"MWh"', "units": "[{ capacity = 1 }]"}
    source = {"file": '"data.csv"', "unit": f'"{unit}"'}
    for attempt in range(4):
        keys = [*top.items(), ("[prices]\n#", ""), *source.items()]
        try:
            scenario = load_scenario(saved("\n".join(f"{k} = {v}" for k, v in keys), name="s.toml"))
        except ValueError as error:
            advice = re.search(r"(?:Put|Set|Write) (\w+ = .*?)(?: at the top|, or add)", str(error))
            if advice is None:
                source |= first_suggestion(str(error))
            else:
                pairs = dict(pair.split(" = ") for pair in advice[1].split(" and "))
                (top if "at the top" in advice[0] else source).update(pairs)
        else:
            assert attempt and scenario.prices.tolist() == list(prices)
            return
    pytest.fail(f"the suggestions lead nowhere: {top}, {source}")
