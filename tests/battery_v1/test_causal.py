import dataclasses
import itertools
import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import policies
from storage_env import MarkovPrices, Scenario, Service, Unit, load_scenario
from storage_env.battery_v1.causal import CausalNash, causal_equilibrium
from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.variants import with_fleet

CHANCES = np.array([[0.7, 0.3], [0.6, 0.4]])


def evaluate(policy, scenario, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


def solved(scenario):
    return causal_equilibrium(BatteryV1(scenario=scenario).exchange)


def test_it_agrees_with_value_iteration_that_tries_every_move():
    scenario = load_scenario("uncertain")
    chain, charges = scenario.chain, np.linspace(0, 200, 121)
    added = charges - charges[:, None]
    sold = np.where(added > 0, -added / 0.95, -added * 0.95)
    costs = 0.075 * (6 + 1) / 2 * sold**2 + 4 * np.maximum(sold, 0) + 1e9 * (abs(sold) > 100.001)
    values = np.zeros((7, 121))
    for _ in range(12):
        later = values
        for daily in chain.daily[::-1]:
            money = (daily + chain.levels)[:, None, None] * sold - costs
            values = (money + (chain.transitions @ values)[:, None]).max(axis=2)
    found, gain = solved(scenario), chain.long_run @ (values - later)[:, 0]
    assert gain < found.daily_potential < 1.001 * gain
    finer = dataclasses.replace(found, cells=8 * found.cells).daily_potential
    assert 0 < finer - found.daily_potential < found.grid_error < 1e-4 * gain


class Tree:
    """Four hours of trade. After them nobody can, and the charge leaks away before the next day."""

    def __init__(self, owners, impact):
        losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "self_discharge": 0.4}
        sizes = {"reserve": 1.0, "initial_charge": 3.0, "charge_power": 5.0, "discharge_power": 2.0}
        unit = Unit(7.0, wear=0.3, cycle_cost=1.0, **losses, **sizes)
        chain = MarkovPrices([4, 12, 15, 30] + [0] * 20, [0, 40], CHANCES, days=300)
        impacts = np.tile([impact] * 4 + [1e9] * 20, 300)
        self.scenario = with_fleet(Scenario([unit] * 4, chain, impact=impacts), {"owners": owners})
        self.impact, self.teams = impact, np.arange(4) % owners == np.arange(owners)[:, None]
        self.nodes = [(0, *rest) for n in range(4) for rest in itertools.product((0, 1), repeat=n)]
        self.chances = np.array([CHANCES[n[:-1], n[1:]].prod() for n in self.nodes])
        self.prices = np.array([chain.daily[len(n) - 1] + 40 * n[-1] for n in self.nodes])

    def played(self, policy):
        """Its sales at each node, and its plays of the leaves."""
        mornings = self.scenario.chain.states.reshape(-1, 24)[:, :4].tolist()
        days = [date(2001, 1, 1) + timedelta(mornings.index([*leaf])) for leaf in self.nodes[7:]]
        plays = [evaluate(policy, self.scenario, split="all", day=day, hours=4) for day in days]
        sales = {}
        for leaf, play in zip(self.nodes[7:], plays, strict=True):
            for hour, traded in enumerate(play.steps["traded"][0]):
                assert (sales.setdefault(leaf[: hour + 1], traded) == traded).all()
        return np.array([sales[node] for node in self.nodes]), plays

    def costs(self, sales):
        return 0.3 * np.maximum(sales, 0) ** 2 + np.maximum(sales, 0)

    def potential(self, sales):
        total, squares = sales.sum(axis=1), ((sales @ self.teams.T) ** 2).sum(axis=1)
        area = self.prices * total - self.impact / 2 * (total**2 + squares)
        return self.chances @ (area - self.costs(sales).sum(axis=1))

    def money(self, sales):
        price = self.prices - self.impact * sales.sum(axis=1)
        return self.chances @ (price[:, None] * sales - self.costs(sales)) @ self.teams[0]

    def most(self, aim, sales, seats):
        """The most of `aim` that `seats` can reach by any trades that depend on the node alone."""
        nodes, count = self.nodes, len(seats)
        left = [[0.6 ** (len(a) - len(b)) * (a[: len(b)] == b) for b in nodes] for a in nodes]
        flows = np.kron([0.9, -1 / 0.8], np.kron(left, np.eye(count)))
        first = np.repeat([2 * 0.6 ** len(node) for node in nodes], count)

        def loss(amounts):
            tried, (bought, sold) = sales.copy(), amounts.reshape(2, -1, count)
            tried[:, seats] = sold - bought
            return -aim(tried)

        limits = [(0, 5)] * len(first) + [(0, 2)] * len(first)
        charges = LinearConstraint(flows, -first, 6 - first)
        start = np.zeros(len(limits))
        return -minimize(loss, start, bounds=limits, constraints=charges, tol=1e-7).fun


