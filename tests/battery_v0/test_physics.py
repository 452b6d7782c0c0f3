"""Energy and money, under random actions and in cases worked out by hand."""

import dataclasses
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import storage_env
from storage_env import Market, NoTradeWarning, Scenario, Unit, clear
from storage_env.auction.rules import PRICINGS
from storage_env.battery_v0.book import FEW, LEVEL, OWNER, empty_book, write_book
from storage_env.battery_v0.floor import floor_of
from tests.batteries import STEPS, deep_market, of_units, record, scenarios, shares

seeds, pricings = st.integers(0, 2**32), st.sampled_from(PRICINGS)
TINY = 1e-8


def at_random(scenario, seed, pricing="midpoint"):
    """With limit prices for odd seeds."""
    action = ("share", "limit_price")[seed % 2]
    return record(scenario, shares(scenario, seed, 1 + seed % 2), action=action, pricing=pricing)


def flows(scenario, played):
    """What went into and out of the batteries' terminals, from the sites' balance alone."""
    site = (of_units(scenario, "solar") - of_units(scenario, "load")) * scenario.clock.hours
    net = site + played["imported"] - played["traded"] - played["exported"] - played["spilled"]
    return np.maximum(net, 0.0), np.maximum(-net, 0.0)


@given(scenarios(), seeds, pricings)
def test_charge_and_power_stay_within_their_limits(scenario, seed, pricing):
    played, hours = at_random(scenario, seed, pricing), scenario.clock.hours
    assert (played["stored"] >= of_units(scenario, "reserve")).all()
    assert (played["stored"] <= of_units(scenario, "capacity")).all()
    taken, given = flows(scenario, played)
    assert (taken <= of_units(scenario, "charge_power") * hours + TINY).all()
    assert (given <= of_units(scenario, "discharge_power") * hours + TINY).all()
    assert (played["traded"] * played["offer"] >= 0.0).all()
    assert (np.abs(played["traded"]) <= np.abs(played["offer"])).all()


@given(scenarios(), seeds, pricings)
def test_energy_balances_with_each_loss_taken_once(scenario, seed, pricing):
    played, reserve = at_random(scenario, seed, pricing), of_units(scenario, "reserve")
    taken, given = flows(scenario, played)
    kept = (1.0 - of_units(scenario, "self_discharge")) ** scenario.clock.hours
    expected = reserve + (played["before"] - reserve) * kept
    expected += taken * of_units(scenario, "charge_efficiency")
    expected -= given / of_units(scenario, "discharge_efficiency")
    assert_allclose(played["stored"], expected, atol=TINY)
    assert (played["before"][1:] == played["stored"][:-1]).all()


@given(scenarios(), seeds, pricings)
def test_money_balances(scenario, seed, pricing):
    played = at_random(scenario, seed, pricing)
    cash = played["traded"] * played["price"] - played["imported"] * scenario.retail_price[:, None]
    cash += played["exported"] * scenario.export_price[:, None]
    wear = of_units(scenario, "wear") * flows(scenario, played)[1] ** 2 / scenario.clock.hours
    gained = (played["stored"] - played["before"]) * of_units(scenario, "reservation_price")
    assert_allclose(played["cash"], cash, atol=TINY)
    assert_allclose(played["wear"], wear, atol=TINY)
    assert_allclose(played["reward"], cash - wear + gained, atol=TINY)


@given(scenarios(), seeds, pricings)
def test_among_themselves_units_make_neither_energy_nor_money(scenario, seed, pricing):
    played = at_random(dataclasses.replace(scenario, supply=0.0, demand=0.0), seed, pricing)
    assert_allclose(played["traded"].sum(axis=1), 0.0, atol=TINY)
    assert_allclose(np.maximum(played["traded"], 0.0).sum(axis=1), played["volume"][:, 0])
    auctioneer = -(played["traded"] * played["price"]).sum(axis=1)
    assert (auctioneer >= -TINY).all()
    assert pricing == "two_price" or (auctioneer <= TINY).all()


@given(scenarios(), seeds)
def test_the_retailer_only_covers_what_the_battery_cannot(scenario, seed):
    played, hours = at_random(scenario, seed), scenario.clock.hours
    taken, given = flows(scenario, played)
    empty = played["stored"] <= of_units(scenario, "reserve") + TINY
    full = played["stored"] >= of_units(scenario, "capacity") - TINY
    flat_out = given >= of_units(scenario, "discharge_power") * hours - TINY
    assert ((empty | flat_out) & (played["traded"] <= 0.0))[played["imported"] > TINY].all()
    flat_out = taken >= of_units(scenario, "charge_power") * hours - TINY
    excess = played["exported"] + played["spilled"]
    assert ((full | flat_out) & (played["traded"] >= 0.0))[excess > TINY].all()
    assert not played["exported"][scenario.export_price <= 0.0].any()
    assert not played["spilled"][scenario.export_price > 0.0].any()


