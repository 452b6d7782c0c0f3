"""How a network plays `battery_v1` when it knows the fleet, as `mpc` does.

A rough plan says what stored energy is worth to every unit, the rivals too, and the network
corrects that. Those worths make the step a Cournot game, and the units trade as in its equilibrium.
So how much to hold back is worked out, and only the plan's errors are learned.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from policies.battery_v1.margins import Margins
from policies.battery_v1.outline import DRAWN, N_VALUES, WORTH, Day, concentration, outline
from policies.battery_v1.worth import LARGEST_OUTPUT, LOG_SPREAD
from policies.learned.encodings import Encoding
from storage_env.batteries.game import NOTHING
from storage_env.batteries.money import Owners
from storage_env.batteries.world import (
    CYCLE_COST,
    EFFICIENCY_IN,
    EFFICIENCY_OUT,
    MOST_IN,
    MOST_OUT,
    PER_IN,
    PER_OUT,
    PER_USABLE,
    RESERVE,
    STEP_WEAR,
    STORED,
    World,
    situation_at,
)
from storage_env.battery_v1.observations import Outlook
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel

# In the day's spreads: how much more energy counts in an empty unit than in a full one.
RISE = 1.0
# Of a root's first bracket.
TOLERANCE, MOST_ROUNDS = 1e-9, 100
# A unit's curve. As its owner's marginal REVENUE passes ASK it sells, and below BID it buys, at the
# rates SELLING and BUYING, up to OUTPUT and INTAKE. Its SITE's surplus is sold whatever the price.
PRICE, SLOPE, ASK, BID, SELLING, BUYING, OUTPUT, INTAKE, SITE, REVENUE, TRADE = range(11)


class Step(NamedTuple):
    """A step's equilibrium, [markets, units]. Worths are in money for a unit of stored energy."""

    shares: Floats
    after: Floats  # The worth at the charge that the trade leaves
    before: Floats  # The same, unless the unit ran empty or full. Then it is its last trade's.
    spread: Floats


