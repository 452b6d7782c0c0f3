"""docs/training.md says what the code does."""

import argparse
import dataclasses
import re
import shlex
from pathlib import Path

import policies
from train import TrainConfig
from train.training.flags import add_config_flags, config_from

PAGE = (Path(__file__).parents[3] / "docs" / "training.md").read_text(encoding="utf-8")


def test_the_help_explains_every_field():
    add_config_flags(parser := argparse.ArgumentParser())
    explained = {action.dest for action in parser._actions if action.help}
    assert {field.name for field in dataclasses.fields(TrainConfig)} <= explained


def test_the_example_file_is_read(tmp_path):
    (tmp_path / "c.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    env = {"n_sellers": 4, "distribution": {"asks": [20, 40]}}
    expected = TrainConfig(algorithm="td3", steps=500_000, env=env)
    assert TrainConfig.from_file(tmp_path / "c.toml") == expected


def test_the_generalist_is_a_finished_run_of_the_stated_command():
    command = re.search(r"### The generalist\s+```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    add_config_flags(parser := argparse.ArgumentParser())
    stated = config_from(parser.parse_args(shlex.split(command.replace("\\\n", ""))[2:]))
    run = policies.load("generalist").run
    assert run.finished
    assert TrainConfig.from_dict(run.config) == stated.resolved()
    population = list(stated.population)
    population.remove("self")
    population.remove("inertia")
    changes = {"features": "anticipation", "steps": 40_000_000}
    second = dataclasses.replace(stated, population=(*population, *["reactive"] * 6), **changes)
    run = policies.load("generalist_v2").run
    assert run.finished
    assert TrainConfig.from_dict(run.config) == second.resolved()
