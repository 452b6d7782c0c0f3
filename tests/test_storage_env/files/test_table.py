import io
import zipfile

import numpy as np
import pytest

from storage_env.files import cells, delimited
from storage_env.files.table import read_table
from storage_env.support.limits import MAX_FILE_BYTES

PLAIN = "unit,power,energy\nA,1.5,20\nB,-2,30\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "|"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\n", "\n\n , ,\n"),
        PLAIN.upper(),
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Power of each unit\nExported,2024-01-01\n\n" + PLAIN,
        "Fleet,Power,\n" + PLAIN,
        PLAIN + "Total,-0.5,50\n\nSource: a survey, 2024\nFigures are provisional\n",
        PLAIN.replace("energy\n", "energy\n,MW,MWh\n"),
        PLAIN.replace("B,", "unit,power,energy\nB,"),
        '"unit","power, MW","energy"\n"A","1,5","20"\n"B","-2","30"',
        "unit;power, MW;energy, MWh\nA;1,5;20,0\nB;-2,0;30,0\n",
        "unit,power,note,note\nA,1.5,x,y\nB,-2,,\n",
    ],
)
def test_layouts_give_the_same_table(saved, text):
    table = read_table(saved(text), ["unit", "power"])
    assert table.text("unit") == ["A", "B"]
    assert table.numbers("power").tolist() == [1.5, -2]


@pytest.mark.parametrize("name", ["Source Energy", "Max", "Total Solar", "End", "Unit 2"])
def test_a_last_row_of_data_is_not_taken_for_a_footer(saved, name):
    table = read_table(saved(f"{PLAIN}{name},7,8\n"), ["power"])
    assert table.numbers("power").tolist() == [1.5, -2, 7]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("0,123", 0.123),
        ("1234.567", 1234.567),
        ("−3.5", -3.5),
        ("(3.5)", -3.5),
        ("3,5-", -3.5),
        ("-$3.50", -3.5),
        ("($3.50)", -3.5),
        ("-3,50 €", -3.5),
        ("EUR +3.5", 3.5),
        ("1,5E-3", 0.0015),
        (".5", 0.5),
        ("１２.５", 12.5),
    ],
)
def test_numbers_as_people_write_them(saved, written, value):
    assert read_table(saved(f"a;x\nb;{written}\n"), ["x"]).numbers("x").tolist() == [value]


@pytest.mark.parametrize(
    "written",
    [
        "1,23,4",
        "12 5",
        "5%",
        "10²",
        "1_000",
        "inf",
        "--5",
        "(-5)",
        "e5",
        "5 kWh",
        "1e13",
        "n/a",
        "",
    ],
)
def test_what_is_no_number_is_reported_by_row_and_column(saved, written):
    table = read_table(saved(f"Title\n\na;Price\nb;1\n\nb;{written}\n"), ["price"])
    with pytest.raises(ValueError, match=r"data\.csv: row 6, column 'Price'"):
        table.numbers("price")


def test_a_doubtful_mark_is_settled_by_the_file_or_by_the_user(saved):
    def read(text, **options):
        return read_table(saved(text), ["x"], **options).numbers("x")[0]

    assert read("a;x\nb;1.234\nb;2,5\n") == 1234
    assert read("a;x\nb;1.234\nb;2.5\n") == 1.234
    assert read("a;x\n0,5;1.234\n") == 1234
    assert read('a,x\n"0,5",1.234\n') == 1234
    assert read("a,x\nb,1.234\n") == 1.234
    assert read("a;x\nb;1.234\n", decimal=",") == 1234
    for text in ("a;x\nb;1.234\n", 'a,x\nb,"1,234"\n'):
        with pytest.raises(ValueError, match=r"row 2.*decimal="):
            read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,x\n", "no data"),
        ("a,y\n1,2\n", "no column 'x'. Row 1 has 'a', 'y'"),
        ("<!DOCTYPE html>\n<p>Log in</p>", "web page"),
        ("a,x\nb,1,5\n", "row 2 has 3 cells"),
        ("a,x,y\n" + "b,10,2\n" * 20 + "b,1", "row 22 has 2 cells"),
        ('a,x\nb,1\n"c,2\nd,3\n', "row 3 opens a quote"),
        ('a,x\n"b,1\nc,2\nd",3\n', "row 2 opens a quote"),
        ("a;x\nb;1.5\nc;2,5\n", "row 3.*one mark"),
        ("a;x\nb;$1\nc;€2\n", "row 3.*currency"),
        ("x1,x2\n1,2\n", "fits 2 columns"),
        pytest.param("x" + ",y" * 16_384 + "\n1", "limit of 16,384", id="wide"),
        ("x,x\n1,2\n", r"'x \(column 1\)', 'x \(column 2\)'"),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(saved(text), ["x"]).numbers("x")


