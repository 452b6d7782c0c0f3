"""Ancillary services, against hand calculations, brute force and published totals."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import policies
from storage_env import Scenario, Service, Unit, battery_equilibrium, battery_v1, load_scenario
from tests import batteries
from tests.battery_v1 import oracle
from train.commands.examples import EXAMPLES


def evaluate(policy, scenario, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


@st.composite
def scenarios(draw):
    service = st.builds(
        Service,
        st.sampled_from(["up", "down", "both"]),
        batteries.series(-5.0, 60.0, 20.0),
        impact=batteries.numbers(0.0, 2.0),
        backing_hours=st.sampled_from([0.0, 0.25, 1.0, 4.0]),
    )
    services = dict(zip("abc", draw(st.lists(service, min_size=1, max_size=3)), strict=False))
    return dataclasses.replace(draw(oracle.scenarios()), services=services)


def test_an_upward_service_by_hand():
    scenario = Scenario([Unit(10)], [20, 20, 80], impact=0, services={"up": Service("up", 50)})
    found = battery_equilibrium(scenario)
    assert found.certified and found.profits[0] == pytest.approx(1100, abs=1e-3)
    np.testing.assert_allclose(found.offers["up"][:, 0], [0, 10, 0], atol=1e-5)
    assert found.income == {"energy": pytest.approx(600), "up": pytest.approx(500)}


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("conduct", "owners", "total"),
    [("nash", "abc", 45), ("nash", "aab", 40), ("cartel", "abc", 30), ("competitive", "abc", 60)],
)
def test_offers_are_cournots(conduct, owners, total, minutes):
    """Each of n owners offers price / (impact × (n + 1))."""
    units = [Unit(1000, initial_charge=500, cycle_cost=1, owner=owner) for owner in owners]
    services = {"fcr": Service("both", 30, impact=0.5)}
    scenario = Scenario(
        units, [0, 0], impact=1, services=services, step_minutes=minutes, system_load=5
    )
    found, hours = battery_equilibrium(scenario, conduct=conduct), 2 * minutes / 60
    assert found.certified
    np.testing.assert_allclose(found.offers["fcr"].sum(axis=1), total, rtol=1e-4)
    assert found.welfare == pytest.approx(hours * (30 - total / 4) * total, rel=1e-4)
    assert found.accounts["buyers"] == pytest.approx(hours * total**2 / 4, rel=1e-3)


def test_offers_are_cut_in_proportion():
    services = {
        "a": Service("up", 10, impact=1),
        "b": Service("both", 4),
        "c": Service("down", 2, backing_hours=4),
    }
    unit = Unit(20, charge_power=10, discharge_power=10, initial_charge=15)
    env = battery_v1.single_env(scenario=Scenario([unit], [50, 50], impact=0, services=services))
    env.reset(seed=0)
    # Selling 4 leaves 6 of the 12 asked upward. The room of 5 backs a quarter of 4 + 4 × 4.
    _, reward, _, _, info = env.step(np.array([0.4, 0.8, 0.4, 0.4]))
    assert [info[f"{name}.offer"] for name in "abc"] == pytest.approx([4, 1, 1])
    assert [info[f"{name}.pay"] for name in "abc"] == pytest.approx([24, 4, 2])
    assert reward == info["cash"] == pytest.approx(230)
    assert env.step(np.array([0, -1, -0.1, 0]))[1] == 0


@settings(max_examples=40)
@given(scenarios(), st.integers(0, 99), st.sampled_from([1.0, 3.0, 1e30]))
def test_no_action_is_paid_for_what_the_unit_lacks(scenario, seed, wildness):
    env, rng = battery_v1.vector_env(scenario=scenario, split="all"), np.random.default_rng(seed)
    env.reset(seed=0)
    hours, services = scenario.step_minutes / 60, scenario.services
    for step in range(len(scenario.prices)):
        before = env.stored[0]
        seen, rewards, _, _, info = env.step(wildness * rng.uniform(-1, 1, env.action_space.shape))
        assert seen in env.observation_space
        pay = 0.0
        for name, service in services.items():
            offers = info[f"{name}.offer"]
            price = service.prices[step] - service.impact[step] * offers.sum()
            np.testing.assert_allclose(info[f"{name}.pay"], hours * price * offers, atol=1e-9)
            pay += info[f"{name}.pay"]
            assert (offers >= 0).all()
        np.testing.assert_allclose(rewards, info["cash"] - info["wear"] - info["ageing"], atol=1e-9)
        for seat, unit in enumerate(scenario.units):
            kept = (before[seat] - unit.reserve) * (1 - unit.self_discharge) ** hours
            ends = np.array([unit.reserve + kept, info["stored"][seat]])
            change = (ends[1] - ends[0]) / hours
            for other, flow, power, energy in (
                (
                    "down",
                    -change * unit.discharge_efficiency,
                    unit.powers[1],
                    (ends - unit.reserve) * unit.discharge_efficiency,
                ),
                (
                    "up",
                    change / unit.charge_efficiency,
                    unit.powers[0],
                    (unit.capacity - ends) / unit.charge_efficiency,
                ),
            ):
                own = [
                    (info[f"{n}.offer"][seat], s.backing_hours)
                    for n, s in services.items()
                    if s.direction != other
                ]
                assert max(flow, 0) + sum(offer for offer, _ in own) <= power + 1e-9
                assert sum(offer * backing for offer, backing in own) <= energy.min() + 1e-9


def brute_force(scenario, sales):
    """The most found for the first unit, among one service and at hourly steps."""
    unit, (service,) = scenario.units[0], scenario.services.values()
    others = sales[:, 1:].sum(axis=1).T
    up, down = service.direction != "down", service.direction != "up"

    def money(offers):
        sold, rest = oracle.physics(scenario, 0, offers)
        change = np.where(
            sold > 0, -sold / unit.discharge_efficiency, -sold * unit.charge_efficiency
        )
        after = unit.initial_charge + change.cumsum(axis=1)
        ends, most = np.stack([after - change, after]), np.full(sold.shape, np.inf)
        if up:
            backed = ends.min(axis=0) * unit.discharge_efficiency / service.backing_hours
            most = np.minimum(unit.powers[1] - sold.clip(0), backed)
        if down:
            backed = (
                (unit.capacity - ends.max(axis=0)) / unit.charge_efficiency / service.backing_hours
            )
            most = np.min([most, unit.powers[0] + sold.clip(None, 0), backed], axis=0)
        left = service.prices - service.impact * others[1]
        held = np.clip(left / (2 * service.impact), 0, most.clip(0))
        energy = (scenario.prices - scenario.impact * (others[0] + sold)) * sold
        return rest + (energy + (left - service.impact * held) * held).sum(axis=1)

    return oracle.searched(money, np.full(len(sales), 8.0), 11, 16)


@pytest.mark.parametrize("direction", ["up", "down", "both"])
@pytest.mark.parametrize("prices", [[20, 90, 10, 70], [-60, -70, 40, 5]])
@pytest.mark.parametrize("policy", ["nash", "random"])
def test_brute_force_lies_between_the_bounds(direction, prices, policy):
    lossy = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "wear": 0.2}
    units = [Unit(10, charge_power=6, discharge_power=8, initial_charge=7, **lossy), Unit(5)]
    service = Service(direction, [25, 40, 5, 30], impact=1.5, backing_hours=0.7)
    scenario = Scenario(units, prices, impact=0.6, services={"s": service})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "UNCERTIFIED")
        played = evaluate(policy, scenario)
    best = brute_force(scenario, played.record.sales)
    regret = best - played.profits[0]
    assert regret <= played.regret_bounds[0] + 1e-6
    assert played.regrets[0] == pytest.approx(max(regret, 0), abs=2e-3 * best)
    assert played.regret_bounds[0] <= regret + 2e-3 * best


@settings(max_examples=20)
@given(scenarios(), st.sampled_from(["nash", "competitive", "cartel"]))
def test_an_equilibrium_replays_and_no_reply_passes_its_bound(scenario, conduct):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "UNCERTIFIED")
        found = battery_equilibrium(scenario, conduct=conduct)
    sales = np.stack([found.trades, *found.offers.values()], axis=2)
    seen = oracle.play(scenario, sales)  # Through float32 actions.
    np.testing.assert_allclose(seen["reward"].sum(axis=0), found.profits, atol=0.01, rtol=1e-5)
    if conduct == "nash":
        assert (evaluate("nash", scenario).regrets <= found.gains + 1e-6).all()


def test_observations_show_each_price_and_nothing_of_later_days():
    base = load_scenario("services")
    first, seen = base.span("test")[0], []
    for factor in (1, 3):
        up = base.services["up"]
        prices = np.append(up.prices[:first], factor * up.prices[first:])
        services = base.services | {"up": dataclasses.replace(up, prices=prices)}
        env = battery_v1.vector_env(scenario=dataclasses.replace(base, services=services), hours=24)
        rows = [env.reset(seed=0, options={"day": "2002-07-31"})[0]]
        seen.append(rows + [env.step(np.zeros((6, 3)))[0] for _ in range(24)])
    np.testing.assert_array_equal(*seen)
    env = battery_v1.single_env(scenario=base, split="test", forecasts="yesterday")
    shown = dict(zip(env.observation_names, env.reset(seed=0)[0].tolist(), strict=True))
    plain = {name: base.price_scale * x / (1 - abs(x) / 5) for name, x in shown.items()}
    prices = base.services["down"].prices
    assert plain["down.price"] == pytest.approx(prices[first], rel=1e-5)
    assert plain["down.forecast_9"] == pytest.approx(prices[first - 15] - prices[first], rel=1e-4)
    assert plain["down.owner_impact"] == pytest.approx(0.08 * 12, rel=1e-5)


def test_the_references_stack_services():
    scenario = dataclasses.replace(load_scenario("services"), forecast_noise=0)
    mpc, fixed, none = (
        evaluate(p, scenario, hours=96) for p in ("mpc", "fixed_share", "threshold")
    )
    assert mpc.share_of_nash > 0.9 > fixed.share_of_nash > none.share_of_nash
    assert not none.offers["up"].any()
    # Once it has charged, the fixed share is never cut.
    powers = np.array([unit.powers[0] for unit in scenario.units])
    np.testing.assert_allclose(fixed.offers["up"][5:, 1:] / powers[1:], 0.5, rtol=1e-3)
    np.testing.assert_allclose(fixed.offers["down"][5:, 1:] / powers[1:], 0.5, rtol=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Service("sideways", 1), "Unknown direction"),
        (lambda: Service("up", 1, backing_hours=-1), "backing_hours is -1"),
        (
            lambda: Scenario([Unit(1)], [1, 2], services={"a": Service("up", [1])}),
            r"\['a'\].prices has length 1",
        ),
        (
            lambda: Scenario([Unit(1)], [1], services={"a": Service("up", 1, impact=-1)}),
            "is negative",
        ),
        (lambda: Scenario([Unit(1)], [1], services={"energy": Service("up", 1)}), "Rename it"),
        (lambda: Scenario([Unit(1)], [1], services={"a": 5}), "Give a Service"),
        (lambda: battery_v1.env(scenario="services", action="discrete"), "cannot offer services"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("unit", "price"), [("$/MW/h", 8), ("($/kW)/h", 8000), ("$/MW/block", 2), ("$/MW", None)]
)
def test_a_price_by_the_block_needs_its_unit(tmp_path, unit, price):
    times = pd.date_range("2001-01-01", periods=2, freq="4h")
    pd.Series([8, 16], times, name="price").rename_axis("time").to_csv(tmp_path / "up.csv")
    (tmp_path / "s.toml").write_text(
        f'format_version = 1\nenergy_unit = "MWh"\nprices = {[5] * 8}\n'
        "units = [{ capacity = 1 }]\n"
        f'[services.Up]\ndirection = "UP"\nprices = {{ file = "up.csv", unit = "{unit}" }}\n'
    )
    if price is None:
        with pytest.raises(
            ValueError, match=r"services.Up: prices: .* Say what time a price is for"
        ):
            load_scenario(tmp_path / "s.toml")
        return
    found = load_scenario(tmp_path / "s.toml").services["Up"].prices
    np.testing.assert_allclose(found, np.repeat([price, 2 * price], 4))


def test_totals_on_german_prices(downloads):
    germany = load_scenario(EXAMPLES / "germany_afrr.toml", downloads)
    means = [service.prices.mean() for service in germany.services.values()]
    assert means == pytest.approx([13.1403, 10.8445], abs=1e-4)
    unit = Unit(
        2, charge_power=1, discharge_power=1, charge_efficiency=0.94, discharge_efficiency=0.94
    )
    services = {
        name: dataclasses.replace(each, impact=0) for name, each in germany.services.items()
    }
    stacked = dataclasses.replace(germany, units=[unit], impact=0, services=services)
    alone, both = map(battery_equilibrium, (dataclasses.replace(stacked, services=None), stacked))
    assert alone.certified and both.certified
    assert alone.profits[0] == pytest.approx(80_197, rel=1e-3)
    # A program in which a purchase adds to the upward power, past the rating, gives more.
    assert relaxed(stacked, netted=True) == pytest.approx(223_621, rel=1e-3)
    assert both.profits[0] <= relaxed(stacked, netted=False) <= 1.001 * both.profits[0]


def relaxed(scenario, netted):
    """A linear program for 1 MW and 2 MWh at 0.94. Its variables: in, out, charge, up and down."""
    n, (up, down) = len(scenario.prices), (each.prices for each in scenario.services.values())
    one, before = sparse.eye(n), sparse.eye(n, k=-1)
    back = -1.0 * netted * one
    limits = sparse.bmat(
        [
            [back, one, None, one, None],
            [one, back, None, None, one],
            *([None, None, -charge, one / 0.94, None] for charge in (one, before)),
            *([None, None, charge, None, one * 0.94] for charge in (one, before)),
        ]
    )
    balance = sparse.hstack([-0.94 * one, one / 0.94, one - before, 0 * one, 0 * one])
    costs = np.concatenate([scenario.prices, -scenario.prices, np.zeros(n), -up, -down])
    bounds = [(0, most) for most in np.repeat([1, 1, 2, 2, 2], n)]
    return -linprog(
        costs, limits, np.repeat([1, 1, 0, 0, 2, 2], n), balance, np.zeros(n), bounds
    ).fun