@given(scenarios(), seeds, pricings)
def test_each_step_is_the_static_auction_of_the_units_and_the_ladder(scenario, seed, pricing):
    game = storage_env.battery_env(scenario=scenario, action="limit_price", pricing=pricing).game
    game.reset(np.random.default_rng(0))
    rung, hours = np.ones(scenario.rungs) / scenario.rungs, scenario.clock.hours
    for step, actions in enumerate(shares(scenario, seed, 2)):
        offers, limits = game.moves_for(actions[None], game.seats)[0].T
        infos = dict(zip(game.info_names, game.step(actions[None])[2][:, 0], strict=True))
        ladder = scenario.prices[step] + np.linspace(-scenario.spread, scenario.spread, len(rung))
        supply = [*np.maximum(offers, 0.0), *rung * scenario.supply[step] * hours]
        demand = [*np.maximum(-offers, 0.0), *rung * scenario.demand[step] * hours]
        with warnings.catch_warnings(action="ignore", category=NoTradeWarning):
            market = Market([*limits, *ladder], supply, [*limits, *ladder], demand)
            outcome = clear(market, supply, pricing=pricing)
        assert_allclose(infos["traded"], (outcome.sold - outcome.bought)[: len(offers)], atol=TINY)
        paid = np.where(offers < 0.0, outcome.buy_price or 0.0, outcome.sell_price or 0.0)
        assert_allclose(infos["price"], paid)


@given(scenarios(sites=False))
def test_idle_steps_carry_the_charge(scenario):
    units = [dataclasses.replace(unit, self_discharge=0.0) for unit in scenario.units]
    played = record(dataclasses.replace(scenario, units=units), np.zeros((STEPS, len(units), 1)))
    assert (played["stored"] == of_units(scenario, "initial_charge")).all()
    assert not played["reward"].any()


