"""The tuned defaults."""

from typing import Any

# A seller's offer does not bind it in later rounds, and a discount of zero keeps it from learning
# to punish or reward the others: it seeks the one-shot game's equilibrium.
MARKET = {"features": "tuned", "credit": "counterfactual", "idle_share": 0.3, "gamma": 0.0}
BATTERY = {"features": "raw", "credit": "reward", "idle_share": 0.0, "gamma": 1.0}
NAMES = ("steps", "hidden", "learning_rate", "noise", "final_noise", "rollout", "batch_size")
TUNED = {
    ("market", "ppo"): (20_000_000, (96, 96), 2e-3, 0.35, 0.015, 12_288, 1024, 1),
    ("market", "sac"): (1_200_000, (64, 64), 2e-3, 0.4, 0.05, 3072, 512, 4),
    ("market", "td3"): (1_200_000, (64, 64), 1e-3, 0.4, 0.05, 3072, 512, 4),
    ("battery", "ppo"): (6_000_000, (64, 64), 2e-3, 0.6, 0.15, 18_432, 1024, 2),
    ("battery", "sac"): (400_000, (64, 64), 1e-3, 0.5, 0.15, 2304, 256, 4),
    ("battery", "td3"): (400_000, (64, 64), 1e-3, 0.5, 0.15, 2304, 256, 4),
}


def defaults_for(game: str, algorithm: str) -> dict[str, Any]:
    tuned = dict(zip((*NAMES, "epochs"), TUNED[game, algorithm], strict=True))
    return (MARKET if game == "market" else BATTERY) | tuned
