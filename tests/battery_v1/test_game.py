"""The market's rule, the books of energy and money, episodes and observations."""

import dataclasses
from datetime import date

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import policies
from storage_env import Scenario, Unit, battery_v0, battery_v1, load_scenario
from storage_env.battery_v1.baselines import BASELINES
from storage_env.battery_v1.observations import unsquash
from tests import batteries, conformance
from tests.batteries import of_units
from tests.battery_v1 import oracle


def test_a_step_by_hand():
    unit = Unit(20, charge_power=8, discharge_efficiency=0.8, wear=0.5, cycle_cost=3)
    scenario = Scenario([unit, Unit(10, initial_charge=10)], [20, 80], impact=2, step_minutes=30)
    env = battery_v1.parallel_env(scenario=scenario)
    env.reset()
    # In half an hour, the first buys 4 and the second sells 1: a net 6 MW bought.
    _, rewards, _, _, infos = env.step({"unit_0": -1.0, "unit_1": 0.2})
    assert infos["unit_0"]["price"] == pytest.approx(32)
    assert list(rewards.values()) == pytest.approx([-128, 32])
    # Its 4 MWh deliver 3.2, which is 6.4 MW. Wear is 0.5 × 3.2² / 0.5, and ageing 3 × 3.2.
    _, rewards, terminated, truncated, _ = env.step({"unit_0": 1.0, "unit_1": 0.0})
    assert rewards["unit_0"] == pytest.approx(3.2 * 67.2 - 10.24 - 9.6)
    assert all(truncated.values()) and not any(terminated.values())


@given(oracle.scenarios(), st.integers(0, 100))
def test_energy_and_money_balance(scenario, seed):
    hours = scenario.clock.hours
    offers = 40 * hours * batteries.shares(scenario, seed)[:, :, 0]
    seen = oracle.play(scenario, offers)
    reserve, kept = (
        of_units(scenario, "reserve"),
        (1 - of_units(scenario, "self_discharge")) ** hours,
    )
    site = (of_units(scenario, "solar") - of_units(scenario, "load")) * hours
    taken = site + seen["imported"] + seen["delivered"] - seen["traded"]
    taken -= seen["exported"] + seen["spilled"]
    stored = reserve + (seen["before"] - reserve) * kept
    stored += taken * of_units(scenario, "charge_efficiency")
    stored -= seen["delivered"] / of_units(scenario, "discharge_efficiency")
    np.testing.assert_allclose(seen["stored"], stored, atol=1e-9)
    np.testing.assert_allclose(
        seen["reward"], seen["cash"] - seen["wear"] - seen["ageing"], atol=1e-9
    )
    for seat, own in enumerate(seen["traded"].T):
        others = seen["traded"].sum(axis=1) - own
        expected = oracle.earnings(scenario, seat, offers[None, :, seat], others)
        assert seen["reward"][:, seat].sum() == pytest.approx(expected[0], abs=0.02, rel=1e-5)


def test_the_ladder_approaches_the_line_as_rungs_are_added():
    units = [Unit(60, initial_charge=30, charge_power=p, discharge_power=p) for p in (20, 12, 9)]
    shares = np.array([[1, 0.5, 1], [-1, -1, 0.3], [-0.4, -1, -1]])
    line = Scenario(units, [50, 20, 70], supply=150, demand=150, spread=20)
    wanted = oracle.play(line, shares * [20, 12, 9])
    errors = []
    for rungs in (10, 100, 1000):
        # Limit prices beyond the ladder's ends, so that every offer is matched.
        actions = np.stack([shares, -0.9 * np.sign(shares)], axis=2)
        ladder = dataclasses.replace(line, rungs=rungs)
        seen = batteries.record(ladder, actions, action="limit_price", split="all")
        errors.append([np.abs(seen[name] - wanted[name]).max() for name in ("price", "traded")])
    assert (np.diff(errors, axis=0) < 0).all() and (np.array(errors[-1]) < 0.05).all()


