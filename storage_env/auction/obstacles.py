"""Why a market may be unable to trade, whatever its sellers offer."""

import math

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND
from storage_env.support.compiled import Floats, kernel

_LEFT_OUT = (
    "Traders at the marginal price are left out, unless pricing is 'uniform', 'pay_as_clear' or "
    "'pay_as_bid'."
)
OBSTACLES = (
    "",
    "no seller has any capacity, or no buyer any demand.",
    "the lowest ask is above the highest bid.",
    f"all sellers have the same ask, so all are marginal. {_LEFT_OUT} Give them different asks.",
    f"all buyers have the same bid, so all are marginal. {_LEFT_OUT} Give them different bids.",
    "the second-lowest ask is above the second-highest bid, so the cheapest seller or the "
    f"dearest buyer is always marginal. {_LEFT_OUT}",
    f"the dearest buyer can take all the supply, so it is always marginal. {_LEFT_OUT} "
    "Split its demand over several bids.",
)


@kernel
def obstacle(sellers: Floats, buyers: Floats, margin_trades: bool) -> int:
    """The index in OBSTACLES of what prevents trade, or 0 if some offers would trade."""
    lowest, next_ask = _first_two(sellers[ASK], sellers[CAPACITY])
    highest, next_bid = _first_two(buyers[BID], buyers[DEMAND])
    if math.isnan(lowest) or math.isnan(highest):
        return 1
    if lowest > highest:
        return 2
    if margin_trades:
        return 0
    if math.isnan(next_ask):
        return 3
    if math.isnan(next_bid):
        return 4
    if next_ask > next_bid:
        return 5
    spare = 0.0
    for seller in range(sellers.shape[1]):
        if sellers[ASK, seller] <= next_bid:
            spare += sellers[CAPACITY, seller]
    for buyer in range(buyers.shape[1]):
        if buyers[BID, buyer] == highest:
            spare -= buyers[DEMAND, buyer]
    return 0 if spare > 0.0 else 6


@kernel
def _first_two(prices: Floats, quantities: Floats) -> tuple[float, float]:
    """The first two distinct prices that have any quantity; NaN for those that do not exist."""
    first = math.nan
    for trader in range(len(prices)):
        if quantities[trader] > 0.0:
            if math.isnan(first):
                first = prices[trader]
            elif prices[trader] != first:
                return first, prices[trader]
    return first, math.nan
