"""Batteries in a thin local market, with a double auction in each step.

An episode starts at a midnight drawn at reset, or if none fits, at the split's first step;
`reset(options={"day": "2002-01-31"})` chooses it. Units start half full unless they state a charge.
In each step every unit offers to sell or bids to buy, among outside traders. Its reward, in money,
is cash less wear, plus the change in its stored energy at its reservation price, s. The episode
ends with `terminated`. A scenario's impact, forecasts and cycle cost are ignored, with a warning.

Step infos hold "offer" and "traded" (positive for a sale), "stored", "cash", "wear",
"imported", "exported", "spilled", and the auction's "price" on the unit's side and its whole
"volume" (both 0 without trade).

Observations are float32 and free of units; `observation_names` names them. The price scale is the
mean distance of the training prices from their mean, and usable energy is the capacity less the
reserve. Fields bounded by 5 are squashed by x/(1 + |x|/5).

| Field | Bounds | Before squashing |
|---|---|---|
| `charge` | 0 to 1 | Energy above the reserve, as a share of the usable energy. |
| `surplus` | −5 to 5 | This step's solar less load, in usable energies an hour. |
| `last_traded` | −5 to 5 | The last sale (negative: purchase), in usable energies an hour. |
| `reservation_price` | −5 to 5 | s, in price scales. |
| `hour_sin`, `hour_cos` | −1 to 1 | The time of day, by the scenario's wall clock. |
| `time_left` | 0 to 1 | Days left in the episode, at most 1. |
| `charge_power`, `discharge_power` | 0 to 5 | In usable energies an hour. |
| `charge_efficiency`, `discharge_efficiency` | 0 to 1 | As given. |
| `self_discharge` | 0 to 1 | The share lost in a day. |
| `wear` | 0 to 5 | The marginal wear at full power, in price scales. |
| `price_impact` | 0 to 5 | About how far full power moves the price, in price scales. |
| `retail_price`, `export_price` | −5 to 5 | This step's; unknown without a retail tariff. |
| `last_price` | −5 to 5 | The last auction's price. |
| `price` | −5 to 5 | This step's reference price. |
| `past_price_1` … `past_price_3` | −5 to 5 | Earlier reference prices, newest first. |
| `forecast_1` … `forecast_12` | −5 to 5 | The reference price forecast for each hour ahead. |

From `retail_price` on, each is its distance from s, in price scales. An unknown price is 0: one
before the scenario's start, one past the episode's end, or the price of an auction without trade.
Where steps do not divide an hour, forecasts are as many whole steps apart as fit in one.

Three averages of the whole training period reach observations: the price scale, the market's mean
depth in `price_impact`, and the mean price that stands in for s when an episode has too little time
before it. Test days enter none of these.

In turns, offers stay sealed until the auction. The baselines are "threshold" (the default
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
    history: How many past prices are observed. Default 3, and at most 2,016.
    horizon: How many hours of forecasts are observed. Default 12, and at most 168.
    forecast_noise: Replaces the scenario's.
    pricing: "midpoint" (default), "two_price" or "uniform"; see `clear`.
"""

from storage_env.battery_v0.baselines import BASELINES
from storage_env.battery_v0.game import BatteryV0
from storage_env.envs.front_door import register_game

__all__ = ["BatteryV0", "env", "parallel_env", "sb3_env", "single_env", "vector_env"]
_door = register_game(
    BatteryV0,
    baselines=BASELINES,
    multi_agent_id="storage_env/Battery-v0",
    single_agent_id="storage_env/BatteryUnit-v0",
)
parallel_env, env, single_env = _door.parallel_env, _door.env, _door.single_env
vector_env, sb3_env = _door.vector_env, _door.sb3_env
