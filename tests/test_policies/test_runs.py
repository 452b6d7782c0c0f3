import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from policies.loading import SHIPPED_FOLDER
from tests.tiny_runs import trained

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("original"), steps=96).folder


def copy_of(original):
    return shutil.copytree(original, original.with_name("copy"), dirs_exist_ok=True)


def plays_or_says_why(folder):
    try:
        run = policies.read_run(folder)
        run.curve(), run.finished
        with np.errstate(all="ignore"):  # A flipped byte can make a weight enormous.
            result = policies.evaluate(run.policy(), 2, rounds=2)
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite(result.utilities).all()


@settings(max_examples=200)
@given(data=st.data(), name=st.sampled_from(["run.json", "weights.safetensors", "progress.csv"]))
def test_damaged_bytes_give_only_clear_errors(original, data, name):
    path = copy_of(original) / name
    content = path.read_bytes()
    at, cut = data.draw(st.integers(0, len(content))), data.draw(st.sampled_from([0, 1, 4, 10**6]))
    path.write_bytes(content[:at] + data.draw(st.binary(max_size=4)) + content[at + cut :])
    plays_or_says_why(path.parent)


@settings(max_examples=200)
@given(data=st.data(), value=JSON, raw=st.booleans())
def test_any_value_in_the_description_gives_only_clear_errors(original, data, value, raw):
    path = copy_of(original) / "run.json"
    stored = json.loads(path.read_text())
    if raw:
        stored["encoding"] = {"kind": "raw", "observation": "open", "action": "mwh", "n_inputs": 69}
    table = data.draw(st.sampled_from([stored, stored["encoding"], stored["config"]]))
    table[data.draw(st.sampled_from(sorted(table)))] = value
    path.write_text(json.dumps(stored))
    plays_or_says_why(path.parent)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("0.0.weight", np.zeros((8, 3), np.float32), "has shape"),
        ("0.1.bias", np.array([np.nan], np.float32), "finite"),
        ("squashed", np.array([False, False]), "it lacks '1.0.weight'"),
    ],
)
def test_wrong_weights_are_named(original, name, value, message):
    path = copy_of(original) / "weights.safetensors"
    safetensors.numpy.save_file(safetensors.numpy.load(path.read_bytes()) | {name: value}, path)
    with pytest.raises(ValueError, match=f"weights.safetensors is damaged: .*{message}"):
        policies.load(path.parent)


def test_a_newer_format_is_refused(original):
    path = copy_of(original) / "run.json"
    path.write_text('{"format_version": 2}')
    with pytest.raises(ValueError, match="Upgrade storage-env"):
        policies.load(path.parent)


def test_a_policy_says_which_games_it_cannot_play(tmp_path):
    for name, fields, message in (
        ("each", {"mode": "independent"}, "a network for each of 3 seats"),
        ("raw", {"features": "raw"}, "reads 24 observed values"),
        ("battery", {"game": "battery"}, "cannot play market_v0"),
    ):
        with pytest.raises(ValueError, match=message):
            policies.evaluate(trained(tmp_path / name, steps=48, **fields).policy(), 2)


def test_pretrained_policies_play_without_torch_or_pickle():
    code = (
        "import sys; sys.modules['torch'] = None; import policies, pickle\n"
        "load, loads, pickle.load, pickle.loads = pickle.load, pickle.loads, None, None\n"
        "market, battery = policies.load('pretrained'), policies.load('pretrained_battery')\n"
        "pickle.load, pickle.loads = load, loads\n"
        "print(policies.evaluate(market, 2).utility, policies.evaluate_battery(battery, days=1))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("game", ["pretrained", "pretrained_battery"])
def test_pretrained_runs_still_score_what_they_logged(game):
    """This holds the format, the features and the games' dynamics to what was released."""
    from train import TrainConfig
    from train.games.tasks import task_for

    run = policies.read_run(SHIPPED_FOLDER / game)
    task = task_for(TrainConfig.from_dict(run.config))
    scores = task.measure([run.policy()] * 6, np.arange(6))
    # Another processor rounds float32 products otherwise, which can tip a market over a cliff.
    assert scores["utility"] == pytest.approx(run.curve()["utility"][-1], rel=0.005)
    assert scores["regret"] == pytest.approx(run.curve()["regret"][-1], rel=0.15)
