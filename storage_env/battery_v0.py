"""Batteries in a thin local market, with a double auction in each step.

An episode is a day of the scenario, drawn at reset; `reset(options={"day": "2002-01-31"})`
chooses it. In each step every unit offers to sell or bids to buy, among outside traders. Its
reward, in money, is cash less wear, plus the change in its stored energy at its reservation
price. The episode ends with `terminated`.

Step infos hold "offer" and "traded" (positive for a sale), "stored", "cash", "wear",
"imported", "exported", "spilled", and the auction's "price" and "volume" (0 without trade).

Observations are float32, free of units and about unit size; `observation_names` names them:
the charge, the site's surplus, the time, the unit's own traits, and recent, current and
forecast prices as distances from its reservation price.

In turns, offers stay sealed until the auction. The built-in rules are "threshold" (the default
opponents), "idle", "greedy", "myopic", "foresight" and "random". In the vector forms,
`reset(options={"days": [...]})` gives each market its day.

Options:
    scenario: "solar" (default), "paper", the path of a TOML file, or a `Scenario`.
    data_folder: Where a scenario file's data files are. Default: beside it.
    split: The days to draw from: "train" (default), "test" or "all".
    hours: An episode's length. Default 24; "all" is the whole split. `max_cycles` gives it
        in steps instead.
    action: "share" (default): u in [−1, 1] offers that share of all that the unit can sell
        (u > 0) or buy (u < 0), at its break-even price. "limit_price": also v in [−1, 1],
        which moves that price by v/(1 − |v|) price scales. "discrete": one of `levels`
        (default 9) even steps of u. All are clipped.
    history: How many past prices are observed. Default 3.
    horizon: How many hours of forecasts are observed. Default 12.
    forecast_noise: Replaces the scenario's.
    pricing: "midpoint" (default), "two_price" or "uniform"; see `clear`.
"""

from storage_env.envs.front_door import enter
from storage_env.games.local.game import BatteryGame

_door = enter(
    BatteryGame,
    multi_agent_id="storage_env/Battery-v0",
    single_agent_id="storage_env/BatteryUnit-v0",
)
parallel_env, env, single_env = _door.parallel_env, _door.env, _door.single_env
vector_env, sb3_env = _door.vector_env, _door.sb3_env
