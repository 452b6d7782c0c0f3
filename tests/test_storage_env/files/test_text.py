import gzip

import pytest

from storage_env.files.text import read_text
from storage_env.support.limits import MAX_FILE_BYTES

WESTERN = 'name = "Größe à Nîmes, Ålesund"\nunit = "€/MWh, m², 5 °C"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_give_the_same_text(saved, encoding, end):
    assert read_text(saved(WESTERN.replace("\n", end), encoding)) == WESTERN


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("北京", "gbk"),
        ("東京", "cp932"),
        ("서울", "cp949"),
        ("Łódź", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("Zürich", "cp850"),
    ],
)
def test_other_code_pages_are_asked_for_not_garbled(saved, name, encoding):
    path = saved(f"name\n{name}\n", encoding)
    with pytest.raises(ValueError, match=r"line 2 .*encoding="):
        read_text(path)
    assert read_text(path, encoding=encoding) == f"name\n{name}\n"


def test_a_stray_byte_does_not_garble_the_rest(saved):
    with pytest.raises(ValueError, match="line 2"):
        read_text(saved("Zürich\n".encode() + "Köln\n".encode("cp1252")))


def test_a_byte_order_mark_outranks_the_option(saved):
    assert read_text(saved("Köln", "utf-8-sig"), encoding="cp1251") == "Köln"


@pytest.mark.parametrize("encoding", ["klingon", "base64", 8])
def test_unknown_encoding(saved, encoding):
    with pytest.raises(ValueError, match=r"encoding=.* is unknown"):
        read_text(saved("a"), encoding=encoding)


def test_what_is_no_text_file_is_named(tmp_path, saved):
    for path, cause in [
        (tmp_path / "absent.csv", r"absent\.csv: no such file"),
        (tmp_path, "folder"),
        (tmp_path / ("x" * 5000), "cannot be opened|no such file"),
        (3, "path, not int"),
        (saved(gzip.compress(b"a")), "gzip"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_text(path)


def test_a_file_past_the_limit_is_refused(saved):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match=f"limit of {MAX_FILE_BYTES:,}"):
        read_text(path)
