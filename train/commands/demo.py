"""Train PPO among a population, and compare it with Nash, inertia and greedy on unseen markets."""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

from storage_env.rendering.style import house_style, save_figure
from storage_env.support import checks
from train import TrainConfig, train
from train.benchmark.untrained import untrained
from train.games.market_v0.comparison import comparison_figure, print_comparison, showing_of

STEPS, MARKETS, MAX_MARKETS = 400_000, 1000, 100_000
# So short a run needs smaller turns and batches than the defaults.
METHOD = TrainConfig(
    features="landmarks",
    mode="population",
    population=("self", "self", "nash", "reactive"),
    rollout=4096,
    batch_size=256,
)
REFERENCES = {
    "Nash": "nash",
    "inertia, in turn": "sequential_inertia",
    "inertia, at once": "inertia",
    "greedy": "greedy",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="for the run and plot (default: runs/demo-N)"
    )
    parser.add_argument(
        "--steps", type=float, help=f"agent-steps (default: {STEPS}, for its method)"
    )
    parser.add_argument("--markets", type=int, default=MARKETS, help="to compare on (%(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of the training (%(default)s)")


def run(arguments: argparse.Namespace) -> None:
    config = replace(
        METHOD, steps=STEPS if arguments.steps is None else arguments.steps, seed=arguments.seed
    )
    markets = checks.whole_number("--markets", arguments.markets, limit=MAX_MARKETS)
    numbered = (Path("runs", f"demo-{number}") for number in itertools.count(1))
    folder = arguments.out or next(path for path in numbered if not path.exists())
    print(
        "Training a seller by PPO, among copies of itself, Nash and reactive players.", flush=True
    )
    trained = train(config, folder, resume=True)
    learned = trained.policy()
    players = {"learned": learned, "untrained": untrained(learned), **REFERENCES}
    results = {name: showing_of(player, markets) for name, player in players.items()}
    print_comparison(results)
    with house_style():
        save_figure(comparison_figure(results, trained.curve()), folder / "demo.png")
    print(f"\nThe plot is {folder / 'demo.png'}. For more: storage-env benchmark {folder}")
