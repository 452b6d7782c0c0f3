"""The static game's front doors."""

from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from storage_env.envs.multi_agent import AECMarketEnv, ParallelMarketEnv
from storage_env.envs.opponents import AmongOpponents, seated
from storage_env.envs.single import SingleAgentEnv
from storage_env.envs.vector import VectorMarketEnv
from storage_env.games.market.game import MarketGame

if TYPE_CHECKING:
    from storage_env.envs.sb3 import SB3MarketEnv


def parallel_env(*, render_mode: str | None = None, **options: Any) -> ParallelMarketEnv:
    """The paper's game, with all sellers moving at once: a PettingZoo `ParallelEnv`.

    An episode is `rounds` auctions on one market. Each round, every seller makes an offer, and its
    reward is its utility in money, (p − s)Q − τQ². The standing offers start at the capacities.
    The episode ends with `terminated`. Step infos hold "offer", "sold", "price" and "volume"; the
    last two are 0 when nothing trades.

    Observations are float32 and scaled to about unit size; `observation_names` names the fields.

    | Fields | Mode | Meaning |
    |---|---|---|
    | ask, capacity, wear | both | the seller's own |
    | last_offer, last_sold | both | its standing offer, and its sale in the last auction |
    | last_price, traded | both | that auction's price, and whether it had trade |
    | time_left | both | 1 at reset, 0 at the end |
    | rank | open | its place in the book: 0 is the cheapest, 1 the dearest |
    | ask_i, capacity_i, last_offer_i | open | every seller, cheapest first |
    | bid_i, demand_i | open | every buyer, dearest first |

    Args:
        n_sellers, n_buyers: The size of the markets drawn at each reset. Default 6 and 5.
        distribution: A `MarketDistribution` to draw from, in place of the paper's.
        market: One market to play in every episode. `reset(options={"market": m})` plays it once.
        rounds: Auctions in an episode. Default 32; `max_cycles` is another name for it.
        pricing: "midpoint" (default), "two_price" or "uniform"; see `clear`.
        observation: "open" (default) or "private".
        action: "cubic" (default): u in [−1, 1] offers capacity × ((u + 1)/2)³. "mwh": the offer
            itself. "discrete": one of `levels` (default 33) even steps of u. All are clipped.
        render_mode: None, "ansi", "rgb_array" or "human".
    """
    return ParallelMarketEnv(MarketGame(1, **options), render_mode)


def env(*, render_mode: str | None = None, **options: Any) -> AECMarketEnv:
    """The game in turns, a PettingZoo `AECEnv`: each seller sees the offers made before its own.

    The options are those of `parallel_env`.
    """
    return AECMarketEnv(MarketGame(1, **options), render_mode)


def seller_env(
    *, opponents: Any = None, seat: int = 0, render_mode: str | None = None, **options: Any
) -> SingleAgentEnv:
    """One seller among fixed opponents: the Gymnasium environment "storage_env/Seller-v0".

    Args:
        opponents: One for all other sellers, or a list of one each: a policy, a function from an
            observation to an action, anything with `predict`, or one of "inertia" (default),
            "nash", "greedy", "sell_all" and "random".
        seat: The learner's index among the sellers.
        options: As for `parallel_env`.
    """
    return SingleAgentEnv(AmongOpponents(MarketGame(1, **options), opponents, seat), render_mode)


def vector_env(
    n_markets: int | None = None,
    *,
    autoreset_mode: str | AutoresetMode = "next_step",
    threads: int = 1,
    opponents: Any = None,
    seat: int | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> VectorMarketEnv:
    """Many markets at once: a Gymnasium `VectorEnv` with a slot for each seller of each market.

    Args:
        n_markets: How many markets run in lockstep. Default: as many as `markets`, or one.
        autoreset_mode: "next_step", or "same_step", which spends no step on resetting.
        threads: How many threads share the markets. The results do not depend on it.
        opponents, seat: With either, each market has one slot, as in `seller_env`.
        options: As for `parallel_env`, and `markets`, a list to play in every episode.
    """
    game = seated(MarketGame(n_markets, threads, **options), opponents, seat)
    return VectorMarketEnv(game, autoreset_mode, render_mode)


def sb3_env(
    n_markets: int | None = None,
    *,
    step_infos: bool = False,
    threads: int = 1,
    opponents: Any = None,
    seat: int | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> "SB3MarketEnv":
    """`vector_env` as a Stable-Baselines3 `VecEnv`, for self-play with one shared policy.

    It needs the `train` extra. `step_infos` fills each slot's info dict, which slows training.
    """
    from storage_env.envs.sb3 import SB3MarketEnv

    game = seated(MarketGame(n_markets, threads, **options), opponents, seat)
    return SB3MarketEnv(game, step_infos, render_mode)


def sellers_env(num_envs: int = 1, *, seat: int = 0, **options: Any) -> VectorMarketEnv:
    """What `gymnasium.make_vec("storage_env/Seller-v0", num_envs)` makes."""
    return vector_env(num_envs, seat=seat, **options)
