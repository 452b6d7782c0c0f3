"""Batteries in a wholesale market, scored in cash.

In each step every unit sells or buys, and every offer trades at one price:

    price = reference price − impact × (the units' net sales, as power)

A scenario may give a price rule in place of that line, or a network with a price at each bus. It
may also have owners, services that pay for power held ready, and prices from a Markov chain.

A unit's profit is its cash, less wear and ageing. Its reward is its owner's money: the profit of
all that owner's units, and what its position gains. Charge has no value but what it is sold for.
Episodes end with `truncated`, and show no clock. `battery_equilibrium` solves the game.

Step infos hold "traded" (positive for a sale), "stored", "price", "cash", "wear", "ageing",
"delivered", "imported", "exported" and "spilled"; on a network, "congestion"; and for each service,
"NAME.offer" and "NAME.pay".

Observations are float32, free of units and about unit size; `observation_names` names them: the
unit's charge, site and traits, the fleet's charge and size, the time of day and week, the
reference price, and recent prices and 24 hours of forecasts as distances from it. Owners and
services append fields of their own.

In turns, offers stay sealed until all are made. The baselines are "threshold" (the default
opponents), "idle", "random", "clock", "fixed_share", "price_taker", "mpc", "nash", "causal_nash"
and "inertia".

Options:
    scenario: "solar" (default), "deep", "crowded", "owners", "services", "network", "uncertain",
        the path of a TOML file, or a `Scenario`.
    data_folder: Where a scenario file's data files are. Default: beside it.
    split: "train" (default), "test" or "all".
    hours: An episode's length; "all" is the whole split. Default: a week of "train", and the whole
        of the other splits. `max_cycles` gives it in steps instead.
    random_start: Start at any step, with a random charge in units that state none. Otherwise they
        start empty, at a midnight, which `reset(options={"day": ...})` chooses. Default: only for
        episodes that are a part of "train".
    observation: "full" (default); "standard", without the fields of owners and services; or for
        learners "compact", a summary with no calendar and all money in the day ahead's spread.
    action: "share" (default): u in [−1, 1] sells (u > 0) or buys that share of the unit's power.
        "discrete": one of `levels` (default 9) even steps of u. Both stop at what it can trade.
        With services, "share" has one more value for each: the share of power that it offers.
    reward: "cash" (default), or for learners "marked", which adds the change in the charge's value
        at the mean forecast. "contribution" is the part of an owner's marked reward that the unit's
        own action decides. "scaled" is that over the unit's power and the day ahead's spread, which
        helps a critic but shifts the best play a little. No score contains any of these.
    impact: In place of the scenario's own.
    forecasts, forecast_noise: "yesterday", or a level of noise, in place of the scenario's own.
    owners, n_units, fleet_scale: Deal the units out in turn to so many owners; keep or repeat them
        to so many; make each so many times as large. A trait of `Unit`, such as `cycle_cost`, sets
        it for all.
"""

import warnings

from storage_env.battery_v1.baselines import BASELINES
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.front_door import register_game

# Gymnasium takes a higher version for a replacement, but battery_v0 is another market, and stays.
warnings.filterwarnings("ignore", ".*storage_env/BatteryUnit-v0 is out of date", DeprecationWarning)
__all__ = ["BatteryV1", "env", "parallel_env", "sb3_env", "single_env", "vector_env"]
_door = register_game(
    BatteryV1,
    baselines=BASELINES,
    multi_agent_id="storage_env/Battery-v1",
    single_agent_id="storage_env/BatteryUnit-v1",
)
parallel_env, env, single_env = _door.parallel_env, _door.env, _door.single_env
vector_env, sb3_env = _door.vector_env, _door.sb3_env
