"""Rows and options that a reader leaves out are never left out in silence."""

import pytest

from storage_env import load_scenario, read_market, read_series


def zones(labels):
    """Four hours of EAST, each followed by a row with one of `labels`."""
    hours = (f"2024-01-01 {hour:02}:00" for hour in range(4))
    rows = (f"{at},EAST,9\n{at},{label},1" for at, label in zip(hours, labels, strict=True))
    return "\n".join(["time,zone,price", *rows])


@pytest.mark.parametrize("garbled", ["W#ST", "xx", ""])
@pytest.mark.parametrize(("at", "missing"), [(0, "error"), (3, "error"), (1, "drop")])
def test_a_garbled_label_is_reported_wherever_it_stands(saved, garbled, at, missing):
    path = saved(zones([garbled if hour == at else "WEST" for hour in range(4)]))
    with pytest.warns(UserWarning, match=f"row {3 + 2 * at}, column 'zone'.*'{garbled}'"):
        assert read_series(path, where={"zone": "WEST"}, missing=missing).tolist() == [1] * 3
    assert read_series(path, where={"zone": "EAST"}).tolist() == [9] * 4


@pytest.mark.parametrize("garbled", ["wintr", "<b>winter</b>", ""])
def test_without_dates_a_label_is_garbled_if_it_is_nearly_right(saved, garbled):
    sides = "case,side,price,quantity\n"
    sides += "".join(f"winter,sell,{n},5\nwinter,buy,{9 - n},5\n" for n in (1, 2))
    readers = [
        lambda path: read_market(path, where={"case": "winter"}),
        lambda path: read_series(path, "price", where={"case": "winter"}),
    ]
    fleet = 'file = "data.csv"\nwhere = { case = "winter" }\n'
    fleet += 'capacity = { column = "quantity", unit = "MWh" }'
    top = 'format_version = 1\nenergy_unit = "MWh"\nprices = [1, 2]\n[fleet]\n'
    readers.append(lambda _: load_scenario(saved(top + fleet, name="fleet.toml")))
    for read in readers:
        read(saved(sides + "summer,sell,2,5"))
        with pytest.warns(UserWarning, match=f"row 6, column 'case'.*'{garbled}'"):
            read(saved(sides + f"{garbled},sell,2,5"))


@pytest.mark.parametrize(
    "option", [{"sheet": "A"}, {"timezone": "UTC"}, {"dayfirst": False}, {"stamp": "end"}]
)
def test_an_option_that_undated_text_has_no_use_for_is_reported(saved, option):
    with pytest.warns(UserWarning, match=f"no use for {next(iter(option))}="):
        assert read_series(saved("x\n1\n2"), **option).tolist() == [1, 2]


def test_a_workbook_has_no_use_for_the_options_of_text(workbook):
    with pytest.warns(UserWarning, match="is a workbook.* encoding= and separator="):
        read_series(workbook(A=[["x"], [1]]), encoding="gbk", separator=";")