@pytest.mark.parametrize(("owners", "impact", "near"), [(2, 0.8, 1e-4), (4, 0.0, 1e-3)])
def test_on_a_tree_it_has_the_most_potential_and_no_owner_gains(owners, impact, near):
    """Without impact the worth has kinks, which the grid rounds off."""
    tree = Tree(owners, impact)
    sales, plays = tree.played("causal_nash")
    assert sales.min() < -0.5 < 0.5 < sales.max()
    most = tree.most(tree.potential, sales, range(4))
    assert tree.potential(sales) == pytest.approx(most, rel=near)
    best = tree.most(tree.money, sales, np.flatnonzero(tree.teams[0]))
    assert tree.money(sales) == pytest.approx(best, rel=near)
    for play in plays:
        assert (play.shortfall, play.realised_shortfall) == pytest.approx((0, 0), abs=1e-9)


def test_both_shortfalls_have_the_expectation_of_the_lost_potential():
    tree, mixed = Tree(2, 0.8), ["threshold", "idle", "causal_nash", "clock"]
    sales, plays = tree.played([*mixed])
    lost = tree.potential(tree.played("causal_nash")[0]) - tree.potential(sales)
    for name in ("shortfall", "realised_shortfall"):
        mean = tree.chances[7:] @ [getattr(play, name) for play in plays]
        assert mean == pytest.approx(lost, rel=1e-3)
    assert tree.most(tree.money, sales, [0, 2]) - tree.money(sales) < lost


def test_selling_out_at_the_end_gains_money_but_no_potential():
    class SellsOut:
        def decide(self, game, seats):
            return CausalNash().decide(game, seats) + 100.0 * (game.time == game.length - 1)

    played = evaluate(SellsOut(), "uncertain", hours=24 * 3 + 15)
    causal = evaluate("causal_nash", "uncertain", hours=24 * 3 + 15).profits.sum()
    assert played.share_of_causal_nash == pytest.approx(played.profits.sum() / causal)
    assert played.share_of_causal_nash > 1
    assert played.realised_shortfall == pytest.approx(played.step_shortfalls[-1])
    assert played.summary()["shortfall"] > 0
    assert all(map(math.isnan, played.shortfall_interval))


def test_the_interval_holds_what_idle_units_lose():
    scenario = load_scenario("uncertain")
    low, high = evaluate("idle", scenario, hours=24 * 400).shortfall_interval
    assert high / 2 < low < 400 * 6 * solved(scenario).daily_potential < high


def test_unequal_first_charges_are_no_equilibrium():
    game = BatteryV1(2, scenario="uncertain")
    game.reset(np.random.default_rng(0), {})
    game.play(CausalNash().decide(game, game.seats))
    assert game.uncertified == 1


UNIT = Unit(10.0, charge_efficiency=0.9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chain": None}, "come from no chain"),
        ({"units": [UNIT, UNIT, Unit(10.0)]}, r"units\[2\] differs"),
        ({"units": [UNIT, dataclasses.replace(UNIT, initial_charge=1)]}, r"units\[1\] differs"),
        ({"units": [Unit(1, owner=name) for name in "aab"]}, "unequal numbers"),
        ({"units": [Unit(1, solar=1.0)]}, "load or solar"),
        ({"positions": {"unit_0": 1.0}}, "positions or services"),
        ({"services": {"up": Service("up", 1.0)}}, "positions or services"),
        ({"impact": np.arange(48.0)}, "from day to day"),
        ({"prices": MarkovPrices([5] * 24, [-6, 0], CHANCES, days=2)}, "pays to waste"),
    ],
)
def test_what_the_program_does_not_solve_is_refused(changes, message):
    prices = MarkovPrices([5] * 24, [0, 9], CHANCES, days=2)
    scenario = dataclasses.replace(Scenario([UNIT] * 2, prices, impact=1.0), **changes)
    with pytest.raises(ValueError, match=message):
        evaluate("causal_nash", scenario, split="all")
    with pytest.raises(ValueError, match=message):
        _ = evaluate("idle", scenario, split="all").shortfall
