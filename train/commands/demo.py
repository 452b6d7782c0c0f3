"""Train PPO by self-play, then compare it with Nash, inertia and greedy play on unseen markets."""

import argparse
import itertools
from pathlib import Path

from storage_env.rendering.style import house_style, save_figure
from storage_env.support import checks
from train import TrainConfig, train
from train.games.market_v0.comparison import comparison_figure, print_comparison, showing_of

STEPS, MARKETS, MAX_MARKETS = 3_000_000, 1000, 100_000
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
    parser.add_argument("--steps", type=float, default=STEPS, help="agent-steps (%(default)s)")
    parser.add_argument("--markets", type=int, default=MARKETS, help="to compare on (%(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of the training (%(default)s)")


def run(arguments: argparse.Namespace) -> None:
    config = TrainConfig(steps=arguments.steps, seed=arguments.seed)
    markets = checks.whole_number("--markets", arguments.markets, limit=MAX_MARKETS)
    numbered = (Path("runs", f"demo-{number}") for number in itertools.count(1))
    folder = arguments.out or next(path for path in numbered if not path.exists())
    print("Training one PPO policy for all 6 sellers of the paper's market.", flush=True)
    trained = train(config, folder, resume=True)
    players = {"learned": trained.policy(), **REFERENCES}
    results = {name: showing_of(player, markets) for name, player in players.items()}
    print_comparison(results)
    with house_style():
        save_figure(comparison_figure(results, trained.curve()), folder / "demo.png")
    print(f"\nThe plot is {folder / 'demo.png'}. For more: storage-env benchmark {folder}")
