"""Small scenarios for battery_v1, and a second, slow account of its physics to check against."""

import dataclasses
import itertools

import numpy as np
from hypothesis import strategies as st

from storage_env import battery_v1
from storage_env.batteries.planners.stretch import stretch_of
from storage_env.battery_v1.game import scored_game
from tests import batteries


@st.composite
def scenarios(draw, sites=True):
    scenario = draw(batteries.scenarios(sites))
    units = [
        dataclasses.replace(unit, cycle_cost=draw(batteries.numbers(0.0, 10.0)))
        for unit in scenario.units
    ]
    return dataclasses.replace(scenario, units=units, impact=draw(batteries.series(0.0, 2.0, 0.1)))


def stretch(scenario):
    game, options = scored_game(None, None, scenario=scenario, split="all")
    game.reset(np.random.default_rng(0), options)
    return stretch_of(game.span())


def play(scenario, offers, **options):
    """Make `offers` [steps, units] through the parallel form. Arrays are of that shape."""
    env = battery_v1.parallel_env(scenario=scenario, **{"split": "all"} | options)
    env.reset(seed=0)
    rows = []
    for step in offers:
        before = env.stored
        _, rewards, _, _, infos = env.step(env.actions_for(step))
        row = {name: [info[name] for info in infos.values()] for name in env.game.info_names}
        rows.append(row | {"reward": list(rewards.values()), "before": before})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def earnings(scenario, seat, offers, others):
    """What one unit earns by each row of `offers` [schedules, steps], among `others`' net sales."""
    sales, money = physics(scenario, seat, offers)
    prices = scenario.prices - scenario.impact * (others + sales) * 60 / scenario.step_minutes
    return money + (sales * prices).sum(axis=1)


def physics(scenario, seat, offers):
    """The sales that `offers` come to, and all the unit's money but that for the sales."""
    unit, hours, sales = scenario.units[seat], scenario.step_minutes / 60, []
    room = unit.capacity - unit.reserve
    charge = np.full(len(offers), (unit.initial_charge or unit.reserve) - unit.reserve)
    money = np.zeros(len(offers))
    for step, offer in enumerate(offers.T):
        charge = charge * (1 - unit.self_discharge) ** hours
        site = (unit.solar[step] - unit.load[step]) * hours
        can_take = np.minimum(unit.powers[0] * hours, (room - charge) / unit.charge_efficiency)
        can_give = np.minimum(unit.powers[1] * hours, charge * unit.discharge_efficiency)
        sale = np.clip(offer, np.minimum(site - can_take, 0), np.maximum(site + can_give, 0))
        flow = np.clip(site - sale, -can_give, can_take)
        left, given = site - sale - flow, np.maximum(-flow, 0)
        retail = 0 if scenario.retail_price is None else scenario.retail_price[step]
        money += left * np.where(left > 0, max(scenario.export_price[step], 0), retail)
        sales.append(sale)
        money -= unit.wear * given**2 / hours + unit.cycle_cost * given
        charge += np.maximum(flow, 0) * unit.charge_efficiency - given / unit.discharge_efficiency
    return np.transpose(sales), money


def brute_force(scenario, seat, trades, levels=5, rounds=14):
    """The most found for one unit: every schedule on a grid, then on finer ones around the best."""
    unit, hours = scenario.units[seat], scenario.step_minutes / 60
    others = trades.sum(axis=1) - trades[:, seat]
    width = (max(unit.powers) + np.abs(unit.solar - unit.load)) * hours
    return searched(lambda offers: earnings(scenario, seat, offers, others), width, levels, rounds)


def searched(money, width, levels, rounds):
    """The most that `money` gives on a grid of this `width`, and on finer ones around the best."""
    grid = np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=len(width))))
    best = np.zeros(len(width))
    for _ in range(rounds):
        offers = best + grid * width
        found = money(offers)
        best, width = offers[found.argmax()], width * 0.55
    return found.max()
