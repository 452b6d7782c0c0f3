"""Train bidders under each pricing, and compare the markets that result. Repeat it to go on."""

import argparse

from storage_env.auction.rules import ORDER_PRICINGS
from storage_env.support import checks
from train.arena.base import N_MARKETS, Request
from train.commands.flags import add_sweep_flags, study_config
from train.games.bidding_v0.arena import BiddingV0Arena
from train.games.bidding_v0.pricings import Comparison
from train.reports.terminal import printable
from train.sweeps import sweep

GAME, SEEDS = BiddingV0Arena.game, (0, 1, 2)
# The first is the one that the others are compared with.
PRICINGS = (*ORDER_PRICINGS[3:], *ORDER_PRICINGS[:3])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--pricings",
        nargs="+",
        choices=PRICINGS,
        default=PRICINGS,
        help="default: all five; the others are compared with the first",
    )
    add("--seeds", type=int, nargs="+", default=SEEDS, metavar="N", help="default: 0 1 2")
    add("--markets", type=int, default=N_MARKETS, metavar="N", help="to score on (default: 1,000)")
    add_sweep_flags(parser, "runs/pricings")
    parser.set_defaults(game=GAME)


def run(arguments: argparse.Namespace) -> None:
    config = study_config(arguments, GAME, "every pricing", ["pricing"], "--pricings and --seeds")
    count = checks.whole_number("--markets", arguments.markets, limit=N_MARKETS)
    # Made first, so that a bad option costs no training.
    arenas = {
        pricing: BiddingV0Arena(
            "bidding-v1", Request(count, None, {**config.env, "pricing": pricing})
        )
        for pricing in arguments.pricings
    }
    runs = sweep(
        config,
        arguments.out,
        seeds=arguments.seeds,
        vary={"env.pricing": arguments.pricings},
        workers=arguments.workers,
        progress=not arguments.quiet,
    )
    comparison = Comparison(arenas, runs)
    comparison.print()
    print(printable(f"Saved {' and '.join(map(str, comparison.save(arguments.out)))}"))
