"""Train bidders under each pricing, and compare the markets that result. Repeat it to go on."""

import argparse
from pathlib import Path

from storage_env.auction.rules import ORDER_PRICINGS
from storage_env.files.toml import read_toml
from storage_env.support import checks
from train import TrainConfig
from train.arena.base import N_MARKETS, Request
from train.commands.sweep import report_failures
from train.games.bidding_v0.arena import BiddingV0Arena
from train.games.bidding_v0.pricings import Comparison
from train.reports.terminal import printable
from train.sweeps import SweepError, sweep
from train.training.flags import add_config_flags, config_from

GAME, SEEDS = BiddingV0Arena.game, (0, 1, 2)
# The first is the one that the others are compared with.
PRICINGS = (*ORDER_PRICINGS[3:], *ORDER_PRICINGS[:3])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out", type=Path, default="runs/pricings", metavar="FOLDER", help="default: runs/pricings"
    )
    add(
        "--pricings",
        nargs="+",
        choices=PRICINGS,
        default=PRICINGS,
        help="default: all five; the others are compared with the first",
    )
    add("--seeds", type=int, nargs="+", default=SEEDS, metavar="N", help="default: 0 1 2")
    add("--markets", type=int, default=N_MARKETS, metavar="N", help="to score on (default: 1,000)")
    add("--workers", type=int, metavar="N", help="runs at once (default: one for each core)")
    add("--quiet", action="store_true", help="show no progress bar")
    add_config_flags(parser)
    parser.set_defaults(game=GAME)


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments, TrainConfig(game=GAME))
    in_file = read_toml(arguments.config).get("game", GAME) if arguments.config else GAME
    if other := {config.game, in_file} - {GAME}:
        raise ValueError(
            f"The game is {other.pop()}, but only {GAME} has every pricing. Leave it out."
        )
    if "pricing" in {*config.env, *config.draw} or arguments.seed is not None:
        raise ValueError(
            "This command varies the pricing and the seed. Use --pricings and --seeds."
        )
    count = checks.whole_number("--markets", arguments.markets, limit=N_MARKETS)
    # Made first, so that a bad option costs no training.
    arenas = {
        pricing: BiddingV0Arena(
            "bidding-v1", Request(count, None, {**config.env, "pricing": pricing})
        )
        for pricing in arguments.pricings
    }
    try:
        runs = sweep(
            config,
            arguments.out,
            seeds=arguments.seeds,
            vary={"env.pricing": arguments.pricings},
            workers=arguments.workers,
            progress=not arguments.quiet,
        )
    except SweepError as error:
        return report_failures(error)
    comparison = Comparison(arenas, runs)
    comparison.print()
    print(printable(f"Saved {' and '.join(map(str, comparison.save(arguments.out)))}"))
    return 0
