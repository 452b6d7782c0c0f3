"""Find a certified equilibrium of the market in a file, or only clear its book."""

import argparse
import json
import re
import warnings
from pathlib import Path

from storage_env import Market, NoTradeWarning, read_market
from storage_env.auction.rules import ORDER_PRICINGS, margin_trades, pricing_code
from storage_env.support import checks
from train.reports.solution import Solution, print_solution, save_plot, solve

READER_OPTIONS = ("format", "hour", "wear", "sheet", "encoding", "separator", "decimal")
PLOT_ENDINGS = (".png", ".pdf", ".svg")
CREDITS = {"omie": "Data: OMIE (omie.es)"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV or xlsx: side, price, quantity[, name, wear]")
    add("--offer-all", action="store_true", help="no search: clear the book at full capacities")
    # All are choices, so that the refusal of pay_as_bid can say where it belongs.
    pricings = "default: midpoint; pay_as_bid is only for bidding_v0"
    add("--pricing", choices=ORDER_PRICINGS, default="midpoint", help=pricings)
    add("--seed", type=int, default=0, help="decides the search's restarts (default: 0)")
    add("--json", action="store_true", help="print JSON in place of the table")
    add(
        "--plot",
        type=Path,
        nargs="?",
        const=True,
        metavar="IMAGE",
        help="also save the curves as PNG, PDF or SVG (default: FILE's name, as .png, here)",
    )
    add("--overwrite", action="store_true", help="replace IMAGE if it exists")
    add = parser.add_argument_group("reading the file").add_argument
    add("--format", choices=("table", "omie"), default="table", help="omie: an OMIE curve file")
    add("--wear", type=float, help="τ of sellers for whom the file gives none (default: 0.5)")
    add("--hour", type=int, help="the hour to read from an OMIE file")
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="read only such rows; repeat it for more columns, or for more values of one",
    )
    add("--sheet", help="a workbook's sheet")
    add("--encoding", help="the code page, such as cp1250")
    add("--separator", metavar="CHARACTER", help=r"what stands between cells; \t for a tab")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")


def run(arguments: argparse.Namespace) -> None:
    image = _image(arguments)
    solution = solve(
        _read(arguments),
        arguments.pricing,
        None if arguments.offer_all else arguments.seed,
        CREDITS.get(arguments.format),
    )
    _show(solution, arguments.json)
    if image:
        save_plot(solution, image)
        if not arguments.json:
            print(f"Saved {image}")


def _show(solution: Solution, as_json: bool) -> None:
    if not as_json:
        print_solution(solution)
        return
    print(json.dumps(solution.to_dict(), indent=2, allow_nan=False))
    if solution.status == "uncertified":
        warnings.warn(solution.verdict, stacklevel=1)


def _image(arguments: argparse.Namespace) -> Path | None:
    """Where the plot goes. A bad place is refused before the search, which can take a while."""
    if arguments.plot is None:
        return None
    image = Path(f"{arguments.file.stem}.png") if arguments.plot is True else arguments.plot
    if image.suffix.lower() not in PLOT_ENDINGS:
        raise ValueError(f"--plot is {image}. End it with {', '.join(PLOT_ENDINGS)}.")
    if image.exists() and not arguments.overwrite:
        raise ValueError(f"{image} already exists. Give --plot another name, or add --overwrite.")
    return image


def _read(arguments: argparse.Namespace) -> Market:
    where: dict[str, list[str]] = {}
    for condition in arguments.where:
        column, equals, value = condition.partition("=")
        if not equals or not column.strip():
            raise ValueError(f"--where is {condition!r}. Write COLUMN=VALUE, such as case=winter.")
        where.setdefault(column, []).append(value)
    if arguments.wear is not None:
        checks.number("--wear", arguments.wear, 0.0)
    options = {name: getattr(arguments, name) for name in READER_OPTIONS}
    if options["separator"] == r"\t":
        options["separator"] = "\t"
    with warnings.catch_warnings():
        if margin_trades(pricing_code(arguments.pricing)):
            warnings.filterwarnings("ignore", ".*unless pricing is 'uniform'", NoTradeWarning)
        try:
            return read_market(arguments.file, where=where or None, **options)
        except ValueError as error:
            path = str(arguments.file)
            raise ValueError(path.join(map(_with_flags, str(error).split(path, 1)))) from None


def _with_flags(message: str) -> str:
    """The reader's advice, with Python's keywords spelled as this command's flags."""
    message = re.sub(r"\bwhere=\{'([^']*)': \[?([^\]}]*)\]?\}", r"--where '\1'=\2", message)
    message = re.sub(rf"\b({'|'.join(READER_OPTIONS)})=(?=[.,]?(\s|$))", r"--\1", message)
    return re.sub(rf"\b({'|'.join(READER_OPTIONS)})=", r"--\1 ", message)