def test_a_market_without_outside_traders_points_to_the_other_game():
    with pytest.raises(ValueError, match=r"no outside traders.*battery_v0"):
        battery_v1.parallel_env(scenario="paper")
    with pytest.warns(UserWarning, match="ignores this scenario's impact and cycle_cost"):
        battery_v0.parallel_env(scenario="deep")


def test_training_starts_anywhere_and_scores_start_empty():
    training = battery_v1.vector_env(200, scenario="deep")
    training.reset(seed=0)
    filled = training.stored / of_units(training.scenario, "capacity")
    assert training.game.length == 168 and 0.45 < filled.mean() < 0.55 and filled.std() > 0.25
    assert max(training.days) <= date(2002, 7, 25) and len(set(training.days)) > 150
    test = battery_v1.parallel_env(scenario="deep", split="test")
    test.reset()
    assert test.game.length == 153 * 24 and not test.stored.any()


def test_truncation_reaches_every_form():
    vector = battery_v1.vector_env(2, hours=1)
    vector.reset()
    _, _, terminated, truncated, _ = vector.step(np.zeros((12, 1)))
    assert truncated.all() and not terminated.any()
    single = battery_v1.single_env(hours=1)
    single.reset()
    assert single.step(0.0)[2:4] == (False, True)
    sb3 = battery_v1.sb3_env(1, hours=1)
    sb3.reset()
    assert sb3.step(np.zeros((6, 1)))[3][0]["TimeLimit.truncated"]


def test_the_marked_reward_adds_only_a_potential():
    totals, shares = {}, np.random.default_rng(0).uniform(-1, 1, (30, 12, 1))
    for reward in ("cash", "marked"):
        env = battery_v1.vector_env(2, hours=30, reward=reward)
        env.reset(seed=1)
        first = env.game.marks()
        totals[reward] = sum(env.step(actions)[1] for actions in shares)
    change = (env.game.marks() - first).ravel()
    np.testing.assert_allclose(totals["marked"] - totals["cash"], change)
    assert np.abs(change).max() > 100
    scores = [policies.evaluate("threshold", game="battery_v1", hours=30, reward=r) for r in totals]
    np.testing.assert_array_equal(scores[0].profits, scores[1].profits)


def observed(scenario, steps=0, **options):
    """The first unit's fields after some idle steps, with prices as they were."""
    env = battery_v1.single_env(scenario=scenario, opponents="idle", **{"split": "all"} | options)
    seen = env.reset(seed=0)[0]
    for _ in range(steps):
        seen = env.step(0.0)[0]
    fields = dict(zip(env.observation_names, unsquash(seen) * scenario.price_scale, strict=True))
    return np.array([fields[f"forecast_{hour}"] for hour in range(25)]) + fields["price"]


def test_forecasts_are_hourly_means_of_what_was_asked_for():
    prices = np.random.default_rng(0).uniform(0, 100, 96 * 3)
    scenario = Scenario([Unit(1)], prices, step_minutes=15)
    own = dataclasses.replace(scenario, forecasts=prices[::-1])
    for seen, source in (
        (observed(scenario, 100), prices[4:]),
        (observed(scenario, 100, forecast_noise=0), prices[100:]),
        (observed(own, 100), prices[::-1][100:]),
        (observed(own, 100, forecasts="yesterday"), prices[4:]),
    ):
        np.testing.assert_allclose(
            seen, [source[0], *source[1:97].reshape(24, 4).mean(1)], atol=1e-3
        )


def test_noise_has_the_stated_size():
    flat = Scenario([Unit(1)], np.full(48, 40.0), forecast_noise=0.3)
    seen = battery_v1.vector_env(500, scenario=flat).reset(seed=0)[0]
    assert unsquash(seen[:, -25:]).std() == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"forecast_noise": 0.2}])
def test_no_test_price_reaches_training(options):
    prices, seen = np.random.default_rng(0).uniform(0, 100, 96), []
    for later in (0.0, 500.0):
        prices[48:] = later
        scenario = Scenario([Unit(1)], prices, test_from=date(2001, 1, 3))
        env = battery_v1.single_env(scenario=scenario, **options)
        seen.append([env.reset(seed=0)[0], *(env.step(0.0)[0] for _ in range(48))])
    np.testing.assert_array_equal(*seen)


