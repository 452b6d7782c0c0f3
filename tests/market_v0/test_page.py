"""The tables of docs/market.md say what the code does."""

import inspect
import json
import re
from pathlib import Path

import pytest

import storage_env
from storage_env import Market
from storage_env.envs.threads import MAX_THREADS
from storage_env.market_v0.game import MarketV0
from storage_env.support import limits
from train.games.market_v0.solution import solve

PAGE = (Path(__file__).resolve().parents[2] / "docs/market.md").read_text(encoding="utf-8")


def table(header):
    """The rows of the table whose first column has this header."""
    lines = re.search(rf"^\| {header} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)[1]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines.splitlines()]


def quoted(text):
    return re.findall(r"`(\w+)`", text)


def spelled_out(field):
    """The names that a field such as ask_i stands for, with 6 sellers and 5 buyers."""
    count = 5 if field in ("bid_i", "demand_i") else 6
    return [f"{field[:-1]}{i}" for i in range(count)] if field.endswith("_i") else [field]


@pytest.mark.parametrize("mode", ["open", "private"])
def test_observations(mode):
    documented = [
        (name, *map(float, bounds.split(" to ")))
        for field, modes, bounds, _ in table("Field")
        if modes in ("both", mode)
        for name in spelled_out(field.strip("`"))
    ]
    env = storage_env.seller_env(observation=mode)
    space = env.observation_space
    assert documented == list(zip(env.observation_names, space.low, space.high, strict=True))


def test_state_and_infos():
    env = storage_env.parallel_env()
    state = quoted(re.search(r"`state_names` names its fields:(.*?)\n\n", PAGE, re.DOTALL)[1])
    assert tuple(name for field in state for name in spelled_out(field)) == env.state_names
    env.reset()
    infos = env.step(dict.fromkeys(env.agents, 0.0))[4]
    assert quoted(re.search(r"Step infos(.*?)\n\n", PAGE, re.DOTALL)[1]) == list(infos["seller_0"])


def test_options():
    takers = (MarketV0, storage_env.seller_env, storage_env.vector_env, storage_env.sb3_env)
    taken = {name for taker in takers for name in inspect.signature(taker).parameters}
    documented = {name for row in table("Option") for name in quoted(row[0])}
    assert documented == taken - {"options", "unknown"}


def test_json_keys():
    solution = json.loads(json.dumps(solve(Market.sample(seed=0), "midpoint", 0).to_dict()))
    rows = table("Key")
    assert [key for row in rows for key in quoted(row[0])] == list(solution)
    for side, keys in rows[-2:]:
        assert quoted(keys) == list(solution[side.strip("`")][0])


def test_limits():
    names = ("TRADERS", "OPEN_TRADERS", "SOLVED_TRADERS", "ROUNDS", "SLOTS", "OBSERVED_VALUES")
    actual = [*(getattr(limits, f"MAX_{name}") for name in names), 2**24, MAX_THREADS]
    assert [row[1] for row in table("What")[:-1]] == [f"{limit:,}" for limit in actual]
