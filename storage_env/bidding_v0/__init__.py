"""Price bids: traders state a price and a quantity in repeated double auctions.

A market's asks and bids are private costs and values. An episode is `rounds` auctions on one
market. Each round, every agent sends an order, and its reward is its utility at its true values:
(p − s)Q − τQ² for a seller, and (b − p)Q for a buyer. The standing orders start true. The episode
ends with `terminated`. Step infos hold the order's "limit" price and its "offer", how much of it
was "filled", the trader's "price" and the auction's "volume"; the last two are 0 without trade.

Observations are float32, and `observation_names` names the fields. Prices run from 0 to 1 over
`price_range`. Offers and fills are shares of the trader's capacity, or of its demand. Capacity and
wear are inverse hyperbolic sines, in a unit of quantity: 100, or the power of ten that suits
`distribution`. No scale depends on the market in play.

| Fields | Mode | Meaning |
|---|---|---|
| value, capacity, wear | both | the trader's own true price, capacity or demand, and wear |
| last_limit, last_offer | both | its standing order |
| last_filled, last_price | both | its own last trade; 0 if it had none |
| is_buyer, time_left | both | 1 for a buyer; 1 at reset and 0 at the end |
| rank | open | its place on its side by true price: 0 is the best, 1 the worst |
| side_price | open | its side's mean price in the last auction; 0 without trade |
| ask_i, capacity_i, last_ask_i, last_offer_i | open | all sellers, by true ask, cheapest first |
| bid_i, demand_i, last_bid_i, last_demand_i | open | all buyers, by true bid, dearest first |

In turns, an open observation shows the orders made before one's own. The baselines are
"inertia" (the default opponents), "truthful", "markup", "random" and "roth_erev".

Options:
    n_sellers, n_buyers, distribution, market, markets, rounds: As for `market_v0`. Beside given
        markets, a `distribution` says what is publicly known of them, which sets the scales.
    pricing: "pay_as_clear" (default), "pay_as_bid", "midpoint", "two_price" or "uniform"; see
        `clear`.
    buyers: "truthful" (default), or "strategic", which makes them agents after the sellers.
    price_range: The prices that can be stated. It must hold all true prices. Default (0, 100), or
        with a `distribution`, from zero out to the powers of ten that hold its prices.
    observation: "open" (default) or "private".
    action: "continuous" (default): (u, v) in [−1, 1]² states the price at u on a straight line over
        `price_range`, for capacity × ((v + 1)/2)³. "discrete": i × levels + j takes the i-th and
        j-th of `levels` (default 21) even steps of u and v. All are clipped.
"""

from storage_env.bidding_v0.baselines import BASELINES
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.front_door import register_game

__all__ = ["BiddingV0", "env", "parallel_env", "sb3_env", "single_env", "vector_env"]
_door = register_game(
    BiddingV0,
    baselines=BASELINES,
    multi_agent_id="storage_env/Bidding-v0",
    single_agent_id="storage_env/Bidder-v0",
)
parallel_env, env, single_env = _door.parallel_env, _door.env, _door.single_env
vector_env, sb3_env = _door.vector_env, _door.sb3_env
