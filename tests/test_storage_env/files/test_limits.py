"""Input past a limit is refused before the parser that it would overwhelm sees it."""

import tomllib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage_env import load_scenario
from storage_env.files import markets, table
from storage_env.files.markets import read_market
from storage_env.files.series import read_series
from storage_env.files.toml import parse_toml, read_toml

DOTS = ".".join("a" * 100_000)


@pytest.fixture
def unparsed(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the file was parsed")

    monkeypatch.setattr(table, "decode", fail)
    monkeypatch.setattr(openpyxl, "load_workbook", fail)
    monkeypatch.setattr(tomllib, "loads", fail)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{DOTS} = 1", "dotted parts in a key is 100,000, past the limit of 16"),
        (f"[{DOTS}]", "dotted parts"),
        (f"x = {{ {DOTS} = 1 }}", "dotted parts"),
        (" . ".join(['"a"', "'#'"] * 50_000) + " = 1", "dotted parts"),
        (f"x = '''a''''\ny = \"\"\"\\\"\"\"\"\n{DOTS} = 1 # \"'", "dotted parts"),
        ("".join(f"k{n}{'.a' * 15} = 1\n" for n in range(20_000)), "keys, tables and lists"),
        ("x = [" + "{}," * 300_000 + "]", "keys, tables and lists"),
        ("#" * (2**22 + 1), "size in bytes"),
    ],
    ids=range(8),
)
def test_toml_that_would_overwhelm_the_parser(saved, unparsed, text, cause):
    for reader in (read_toml, load_scenario):
        with pytest.raises(ValueError, match=rf"s\.toml: .*{cause}"):
            reader(saved(text, name="s.toml"))


@pytest.mark.parametrize("text", ["x = " + "[" * 5000, "x = " + "9" * 5000, 'x = """' * 5001])
def test_every_fault_in_toml_is_a_short_value_error(text):
    with pytest.raises(ValueError, match=r"^.{20,300}$"):
        parse_toml(text)


@given(
    st.sampled_from(['"', "'", '"""', "'''"]),
    st.lists(st.sampled_from(['"', "'", "\\", "\n", "#", "." * 20, "a"]), max_size=6).map("".join),
)
def test_the_guard_sees_strings_as_the_parser_does(quotes, inside):
    text = f"x = {quotes}{inside}{quotes} # {'.' * 20}\ny = [{'1.5, ' * 20}]\n"
    try:
        expected = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return
    assert parse_toml(text) == expected
    with pytest.raises(ValueError, match="dotted parts"):
        parse_toml(text + "k" + ".k" * 20 + " = 1")


@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "cp1252")]
)
def test_too_many_traders(saved, unparsed, end, encoding):
    path = saved(f"side,price,quantity{end}" + f"s,1,2{end}b,3,4{end}" * 500_500, encoding)
    with pytest.raises(ValueError, match="traders is past the limit of 1,000,000"):
        read_market(path)


@pytest.mark.parametrize("footer", ["", "\nTotal,5,5,\nSource: a survey, 2030\n"])
def test_the_limit_on_traders_is_exact(saved, monkeypatch, footer):
    rows = (f"{'sb'[n % 2]},{n % 2 * 9 + n % 3},1,{'x' * 200}" for n in range(6000))
    path = saved("\n".join(["Book of 2030", "side,price,quantity,note 1", *rows]) + footer)
    monkeypatch.setattr(markets, "MAX_TRADERS", 6000)
    assert len(read_market(path).asks) == 3000
    monkeypatch.setattr(markets, "MAX_TRADERS", 5999)
    monkeypatch.setattr(table, "decode", None)
    with pytest.raises(ValueError, match="traders is past the limit of 5,999"):
        read_market(path)


def test_too_many_traders_in_a_workbook(workbook, unparsed, monkeypatch):
    monkeypatch.setattr(markets, "MAX_TRADERS", 10)
    with pytest.raises(ValueError, match="traders is past the limit of 10"):
        read_market(workbook(A=[["side", "price", "quantity"], *[["s", 1, 2]] * 500]))


def test_blank_rows_and_other_markets_are_not_counted_as_traders(saved, monkeypatch):
    monkeypatch.setattr(markets, "MAX_TRADERS", 4)
    book = "side,price,quantity,case\ns,1,1,a\ns,2,1,a\nb,8,1,a\nb,9,1,a\n"
    assert len(read_market(saved(book + f",,,{' ' * 1000}\n" * 1100)).asks) == 2
    others = saved(book + f"s,1,1,{'b' * 1000}\n" * 1100)
    assert len(read_market(others, where={"case": "a"}).asks) == 2


@pytest.mark.parametrize(
    ("header", "row", "count", "cause"),
    [
        ("x\n", "1\n", 5_000_000, "lines is 5,000,001"),
        ("x" + ",y" * 999 + "\n", "1" + "," * 999 + "\n", 30_000, "number of cells"),
        ("x", ",y", 1_000_000, "number of columns"),
        ("[{", '"x":1,', 20_000, "JSON"),
    ],
    ids=range(4),
)
def test_too_large_a_series(saved, unparsed, header, row, count, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(saved(header + row * count), "x")


def test_too_large_a_fleet(saved, monkeypatch):
    monkeypatch.setattr(table, "decode", None)
    saved("size\n" + "1\n" * 600_000)
    text = """format_version = 1
        energy_unit = "MWh"
        prices = [1, 2]
        fleet = { file = "data.csv", capacity = { column = "size", unit = "MWh" } }"""
    with pytest.raises(ValueError, match="units is past the limit of 10,000"):
        load_scenario(saved(text, name="s.toml"))