def test_an_episode_shows_no_clock():
    envs = [
        battery_v1.single_env(hours=h, random_start=False, forecasts="yesterday") for h in (2, 50)
    ]
    for env in envs:
        env.reset(options={"day": "2001-03-05"})
    for _ in range(2):
        np.testing.assert_array_equal(*(env.step(-0.5)[0] for env in envs))


def test_observations_are_free_of_units():
    def scenario(energy, money):
        unit = Unit(40 * energy, wear=0.2 * money / energy, cycle_cost=3 * money, solar=2 * energy)
        return Scenario([unit], money * np.array([30, -5, 80]), impact=0.5 * money / energy)

    seen = []
    for units in ((1, 1), (1000, 0.001)):
        env = battery_v1.single_env(scenario=scenario(*units))
        seen.append([env.reset()[0], env.step(-0.5)[0]])
    np.testing.assert_allclose(*seen, atol=1e-6)


@pytest.mark.parametrize("opponents", BASELINES)
@pytest.mark.parametrize("action", ["share", "discrete"])
def test_gymnasium_with_each_kind_of_opponent(opponents, action):
    options = {"opponents": opponents, "action": action, "seat": 4, "hours": 2}
    options |= {"scenario": "uncertain"} if opponents == "causal_nash" else {}
    conformance.check_gymnasium(gymnasium.make("storage_env/BatteryUnit-v1", **options))


@given(oracle.scenarios())
def test_observations_stay_in_their_space(scenario):
    env = battery_v1.vector_env(1, scenario=scenario)
    assert env.reset(seed=0)[0] in env.observation_space
    for actions in batteries.shares(scenario, 0):
        assert env.step(actions)[0] in env.observation_space


def test_threads_change_nothing():
    envs = [battery_v1.vector_env(7, threads=threads) for threads in (1, 3)]
    np.testing.assert_equal(*(env.reset(seed=0) for env in envs))
    np.testing.assert_equal(*(conformance.play(env, 3) for env in envs))


def test_the_text_picture_gives_the_step():
    scenario = Scenario([Unit(10)], [20, 80], impact=1)
    env = battery_v1.single_env(scenario=scenario, render_mode="ansi")
    env.reset()
    env.step(-0.5)
    assert "price 25, and 20 without trades" in env.render() and "50% bought 5" in env.render()


def test_a_file_states_impact_ageing_and_forecasts(tmp_path):
    (tmp_path / "x.csv").write_text("time,a,b\n2024-06-01 12:00,20,50\n2024-06-01 13:00,80,100\n")
    (tmp_path / "s.toml").write_text("""format_version = 1
        energy_unit = "MWh"
        prices = { file = "x.csv", column = "a", unit = "$/MWh" }
        forecasts = { file = "x.csv", column = "b", unit = "$/kWh" }
        impact = { file = "x.csv", column = "b", unit = "$/MWh/GW" }
        units = [{ capacity = 10, cycle_cost = 4 }]""")
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.impact.tolist() == [0.05, 0.1] and scenario.units[0].cycle_cost == 4
    assert scenario.forecasts.tolist() == pytest.approx([50_000, 100_000])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario([Unit(1)], [1, 2], impact=-1), "impact.* is negative"),
        (lambda: Scenario([Unit(1)], [1, 2], forecasts=[1, 2], forecast_noise=1), "only one"),
        (lambda: Unit(1, cycle_cost=-1), "cycle_cost is -1"),
        (lambda: battery_v1.env(forecasts=[1, 2]), r"Scenario\(forecasts="),
        (lambda: battery_v1.env(pricing="uniform"), "Unknown option 'pricing'"),
        (lambda: battery_v1.env(action="limit_price"), "Unknown action"),
        (lambda: Scenario([Unit(1)] * 10_001, [1]), "past the limit of 10,000"),
        (lambda: policies.evaluate("idle", game="battery_v1", random_start=True), "free energy"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
