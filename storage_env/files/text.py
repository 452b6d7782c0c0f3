"""A file's bytes as text: the size limit, byte-order marks, code pages and line ends."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

FilePath = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": ("a zip archive or a workbook", "Unpack it, or save it as plain text."),
    b"\xd0\xcf\x11\xe0": (
        "an old .xls or a password-protected workbook",
        "Save it as xlsx with no password, or as CSV.",
    ),
    b"\x1f\x8b": ("a gzip archive", "Unpack it."),
    b"%PDF-": ("a PDF", "Download the data as CSV or xlsx."),
    b"PAR1\x15": ("a Parquet file", "Name a text file here."),
}
_LETTER = "À-ÖØ-öø-ÿŒœŠšŽž"
# What the bytes of another code page look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    f"[^\\x00-\\x7f{_LETTER}€£¥¢°µ²³±×·§©®™ºª«»–—‘’“”„…\xa0]"
    f"|[{_LETTER}]{{3}}"
    f"|(?<![A-Za-z])[{_LETTER}]{{2}}(?![A-Za-z])"
    f"|[£¥¢²³±×§©®™µ][{_LETTER}]|[{_LETTER}][£¥¢²³±×§©µ°]|[a-z][£¥³±][a-z]"
    "|[ÂÃ][^\\x00-\\x7f]|â€"
)


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and every line end as a line feed.

    UTF-8, UTF-16, UTF-32 and Western European text (Windows-1252, Latin-1) are recognised. Any
    other code page needs `encoding`. A byte-order mark outranks `encoding`.
    """
    with naming(path), regular_file(path) as file:
        return decode(file.read_bytes(), encoding)


@contextmanager
def naming(path: FilePath, *others: FilePath) -> Iterator[None]:
    """Put the file's name before the message of any ValueError raised inside that has none."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(tuple(f"{name}: " for name in (path, *others))):
            raise ValueError(str(error)) from None
        more = f" and {len(others):,} more" if others else ""
        raise ValueError(f"{path}{more}: {error}") from None


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Wrap a library's reading of a packed file, which damage can make fail in any way."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"the {kind} is damaged ({type(error).__name__}). Download or save it again."
        ) from None


@contextmanager
def regular_file(
    path: FilePath, limit: int = MAX_FILE_BYTES, fix: str = "Split the file."
) -> Iterator[Path]:
    """A regular file within the size limit. A failure to read it inside is a ValueError."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"expected a file's path, not {type(path).__name__}.")
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise ValueError("this is a folder. Give the path of a file in it.")
        if not file.exists():
            raise ValueError("no such file. Check the path and the working folder.")
        if not file.is_file():
            raise ValueError("this is a pipe or a device. Save its contents as a file.")
        require_at_most(file.stat().st_size, limit, "the size in bytes", fix)
        yield file
    except (OSError, RuntimeError) as error:  # RuntimeError: an unknown ~user
        raise ValueError(f"the file cannot be opened ({error}).") from None


def is_packed(start: bytes) -> bool:
    """Whether a file begins as one of the formats that `decode` refuses by name."""
    return start.startswith(tuple(_NOT_TEXT))


def decode(data: bytes, encoding: str | None) -> str:
    """`data` as text, by the rules of `read_text`."""
    for signature, (kind, fix) in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ValueError(f"this is {kind}, not text. {fix}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        text = "" if stated else data.decode("cp1252", errors="replace")
        if stated or _NOT_WESTERN.search(text):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {stated or 'UTF-8 or Western European'} text. Save the file "
                "as UTF-8, or name its encoding, such as encoding='cp1251' or encoding='gbk'."
            ) from None
    except (LookupError, TypeError):
        raise ValueError(
            f"encoding={encoding!r} is unknown. Use a name such as 'utf-8' or 'cp1252'."
        ) from None
    # Files joined end to end keep their marks inside; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators in UTF-16 leave a zero in every other byte."""
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