def test_a_whole_header_outranks_a_part_and_may_be_a_figure(saved):
    assert read_table(saved("price_next,Price\n1,2\n"), ["price"]).numbers("price") == [2]
    assert read_table(saved("Meters\nat,7,8\n1,8,9\n"), ["8"]).numbers("8") == [9]


def test_where_forgives_spelling_and_keeps_row_numbers(saved):
    table = read_table(saved("zone,id,x\nKöln,01,1\nBonn,2,2\n KO\u0308LN.,1.0,3\n"), ["x"])
    assert table.where({"Zone": "köln"}).rows == [2, 4]
    assert table.where({"id": 1}).rows == [2, 4]
    assert table.where({"zone": ["Bonn", "Köln"], "x": [2, 3]}).rows == [3, 4]
    with pytest.raises(ValueError, match=r"no row has.*'Bonn'"):
        table.where({"zone": ["Bonn", "Ulm"]})


def test_a_workbook_with_a_title_blank_cells_and_several_sheets(workbook):
    rows = [["Fleet power"], [], [None, "Name", "Power"], [None, "A", 1.234], [None, 7, " "]]
    path = workbook(Notes=[["Power is in MW"]], Now=rows)
    table = read_table(path, ["power"])
    assert (table.rows, table.text("name")) == ([4, 5], ["A", "7"])
    np.testing.assert_array_equal(table.numbers("power", allow_missing=True), [1.234, np.nan])
    path = workbook(Now=rows, Retired=rows[:-1])
    assert len(read_table(path, ["power"], sheet="retired")) == 1
    with pytest.raises(ValueError, match="sheet='Now'"):
        read_table(path, ["power"])
    with pytest.raises(ValueError, match="The sheets are 'Now', 'Retired'"):
        read_table(path, ["power"], sheet="Then")


def with_sheet(path, chunks):
    """The workbook's bytes with other XML for its sheet."""
    name, packed = "xl/worksheets/sheet1.xml", io.BytesIO()
    with (
        zipfile.ZipFile(path) as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for part in set(source.namelist()) - {name}:
            target.writestr(part, source.read(part))
        with target.open(name, "w") as sheet:
            sheet.writelines(chunks)
    return packed.getvalue()


SHEET = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
END = b"</sheetData></worksheet>"
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        ([b" " * 2**20] * (MAX_FILE_BYTES // 2**20 + 1), r"unpacked size.*limit"),
        ([SHEET, b'<row r="999999999999"><c><v>1</v></c></row>', END], "limit of 1,048,576 rows"),
        ([f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]>'.encode(), SHEET, b"&e10;", END], "damaged"),
        ([SHEET, b"<row><c><v>one</v></c></row>", END], "damaged"),
        ([SHEET, b"<row>"], "damaged"),
    ],
)
def test_damaged_and_inflating_workbooks(saved, workbook, chunks, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(saved(with_sheet(workbook(A=[["x"], [1]]), chunks)), ["x"])


def test_cell_and_line_limits(saved, workbook, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 50)
    monkeypatch.setattr(delimited, "MAX_LINES", 20)
    for text in ("x,y,z\n" * 19, "x" + ",y" * 9 + "\n1" * 9, "x" + "\n1" * 21):
        with pytest.raises(ValueError, match=r"past the limit of [25]0"):
            read_table(saved(text), ["x"])
    with pytest.raises(ValueError, match="past the limit of 50"):
        read_table(workbook(A=[["x"] * 60]), ["x"])
