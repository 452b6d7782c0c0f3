"""The paper's game: sellers choose quantities in repeated double auctions.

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

In turns, each seller sees the offers made before its own. The baselines are "inertia" (the
default opponents), "sequential_inertia", "nash", "greedy", "greedy_auction", "sell_all", "random"
and "reactive", and the held-out opponents of the suites `strangers-v1` and `reactive-v1`.

Options:
    n_sellers, n_buyers: The size of the markets drawn at each reset. Default 6 and 5.
    distribution: A `MarketDistribution` to draw from, in place of the paper's.
    market: One market to play in every episode. `reset(options={"market": m})` plays it once.
    markets: In the vector forms, a list to play in every episode.
    rounds: Auctions in an episode. Default 32; `max_cycles` is another name for it.
    pricing: "midpoint" (default), "two_price", "uniform" or "pay_as_clear"; see `clear`.
    observation: "open" (default) or "private".
    action: "cubic" (default): u in [−1, 1] offers capacity × ((u + 1)/2)³. "mwh": the offer
        itself. "discrete": one of `levels` (default 33) even steps of u. All are clipped.
"""

from storage_env.envs.front_door import register_game
from storage_env.market_v0.baselines import BASELINES
from storage_env.market_v0.game import MarketV0

__all__ = ["MarketV0", "env", "parallel_env", "sb3_env", "single_env", "vector_env"]
_door = register_game(
    MarketV0,
    baselines=BASELINES,
    multi_agent_id="storage_env/Market-v0",
    single_agent_id="storage_env/Seller-v0",
)
parallel_env, env, single_env = _door.parallel_env, _door.env, _door.single_env
vector_env, sb3_env = _door.vector_env, _door.sb3_env