@given(st.floats(0.0, 1.0), st.sampled_from([5, 10, 15, 30]))
def test_short_idle_steps_lose_what_one_hour_does(loss, minutes):
    unit = Unit(10, reserve=2, initial_charge=9, self_discharge=loss, reservation_price=30)
    for count, length in ((60 // minutes, minutes), (1, 60)):
        played = record(Scenario([unit], [30] * count, step_minutes=length), [[[0]]] * count)
        assert played["stored"][-1, 0] == pytest.approx(2 + 7 * (1 - loss))
        assert played["reward"].sum() == pytest.approx(-30 * 7 * loss, abs=TINY)


def test_an_hour_at_full_power_earns_the_same_however_it_is_divided():
    unit = Unit(100, discharge_power=12, discharge_efficiency=0.8, wear=0.5, reservation_price=20)
    for count in (1, 4, 12):
        scenario = deep_market([unit], [50] * count, step_minutes=60 // count)
        assert record(scenario, [[[1]]] * count)["reward"].sum() == pytest.approx(600 - 72 - 300)


def test_a_round_trip_by_hand():
    unit = Unit(
        20,
        initial_charge=0,
        charge_power=10,
        charge_efficiency=0.9,
        discharge_efficiency=0.8,
        wear=0.1,
        reservation_price=30,
    )
    played = record(deep_market([unit], [-10, 50]), [[[-1]], [[1]]])
    assert_allclose(played["traded"][:, 0], [-10, 7.2])
    assert_allclose(played["stored"][:, 0], [9, 0], atol=TINY)
    assert_allclose(played["reward"][:, 0], [100 + 270, 360 - 5.184 - 270])


def test_a_home_by_hand():
    home = Unit(4, initial_charge=1, reservation_price=0.1, load=[3, 0, 0], solar=[0, 7, 2])
    scenario = deep_market([home], [0.2] * 3, retail_price=0.3, export_price=[0.05, 0.05, -0.01])
    played = record(scenario, [[[0]]] * 3)
    for name, expected in {
        "stored": [0, 4, 4],
        "imported": [2, 0, 0],
        "exported": [0, 3, 0],
        "spilled": [0, 0, 2],
        "reward": [-0.6 - 0.1, 0.15 + 0.4, 0],
    }.items():
        assert_allclose(played[name][:, 0], expected, err_msg=name)


@given(scenarios(sites=False, prices=st.just([45.0] * STEPS)), seeds, pricings)
def test_at_one_price_no_round_trip_makes_money(scenario, seed, pricing):
    """Whatever the reservation price, the rewards of a round trip add up to its cash less wear."""
    unit = dataclasses.replace(scenario.units[0], initial_charge=scenario.units[0].reserve)
    unit = dataclasses.replace(unit, discharge_power=1e4)
    alone = dataclasses.replace(scenario, units=[unit], supply=1e4, demand=1e4)
    actions = shares(alone, seed, 2)
    actions[-1] = [1.0, -1.0]  # Sell everything, at any price.
    played = record(alone, actions, action="limit_price", pricing=pricing)
    left = (played["stored"][-1, 0] - unit.reserve) * unit.reservation_price
    assert played["reward"].sum() - left == pytest.approx((played["cash"] - played["wear"]).sum())
    assert played["cash"].sum() <= TINY


@given(scenarios(), seeds)
def test_reset_restores_everything(scenario, seed):
    env = storage_env.battery_vector_env(scenario=scenario, forecast_noise=0.3)
    actions = shares(scenario, seed)

    def episode(steps):
        return [env.reset(seed=1), env.stored, env.offers, *map(env.step, actions[:steps])]

    first = episode(STEPS)
    episode(2)
    np.testing.assert_equal(episode(STEPS), first)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_one_lossless_period_is_the_static_game(pricing):
    rng, traded = np.random.default_rng(0), 0
    for seed in range(60):
        market = Market.sample(seed=seed)
        sellers = [
            Unit(5 + size, reserve=5, initial_charge=5 + size, reservation_price=ask, wear=0.5)
            for ask, size in zip(market.asks, market.capacities, strict=True)
        ]
        buyers = [
            Unit(size, initial_charge=0, reservation_price=bid)
            for bid, size in zip(market.bids, market.demands, strict=True)
        ]
        offered = rng.uniform(0.0, 0.4, len(sellers))
        actions = np.append(offered, -np.ones(len(buyers)))[None, :, None]
        scenario = Scenario(sellers + buyers, [30], supply=0, demand=0)
        played = record(scenario, actions, pricing=pricing)
        outcome = clear(market, offered * market.capacities, pricing=pricing)
        surplus = (market.bids - (outcome.buy_price or 0.0)) * outcome.bought
        assert_allclose(played["traded"][0], [*outcome.sold, *-outcome.bought], atol=TINY)
        assert_allclose(played["reward"][0], [*outcome.utilities, *surplus], atol=TINY)
        traded += outcome.sold.any()
    assert traded > 40


@pytest.mark.parametrize("rungs", [3, 4, 8, 9])
def test_left_alone_the_outside_traders_clear_at_the_reference_price(rungs):
    played = record(Scenario([Unit(1)], [-20, 35], rungs=rungs), [[[0]]] * 2)
    assert_allclose(played["price"][:, 0], [-20, 35])
    assert played["volume"].all()


def test_selling_more_lowers_the_price():
    unit = Unit(100, initial_charge=100, reservation_price=0)
    scenario = Scenario([unit], [50], supply=80, demand=80, spread=7)  # Rungs of 10, 2 apart.
    prices = [record(scenario, [[[share]]])["price"][0, 0] for share in (0.0, 0.05, 0.25, 0.45)]
    assert prices == pytest.approx([50, 49, 47, 45])


@pytest.mark.parametrize("count", [FEW, FEW + 1, 333])
def test_the_book_is_sorted_with_ties_in_seat_order(count):
    rng = np.random.default_rng(count)
    floor = floor_of(Scenario([Unit(1)] * count, [5.0], spread=3, rungs=7), 1, 1, 0)
    offers, limits = rng.integers(-3, 4, count) / 4, rng.integers(0, 11, count) * 1.0
    book = empty_book(floor)
    for side, size in enumerate(write_book(floor, 0, offers, limits, book)):
        sign = 1 - 2 * side
        traders = [(level, count) for level in range(2, 9)]
        traders += [(limits[seat], seat) for seat in range(count) if sign * offers[seat] > 0]
        expected = sorted(traders, key=lambda trader: sign * trader[0])
        np.testing.assert_array_equal(book[side, [LEVEL, OWNER], :size].T, expected)
