import shutil
import sys
from pathlib import Path

import pytest

import policies
from policies.loading import SHIPPED_FOLDER

AGENT = """
from helper_of_agent import ACTION

def act(observation):
    return ACTION

class Agent:
    def __init__(self, action=ACTION):
        self.action = action

    def predict(self, observations):
        return [self.action] * len(observations)
"""


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("helper_of_agent.py").write_text("ACTION = 0.0\n")


def share_offered(policy):
    result = policies.evaluate(policy, 1, rounds=1)
    return result.offers[0] / result.markets[0].capacities


@pytest.mark.parametrize("module", ["mine", "policies", "train"])
@pytest.mark.parametrize("form", ["{}:act", "{}.py:act", "./{}.py:Agent"])
def test_the_users_file_is_found_even_under_one_of_our_names(module, form):
    Path(f"{module}.py").write_text(AGENT)
    assert share_offered(form.format(module)) == pytest.approx(1 / 8)
    assert sys.modules["policies"] is policies


def test_a_class_gets_the_options_and_may_be_in_a_package():
    Path("my_agents").mkdir()
    Path("my_agents/simple.py").write_text(AGENT)
    assert share_offered(policies.load("my_agents.simple:Agent", action=1.0)) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nashh", {}, "Unknown policy 'nashh'. Use one of inertia"),
        ("", {}, "Unknown policy"),
        ("inertia", {"wait": 1}, "'wait'. Its options: weight"),
        (".", {}, "is not a run"),
        ("absent:act", {}, "Cannot import absent: ModuleNotFoundError"),
        ("broken:act", {}, "Cannot import broken: ZeroDivisionError"),
        ("helper_of_agent:act", {}, "has no 'act'"),
        ("helper_of_agent:ACTION", {}, "is not a policy"),
    ],
)
def test_what_cannot_be_loaded_is_explained(name, options, message):
    Path("broken.py").write_text("1 / 0")
    with pytest.raises(ValueError, match=message):
        policies.load(name, **options)


def test_a_later_name_does_not_take_over_a_users_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mpc").mkdir()
    assert policies.load("mpc").corrected
    for name in ("mpc", "nash"):
        shutil.copytree(SHIPPED_FOLDER / "pretrained", name, dirs_exist_ok=True)
    with pytest.warns(UserWarning, match="read as your folder"):
        assert policies.load("mpc").run.game == "market"
    assert policies.load("nash").name == "nash"