@dataclass(frozen=True)
class Cournot(Encoding):
    """The output corrects the worth that the `outline` gives, in the day's spread."""

    kind: ClassVar[str] = "cournot_v1"
    has_clock: ClassVar[bool] = False
    whole_game: ClassVar[bool] = True

    @property
    def n_inputs(self) -> int:
        return Margins().n_inputs + 3 + N_VALUES

    def space(self, game: Any) -> spaces.Box:
        return spaces.Box(-LARGEST_OUTPUT, LARGEST_OUTPUT, (1,), np.float32)

    def inputs(self, game: Any, seats: Integers) -> Singles:
        """Those of `Margins`; the fleet's charge, its concentration and the unit's part of it; and
        the outline. `seats` are all of them."""
        own, units = Margins().inputs(game, seats), game.world.units
        usable = 1.0 / units[:, PER_USABLE]
        held, fleet = game.stored - units[:, RESERVE], np.empty((*own.shape[:2], 3), np.float32)
        fleet[..., 0] = 4.0 * held.sum(axis=1, keepdims=True) / usable.sum() - 2.0
        fleet[..., 1] = 3.0 * concentration(game) - 1.0
        fleet[..., 2] = 3.0 * usable / usable.sum() - 1.0
        plan = outline(game, _day(game, own), held / usable)
        plan[..., WORTH] -= RISE * plan[..., DRAWN]  # A step starts from the present charge.
        plan[..., DRAWN] *= 3.0
        return np.concatenate([own, fleet, np.arcsinh(plan)], axis=2)

    def moves(self, game: Any, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        offers = _offers(game) if game.exchange.n_services else NOTHING
        return game.for_batteries(self.step(game, inputs, outputs).shares, seats, offers)

    def step(self, game: Any, inputs: Singles, outputs: Floats) -> Step:
        day, owners = _day(game, inputs), game.exchange.owners
        planned = np.sinh(inputs[..., WORTH - N_VALUES])
        worths = day.centre + day.spread * (planned + np.sinh(outputs[..., 0]))
        step = Step(np.empty_like(worths), worths, np.empty_like(worths), day.spread)
        order = np.argsort(owners.of_units, kind="stable")
        edges = np.append(0, np.bincount(owners.of_units).cumsum())
        curves = np.empty((len(order), TRADE + 1))
        _solve(game.world, game.outlook, owners, order, edges, game.time, curves, step)
        return step


def _offers(game: Any) -> Floats:
    """Shares of power for services: what its owner would offer among equals, at no cost.

    The trade takes no notice of them, and the game cuts them to what the trade leaves.
    """
    services, owners = game.exchange.services, game.exchange.owners
    most = np.stack([owners.totals(each)[owners.of_units] for each in services.most.T], axis=1)
    falls = services.slopes[game.rows, None] * most * (1.0 + 1.0 / concentration(game))
    pay = np.maximum(services.prices[game.rows, None], 0.0)
    return pay / np.maximum(np.maximum(falls, pay), 1e-300)


def _day(game: Any, inputs: Singles) -> Day:
    centre = game.hourly_forecasts()[..., 1:].mean(axis=2).take(game.outlook.places, axis=1)
    return Day(centre, np.exp(inputs[..., LOG_SPREAD], dtype=np.float64) * game.world.price_scale)


@inlined
def _closer(
    at: float, excess: float, slope: float, low: float, high: float
) -> tuple[float, float, float]:
    """Newton's step towards the root of a rising function, and the bracket that it must stay in."""
    low, high = (low, at) if excess > 0.0 else (at, high)
    at -= excess / slope
    return (at if low < at < high else 0.5 * (low + high)), low, high


@inlined
def _reach(curves: Floats) -> float:
    total = 1e-300
    for curve in curves:
        total += curve[OUTPUT] + curve[INTAKE] + abs(curve[SITE])
    return total


@inlined
def _owner_trade(curves: Floats, others: float) -> tuple[float, float]:
    """What an owner sells in all, if `others` is the fleet's trade and its own position.

    Also how fast that falls as `others` rises. Each unit's REVENUE and TRADE are filled in.
    """
    reach, sold, answer = _reach(curves), 0.0, 0.0
    for curve in curves:
        sold += curve[TRADE] + curve[SITE]
    low, high = -2.0 * reach, 2.0 * reach
    for _ in range(MOST_ROUNDS):
        total = answer = 0.0
        for curve in curves:
            revenue = curve[REVENUE] = curve[PRICE] - curve[SLOPE] * (others + sold)
            out, taken = (revenue - curve[ASK]) * curve[SELLING], curve[BID] - revenue
            taken *= curve[BUYING]
            curve[TRADE] = min(max(out, 0.0), curve[OUTPUT]) - min(max(taken, 0.0), curve[INTAKE])
            answer += curve[SLOPE] * curve[SELLING] * (0.0 < out < curve[OUTPUT])
            answer += curve[SLOPE] * curve[BUYING] * (0.0 < taken < curve[INTAKE])
            total += curve[TRADE] + curve[SITE]
        if abs(sold - total) <= TOLERANCE * reach:
            break
        sold, low, high = _closer(sold, sold - total, 1.0 + answer, low, high)
    return sold, answer / (1.0 + answer)


@inlined
def _trade(curves: Floats, edges: Integers, positions: Floats, row: int) -> None:
    """Find the fleet's trade at which the owners' own trades add up to it."""
    reach, fleet = _reach(curves), 0.0
    low, high = -2.0 * reach, 2.0 * reach
    for _ in range(MOST_ROUNDS):
        total, slope = 0.0, 1.0
        for owner in range(len(edges) - 1):
            others = fleet + (positions[row, owner] if len(positions) else 0.0)
            sold, answer = _owner_trade(curves[edges[owner] : edges[owner + 1]], others)
            total, slope = total + sold, slope + answer
        if abs(fleet - total) <= 10.0 * TOLERANCE * reach:
            break
        fleet, low, high = _closer(fleet, fleet - total, slope, low, high)


@kernel
def _solve(
    world: World,
    outlook: Outlook,
    owners: Owners,
    order: Integers,
    edges: Integers,
    time: int,
    curves: Floats,
    step: Step,
) -> None:
    """`order` lists the seats by owner, from each of `edges` to the next.

    `step.after` comes with the worths at the present charges.
    """
    for m in range(len(step.shares)):
        row = world.starts[m] + time
        for at, seat in enumerate(order):
            unit = situation_at(world, row, seat, world.state[m, STORED, seat], 0.0)
            traits, curve, worth = world.units[seat], curves[at], step.after[m, seat]
            rise = RISE * step.spread[m, seat] * traits[PER_USABLE]
            curve[PRICE] = outlook.references[row, outlook.places[seat]]
            curve[SLOPE] = outlook.slopes[row, outlook.places[seat]]
            curve[ASK] = worth * unit.drawn + traits[CYCLE_COST]
            curve[BID] = worth * unit.efficiency_in
            curve[SELLING] = 1.0 / (rise * unit.drawn**2 + 2.0 * unit.wear)
            curve[BUYING] = 1.0 / (rise * unit.efficiency_in**2)
            curve[OUTPUT], curve[INTAKE] = unit.output, unit.intake
            curve[SITE], curve[TRADE] = unit.surplus, 0.0
        _trade(curves, edges, owners.positions, row)
        for at, seat in enumerate(order):
            _write_step(world.units[seat], curves[at], step, m, seat)


@inlined
def _write_step(traits: Floats, curve: Floats, step: Step, m: int, seat: int) -> None:
    trade = curve[TRADE]
    drawn = trade * traits[PER_OUT if trade > 0.0 else EFFICIENCY_IN]
    step.after[m, seat] += RISE * step.spread[m, seat] * traits[PER_USABLE] * drawn
    worth = step.after[m, seat]
    if trade == curve[OUTPUT] < traits[MOST_OUT]:
        cost = traits[CYCLE_COST] + 2.0 * traits[STEP_WEAR] * trade
        worth = max(worth, (curve[REVENUE] - cost) * traits[EFFICIENCY_OUT])
    if -trade == curve[INTAKE] < traits[MOST_IN]:
        worth = min(worth, curve[REVENUE] * traits[PER_IN])
    step.before[m, seat] = worth
    step.shares[m, seat] = trade / max(traits[MOST_OUT if trade > 0.0 else MOST_IN], 1e-300)
