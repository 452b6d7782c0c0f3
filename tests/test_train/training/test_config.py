import argparse
import dataclasses
from pathlib import Path

import pytest

from storage_env import Market
from train import TrainConfig
from train.training.flags import add_config_flags, config_from

TOML = """\
# Größe
format_version = 1
algorithm = "td3"
steps = 2e5
hidden = [32, 16]

[env]
n_sellers = 4
distribution = { asks = [5, 20] }
"""
EXPECTED = TrainConfig(
    algorithm="td3",
    steps=200_000,
    hidden=(32, 16),
    env={"n_sellers": 4, "distribution": {"asks": [5, 20]}},
)


def parsed(*words):
    parser = argparse.ArgumentParser()
    add_config_flags(parser)
    return config_from(parser.parse_args(words))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a.toml").write_bytes(TOML.replace("\n", line_end).encode(encoding))
    assert TrainConfig.from_file(tmp_path / "a.toml") == EXPECTED


def test_flags_say_what_the_file_says():
    env = ("--env", "n_sellers=4", "distribution={asks=[5,20]}")
    assert parsed("--algorithm", "td3", "--steps", "2e5", "--hidden", "32", "16", *env) == EXPECTED


def test_flags_override_the_file_and_keep_the_rest(tmp_path):
    (tmp_path / "a.toml").write_text(TOML, encoding="utf-8")
    config = parsed("--config", str(tmp_path / "a.toml"), "--gamma", ".5", "--env", "n_sellers=2")
    env = {**EXPECTED.env, "n_sellers": 2}
    assert config == dataclasses.replace(EXPECTED, gamma=0.5, env=env)


@pytest.mark.parametrize("game", ["market", "battery"])
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3"])
def test_resolving_fills_every_default_and_survives_storage(game, algorithm):
    config = TrainConfig(game=game, algorithm=algorithm, gamma=0.25).resolved()
    assert [name for name, value in config.to_dict().items() if value is None] == [
        "opponents",
        "population",
    ]
    assert config.gamma == 0.25
    assert TrainConfig.from_dict(config.to_dict()).resolved() == config


def test_paths_are_stored_as_text():
    config = TrainConfig(mode="single", opponents=Path("a"), env={"market": Path("m.csv")})
    assert (config.opponents, config.env) == ("a", {"market": "m.csv"})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"algorithm": "dqn"}, "Unknown algorithm 'dqn'"),
        ({"stepz": 1}, "Did you mean 'steps'"),
        ({"steps": 0}, "steps is 0"),
        ({"steps": 1.5}, "whole number"),
        ({"seed": None}, "seed is None"),
        ({"seed": 2**32}, "limit"),
        ({"learning_rate": float("nan")}, "learning_rate is nan"),
        ({"hidden": []}, "1 to 8 widths"),
        ({"hidden": [10**6]}, "limit of 2,048"),
        ({"opponents": "nash"}, "need mode 'single'"),
        ({"env": {"market": Market.sample(seed=0)}}, "as its file"),
        ({"game": "battery", "credit": "counterfactual"}, "takes only"),
        ({"features": "tuned", "env": {"action": "mwh"}}, "Use features 'raw'"),
        ({"algorithm": "sac", "env": {"action": "discrete"}}, "continuous"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        TrainConfig.from_dict(fields)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no settings"),
        ("seed = 1\nsteps = \n", "line 2"),
        ("format_version = 2", "newer"),
        ("env = 3", "env is 3"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=f"a.toml: .*{message}"):
        TrainConfig.from_file(tmp_path / "a.toml")
