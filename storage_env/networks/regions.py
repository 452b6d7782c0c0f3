"""Kernels that find prices in remembered bases, without a solver.

A *basis* says which offers are marginal and which corridors are at a limit. It holds in any step,
for whatever trades keep its marginal offers and its other corridors within their limits. In one
step those trades are a polytope, its *region*, in which prices are constant or affine. A basis is
only used well inside its region, where no other prices are right. So the memory changes how fast
an answer comes, and never the answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage_env.networks.grid import Offers, Steps
from storage_env.networks.parts import UNLIMITED
from storage_env.support.compiled import Floats, Integers, inlined, kernel, unsigned

LOW, HIGH, FREE = 0, 1, 2
# How far inside is well inside, in MW: above the solver's tolerance, and below the nudge.
MARGIN = 1e-7
# Makes the margin of a reduced cost smaller than the gaps between tied offers.
PRICE_WEIGHT = 1e3
MOST_HOPS = 40
# The memory's counters.
BASIS, DEAD_END, WALKS, USED = range(4)
# A region in the pool: this head, then its faces, then its results.
NEXT, OWN_BASIS, FACES, HEAD = range(4)


class Layout(NamedTuple):
    """*Rows* are each island's balance, and then the corridors."""

    factors: Floats  # [buses, rows]: what a MW at each bus adds to each row.
    limits: Floats  # [rows, 2]
    places: Integers  # The batteries' buses.
    weights: Floats  # [places, buses]: these make the mean price of each one's island.
    nudges: Floats
    tied_costs: Floats  # The offers' costs, with ties broken.
    curved: bool


class Memory(NamedTuple):
    states: NDArray[np.int8]  # [bases, offers + rows]
    starts: Integers  # Where each basis's matrix begins in `matrices`.
    matrices: Floats
    beyond: NDArray[np.int32]  # The basis last found beyond each face of each basis, hashed.
    visits: Integers
    newest: Integers  # Each step's newest region, or -1.
    pool: Floats
    counters: Integers


class Scratch(NamedTuple):
    lower: Floats
    upper: Floats
    amounts: Floats
    load: Floats
    injected: Floats
    prices: Floats  # [2, buses]: with ties broken, and true.
    flows: Floats
    held: Integers
    known: Floats
    solved: Floats
    trial: Floats
    # [places + 2, faces + results]: at no sales, for a MW at each place, and at the sales.
    values: Floats


@kernel
def _enter(offers: Offers, steps: Steps, layout: Layout, work: Scratch, row: int) -> None:
    for bus in range(len(work.load)):
        work.load[bus] = steps.fixed_load[bus] + layout.nudges[bus]
        if steps.load_columns[bus] >= 0:
            work.load[bus] += steps.load_shares[bus] * steps.loads[row, steps.load_columns[bus]]
    for at in range(len(steps.capped)):
        offer = steps.capped[at]
        work.upper[offer] = steps.caps[row, at]
        work.lower[offer] = min(offers.lower[offer], steps.caps[row, at])


@inlined
def _inject(offers: Offers, work: Scratch, offer: int, amount: float) -> None:
    work.amounts[offer] = amount
    work.injected[offers.buses[offer]] += offers.gains[offer] * amount
    if offers.sources[offer] >= 0:
        work.injected[offers.sources[offer]] -= amount


