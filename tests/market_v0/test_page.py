"""The tables of docs/market.md, and the help that it points to, say what the code does."""

import inspect
import json
import re
from pathlib import Path

import pytest

from storage_env import Market, market_v0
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


@pytest.mark.parametrize("mode", ["open", "private"])
def test_the_help_lists_the_observed_fields_in_order(mode):
    rows = re.findall(r"^\| (.*) \| (both|open) \|", market_v0.__doc__, re.MULTILINE)
    fields = [name for row, modes in rows if modes in ("both", mode) for name in row.split(", ")]
    observed = market_v0.single_env(observation=mode).observation_names
    assert fields == list(dict.fromkeys(re.sub(r"\d+$", "i", name) for name in observed))


def test_the_help_lists_the_step_infos():
    env = market_v0.parallel_env()
    env.reset()
    infos = env.step(dict.fromkeys(env.agents, 0.0))[4]
    listed = re.search(r"Step infos(.*?);", market_v0.__doc__, re.DOTALL)[1]
    assert re.findall(r'"(\w+)"', listed) == list(infos["seller_0"])


def test_the_help_explains_every_option():
    forms = (market_v0.parallel_env, market_v0.single_env, market_v0.vector_env, market_v0.sb3_env)
    taken = {name for taker in (MarketV0, *forms) for name in inspect.signature(taker).parameters}
    helps = " ".join(each.__doc__ for each in (market_v0, *forms))
    assert taken - {"options", "unknown"} <= set(re.findall(r"\w+", helps))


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
