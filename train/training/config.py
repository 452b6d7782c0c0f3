"""The whole configuration of a training run."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from policies.learned.encodings import Raw
from policies.learned.runs import Run
from storage_env.envs.registry import game_named, stored_name
from storage_env.files.toml import read_toml
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.stored import pack
from storage_env.support import checks
from train.games.tasks import task_kind
from train.training.settings import EARLIER, MAX_ROLLOUT, SELF, Settings, warn_of_idle_share

FORMAT_VERSION = 1
CHOICES: dict[str, Sequence[str]] = {
    "algorithm": ("ppo", "sac", "td3", "fitted"),
    "mode": ("shared", "independent", "single", "population"),
    "features": ("tuned", "raw", "landmarks", "anticipation", "held", "cournot"),
    "credit": ("counterfactual", "reward", "expected", "worth"),
}
WHOLE_NUMBERS = {
    "seat": (0, 2**31),
    "seed": (0, 2**32 - 1),
    "steps": (1, 10**12),
    "rollout": (1, MAX_ROLLOUT),
    "batch_size": (2, 2**22),
    "epochs": (1, 1000),
    "threads": (1, 256),
}
NUMBERS = {
    "idle_share": (0.0, 1.0),
    "learning_rate": (1e-12, 1.0),
    "gamma": (0.0, 1.0),
    "noise": (1e-6, 10.0),
    "final_noise": (1e-6, 10.0),
}
MAX_WIDTH, MAX_DEPTH = 2048, 8
MAX_LISTED = 1000


def _option(text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True, kw_only=True)
class TrainConfig:
    """What to train, and how. A field left at None gets the tuned default for the rest.

    `storage-env train --help` describes each field, under the same name.
    """

    game: str = _option("a game's id, such as battery_v1, or file.py:Class", "market")
    algorithm: str = _option(
        "one of Stable-Baselines3's, or fitted: value iteration on the worth of stored energy, for "
        "battery_v1 on a price line",
        "ppo",
    )
    mode: str = _option(
        "shared: one policy plays every seat; independent: one policy for each seat; single: one "
        "learner among fixed opponents; population: one policy among opponents that are drawn "
        "for each market",
        "shared",
    )
    opponents: str | None = _option("in single mode, what the others play: a policy's name or run")
    seat: int = _option("in single mode, the learner's seat", 0)
    population: Sequence[str] | None = _option(
        "in population mode, what each market draws its opponents from: policies' names, runs, "
        "self, and earlier for the learner's earlier selves; repeat one to draw it more often"
    )
    env: Mapping[str, Any] = field(default_factory=dict)
    draw: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    seed: int = _option("decides the markets, the first weights and the exploration", 0)
    steps: int | None = _option("agent-steps to train for, over all learners")
    features: str | None = _option(
        "tuned: features of the margin, and stepwise offers, which suit markets of any size; raw: "
        "the environment's own observations and actions; landmarks: a choice among offers at the "
        "cliffs and steps from the last, with a memory of the last rounds; anticipation: the "
        "same, in a forecast of the rivals' next offers; held: one offer for the whole episode, "
        "which counts as one step; cournot: worths for the whole fleet, from which each step's "
        "equilibrium follows"
    )
    credit: str | None = _option(
        "counterfactual: learn from what an exploring offer gains over the planned one; reward: "
        "from the reward itself; expected: counterfactual credit for every discrete action; "
        "worth: from what stored energy turned out to be worth"
    )
    idle_share: float | None = _option(
        "with counterfactual or expected credit, the share of its effect on the other sellers "
        "that a seller who sells nothing is credited with"
    )
    hidden: Sequence[int] | None = _option("the widths of the hidden layers")
    learning_rate: float | None = _option("Adam's; it falls to near zero over the second half")
    gamma: float | None = _option("the discount")
    noise: float | None = _option("exploration's first standard deviation, in the action's units")
    final_noise: float | None = _option("its last; the fall is geometric")
    rollout: int | None = _option("agent-steps that a learner gathers, in whole episodes, per turn")
    batch_size: int | None = _option("agent-steps in a gradient step")
    epochs: int | None = _option("how many times each agent-step is learned from, on average")
    threads: int = _option("torch's threads; the weights depend on it", 1)

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            name, value = option.name, getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.mode != "single" and (self.opponents is not None or self.seat):
            raise ValueError(f"opponents and seat need mode 'single', but mode is {self.mode!r}.")
        if self.mode != "population" and self.population is not None:
            raise ValueError(f"population needs mode 'population', but mode is {self.mode!r}.")
        if self.algorithm == "fitted" and self.mode != "shared":
            raise ValueError(f"The algorithm 'fitted' needs mode 'shared', not {self.mode!r}.")
        if (self.mode == "population" or self.draw) and self.algorithm in ("sac", "td3"):
            raise ValueError(f"A population and draw need algorithm 'ppo', not {self.algorithm!r}.")
        features, credits = self._method()
        algorithms = task_kind(self.game).methods[features].tuned
        discrete = self.env.get("action") == "discrete"
        if self.algorithm not in algorithms and "fitted" in (self.algorithm, *algorithms):
            raise ValueError(
                "The algorithm 'fitted' and the features 'cournot' go only with each other, in "
                f"battery_v1. This is {self.algorithm!r} with {features!r}, in {self.game!r}."
            )
        if self.algorithm not in algorithms or (discrete and self.algorithm != "ppo"):
            cause = "discrete" if discrete else features
            raise ValueError(f"{self.algorithm} needs continuous actions. Use ppo for {cause!r}.")
        if features == "held" and (self.mode != "single" or self.credit not in (None, *credits)):
            raise ValueError("The features 'held' need mode 'single' and the credit 'expected'.")
        if self.credit == "expected" and (
            self.gamma or not (discrete or features in ("landmarks", "anticipation", "held"))
        ):
            raise ValueError(
                "The credit 'expected' weighs every action in one round. It needs gamma 0, and "
                "features 'landmarks' or the action 'discrete'."
            )
        if self.credit not in (None, *credits):
            names = " or ".join(map(repr, credits))
            raise ValueError(f"The game {self.game!r} takes only credit {names}.")
        if features != "raw" and "action" in self.env:
            raise ValueError("Tuned features have an action of their own. Use features 'raw'.")

    def _method(self) -> tuple[str, tuple[str, ...]]:
        """The features, stated or default, and the credits that the game takes with them."""
        task = task_kind(self.game)
        suited = [name for name, method in task.methods.items() if self.algorithm in method.tuned]
        features = self.features or ("raw" if "action" in self.env else [*suited, "raw"][0])
        if features not in task.methods:
            names = " or ".join(map(repr, task.methods))
            raise ValueError(f"The game {self.game!r} takes only features {names}.")
        credits = task.methods[features].credits
        # The others replay the parent's rule. Held offers are played out in the game itself.
        inherited = game_named(self.game) is not task.written_for and "reward" in credits
        return features, ("reward",) if inherited else credits

    def resolved(self) -> "TrainConfig":
        """The same, with every default filled in. This is what a run stores."""
        task, (features, credits) = task_kind(self.game), self._method()
        method = task.methods[features]
        defaults = dataclasses.asdict(method.tuned[self.algorithm])
        defaults |= {"features": features, "credit": credits[0]}
        defaults |= {"gamma": method.gamma or task.gamma, "idle_share": task.idle_share}
        if self.mode == "population":
            defaults["population"] = (SELF, EARLIER, game_named(self.game).default_baseline)
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        config = dataclasses.replace(self, **unset)
        # Every run stores the game's own share, so only here can it be told from one asked for.
        if unset and self.idle_share == task.idle_share:
            warn_of_idle_share(settings_of(config))
        return config

    def to_dict(self) -> dict[str, Any]:
        """The fields, as JSON would hold them. A `Scenario` becomes the name of its stored file."""
        return json.loads(json.dumps(vars(self), default=lambda scenario: pack(scenario).name))

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "TrainConfig":
        checks.no_unknown_options(fields.keys() - {f.name for f in dataclasses.fields(cls)}, cls)
        return cls(**fields)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "TrainConfig":
        """Read TOML, whose keys are the fields, with the environment's options under [env]."""
        fields = read_toml(path)
        try:
            if not fields:
                raise ValueError("The file holds no settings. For the defaults, name no file.")
            version = checks.whole_number("format_version", fields.pop("format_version", 1))
            if version > FORMAT_VERSION:
                raise ValueError(f"format_version {version} is newer than this release. Upgrade.")
            return cls.from_dict(fields)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path}: {error}") from None