@kernel
def _evaluate(
    offers: Offers, layout: Layout, memory: Memory, work: Scratch, basis: int, one: float, to: int
) -> None:
    """Fill `values[to]` for the sales `trial`. With `one` at 0, only the part that they cause.

    Faces are the room below and above each offer and row. Results are the prices at the places,
    their congestion parts, and the cost.
    """
    states, out, factors = memory.states[basis], work.values[to], layout.factors
    n_offers, (n_buses, n_rows), n_places = len(offers.costs), factors.shape, len(layout.places)
    for bus in range(n_buses):
        work.injected[bus] = -one * work.load[bus]
    for place in range(n_places):
        work.injected[layout.places[place]] += work.trial[place]
    n_free = n_held = 0
    for offer in range(n_offers):
        if states[offer] == FREE:
            n_free += 1
        else:
            bound = work.upper[offer] if states[offer] == HIGH else work.lower[offer]
            _inject(offers, work, offer, one * bound)
    for row in range(n_rows):
        work.flows[row] = 0.0
        if states[n_offers + row] != FREE:
            lacking = one * layout.limits[row, states[n_offers + row]]
            for bus in range(n_buses):
                lacking -= factors[bus, row] * work.injected[bus]
            work.held[n_held], work.known[n_held] = row, lacking
            n_held += 1
    work.known[n_held], at = one, memory.starts[basis]
    for unknown in range(n_free + 2 * n_held):
        total = 0.0
        for term in range(n_held + 1):
            total += memory.matrices[at + term] * work.known[term]
        work.solved[unknown], at = total, at + n_held + 1
    at = 0
    for offer in range(n_offers):
        if states[offer] == FREE:
            _inject(offers, work, offer, work.solved[at])
            at += 1
    for bus in range(n_buses):
        injected = work.injected[bus]
        if injected != 0.0:
            for row in range(n_rows):
                work.flows[row] += factors[bus, row] * injected
        tied = true = 0.0
        for at in range(n_held):
            tied += factors[bus, work.held[at]] * work.solved[n_free + at]
            true += factors[bus, work.held[at]] * work.solved[n_free + n_held + at]
        work.prices[0, bus], work.prices[1, bus] = tied, true
    cost = 0.0
    for offer in range(n_offers):
        amount, below, above = work.amounts[offer], one * UNLIMITED, one * UNLIMITED
        cost += (offers.costs[offer] + 0.5 * offers.curvatures[offer] * amount) * amount
        if states[offer] == FREE:
            below, above = amount - one * work.lower[offer], one * work.upper[offer] - amount
        elif layout.curved and work.lower[offer] < work.upper[offer]:
            loss = one * layout.tied_costs[offer] + offers.curvatures[offer] * amount
            loss -= offers.gains[offer] * work.prices[0, offers.buses[offer]]
            if offers.sources[offer] >= 0:
                loss += work.prices[0, offers.sources[offer]]
            below = PRICE_WEIGHT * (loss if states[offer] == LOW else -loss)
        out[2 * offer], out[2 * offer + 1] = below, above
    at = n_free
    for row in range(n_rows):
        state, below, above = states[n_offers + row], one * UNLIMITED, one * UNLIMITED
        if state == FREE:
            below = work.flows[row] - one * layout.limits[row, 0]
            above = one * layout.limits[row, 1] - work.flows[row]
        else:
            if layout.curved and layout.limits[row, 0] < layout.limits[row, 1]:
                below = PRICE_WEIGHT * (work.solved[at] if state == LOW else -work.solved[at])
            at += 1
        out[2 * (n_offers + row)], out[2 * (n_offers + row) + 1] = below, above
    for bus in range(n_buses):
        cost -= work.prices[1, bus] * layout.nudges[bus]
    at = 2 * len(states)
    for place in range(n_places):
        price = congestion = work.prices[1, layout.places[place]]
        for bus in range(n_buses):
            congestion -= layout.weights[place, bus] * work.prices[1, bus]
        out[at + place], out[at + n_places + place] = price, congestion
    out[at + 2 * n_places] = cost


@kernel
def _walk(offers: Offers, layout: Layout, memory: Memory, work: Scratch, basis: int) -> int:
    """From basis to basis across the worst face, as before, to one that holds. Otherwise -1."""
    last, n_faces = len(work.values) - 1, 2 * memory.states.shape[1]
    memory.counters[WALKS] += 1
    for _ in range(MOST_HOPS):
        if basis < 0 or memory.visits[basis] == memory.counters[WALKS]:
            break
        memory.visits[basis] = memory.counters[WALKS]
        _evaluate(offers, layout, memory, work, basis, 1.0, last)
        worst, least = -1, MARGIN
        for face in range(n_faces):
            if work.values[last, face] < least:
                worst, least = face, work.values[last, face]
        if worst < 0:
            return basis
        memory.counters[DEAD_END] = (basis * 1_000_003 + worst * 7919) % len(memory.beyond)
        basis = memory.beyond[memory.counters[DEAD_END]] - 1
    return -1


