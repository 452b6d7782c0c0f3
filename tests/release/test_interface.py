"""A program or a command line that was written against the release still finds all that it uses."""

import argparse
import dataclasses
import importlib
import inspect
import math
from functools import partial
from unittest import mock

import gymnasium
import pettingzoo
import pytest
from stable_baselines3.common.vec_env import VecEnv

import policies
import storage_env
from tests.release.pins import STORED, plain, released
from tests.release.test_episodes import FORMS
from train.cli import main
from train.sweeps import SweepError

MODULES = (
    *("storage_env", "storage_env.theory", "policies"),
    *("train", "train.benchmark", "train.sweeps"),
)
COMMANDS = ("demo", "solve", "paper", "simulate", "train", "sweep", "benchmark")
BASES = {
    "parallel": pettingzoo.ParallelEnv,
    "aec": pettingzoo.AECEnv,
    "single": gymnasium.Env,
    "vector": gymnasium.vector.VectorEnv,
    "sb3": VecEnv,
}
# The forms have these without listing them in dir().
UNLISTED = (
    *("observation_names", "state_names", "market", "markets", "offers"),
    *("scenario", "days", "stored", "reward_scales", "orders", "price_range"),
)
# Classes whose objects have attributes that the class itself does not show.
EXAMPLES = {
    "Scenario": storage_env.load_scenario,
    "Evaluation": partial(policies.evaluate, "sell_all", 1, rounds=1),
    "Scores": lambda: policies.evaluate("sell_all", 1, rounds=1).episode,
    "BatteryEvaluation": partial(policies.evaluate_battery, "idle", days=1, hours=1),
    "Run": partial(policies.read_run, STORED / "runs" / "market-finished"),
    "SweepError": partial(SweepError, [], {}),
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED, COMPUTED = "<required>", "<computed>"


def parameters_of(function):
    """Each parameter's kind and default. None where no program could rely on them."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None
    found = {}
    for name, parameter in parameters.items():
        default = REQUIRED if parameter.default is parameter.empty else plain(parameter.default)
        is_data = isinstance(default, str | int | float | list | None)
        if parameter.kind.name.startswith("VAR"):
            found[parameter.kind.name] = [parameter.kind.name, None]
        elif name != "self":
            found[name] = [parameter.kind.name, default if is_data else COMPUTED]
    return found


def members_of(thing, inherited=Exception):
    names = {*dir(thing), *(name for name in UNLISTED if hasattr(thing, name))}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        if hasattr(inherited, name) and name not in ("reset", "step", "state", "render"):
            continue
        member = getattr(thing, name, None)
        members[name] = parameters_of(member) if callable(member) else None
    return members


def public_name(module, name):
    thing = getattr(importlib.import_module(module), name)
    # Only `evaluate_battery` makes the first, and the second is a protocol.
    called = None if name in ("BatteryEvaluation", "Policy") else parameters_of(thing)
    if not isinstance(thing, type):
        return {"parameters": called}
    example = EXAMPLES[name]() if name in EXAMPLES else thing
    assert example is thing or isinstance(example, thing)
    bases = [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
    return {"parameters": called, "members": members_of(example), "bases": bases}


def form_members(make, form):
    env = make()
    assert isinstance(env, BASES[form])
    env.reset()
    return members_of(env, BASES[form])


def parser_of(command):
    """The parser that the command line builds for `command`."""
    caught = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with caught as print_help, pytest.raises(SystemExit):
        main([command, "--help"])
    return print_help.call_args.args[0]


def flags_of(command):
    counts = {None: [1, 1], "?": [0, 1], "*": [0, None], "+": [1, None]}
    flags, places = {}, 0
    for action in parser_of(command)._actions:
        places += not action.option_strings
        for flag in action.option_strings or [f"positional {places}"]:
            words = counts.get(action.nargs) or [action.nargs] * 2
            default = action.default
            flags[flag] = {
                "words": words,
                "required": action.required if action.option_strings else words[0] > 0,
                "choices": None if action.choices is None else list(action.choices),
                "default": str(default) if hasattr(default, "__fspath__") else plain(default),
            }
    return flags


def answers():
    names = {module: importlib.import_module(module).__all__ for module in MODULES}
    return {
        "names": {m: {name: public_name(m, name) for name in names[m]} for m in MODULES},
        "forms": {g: {form: form_members(FORMS[g][form], form) for form in BASES} for g in FORMS},
        "commands": {command: flags_of(command) for command in COMMANDS},
    }


def broken_calls(now, then):
    """A default may have become None. The seeded tests check that it still means the same."""
    if then is None:
        return
    if now is None:
        yield "can no longer be called"
        return
    was, order = (
        [n for n, (kind, _) in each.items() if kind in POSITIONAL] for each in (then, now)
    )
    if order[: len(was)] != was:
        yield f"took {was} by position, and takes {order}"
    for name, (kind, default) in then.items():
        if name not in now:
            yield f"has lost {name}"
        elif now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}, and is {now[name][0]}"
        elif default != REQUIRED and now[name][1] not in (default, None):
            yield f"{name} had the default {default!r}, and has {now[name][1]!r}"
    yield from (f"now needs {name}" for name in now.keys() - then if now[name][1] == REQUIRED)


def broken_members(now, then):
    for name, parameters in then.items():
        faults = broken_calls(now[name], parameters) if name in now else ["is gone"]
        yield from (f".{name} {fault}" for fault in faults)


def assert_names_kept(module, names):
    assert set(names) <= set(importlib.import_module(module).__all__)
    faults = []
    for name, then in names.items():
        now = public_name(module, name)
        assert set(then.get("bases", [])) <= set(now.get("bases", [])), name
        faults += [f"{name} {f}" for f in broken_calls(now["parameters"], then["parameters"])]
        faults += [name + f for f in broken_members(now.get("members"), then.get("members", {}))]
    assert not faults


@pytest.mark.parametrize("module", MODULES)
def test_public_names_keep_their_parameters_and_members(module):
    assert_names_kept(module, released("interface")["names"][module])


@pytest.mark.parametrize("form", BASES)
@pytest.mark.parametrize("game", FORMS)
def test_forms_keep_their_members(game, form):
    then = released("interface")["forms"][game][form]
    assert not list(broken_members(form_members(FORMS[game][form], form), then))


def assert_flags_kept(command, old, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    shown, flags = capsys.readouterr().out, flags_of(command)
    for flag, then in old.items():
        assert flag in flags
        assert flag in shown or flag.startswith("positional")
        now = flags[flag]
        most, most_then = (
            math.inf if f["words"][1] is None else f["words"][1] for f in (now, then)
        )
        assert now["words"][0] <= then["words"][0] and most >= most_then, flag
        assert now["required"] <= then["required"], flag
        assert then["required"] or now["default"] in (then["default"], None), flag
        if now["choices"] is not None:
            assert then["choices"] is not None and set(then["choices"]) <= set(now["choices"]), flag
    assert not [flag for flag in flags.keys() - old if flags[flag]["required"]]


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_keep_their_flags(command, capsys):
    assert_flags_kept(command, released("interface")["commands"][command], capsys)


def test_the_version_is_shown(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["storage-env", storage_env.__version__]


def test_decide_is_all_that_a_policy_needs():
    class Idle:
        def decide(self, game, seats):
            return 0.0 * game.offers[:, seats]

    assert isinstance(Idle(), policies.Policy)
