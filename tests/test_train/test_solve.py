"""`storage-env solve`. The real order book is OMIE's (omie.es)."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from storage_env import Market, clear, deviation_gains, nash_equilibrium
from storage_env.theory import equilibrium
from train.cli import main

BOOK = """\
side,name,price,quantity
sell,East,30,200
sell,North,10,90
sell,South,20,80
buy,Mill,60,100
buy,Depot,50,40
"""
MARKET = Market([30, 10, 20], [200, 90, 80], [60, 50], [100, 40])
NO_EQUILIBRIUM = "side,price,quantity,wear\ns,10,100,5\ns,20,5,5\nb,60,90,\nb,50,40,\n"
pytestmark = pytest.mark.filterwarnings("always")


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """Run the command on a file that holds `book`. Returns the status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, book=BOOK):
        if not isinstance(book, Path):
            Path("market.csv").write_bytes(book if isinstance(book, bytes) else book.encode())
        status = main(["solve", str(book) if isinstance(book, Path) else "market.csv", *flags])
        return status, *capsys.readouterr()

    return run


def column(found, name, side="sellers"):
    return [trader[name] for trader in found[side]]


def test_the_table(solve):
    status, out, err = solve()
    rows = {row[0]: row[1:] for row in map(str.split, out.splitlines()) if row}
    assert (status, err) == (0, "")
    assert rows["seller"] == ["ask", "capacity", "wear", "offer", "sold", "utility", "gain"]
    assert list(map(float, rows["North"])) == pytest.approx([10, 90, 0.5, 30, 30, 450, 0], abs=0.4)
    assert "price 40, volume 50" in out
    assert out.splitlines()[-1].startswith("Certified equilibrium")


@pytest.mark.parametrize("pricing", ["midpoint", "two_price", "uniform"])
def test_json_is_what_the_library_finds(solve, pricing):
    found = json.loads(solve("--json", "--pricing", pricing, "--seed", "4")[1])
    expected = nash_equilibrium(MARKET, 4, pricing)
    outcome = clear(MARKET, expected.offers, pricing)
    assert (found["format_version"], found["status"], found["seed"]) == (1, "certified", 4)
    assert column(found, "name") == ["East", "North", "South"]
    assert column(found, "offer") == expected.offers.tolist()
    assert column(found, "utility") == outcome.utilities.tolist()
    assert column(found, "bought", "buyers") == outcome.bought.tolist()
    assert found["max_gain"] == max(column(found, "gain")) == expected.max_gain
    assert (found["sell_price"], found["buy_price"]) == (outcome.sell_price, outcome.buy_price)


def test_offer_all_only_clears(solve):
    found = json.loads(solve("--json", "--offer-all")[1])
    assert (found["status"], found["certified"], found["max_gain"]) == ("cleared", None, None)
    assert column(found, "offer") == [200, 90, 80]
    assert (found["sell_price"], found["volume"]) == (35, 90)


def test_an_uncertified_result_is_marked_everywhere(solve):
    assert "UNCERTIFIED" in solve("--plot", "a.svg", book=NO_EQUILIBRIUM)[1]
    assert "UNCERTIFIED" in Path("a.svg").read_text()
    _, out, err = solve("--json", book=NO_EQUILIBRIUM)
    found = json.loads(out)
    assert (found["status"], found["certified"]) == ("uncertified", False)
    assert found["max_gain"] > found["tolerance"] and err.startswith("warning: UNCERTIFIED")


def test_a_plot_replaces_nothing_unasked(solve):
    assert "Saved market.png" in solve("--plot")[1]
    assert Path("market.png").read_bytes().startswith(b"\x89PNG")
    Path("mine.pdf").write_text("mine")
    assert "add --overwrite" in solve("--plot", "mine.pdf")[2]
    assert Path("mine.pdf").read_text() == "mine"
    assert json.loads(solve("--json", "--plot", "mine.pdf", "--overwrite")[1])
    assert Path("mine.pdf").read_bytes().startswith(b"%PDF")


