"""How a run ends. An observer who knows everything judges that; no seller could."""

import math

from storage_env.support.compiled import Floats, kernel

# Offers have come back if they are within this share of the clearance from cliffs: 1e-12 MWh in
# the paper's markets. That is finer than the auction's own rounding, so that an offer which is
# still closing in on a cliff, and will set things moving when it arrives, is not taken for a cycle.
RETURN = 1e-9


def end_of(certified: bool, period: int) -> str:
    return "equilibrium" if certified else "cycle" if period else "out_of_iterations"


@kernel
def cycle_period(history: Floats, now: int, random: bool, weight: float, clearance: float) -> int:
    """The length of the cycle that row `now` of `history` closes, or 0. A standstill has length 1.

    Rows are compared with the last one whose number is a power of two (Brent's method). Under a
    `random` schedule a return proves nothing, as the run can go another way the next time.
    """
    if now == 0:
        return 0
    if distance(history[now], history[now - 1]) == 0.0:
        return 1
    if random or now == 1:
        return 0
    earlier = 1 << int(math.log2(now - 1))
    # Steps shrink with 1 − w, and slow progress must not pass for a return.
    near = RETURN * clearance * (1.0 - weight)
    return now - earlier if distance(history[now], history[earlier]) <= near else 0


@kernel
def distance(offers: Floats, others: Floats) -> float:
    """The most that any one seller's offer differs."""
    largest = 0.0
    for seller in range(len(offers)):
        largest = max(largest, abs(offers[seller] - others[seller]))
    return largest
