import gymnasium
import numpy as np
import pytest

import policies
from policies.learned.network import Network
from storage_env import Scenario, Unit
from train.benchmark import benchmark
from train.benchmark.output.summary import summary_of
from train.benchmark.untrained import _first, untrained

WAVE = 50 + 30 * np.sin(np.arange(96) * np.pi / 12)
FLEET = Scenario([Unit(10)] * 2, WAVE, test_from="2001-01-03")


@pytest.mark.parametrize("algorithm", ["PPO", "TD3"])
def test_first_weights_are_drawn_as_stable_baselines_draws_them(algorithm):
    sb3 = pytest.importorskip("stable_baselines3")
    options = {"policy_kwargs": {"net_arch": [200, 100]}, "seed": 0, "device": "cpu"}
    policy = getattr(sb3, algorithm)("MlpPolicy", gymnasium.make("Pendulum-v1"), **options).policy
    squashed = algorithm == "TD3"
    modules = policy.actor.mu if squashed else [*policy.mlp_extractor.policy_net, policy.action_net]
    theirs = [[p.detach().numpy() for p in m.parameters()] for m in modules if [*m.parameters()]]
    ours = _first(Network(tuple(theirs), squashed), np.random.default_rng(0)).layers
    for (weight, bias), (their_weight, their_bias) in zip(ours, theirs, strict=True):
        spectra = [np.linalg.svd(w, compute_uv=False) for w in (weight, their_weight)]
        np.testing.assert_allclose(*spectra, rtol=0.2 if squashed else 1e-4)
        if len(bias) > 1:
            assert bias.std() == pytest.approx(their_bias.std(), rel=0.2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pretrained", {"suites": "size-4x3-v1", "markets": 5}),
        ("pretrained_battery", {"suites": FLEET}),
        ("battery_generalist", {"suites": FLEET}),
    ],
)
def test_a_run_gets_its_untrained_row(name, options):
    found, twin = benchmark(name, studies="self-play", **options), f"{name} untrained"
    assert found.suites[0].policies[-2:] == [name, twin]
    assert found.score(name, "difference", baseline=twin).value > 0
    assert any("drawn anew" in note for note in found.suites[0].notes)
    ((_, ((_, text),)),) = summary_of(found)
    assert "Untrained, it earns" in text


def test_the_row_owes_nothing_to_training_and_has_every_seed(make_run):
    for seed in (1, 2):
        make_run(f"runs/seed={seed}", seed, observation="private")
    options = {"studies": ["self-play", "cross-play"], "markets": 2}
    found = benchmark({"mine": "runs", "batteries": "pretrained_battery"}, "private-v1", **options)
    assert [p.name for p in found.policies if p.untrained_of] == ["mine untrained"]
    assert len(set(found.score("mine untrained", "utility").per_seed)) == 2
    assert {s.study for s in found.scores if "mine untrained" in (s.policy, s.opponents)} == {
        "self-play"
    }
    ((weight, bias),) = untrained(policies.load("runs/seed=2")).networks[0].layers
    assert np.linalg.norm(weight) == pytest.approx(0.01) and not bias.any()
    plain = benchmark("runs", "private-v1", untrained=False, **options)
    assert not any(policy.untrained_of for policy in plain.policies)
