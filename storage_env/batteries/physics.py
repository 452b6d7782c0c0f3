"""What a unit can trade, at what limit price, and what a trade does to it. Sales are positive.

The battery balances its site: it takes in or gives out whatever solar, load and the trade leave
over, as far as it can. The rest is bought at retail, or exported.
"""

from typing import NamedTuple

from storage_env.batteries.world import Position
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
def reach(position: Position, selling: bool) -> float:
    """The most that the unit can sell, or buy, with no help from the retailer."""
    if selling:
        return max(position.surplus + position.output, 0.0)
    return max(position.intake - position.surplus, 0.0)


@inlined
def within_reach(position: Position, offer: float) -> float:
    # Adding zero turns −0.0 into 0.0.
    return min(max(offer, -reach(position, False)), reach(position, True)) + 0.0


@inlined
def overflow(position: Position) -> float:
    """Without trade, the surplus that the battery could not take, or (negative) the unmet load."""
    return position.surplus - min(max(position.surplus, -position.output), position.intake)


@inlined
def break_even(position: Position, selling: bool) -> float:
    """The price at which the first bit of a trade, wear aside, neither gains nor loses."""
    charging = position.surplus > 0.0 if selling else position.surplus >= 0.0
    if selling and position.surplus > position.intake:
        return position.export
    if not selling and -position.surplus > position.output:
        return position.retail
    if charging:
        return position.value * position.efficiency_in
    return position.value * position.drawn


@inlined
def result_of(position: Position, traded: float, price: float) -> Result:
    """The reward is cash, less wear, plus the change in stored energy at the reservation price."""
    spare = position.surplus - traded
    taken = min(max(spare, 0.0), position.intake)
    given = min(max(-spare, 0.0), position.output)
    stored = position.held + taken * position.efficiency_in - given * position.drawn
    stored = min(max(stored, position.reserve), position.capacity)  # Only rounding can overshoot.
    excess, unmet = max(spare - position.intake, 0.0), max(-spare - position.output, 0.0)
    cash = traded * price + excess * position.export - unmet * position.retail + 0.0
    wear = position.wear * given * given
    reward = cash - wear + position.value * (stored - position.stored)
    return Result(reward, stored, cash, wear, unmet, excess, given)
