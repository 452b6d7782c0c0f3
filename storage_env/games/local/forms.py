"""The battery game's front doors."""

from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from storage_env.envs.multi_agent import AECMarketEnv, ParallelMarketEnv
from storage_env.envs.opponents import AmongOpponents, seated
from storage_env.envs.single import SingleAgentEnv
from storage_env.envs.vector import VectorMarketEnv
from storage_env.games.local.game import BatteryGame

if TYPE_CHECKING:
    from storage_env.envs.sb3 import SB3MarketEnv


def battery_env(*, render_mode: str | None = None, **options: Any) -> ParallelMarketEnv:
    """Batteries that trade step after step, all moving at once: a PettingZoo `ParallelEnv`.

    An episode is a day of the scenario, drawn at reset; `reset(options={"day": "2002-01-31"})`
    chooses it. In each step every unit offers to sell or bids to buy, among outside traders. Its
    reward, in money, is cash less wear, plus the change in its stored energy at its reservation
    price. The episode ends with `terminated`.

    Step infos hold "offer" and "traded" (positive for a sale), "stored", "cash", "wear",
    "imported", "exported", "spilled", and the auction's "price" and "volume" (0 without trade).

    Observations are float32, free of units and about unit size; `observation_names` names them:
    the charge, the site's surplus, the time, the unit's own traits, and recent, current and
    forecast prices as distances from its reservation price.

    Args:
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
        render_mode: None, "ansi", "rgb_array" or "human".
    """
    return ParallelMarketEnv(BatteryGame(1, **options), render_mode)


def battery_aec_env(*, render_mode: str | None = None, **options: Any) -> AECMarketEnv:
    """`battery_env` in turns, a PettingZoo `AECEnv`. Offers stay sealed until the auction."""
    return AECMarketEnv(BatteryGame(1, **options), render_mode)


def battery_unit_env(
    *, opponents: Any = None, seat: int = 0, render_mode: str | None = None, **options: Any
) -> SingleAgentEnv:
    """One unit among fixed opponents: the Gymnasium environment "storage_env/BatteryUnit-v0".

    Args:
        opponents: One for all other units, or a list of one each: a policy, a function from an
            observation to an action, anything with `predict`, or one of "threshold" (default),
            "idle", "greedy", "myopic", "foresight" and "random".
        seat: The learner's index among the units.
        options: As for `battery_env`.
    """
    return SingleAgentEnv(AmongOpponents(BatteryGame(1, **options), opponents, seat), render_mode)


def battery_vector_env(
    n_markets: int = 1,
    *,
    autoreset_mode: str | AutoresetMode = "next_step",
    threads: int = 1,
    opponents: Any = None,
    seat: int | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> VectorMarketEnv:
    """Many days at once: a Gymnasium `VectorEnv` with a slot for each unit of each market.

    The arguments are those of `vector_env`, and the options those of `battery_env`.
    `reset(options={"days": [...]})` gives each market its day.
    """
    game = seated(BatteryGame(n_markets, threads, **options), opponents, seat)
    return VectorMarketEnv(game, autoreset_mode, render_mode)


def battery_sb3_env(
    n_markets: int = 1,
    *,
    step_infos: bool = False,
    threads: int = 1,
    opponents: Any = None,
    seat: int | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> "SB3MarketEnv":
    """`battery_vector_env` as a Stable-Baselines3 `VecEnv`, as `sb3_env` is for the static game."""
    from storage_env.envs.sb3 import SB3MarketEnv

    game = seated(BatteryGame(n_markets, threads, **options), opponents, seat)
    return SB3MarketEnv(game, step_infos, render_mode)


def battery_units_env(num_envs: int = 1, *, seat: int = 0, **options: Any) -> VectorMarketEnv:
    """What `gymnasium.make_vec("storage_env/BatteryUnit-v0", num_envs)` makes."""
    return battery_vector_env(num_envs, seat=seat, **options)
