"""RLlib, in an environment of its own, because it pins an older Gymnasium."""

import re

import pytest


@pytest.fixture(scope="module")
def venv(install, wheel):
    return install("rllib", wheel, "ray[rllib]", "torch", unlocked=["gymnasium"])


def test_rllib_trains(offline_user):
    printed = offline_user.example("with_rllib.py")
    assert re.search(r"iteration 1: utility -?\d+\.\d, loss -?\d+\.\d+", printed), printed