def settings_of(config: TrainConfig) -> Settings:
    """`config` is resolved."""
    return Settings(**vars(config))


def scenarios_in(config: TrainConfig) -> list[Scenario]:
    """Those given as objects, which a run stores."""
    given = [config.env.get("scenario"), *config.draw.get("scenario", ())]
    return [each for each in given if isinstance(each, Scenario)]


def fields_of(run: Run, *, full: bool = False) -> dict[str, Any]:
    """What a run trains with. Release 1.1.0 could store features for bids that it did not use."""
    fields = run.full_config() if full else run.config
    return fields | ({"features": "raw"} if isinstance(run.encoding, Raw) else {})


def _checked(name: str, value: Any) -> Any:
    if name == "game":
        return stored_name(value)
    if name in CHOICES:
        return checks.one_of(name, value, CHOICES[name])
    if name in WHOLE_NUMBERS:
        least, limit = WHOLE_NUMBERS[name]
        whole = int(value) if isinstance(value, float) and value.is_integer() else value  # 2e6
        return checks.whole_number(name, whole, least=least, limit=limit)
    if name in NUMBERS:
        return checks.number(name, value, *NUMBERS[name])
    if name == "hidden":
        if not isinstance(value, list | tuple) or not 0 < len(value) <= MAX_DEPTH:
            raise ValueError(f"hidden is {value!r:.40}. Give a list of 1 to {MAX_DEPTH} widths.")
        return tuple(checks.whole_number("A width", width, limit=MAX_WIDTH) for width in value)
    if name == "opponents":
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"opponents is {value!r:.40}. Give a name that policies.load takes.")
        return os.fspath(value)
    if name == "population":
        if not all(isinstance(each, str | os.PathLike) for each in _listed(name, value)):
            raise ValueError(f"population is {value!r:.60}. Give names that policies.load takes.")
        return tuple(map(os.fspath, value))
    try:
        options = {option: _storable(option, each) for option, each in dict(value).items()}
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} is {value!r:.60}. A run stores it, so give a dict of numbers, text and lists: "
            "a market as its file, a scenario as its file or itself, and a distribution as a dict."
        ) from None
    for option in options if name == "draw" else ():
        _listed(f"draw.{option}", options[option])
    return options


def _storable(option: str, value: object) -> object:
    if not isinstance(option, str):
        raise TypeError
    if option == "scenario" and isinstance(value, list | tuple):
        return [_storable(option, each) for each in value]
    if option == "scenario" and isinstance(value, Scenario):
        return value
    return json.loads(json.dumps(value, default=os.fspath))


def _listed(name: str, values: Any) -> Sequence[Any]:
    if not isinstance(values, list | tuple) or not 0 < len(values) <= MAX_LISTED:
        raise ValueError(f"{name} is {values!r:.40}. Give a list of 1 to {MAX_LISTED:,} values.")
    return values
