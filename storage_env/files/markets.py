"""Reading a market from a table of traders, or from an OMIE curve file."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from storage_env.auction.costs import Wear
from storage_env.auction.market import Market
from storage_env.files.cells import RowLimit, fold, is_missing, listing, quote, words
from storage_env.files.layout import matches
from storage_env.files.table import Table, read_table
from storage_env.files.text import FilePath, naming
from storage_env.support.limits import MAX_TRADERS, require_at_most

# The columns that mark the header row.
_COLUMNS = {
    "table": ("side", "price", "quantity"),
    "omie": ("Tipo Oferta", "Precio", "Ofertada"),
}
# The words for a seller, and those for a buyer.
_SIDES = {
    "table": (
        ("sell", "seller", "s", "ask", "offer", "supply"),
        ("buy", "buyer", "b", "bid", "demand"),
    ),
    "omie": (("v",), ("c",)),
}


def read_market(
    path: FilePath,
    format: str = "table",
    *,
    wear: float | None = None,
    hour: int | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Market:
    """Read a market from a CSV, xlsx or Parquet file. Sellers and buyers keep the file's order.

    Args:
        path: The file.
        format: "table" has the columns side (sell or buy), price and quantity, and optionally
            name and wear. "omie" is a curve file of the Iberian day-ahead market, whose offered
            rows are read with prices as written.
        wear: The wear of sellers for whom the file gives none. If it gives none at all, 0.5.
        hour: The hour to read, from 1, from an OMIE file with several.
        where: The rows to read from a file with several markets, such as {"case": "winter"}.
        sheet: A workbook's sheet, if several could hold the table.
        encoding: The code page, unless the text is Unicode or Western European.
        separator: The character between cells, if the one detected is wrong.
        decimal: "." or ",", if no number in the file shows which it is.
    """
    if not isinstance(format, str) or format not in _COLUMNS:
        raise ValueError(f"format={format!r} is unknown. Use 'table' or 'omie'.")
    side, price, quantity = columns = _COLUMNS[format]
    limit = RowLimit(MAX_TRADERS, "the number of traders", "Choose rows with where=, or merge.")
    # Any number of rows may hold few enough traders, once some are chosen.
    chosen = where or hour is not None
    options = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
    with naming(path):
        try:
            table = read_table(path, columns, limit=None if chosen else limit, **options)
        except ValueError as error:
            if format == "table" and "'tipo oferta'" in str(error).casefold():
                raise ValueError(
                    "this is an OMIE curve file. Read it with format='omie'."
                ) from None
            raise
        if hour is not None and format != "omie":
            raise ValueError(
                f"hour= is for format='omie'. For a table, use where={ {'hour': hour} }."
            )
        table = table.where(where)
        if format == "omie":
            table = _offered_in_one_auction(table, hour)
            # Since March 2025 the files give power in place of energy.
            quantity = "Potencia" if matches(table.headers, "Potencia") else "Energ"
        else:
            table.warn_of_strays()
        for key in (side, price, quantity):  # No option chooses between two.
            if len(found := [table.headers[at] for at in matches(table.headers, key)]) > 1:
                raise ValueError(
                    f"{key!r} fits {len(found)} columns: {listing(found)}. Rename the one that "
                    f"is meant to just {key!r}."
                )
        require_at_most(len(table), *limit)
        sells = _is_first_kind(table, side, *_SIDES[format])
        if sells.all() or not sells.any():
            absent = _SIDES[format][bool(sells.all())][0]
            raise ValueError(f"no row has {side} {absent!r}. A market needs sellers and buyers.")
        prices, quantities = table.numbers(price), _not_negative(table, quantity)
        sellers, buyers = table.take(sells), table.take(~sells)
        name = _optional_column(table, ("name", "names"), columns)
        return Market(
            asks=prices[sells],
            capacities=quantities[sells],
            bids=prices[~sells],
            demands=quantities[~sells],
            wear=_wear(sellers, _optional_column(table, ("wear", "tau", "τ"), columns), wear),
            seller_names=_names(sellers, name, "seller"),
            buyer_names=_names(buyers, name, "buyer"),
        )


def _offered_in_one_auction(table: Table, hour: int | None) -> Table:
    marks = zip(*map(table.text, _COLUMNS["omie"]), strict=True)
    table = table.take([not all(map(is_missing, row)) for row in marks])  # The closing row.
    period = next((h for h in table.headers if fold(h) in ("hora", "periodo")), "Hora")
    asked = dict(table.chosen)
    if hour is not None:
        table = _in_hour(table, period, hour)
    faults, options, hourly = [], {}, None
    for header in table.headers:
        if fold(header) in ("hora", "periodo", "fecha", "pais", "país") and header not in asked:
            values = list({fold(text): text for text in table.text(header)}.values())
            if len(values) > 1:
                faults.append(f"column {quote(header)} has {listing(values)}")
                if header == period and hour is None and _periods_an_hour(values) == 1:
                    hourly = f"hour={values[0]}"
                else:
                    options[header] = values[0]
                table = table.where({header: values[0]})
    if faults:
        choice = filter(None, [hourly, options and f"where={asked | options}"])
        whole = "the file holds" if hour is None else f"hour {hour} holds"
        raise ValueError(
            f"{whole} several auctions: {', and '.join(faults)}. "
            f"Choose one, such as {', '.join(map(str, choice))}."
        )
    # The matched rows (C) repeat a part of the offered ones (O).
    offered = _is_first_kind(table, "Ofertada", ("o",), ("c",))
    if not offered.any():
        raise ValueError("no row is marked as offered (O). Download the whole curve file.")
    return table.take(offered)


def _in_hour(table: Table, period: str, hour: int) -> Table:
    """The rows of an hour, whose periods may be called 2, or H2Q1 to H2Q4, or 5 to 8."""
    labels = list(table.distinct(period))
    # Other choices may have left too few periods to show how long they are.
    each = _periods_an_hour(list(replace(table, cells=table.unfiltered).distinct(period)))

    def hour_of(label: str) -> str:
        number = re.fullmatch(r"h?(\d{1,3})(q\d)?(?:\.0)?", fold(label))
        if number is None:
            return label
        return str(int(number[1]) if number[2] else (int(number[1]) - 1) // each + 1)

    within = [
        label for label in labels if hour_of(label) == str(hour).removesuffix(".0").lstrip("0")
    ]
    if not within:
        hours = ", ".join(list(dict.fromkeys(map(hour_of, labels)))[:25])
        raise ValueError(f"no row is in hour={hour!r:.20}. The file's hours are {hours:.200}.")
    return table.where({period: within})


def _periods_an_hour(labels: list[str]) -> int:
    numbers = [int(label) for label in labels if re.fullmatch(r"\d{1,3}", label)]
    return 4 if any("q" in fold(label) for label in labels) or max(numbers, default=0) > 25 else 1


def _is_first_kind(
    table: Table, column: str, first: tuple[str, ...], second: tuple[str, ...]
) -> NDArray[np.bool_]:
    texts = table.text(column)
    kinds = {text: fold(text).removesuffix(".") for text in dict.fromkeys(texts)}
    for text, kind in kinds.items():
        if kind not in first + second:
            fault = f"{quote(text)} is unknown. Write {first[0]!r} or {second[0]!r}."
            raise table.error(texts.index(text), column, fault)
    return np.array([kinds[text] in first for text in texts], dtype=bool)


def _not_negative(table: Table, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
    values = table.numbers(column, allow_missing=allow_missing)
    if (values < 0).any():
        at = int(np.argmax(values < 0))
        raise table.error(at, column, f"{values[at]:g} is negative. Write zero or more.")
    return values


def _optional_column(table: Table, names: tuple[str, ...], taken: tuple[str, ...]) -> str | None:
    """Matched by whole words, so that "Nameplate" is not taken for a name."""
    free = [header for header in table.headers if header not in map(table.header, taken)]
    found = [header for header in free if fold(header) in names] or [
        header for header in free if set(words(header)) & set(names)
    ]
    if len(found) > 1:
        raise ValueError(f"the columns {listing(found)} could each be {names[0]!r}. Rename one.")
    return found[0] if found else None


def _wear(sellers: Table, column: str | None, given: float | None) -> Wear | None:
    values = _not_negative(sellers, column, allow_missing=True) if column else np.array([np.nan])
    blank = np.isnan(values)
    if column is None or blank.all():
        return given
    if not blank.any():
        return values
    if not isinstance(given, int | float):
        fault = "this seller has no wear, though others do. Fill it in, or give a number as wear=."
        raise sellers.error(int(np.argmax(blank)), column, fault)
    return np.where(blank, given, values)


def _names(traders: Table, column: str | None, role: str) -> list[str] | None:
    if column is None:
        return None
    return [name or f"{role}_{at}" for at, name in enumerate(traders.text(column))]
