"""A program or a command line that was written against 1.1.0 still finds all that it uses."""

import importlib
from functools import partial

import pytest

import policies
import storage_env
from tests.release.pins import released
from tests.release.test_interface import (
    BASES,
    MODULES,
    assert_flags_kept,
    assert_names_kept,
    broken_members,
    flags_of,
    form_members,
    members_of,
    parameters_of,
    public_name,
)
from tests.release.v1_1.scenarios import FILE
from tests.release.v1_1.test_episodes import FORMS, maker

GAMES = ("market_v0", "battery_v0", "battery_v1", "bidding_v0")
COMMANDS = (
    *("demo", "examples", "solve", "paper", "simulate"),
    *("train", "sweep", "benchmark", "pricings"),
)
# What public functions return, where the class itself has no public name.
RESULTS = {
    "battery_v1": partial(policies.evaluate, "idle", game="battery_v1", scenario=FILE),
    "bidding_v0": partial(policies.evaluate, "truthful", 1, game="bidding_v0", rounds=1),
    "exploit": partial(policies.exploit, "sell_all", 1, rounds=2, trials=20),
    "deviation_test": partial(policies.deviation_test, "sell_all", 2, rounds=4),
}


def game_members(game):
    module = importlib.import_module(f"storage_env.{game}")
    assert module is getattr(storage_env, game)
    return {name: parameters_of(getattr(module, name)) for name in FORMS.values()}


PROBES = {
    **{f"module {game}": partial(game_members, game) for game in GAMES},
    **{f"{g} {form}": partial(form_members, maker(g, form), form) for g in GAMES for form in BASES},
    **{f"result {name}": lambda make=make: members_of(make()) for name, make in RESULTS.items()},
}


def answers():
    names = {module: importlib.import_module(module).__all__ for module in MODULES}
    return {
        "names": {m: {name: public_name(m, name) for name in names[m]} for m in MODULES},
        "members": {name: probe() for name, probe in PROBES.items()},
        "commands": {command: flags_of(command) for command in COMMANDS},
    }


@pytest.mark.parametrize("module", MODULES)
def test_public_names_keep_their_parameters_and_members(module):
    assert_names_kept(module, released("1.1.0/interface")["names"][module])


@pytest.mark.parametrize("name", PROBES)
def test_games_forms_and_results_keep_their_members(name):
    assert not list(broken_members(PROBES[name](), released("1.1.0/interface")["members"][name]))


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_keep_their_flags(command, capsys):
    assert_flags_kept(command, released("1.1.0/interface")["commands"][command], capsys)
