"""Small battery scenarios, drawn or fixed, and a way to play them that records everything."""

import numpy as np
from hypothesis import strategies as st

from storage_env import Scenario, Unit, battery_env

STEPS = 6


def numbers(low, high, *round_ones):
    """Round values make ties, and empty or full batteries, common."""
    drawn = st.integers(0, 10**6).map(lambda share: low + (high - low) * share / 10**6)
    return st.sampled_from([low, high, *round_ones]) | drawn


def series(low, high, *round_ones):
    return st.lists(numbers(low, high, *round_ones), min_size=STEPS, max_size=STEPS)


@st.composite
def units(draw, sites=True):
    capacity = draw(numbers(1.0, 50.0, 10.0))
    reserve = capacity * draw(numbers(0.0, 0.5))
    site = {"load": series(0.0, 20.0), "solar": series(0.0, 20.0)}
    return Unit(
        capacity,
        reserve=reserve,
        charge_power=draw(numbers(0.0, 60.0, 10.0)),
        discharge_power=draw(numbers(0.0, 60.0, 10.0)),
        charge_efficiency=draw(numbers(0.5, 1.0)),
        discharge_efficiency=draw(numbers(0.5, 1.0)),
        self_discharge=draw(numbers(0.0, 0.25)),
        wear=draw(numbers(0.0, 1.0)),
        reservation_price=draw(numbers(0.0, 80.0, 30.0, 40.0)),
        initial_charge=min(reserve + (capacity - reserve) * draw(numbers(0.0, 1.0)), capacity),
        **{key: draw(values) for key, values in site.items() if sites and draw(st.booleans())},
    )


@st.composite
def scenarios(draw, sites=True, prices=None):
    return Scenario(
        draw(st.lists(units(sites), min_size=1, max_size=4)),
        draw(series(-40.0, 120.0, 30.0, 40.0) if prices is None else prices),
        supply=draw(numbers(0.0, 300.0, 80.0)),
        demand=draw(numbers(0.0, 300.0, 80.0)),
        spread=draw(numbers(1.0, 40.0)),
        rungs=draw(st.integers(3, 9)),
        retail_price=draw(series(60.0, 150.0)),
        export_price=draw(series(-5.0, 20.0)),
        step_minutes=draw(st.sampled_from([5, 15, 30, 45, 60])),
    )


def deep_market(units, prices, **settings):
    """So deep and so narrow that every trade is at the reference price, to nine digits."""
    return Scenario(units, prices, **{"supply": 1e6, "demand": 1e6, "spread": 1e-9} | settings)


def record(scenario, actions, seed=0, **options):
    """Play `actions`, [steps, units, values], in the parallel form. All arrays are [steps, units].

    "before" is the charge at the start of each step, and "seen" has one more row, for the reset.
    """
    env = battery_env(scenario=scenario, max_cycles=len(actions), **options)
    seen, rows = [list(env.reset(seed=seed)[0].values())], []
    for step in np.asarray(actions, float):
        before = env.stored
        observations, rewards, _, _, infos = env.step(dict(zip(env.agents, step, strict=True)))
        seen.append(list(observations.values()))
        row = {name: [info[name] for info in infos.values()] for name in env.game.info_names}
        rows.append(row | {"before": before, "reward": list(rewards.values())})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} | {
        "seen": np.array(seen)
    }


def shares(scenario, seed, width=1, steps=STEPS):
    """Random actions, of which some are idle, some full and some out of range."""
    rng = np.random.default_rng(seed)
    drawn = rng.uniform(-1.3, 1.3, (steps, len(scenario.units), width))
    return np.where(rng.random(drawn.shape) < 0.15, 0.0, drawn)


def of_units(scenario, name):
    """An attribute of every unit, with the units last."""
    return np.array([getattr(unit, name) for unit in scenario.units]).T
