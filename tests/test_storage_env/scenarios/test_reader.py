"""Scenario files: units of measure, other ways of saving them, bad input, and fuzzing."""

import dataclasses
import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import evaluate_battery
from storage_env import load_scenario
from storage_env.scenarios.reader import KEYS, UNIT_KEYS
from storage_env.scenarios.sources import FLEET_KEYS, SERIES_KEYS

FILES = {
    "prices.csv": "time,Price (EUR/MWh)\n"
    + "".join(f"2024-06-01 {hour:02}:00,{10 * hour - 10}\n" for hour in range(4)),
    "meter.csv": "time,use\n"
    + "".join(f"2024-06-01 {at // 4:02}:{at % 4 * 15:02},{at}\n" for at in range(16)),
    "bare.csv": "sun\n0\n1\n2\n3\n",
    "gap.csv": "sun\n0\nn/a\n2\n3\n",
    "fleet.csv": "Plant,Kind,Energy (MWh),Power\n"
    "A,cell,1,500\nB,cell, ,9\nC,dam,7,9\nD,cell,3,750\n",
}
TEXT = """\
format_version = 1
name = "Café"
energy_unit = "kWh"
currency = "EUR"
retail_price = 0.3
prices = { file = "prices.csv", unit = "EUR/MWh" }

[unit_defaults]
wear = 0.5

[[units]]
capacity = 10
load = { file = "meter.csv", column = "use", unit = "Wh" }
solar = { file = "bare.csv", unit = "kW", step_minutes = 60 }

[[units]]
capacity = 4
wear = 0
"""
FLEET = """
[fleet]
file = "fleet.csv"
name = "Plant"
where = { Kind = "cell" }
missing = "drop"
capacity = { column = "Energy", unit = "MWh" }
charge_power = { column = "Power", unit = "kW" }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario")
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def read(folder):
    def read(text=TEXT, old="", new=""):
        assert not old or old in text
        data = text if isinstance(text, bytes) else text.replace(old, new, 1).encode()
        (folder / "s.toml").write_bytes(data)
        return load_scenario(folder / "s.toml")

    return read


def test_a_file_by_hand(read):
    scenario = read()
    home, other = scenario.units
    assert (scenario.name, scenario.start) == ("Café", datetime(2024, 6, 1))
    assert scenario.prices == pytest.approx([-0.01, 0, 0.01, 0.02])
    assert home.load == pytest.approx([0.006, 0.022, 0.038, 0.054])
    assert home.solar.tolist() == [0, 1, 2, 3]
    assert (home.wear, other.wear) == (0.5, 0)


@pytest.mark.parametrize(
    ("unit", "kwh"),
    [("W", 0.03), ("kW", 30), ("MW", 3e4), ("Wh", 0.12), ("kWh", 120), ("GWh", 1.2e8)],
)
@pytest.mark.parametrize("minutes", [5, 20, 60])
def test_energy_is_kept_whatever_the_unit_and_the_step(read, unit, kwh, minutes):
    scenario = read(f"step_minutes = {minutes}\n{TEXT}", '"Wh"', f'"{unit}"')
    assert scenario.units[0].load.sum() * minutes / 60 == pytest.approx(kwh)
    assert scenario.prices.mean() == pytest.approx(0.005)


def test_a_series_without_dates_begins_with_the_scenario(read):
    scenario = read(f"start = 2024-06-01T01:00:00\n{TEXT}")
    assert scenario.prices == pytest.approx([0, 0.01, 0.02])
    assert scenario.units[0].solar.tolist() == [0, 1, 2]


def test_missing_values_are_filled_only_when_asked(read):
    with pytest.raises(ValueError, match=r"units\[0\]: solar: .*gap.csv: row 3"):
        read(TEXT, "bare.csv", "gap.csv")
    filled = read(TEXT, '"bare.csv"', '"gap.csv", missing = "interpolate"')
    assert filled.units[0].solar.tolist() == [0, 1, 2, 3]


def test_a_fleet_comes_before_the_listed_units(read):
    units = read(TEXT + FLEET).units
    assert [(u.name, u.capacity, u.charge_power, u.wear) for u in units[:2]] == [
        ("A", 1000, 500, 0.5),
        ("D", 3000, 750, 0.5),
    ]
    assert [unit.name for unit in read(f"{TEXT}{FLEET}largest = 1").units] == ["D", "", ""]


def test_the_doubled_autumn_hour_and_an_end_date(tmp_path):
    hours = [(27, hour) for hour in (0, 1, 2, *range(2, 24))] + [(28, hour) for hour in range(24)]
    rows = (f"{day}.10.2024 {hour:02}:00;{at},5\n" for at, (day, hour) in enumerate(hours))
    (tmp_path / "p.csv").write_text("Von;Preis\n" + "".join(rows))
    (tmp_path / "s.toml").write_text(
        'format_version = 1\nenergy_unit = "MWh"\nend = 2024-10-27\nunits = [{ capacity = 1 }]\n'
        'prices = { file = "p.csv", unit = "$/MWh", timezone = "Europe/Berlin" }'
    )
    assert load_scenario(tmp_path / "s.toml").prices.tolist() == [at + 0.5 for at in range(25)]


@pytest.fixture
def built(tmp_path):
    """The scenario with these keys, beside a file of these rows for each keyword."""

    def build(keys, units="[{ capacity = 1 }]", **files):
        for name, rows in files.items():
            (tmp_path / f"{name}.csv").write_text("\n".join(rows))
        text = f'format_version = 1\nenergy_unit = "kWh"\nunits = {units}\n{keys}'
        (tmp_path / "s.toml").write_text(text)
        return load_scenario(tmp_path / "s.toml")

    return build


def hourly(values, first=20):
    return [
        "t,x",
        *(f"2030-06-{17 + h // 24} {h % 24}:00,{v}" for h, v in enumerate(values, first)),
    ]


PRICES = 'prices = { file = "p.csv", unit = "$/kWh" }\n'
HOME = '[{ capacity = 1, load = { file = "m.csv", unit = "kWh" } }]'


def test_values_are_needed_only_in_the_scenarios_own_time(built):
    keys = f"{PRICES}retail_price = 1\nend = 2030-06-17\nstart = 2030-06-17T"
    scenario = built(f"{keys}22:00:00", HOME, p=hourly("-1234-"), m=hourly("1-56--"))
    assert (scenario.prices.tolist(), scenario.units[0].load.tolist()) == ([2, 3], [5, 6])
    with pytest.raises(ValueError, match=r"m\.csv: row 3"):
        built(f"{keys}21:30:00", HOME)
    with pytest.raises(ValueError, match=r"m\.csv: row 5.*in all"):
        built(f"{keys}22:00:00", HOME, m=hourly("115---"))
    undated = HOME.replace('"kWh"', '"kWh", step_minutes = 60')
    assert built(f"{keys}22:00:00", undated, m="x78-").units[0].load.tolist() == [7, 8]


def test_a_flat_price_lasts_as_long_as_another_series_or_from_start_to_end(built):
    flat = "prices = 0.1\nretail_price = 0.3\n"
    home = built(flat, HOME, m=hourly("123456"))
    assert (home.prices.tolist(), home.start) == ([0.1] * 6, datetime(2030, 6, 17, 20))
    assert built(f"{flat}end = 2030-06-17", HOME).units[0].load.tolist() == [1, 2, 3, 4]
    assert built(f"{flat}demand = [1, 2, 3]").prices.tolist() == [0.1] * 3
    days = built(f"{flat}start = 2030-06-17\nend = 2030-06-18\nstep_minutes = 30")
    assert days.prices.tolist() == [0.1] * 96
    with pytest.raises(ValueError, match="as start and end"):
        built(flat)


@pytest.mark.parametrize("file", ['"p?.csv"', '["p2.csv", "P1.CSV"]'])
def test_a_series_in_several_files(built, file):
    scenario = built(PRICES.replace('"p.csv"', file), p1=hourly("1234"), p2=hourly("456", 23))
    assert scenario.prices.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_column_by_its_number(built):
    rows = [f"{row},7" for row in hourly("12")[1:]]
    assert built(PRICES.replace(" }", ", column = 2 }"), p=rows).prices.tolist() == [1, 2]


@pytest.mark.parametrize(("unit", "last_hour"), [("kWh", 32), ("kW", 8)])
def test_energy_is_kept_through_a_change_of_step(built, unit, last_hour):
    rows = [*hourly("888"), *(f"2030-06-17 23:{minute:02},8" for minute in range(0, 60, 15))]
    keys = f"{PRICES}retail_price = 1\nstep_minutes = 60"
    scenario = built(keys, HOME.replace("kWh", unit), p=rows, m=rows)
    assert scenario.prices.tolist() == [8] * 4
    assert scenario.units[0].load.tolist() == [8, 8, 8, last_hour]


def test_data_may_be_in_another_folder(folder, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding="utf-8")
    with pytest.raises(ValueError, match=r"no file 'prices.csv' in .* data_folder"):
        load_scenario(tmp_path / "s.toml")
    assert len(load_scenario(tmp_path / "s.toml", folder).prices) == 4


SHOUTED = re.sub(r"[a-z_]+(?= =)|\[[a-z_]+\]|\w+\.csv|\w*Wh?\b", lambda m: m[0].upper(), TEXT)
SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows": TEXT.replace("\n", "\r\n").encode(),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "spaces": re.sub(r'"(.*?)"', r'" \1 "', TEXT).replace("\n", " \n\n\t").encode(),
    "capitals": SHOUTED.encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_other_ways_of_saving_give_the_same_scenario(read, way):
    np.testing.assert_equal(dataclasses.asdict(read(SAVED[way])), dataclasses.asdict(read()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "", "'format_version' is missing"),
        ("format_version = 1", "format_version = 2\nnovelty = 1", "Upgrade storage-env"),
        ('energy_unit = "kWh"', "", "'energy_unit' is missing"),
        ("retail_price = 0.3", "retail_price = 0,3", "not valid TOML.*line 5"),
        ("retail_price = 0.3", 'retail_price = "0.3"', "retail_price: a value is '0.3'"),
        ("retail_price", "retail_prise", "Did you mean 'retail_price'"),
        ("retail_price = 0.3", "", "no retail_price"),
        ("capacity = 4", "capacity = 4\nCapacity = 5", r"units\[1\]: .* given twice"),
        ("capacity = 4", "capacity = -4", r"units\[1\]: capacity is -4"),
        pytest.param("= 4", f"= {10**400}", "capacity is 1000", id="huge"),
        ("capacity = 4", "", r"units\[1\]: the key 'capacity' is missing"),
        ('"EUR/MWh"', '"USD/MWh"', "currency is 'EUR'"),
        ('"EUR/MWh"', '"EUR/kWh"', r"Price \(EUR/MWh\)' says MWh"),
        ('"EUR/MWh"', '"EUR/MW"', "Use one of Wh, kWh"),
        (', unit = "Wh"', "", "load: the key 'unit' is missing"),
        ('"use"', '"usage"', "usage"),
        (", step_minutes = 60", "", "no timestamps. Give step_minutes"),
        ("step_minutes = 60", "step_minutes = 30", "Shorten the scenario"),
        ('"Wh"', '"Wh", step_minutes = 15', "Remove step_minutes"),
        ('"Wh"', '"Wh", missing = "drop"', "Use one of error, interpolate"),
        ("name =", "end = 2025-01-01\nname =", "Give a day between them"),
        ('missing = "drop"', "", r"fleet.csv: row 3, column 'Energy \(MWh\)'.*missing=\"drop\""),
        ('unit = "MWh"', 'unit = "kWh"', "fleet: capacity: .* says MWh"),
        ('unit = "MWh"', 'unit = "MW"', "fleet: capacity: unit is 'MW'"),
        ("wear = 0.5", "reserve = 2000", "fleet, row 2: reserve is 2000"),
        ('name = "Plant"', "largest = 3", "largest is 3"),
    ],
)
def test_faults_are_named_with_their_place(read, old, new, message):
    with pytest.raises(ValueError, match=rf"s\.toml: .*{message}"):
        read(TEXT + FLEET, old, new)


def test_another_code_page_is_refused_and_not_misread(read):
    with pytest.raises(ValueError, match=r"line 2 .* Save the file as UTF-8\.$"):
        read(TEXT.replace("Café", "Москва").encode("cp1251"))


def test_a_huge_file_is_refused(read):
    with pytest.raises(ValueError, match="past the limit of 4,194,304"):
        read(TEXT + "#" * 2**22)


def plays_or_refuses(read, text):
    try:
        scenario = read(text)
    except ValueError as error:
        assert "s.toml: " in str(error)
    else:
        played = evaluate_battery("threshold", scenario, 1, max_cycles=1, split="all")
        assert all(np.isfinite(values).all() for values in played.steps.values())


WORDS = ["", "kWh", "EUR/kWh", "end", "zero", "UTC", "use", "time", "~x/", ".", "\0", *FILES]
VALUES = st.recursive(
    st.sampled_from([*map(json.dumps, WORDS), "true", "nan", "-inf", "1e308", "1e-320", "9" * 400])
    | st.sampled_from(["0", "-1", "1", "5", "0.5", "60", "1e12", "2024-06-01", "12:00:00"])
    | st.sampled_from(["0001-01-01T00:00:00+14:00", "9999-12-31T23:00:00-12:00", "1500-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=4).map(lambda values: f"[{', '.join(values)}]")
        | st.builds("{{ {} = {} }}".format, st.sampled_from(SERIES_KEYS), inner)
    ),
    max_leaves=4,
)
PLACES = {
    "": KEYS,
    "[unit_defaults]\n": UNIT_KEYS,
    "[[units]]\n": UNIT_KEYS,
    "[fleet]\n": FLEET_KEYS,
    "prices = { ": SERIES_KEYS,
    "solar = { ": SERIES_KEYS,
}
EDITS = st.sampled_from([(place, key) for place, keys in PLACES.items() for key in keys])


def edited(place, key, value):
    """The sample, with `key` set to `value` in the table that starts at `place`."""
    before, _, after = (TEXT + FLEET).partition(place) if place else ("", "", TEXT + FLEET)
    inline = place.endswith("{ ")
    own, border, rest = after.partition(" }" if inline else "\n\n")
    separator = ", " if inline else "\n"
    kept = [pair for pair in own.split(separator) if not pair.startswith(f"{key} =")]
    return before + place + separator.join([f"{key} = {value}", *kept]) + border + rest


@settings(max_examples=400)
@given(EDITS, VALUES)
def test_any_value_for_any_key_plays_or_gets_a_clear_error(read, edit, value):
    plays_or_refuses(read, edited(*edit, value))


@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.binary(max_size=6))
def test_damaged_files_play_or_get_a_clear_error(read, at, length, junk):
    plays_or_refuses(read, TEXT.encode()[:at] + junk + TEXT.encode()[at + length :])


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[3] / "docs/scenarios.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`\[*(\w+)\]*`", manual))
    assert not {*KEYS, *UNIT_KEYS, *SERIES_KEYS, *FLEET_KEYS} - named


@pytest.mark.parametrize("header", ["impact [EUR/MWh/GW]", "EUR/MWh per GW", "impact for each GW"])
def test_an_impact_is_in_the_power_that_its_header_names(tmp_path, header):
    (tmp_path / "slope.csv").write_text(f"{header}\n3\n3\n")
    text = 'format_version = 1\nenergy_unit = "MWh"\ncurrency = "EUR"\nprices = [1, 2]\n'
    text += 'impact = { file = "slope.csv", unit = "EUR/MWh/GW", step_minutes = 60 }\n'
    (path := tmp_path / "slope.toml").write_text(text := text + "units = [{ capacity = 1 }]")
    assert load_scenario(path).impact.tolist() == [0.003, 0.003]
    path.write_text(text.replace("/GW", "/MW"))
    with pytest.raises(ValueError, match=r'says GW\. Write unit = "EUR/MWh/GW"'):
        load_scenario(path)
