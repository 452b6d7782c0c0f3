"""What training runs on: a `TrainConfig` with every default filled in."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# The members of a population that are the learner: as it is, and as it was.
SELF, EARLIER = "self", "earlier"
MAX_ROLLOUT = 2**22


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    steps: int
    hidden: Sequence[int] = (64, 64)
    learning_rate: float
    noise: float
    final_noise: float
    rollout: int
    batch_size: int
    epochs: int


class Method(NamedTuple):
    """What goes with one kind of features: its credits, the default first, and its algorithms."""

    credits: tuple[str, ...]
    tuned: Mapping[str, Hyperparameters]
    gamma: float | None = None  # In place of the task's


@dataclass(frozen=True, kw_only=True)
class Settings(Hyperparameters):
    game: str
    algorithm: str
    mode: str
    opponents: str | None
    seat: int
    population: Sequence[str] | None
    env: Mapping[str, Any]
    draw: Mapping[str, Sequence[Any]]
    seed: int
    features: str
    credit: str
    idle_share: float
    gamma: float
    threads: int


def warn_of_idle_share(config: Settings) -> None:
    held = config.features == "held"
    if config.idle_share and (held or config.credit == "reward"):
        cause = "the features 'held'" if held else "the credit 'reward'"
        warnings.warn(f"idle_share has no effect with {cause}. Leave it out.", stacklevel=4)
