"""The wheel with its extras, beside the libraries that the examples use."""

import re

import pytest


@pytest.fixture(scope="module")
def venv(install, wheel):
    return install("full", f"{wheel}[train,ray]", "supersuit", "torchrl")


@pytest.mark.parametrize("example", ["with_sb3.py", "with_supersuit.py"])
def test_stable_baselines3_trains(user, example):
    printed = user.example(example)
    assert re.search(r"value_loss +\| \d", printed), printed


def test_torchrl_trains(user):
    printed = user.example("with_torchrl.py")
    assert re.search(r"iteration 2: utility -?\d+\.\d, loss -?\d+\.\d+", printed), printed
