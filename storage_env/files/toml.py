"""TOML, parsed only once its size and shape are known to be harmless."""

import re
import tomllib
from typing import Any

from storage_env.files.text import FilePath, decode, naming, regular_file
from storage_env.support.limits import require_at_most

MAX_TOML_BYTES = 4 * 2**20
# The parser's time and memory grow with the square of a key's parts, and it spends a kilobyte on
# each table.
MAX_KEY_PARTS, MAX_ENTRIES = 16, 200_000

_FIX = "Put long series and tables in files of their own."
# A string that is never closed matches too, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_NOT_PUNCTUATION = bytes(code for code in range(256) if code not in b".,=[]{}\n")


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file, in any encoding that `read_text` recognises."""
    with naming(path), regular_file(path, MAX_TOML_BYTES, _FIX) as file:
        try:
            text = decode(file.read_bytes(), None)
        except ValueError as error:  # Unlike a data file, this has no option for its encoding.
            raise ValueError(re.sub(", or name its encoding.*", ".", str(error))) from None
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads` within limits. Every fault is a ValueError."""
    require_at_most(len(text), MAX_TOML_BYTES, "the number of characters", _FIX)
    bare = _STRING_OR_COMMENT.sub("", text).encode(errors="replace")
    marks = bare.translate(None, _NOT_PUNCTUATION)
    if (at := marks.find(b"." * MAX_KEY_PARTS)) >= 0:
        parts = len(marks) - at - len(marks[at:].lstrip(b".")) + 1
        require_at_most(parts, MAX_KEY_PARTS, "the number of dotted parts in a key", "Shorten it.")
    entries = sum(map(marks.count, (b"=", b"[", b"{")))
    if entries <= MAX_ENTRIES:
        entries += sum(map(len, re.findall(rb"\.+(?=[=\]])", marks)))
    require_at_most(entries, MAX_ENTRIES, "the number of keys, tables and lists", _FIX)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("lists or tables are nested too deeply. Flatten them.") from None
    except ValueError as error:  # Also a whole number of thousands of digits.
        raise ValueError(f"this is not valid TOML: {error!s:.200}. Correct it there.") from None
