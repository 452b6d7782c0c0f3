"""Numbers as people write them: either decimal mark, thousands, currency signs, other minuses."""

import math
import re
from collections.abc import Iterable

from storage_env.files.cells import Cell, fold, is_missing

_PLAIN = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?") for mark in ".,"}
_CURRENCY = re.compile(r"(?:us|au?|nz|ca?|r)?\$|[€£¥₹]|eur|usd|gbp|aud|chf")
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailing>.+)-|(?P<sign>[-+]?) ?(?P<plain>.+)")
_DASHES = str.maketrans("−–‐‑’", "----'")
_WRITTEN = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{thousands} '])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?(?<=[0-9{mark}])(?:e[-+]?[0-9]+)?"
    )
    for mark, thousands in (".,", ",.")
}


def parse_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark: NaN if it is missing, None if it is no number."""
    if isinstance(cell, float):
        return cell
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_missing(cell):
        return math.nan
    text = _CURRENCY.sub("", fold(cell), count=1).translate(_DASHES).strip()
    parts = _SIGNED.fullmatch(text)
    if parts is None:
        return None
    digits = (parts["plain"] or parts["bracketed"] or parts["trailing"]).strip()
    written = _WRITTEN[decimal].fullmatch(digits)
    if written is None:
        return None
    try:
        value = float(digits.replace(written[1] or " ", "").replace(",", "."))
    except ValueError:  # A mark or an exponent with no digits.
        return None
    return value if parts["sign"] in ("", "+") else -value


def shown_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of the first number that can be read in only one way, unlike 1,234."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            # "1." is more often an ordinal than a number.
            if len(marks) == 1 and not cell.rstrip().endswith("."):
                return marks[0]
    return None


def currency(cell: Cell) -> str | None:
    """The cell's currency sign, if it has one."""
    if isinstance(cell, float) or not cell.strip("0123456789.,-"):
        return None
    sign = _CURRENCY.search(cell.casefold())
    return sign[0] if sign else None
