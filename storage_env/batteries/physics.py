"""What a unit can trade, and what a trade does to it. Sales are positive.

The battery balances its site: it takes in or gives out whatever solar, load and the trade leave
over, as far as it can. The rest is bought at retail, or exported.
"""

from typing import NamedTuple

from storage_env.batteries.money import compiled_site_bill, compiled_wear_cost
from storage_env.batteries.world import Situation
from storage_env.support.compiled import inlined


class Result(NamedTuple):
    reward: float
    stored: float
    cash: float
    wear: float
    unmet: float
    excess: float
    delivered: float


@inlined
def reach(situation: Situation, selling: bool) -> float:
    """The most that the unit can sell, or buy, with no help from the retailer."""
    if selling:
        return max(situation.surplus + situation.output, 0.0)
    return max(situation.intake - situation.surplus, 0.0)


@inlined
def within_reach(situation: Situation, offer: float) -> float:
    # Adding zero turns −0.0 into 0.0.
    return min(max(offer, -reach(situation, False)), reach(situation, True)) + 0.0


@inlined
def result_of(situation: Situation, traded: float, price: float) -> Result:
    """The reward is cash, less wear, plus the change in stored energy at its `value`."""
    spare = situation.surplus - traded
    taken = min(max(spare, 0.0), situation.intake)
    given = min(max(-spare, 0.0), situation.output)
    stored = situation.held + taken * situation.efficiency_in - given * situation.drawn
    stored = min(max(stored, situation.reserve), situation.capacity)  # Only rounding can overshoot.
    excess, unmet = max(spare - situation.intake, 0.0), max(-spare - situation.output, 0.0)
    bill = compiled_site_bill(unmet, situation.retail, excess, situation.export)
    cash, wear = traded * price - bill + 0.0, compiled_wear_cost(situation.wear, given)
    reward = cash - wear + situation.value * (stored - situation.stored)
    return Result(reward, stored, cash, wear, unmet, excess, given)