def test_reader_options(solve):
    rows = ["case|side|name|price|quantity", "b|sell|Other|1|1"]
    rows += [f"a|{row}".replace(",", "|") + ",000" for row in BOOK.splitlines()[1:]]
    book = "\n".join(rows).replace("North", "Łódź").encode("cp1250")
    flags = "--where case=a --encoding cp1250 --separator | --decimal , --wear 0.25 --json"
    found = json.loads(solve(*flags.split(), book=book)[1])
    assert column(found, "name") == ["East", "Łódź", "South"]
    assert (column(found, "capacity"), column(found, "wear")) == ([200, 90, 80], [0.25] * 3)
    assert solve("--separator", r"\t", book=BOOK.replace(",", "\t"))[1] == solve()[1]


def test_a_workbooks_sheet(solve):
    workbook = openpyxl.Workbook()
    for title, book in (("other", NO_EQUILIBRIUM), ("mine", BOOK)):
        sheet = workbook.create_sheet(title)
        for row in book.splitlines():
            sheet.append(row.split(","))
    workbook.save("market.xlsx")
    assert "--sheet 'other'" in solve(book=Path("market.xlsx"))[2]
    assert solve("--sheet", "mine", book=Path("market.xlsx")) == solve()


def test_names_stay_text(solve):
    out = solve(book=BOOK.replace("North", "[red]N[/red]").replace("Mill", "M\u202eill"))[1]
    assert "[red]N[/red]" in out and r"M\u202eill" in out


def test_a_market_that_cannot_trade_says_why(solve):
    book = BOOK.replace(",30,", ",10,").replace(",20,", ",10,")
    status, out, err = solve(book=book)
    assert status == 0 and "No offers can trade" in out
    assert err.startswith("warning: This market can never trade: all sellers have the same ask")
    assert solve("--pricing", "uniform", book=book)[2] == ""


@pytest.mark.parametrize(
    ("flags", "book", "message"),
    [
        ([], BOOK.replace("quantity", "size"), "quantity"),
        ([], BOOK.replace("90", "-90"), "-90 is negative"),
        ([], BOOK.replace("90", "NaN"), "row 3"),
        ([], Path("absent.csv"), "no such file"),
        (["--seed", "-1"], BOOK, "seed is -1"),
        (["--wear", "nan"], BOOK, "--wear is nan"),
        (["--hour", "2"], BOOK, "--hour is for --format 'omie'"),
        (["--where", "case"], BOOK, "Write COLUMN=VALUE"),
        (["--where", "name=West"], BOOK, "--where name=West names a value that no row has"),
        (["--plot", "market.csv"], BOOK, "End it with .png"),
    ],
)
def test_bad_input_ends_in_one_line(solve, flags, book, message):
    status, out, err = solve(*flags, book=book)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and message in err


@pytest.fixture
def omie(downloads, solve):
    path = downloads / "omie_curve_20090102_h1.txt"
    return lambda *flags: solve("--format", "omie", *flags, book=path)[1]


def test_a_real_book_clears(omie):
    out = omie("--offer-all", "--hour", "1")
    assert "volume 25300.3; marginal ask 4.994, marginal bid 5.1" in out
    assert "30 of 1,100 sellers nearest the margin" in out and "omie.es" in out
    found = json.loads(omie("--offer-all", "--json"))
    assert (len(found["sellers"]), len(found["buyers"])) == (1100, 141)
    assert sum(column(found, "sold")) == pytest.approx(25_300.3)


def test_a_real_book_has_an_equilibrium_at_a_low_wear(omie):
    found = json.loads(omie("--wear", "0.01", "--json"))
    sellers = [column(found, name) for name in ("ask", "capacity", "offer")]
    buyers = [column(found, name, "buyers") for name in ("bid", "demand")]
    gains = deviation_gains(Market(*sellers[:2], *buyers, wear=0.01), sellers[2])
    assert found["certified"] and found["volume"] > 25_000 and np.max(gains) < 0.04


def test_a_real_book_at_the_papers_wear_ends_uncertified(omie, monkeypatch):
    monkeypatch.setattr(equilibrium, "EFFORT", 3e7)
    assert "UNCERTIFIED" in omie()


def test_a_name_that_the_terminal_cannot_show_is_spelled_out(solve, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", terminal)
        assert solve(book=BOOK.replace("East", "Łódź"))[0] == 0
    assert "\\u0141ód\\u017a" in terminal.buffer.getvalue().decode("cp1252")
