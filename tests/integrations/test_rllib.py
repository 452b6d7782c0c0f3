"""RLlib, in an environment of its own, because it pins an older Gymnasium."""

import pytest


@pytest.fixture(scope="module")
def venv(install, wheel):
    return install("rllib", wheel, "ray[rllib]", "torch", unlocked=["gymnasium"])


def test_rllib_trains(offline_user):
    assert offline_user.trains("with_rllib.py")
