"""Find a certified equilibrium of a market or of a battery scenario, or only clear a book."""

import argparse
import ast
import json
import re
import shlex
import sys
import warnings
import zipfile
from pathlib import Path

from storage_env import Market, NoTradeWarning, read_market
from storage_env.auction.rules import ORDER_PRICINGS, margin_trades, pricing_code
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.scenarios.builtin import BUILT_IN
from storage_env.support import checks
from train.commands.examples import EXAMPLES
from train.commands.flags import add_span_flags
from train.games.battery_v1.schedules import Schedules, solve_scenario
from train.games.market_v0.solution import Solution, solve
from train.games.simulations import scenario_named

READER_OPTIONS = ("format", "hour", "wear", "sheet", "encoding", "separator", "decimal")
MARKET_OPTIONS = ("offer_all", "pricing", "seed", "where", *READER_OPTIONS)
SCENARIO_OPTIONS = ("conduct", "split", "day", "hours", "data_folder")
PLOT_ENDINGS = (".png", ".pdf", ".svg")
CREDITS = {"omie": "Data: OMIE (omie.es)"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a market as CSV or xlsx (side, price, quantity[, name, wear]), or a scenario: "
        f"{', '.join(BUILT_IN)} or a TOML file. Default: the example market",
    )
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
        help="also save a plot as PNG, PDF or SVG (default: FILE's name, as .png, here)",
    )
    add("--overwrite", action="store_true", help="replace IMAGE if it exists")
    group = parser.add_argument_group("a scenario, in battery_v1")
    group.add_argument("--conduct", choices=CONDUCTS, default="nash", help="default: nash")
    add_span_flags(group)
    add = parser.add_argument_group("reading a market's file").add_argument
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
    if arguments.file is None:
        arguments.file = EXAMPLES / "market.csv"
        print("Solving the example market. To copy it: storage-env examples", file=sys.stderr)
    image, file = _image(arguments), arguments.file
    solution: Solution | Schedules
    if file.suffix.lower() == ".toml" or (str(file) in BUILT_IN and not file.is_file()):
        _require_unused(arguments, MARKET_OPTIONS, "a market's file")
        scenario = scenario_named(str(file), arguments.data_folder)
        span = (arguments.split, arguments.conduct, arguments.day, arguments.hours)
        solution = solve_scenario(scenario, *span)
    else:
        _require_unused(arguments, SCENARIO_OPTIONS, "a scenario")
        if arguments.offer_all and arguments.seed:
            warnings.warn("--seed has no effect: --offer-all makes no search.", stacklevel=1)
        seed = None if arguments.offer_all else arguments.seed
        solution = solve(_read(arguments), arguments.pricing, seed, CREDITS.get(arguments.format))
    if arguments.json:
        print(json.dumps(solution.to_dict(), indent=2, allow_nan=False))
        if solution.status == "uncertified":
            warnings.warn(solution.verdict, stacklevel=1)
    else:
        solution.show()
    if image:
        solution.save_plot(image)
        if not arguments.json:
            print(f"Saved {image}")


def _require_unused(arguments: argparse.Namespace, options: tuple[str, ...], kind: str) -> None:
    add_arguments(parser := argparse.ArgumentParser())
    for name in options:
        if getattr(arguments, name) != parser.get_default(name):
            raise ValueError(f"--{name.replace('_', '-')} is for {kind}. Leave it out.")


def _image(arguments: argparse.Namespace) -> Path | None:
    """Where the plot goes. A bad place is refused before the search, which can take a while."""
    if arguments.plot is None:
        if arguments.overwrite:
            warnings.warn("--overwrite has no effect without --plot.", stacklevel=1)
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
    in_workbook = zipfile.is_zipfile(arguments.file)
    for name in ("encoding", "separator") if in_workbook else ("sheet",):
        if options[name] is not None:
            kind = "a workbook" if in_workbook else "a file that is no workbook"
            warnings.warn(f"--{name} has no effect on {kind}.", stacklevel=1)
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
    message = re.sub(r"\bwhere=(\{[^}]*\})", _where_flags, message)
    message = re.sub(rf"\b({'|'.join(READER_OPTIONS)})=(?=[.,]?(\s|$))", r"--\1", message)
    return re.sub(rf"\b({'|'.join(READER_OPTIONS)})=", r"--\1 ", message)


def _where_flags(found: re.Match[str]) -> str:
    try:
        where = ast.literal_eval(found[1])
    except (SyntaxError, ValueError):  # It was cut short, or a name has a brace in it.
        return "--where COLUMN=VALUE"
    listed = {name: v if isinstance(v, list) else [v] for name, v in where.items()}
    conditions = (f"{name}={value}" for name, values in listed.items() for value in values)
    return " ".join(f"--where {shlex.quote(condition)}" for condition in conditions)
