"""What must be said beside a policy's figures: a short label, and sentences that start "It"."""

import dataclasses
import json
import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from storage_env import Scenario
from storage_env.envs.players import Baseline
from train.arena.base import Arena, Options
from train.arena.results import Results
from train.benchmark.entries import Entry

# A run brings its own observations and actions, and a scenario's data has checks of its own.
NOT_COMPARED = (
    *("observation", "action", "levels", "history", "horizon"),
    *("scenario", "data_folder", "split"),
)
# Of the markets in which the references trade.
RARELY = 0.5
TRADE = ("trade_share", "trade_where_possible")


def stated(options: Options) -> dict[str, Any]:
    """`options` as JSON holds them. An object that it cannot hold is named by its type."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Scenario):
            return value.name
        return os.fspath(value) if isinstance(value, os.PathLike) else f"a {type(value).__name__}"

    return json.loads(json.dumps(dict(options), default=plain))


def spelled(options: Options) -> str:
    """Such as "pricing=uniform, asks=[10, 50]"."""
    return ", ".join(f"{name}={_spelled(value)}" for name, value in options.items())


def _spelled(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{spelled(value)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def cautions_of(arena: Arena, entry: Entry, changed: Collection[str]) -> dict[str, str]:
    found = _met_strangers(arena, entry)
    if entry.runs:
        found |= _other_options(arena, entry.runs[0].config, changed)
        found |= arena.cautions(entry.runs)
    return found


def explained(cautions: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Each policy's cautions, as sentences that name it."""
    return [
        name + text[2:] if text.startswith("It ") else f"{name}: {text}"
        for name, found in cautions.items()
        for text in found.values()
    ]


def _met_strangers(arena: Arena, entry: Entry) -> dict[str, str]:
    strangers = arena.strangers
    if any(isinstance(policy, Baseline) and policy.name in strangers for policy in entry.policies):
        return {"one of the strangers": "It is itself one of this suite's opponents."}
    met = set[str]()
    for run in entry.runs:
        met.update(map(str, [run.config.get("opponents"), *(run.config.get("population") or ())]))
    if seen := ", ".join(name for name in strangers if name in met):
        text = f"It was trained against {seen}, so this suite's opponents are not held out for it."
        return {"met the strangers": text}
    return {}


def _other_options(arena: Arena, config: Options, changed: Collection[str]) -> dict[str, str]:
    trained = [stated(arena.trained_under(env)) for env in _environments(config)]
    played = stated({**arena.defaults(), **arena.options})
    names = [*(name for each in trained for name in each), *(n for n in changed if n in played)]
    differing = {
        name: list({_spelled(each[name]): None for each in trained if each.get(name) is not None})
        for name in names
        if name not in NOT_COMPARED and all(each.get(name) != played.get(name) for each in trained)
    }
    if not differing:
        return {}
    there = spelled({name: " or ".join(values) for name, values in differing.items() if values})
    here = spelled({name: played[name] for name in differing if played.get(name) is not None})
    text = f"It was trained with {there or 'the default'}. This suite has {here or 'the default'}."
    return {"trained under other rules": text}


def _environments(config: Options) -> list[dict[str, Any]]:
    """A run's options: enough sets of them to hold each value that it draws."""
    draw = config.get("draw") or {}
    return [
        config.get("env", {}) | {name: values[at % len(values)] for name, values in draw.items()}
        for at in range(max(map(len, draw.values()), default=1))
    ]


def with_trade_checked(results: Results) -> Results:
    """Flag the policies that hardly trade in self-play: their low regret means nothing."""
    suites = []
    for suite in results.suites:
        shares: dict[str, list[float]] = {}
        for score in results.scores:  # The headline window comes first.
            if (score.suite, score.study) == (suite.name, "self-play") and score.metric in TRADE:
                shares.setdefault(score.policy, [share or 0.0 for share in score.per_seed] or [0.0])
        usual = max((min(shares[name]) for name in suite.references if name in shares), default=0.0)
        cautions = dict(suite.cautions)
        for name, by_seed in shares.items():
            if (least := min(by_seed)) == 0.0 or least < RARELY * usual:
                label = f"{'rarely' if least else 'never'} trades"
                label = label if max(by_seed) <= RARELY * usual else f"a seed {label}"
                text = (
                    f"It has trade in {least:.1%} of auctions in self-play. Offering nothing is an "
                    "equilibrium too, so low regret is no sign of good play here."
                )
                cautions[name] = cautions.get(name, {}) | {label: text}
        suites.append(dataclasses.replace(suite, cautions=cautions))
    return dataclasses.replace(results, suites=suites)