@kernel
def _keep(
    offers: Offers,
    layout: Layout,
    memory: Memory,
    work: Scratch,
    basis: int,
    row: int,
    reach: float,
) -> int:
    """Store a basis's region in this step, with only the faces that sales within reach can meet."""
    values, pool, n_places = work.values, memory.pool, len(layout.places)
    for term in range(n_places + 1):
        for place in range(n_places):
            work.trial[place] = 1.0 if place + 1 == term else 0.0
        _evaluate(offers, layout, memory, work, basis, 1.0 if term == 0 else 0.0, term)
    if memory.counters[USED] + HEAD + values.size > len(pool):
        memory.counters[USED] = 0
        for step in range(len(memory.newest)):
            memory.newest[step] = -1
    region, n_faces, kept = memory.counters[USED], 2 * memory.states.shape[1], 0
    at = region + HEAD
    for face in range(values.shape[1]):
        least = values[0, face]
        for place in range(n_places):
            least -= reach * abs(values[place + 1, face])
        if face >= n_faces or least < MARGIN:
            kept += face < n_faces
            for term in range(n_places + 1 if face < n_faces or layout.curved else 1):
                pool[at] = values[term, face]
                at += 1
    pool[region + NEXT], pool[region + OWN_BASIS] = memory.newest[row], basis
    pool[region + FACES], memory.newest[row], memory.counters[USED] = kept, region, at
    return region


@inlined
def _affine(pool: Floats, at: int, sales: Floats, item: int) -> float:
    total = pool[unsigned(at)]
    for place in range(sales.shape[1]):
        total += pool[unsigned(at + 1 + place)] * sales[item, place]
    return total


@kernel
def look_up(
    offers: Offers,
    steps: Steps,
    layout: Layout,
    memory: Memory,
    work: Scratch,
    reach: float,
    rows: Integers,
    sales: Floats,
    along: int,
    out: Floats,
    first: int,
    hint: int,
) -> int:
    """Fill `out` from item `first`, up to the one returned, for which no known basis holds.

    Its columns are the results; then how much more place `along` could sell in the region, and
    how its price would change with that. `hint` is a basis to try first, or -1.
    """
    pool, n_places = memory.pool, sales.shape[1]
    for item in range(first, len(rows)):
        row = rows[item]
        region = memory.newest[row]
        while region >= 0:
            for face in range(int(pool[region + FACES])):
                if _affine(pool, region + HEAD + face * (n_places + 1), sales, item) < MARGIN:
                    break
            else:
                break
            region = int(pool[region + NEXT])
        if region < 0:
            _enter(offers, steps, layout, work, row)
            for place in range(n_places):
                work.trial[place] = sales[item, place]
            basis = memory.counters[BASIS]
            if item == first and hint >= 0:
                basis = hint
            elif memory.newest[row] >= 0:
                basis = int(pool[memory.newest[row] + OWN_BASIS])
            basis = _walk(offers, layout, memory, work, basis)
            if basis < 0:
                return item
            memory.counters[BASIS] = basis
            region = _keep(offers, layout, memory, work, basis, row, reach)
        results = region + HEAD + int(pool[region + FACES]) * (n_places + 1)
        cost = pool[results + 2 * n_places * (n_places + 1 if layout.curved else 1)]
        for result in range(2 * n_places):
            at = results + result * (n_places + 1 if layout.curved else 1)
            out[item, result] = _affine(pool, at, sales, item) if layout.curved else pool[at]
            if result < n_places:
                cost -= 0.5 * (pool[at] + out[item, result]) * sales[item, result]
        out[item, 2 * n_places] = cost
        if along >= 0:
            room = UNLIMITED
            for at in range(region + HEAD, results, n_places + 1):
                if pool[at + 1 + along] < -1e-9:
                    room = min(room, -_affine(pool, at, sales, item) / pool[at + 1 + along])
            slope = pool[results + along * (n_places + 1) + 1 + along] if layout.curved else 0.0
            out[item, 2 * n_places + 1], out[item, 2 * n_places + 2] = room, slope
    return len(rows)
