"""How networks meet `battery_v1` with owners, services, price curves or uncertain prices.

As in `worth`, the network says what stored energy is worth, and the trade follows. But here the
formula knows nothing of market power. With outputs of zero, every unit trades until the price meets
its cost, as price takers do. To hold back, the network must raise its second output.

With services, it also says how much more the energy and the room that back its offers are worth,
and how much it offers to each.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from policies.battery_v1 import worth
from policies.battery_v1.experience import N_USUAL, PROBED, falls_of, history_of
from policies.battery_v1.worth import N_PRICES, Day, plain, read_day, soft
from policies.learned.encodings import Encoding
from storage_env.batteries.services import Services
from storage_env.battery_v1.added_fields import OWNER_FIELDS, SERVICE_FIELDS
from storage_env.battery_v1.observations import N_NAMES
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel

WORTH, CAUTION, CHARGE_PREMIUM, ROOM_PREMIUM, FIRST_OFFER = range(5)
OWNER_CHARGE, OWNER_IMPACT, POSITION = (N_NAMES + at for at in range(len(OWNER_FIELDS)))
ALL_OFFERS, PAY, FIRST_PAY = range(1, 4)  # Among a service's fields
N_SERVICE_FIELDS = len(SERVICE_FIELDS)
# A service's forecasts are read as means over the hours that end at these.
PAY_HOURS = (1, 2, 4, 8, 24)
N_HISTORY, N_OWNER, N_PER_SERVICE, N_PROBED = N_USUAL + 3, 4, 5 + len(PAY_HOURS), len(PROBED)
FIRST_HISTORY = worth.N_INPUTS
FIRST_OWNER, FIRST_FALL = FIRST_HISTORY + N_HISTORY, FIRST_HISTORY + N_HISTORY + N_OWNER
_NO_FALLS = np.empty((0, 0, 2, 0), np.float32)


@dataclass(frozen=True)
class Margins(Encoding):
    """With `curves`, for prices that are no line, it knows how this step's answer the fleet."""

    kind: ClassVar[str] = "worth_v2"
    has_clock: ClassVar[bool] = False
    services: int = 0
    curves: bool = False

    @property
    def n_inputs(self) -> int:
        return FIRST_FALL + 2 * N_PROBED * self.curves + N_PER_SERVICE * self.services

    def space(self, game: Any) -> spaces.Box:
        count = FIRST_OFFER + self.services if self.services else CAUTION + 1
        return spaces.Box(-worth.LARGEST_OUTPUT, worth.LARGEST_OUTPUT, (count,), np.float32)

    def inputs(self, game: Any, seats: Integers) -> Singles:
        seen, falls = self._seen(game, seats)
        inputs = np.empty((*seen.shape[:2], self.n_inputs), np.float32)
        worth.fill_inputs(seen, np.empty(N_PRICES), inputs)
        places = game.outlook.places[seats if seen.shape[1] < len(seats) else seats[:1]]
        history = history_of(game)[np.minimum(game.rows, game.end - 1)[:, None], places]
        history, services = history.reshape(len(seen), -1), game.exchange.services
        _add_inputs(seen, history, falls, game.scenario.has_owners, services, self.services, inputs)
        return inputs.reshape(game.n_markets, len(seats), -1)

    def moves(self, game: Any, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        (seen, falls), shares = (
            self._seen(game, seats),
            np.empty((*outputs.shape[:2], 1 + self.services)),
        )
        grouped = (each.reshape(*seen.shape[:2], -1) for each in (outputs, shares))
        _fill_shares(seen, falls, game.exchange.services, np.empty(N_PRICES), *grouped)
        return game.for_batteries(shares[..., 0], seats, shares[..., 1:])

    def _seen(self, game: Any, seats: Integers) -> tuple[Singles, Singles]:
        """Observations in groups that see the same prices, and their price curves."""
        if self.services not in (0, count := game.exchange.n_services):
            raise ValueError(
                f"The policy makes offers to {self.services} services, but this scenario has "
                f"{count}. Play it with those that it was trained on."
            )
        seen = game.observe(seats, "full")
        if game.outlook.places.any():
            seen = seen.reshape(-1, 1, seen.shape[2])
        if not self.curves:
            return seen, _NO_FALLS
        return seen, np.ascontiguousarray(falls_of(game)[:, seats]).reshape(*seen.shape[:2], 2, -1)


@kernel
def _add_inputs(
    observations: Singles,
    history: Singles,
    falls: Singles,
    has_owners: bool,
    services: Services,
    n_services: int,
    inputs: Singles,
) -> None:
    """What comes after the inputs of `worth`, in the day's spread as those are."""
    for m in range(len(inputs)):
        per_spread = math.exp(-inputs[m, 0, worth.LOG_SPREAD])
        shared = inputs[m, 0, FIRST_HISTORY:FIRST_OWNER]
        for field in range(N_HISTORY - 1):
            shared[field] = (0.5 if field < N_USUAL else 1.0) * soft(history[m, field] * per_spread)
        shared[N_HISTORY - 1] = history[m, N_HISTORY - 1]
        for at in range(inputs.shape[1]):
            seen, own = observations[m, at], inputs[m, at]
            for field in range(N_HISTORY if at else 0):
                own[FIRST_HISTORY + field] = shared[field]
            impact = plain(seen[OWNER_IMPACT if has_owners else worth.IMPACT])
            own[FIRST_OWNER] = soft(impact * per_spread)
            own[FIRST_OWNER + 1] = 2.0 * impact / max(plain(seen[worth.FLEET_IMPACT]), 1e-30) - 0.5
            own[FIRST_OWNER + 2] = (
                2.0 * (seen[OWNER_CHARGE] - seen[worth.CHARGE]) if has_owners else 0.0
            )
            own[FIRST_OWNER + 3] = soft(plain(seen[POSITION]) * per_spread) if has_owners else 0.0
            field = FIRST_FALL
            for side in range(2):
                for probe in range(falls.shape[3]):
                    own[field] = 0.5 * soft(falls[m, at, side, probe] * per_spread)
                    field += 1
            for service in range(n_services):
                offered = seen[len(seen) - (n_services - service) * N_SERVICE_FIELDS :]
                _write_service(seen, offered, services.backing[service], per_spread, own[field:])
                field += N_PER_SERVICE


@inlined
def _write_service(
    seen: Singles, offered: Singles, backing: float, per_spread: float, inputs: Singles
) -> None:
    for field in range(FIRST_PAY):
        inputs[field] = soft(2.0 * plain(offered[field]) * per_spread)
    backed = backing * plain(seen[worth.POWER_OUT])
    inputs[FIRST_PAY] = soft(4.0 * (seen[worth.CHARGE] - backed))
    inputs[FIRST_PAY + 1] = soft(4.0 * (1.0 - seen[worth.CHARGE] - backed))
    begun = 0
    for group in range(len(PAY_HOURS)):
        total = 0.0
        for hour in range(begun, PAY_HOURS[group]):
            total += plain(offered[FIRST_PAY + 1 + hour])
        mean = plain(offered[PAY]) + total / (PAY_HOURS[group] - begun)
        inputs[FIRST_PAY + 2 + group], begun = soft(2.0 * mean * per_spread), PAY_HOURS[group]


class Terms(NamedTuple):
    """What decides a trade, beside the worth of energy. Prices are in price scales."""

    selling: float  # What the first bit sold brings, and the first bit bought costs
    buying: float
    efficiency_in: float
    efficiency_out: float
    caution: float  # How many times it counts the fall in price
    fall: float  # at the fleet's full power, on a line.
    ramp: float
    wear: float


@inlined
def _share(terms: Terms, falls: Singles, m: int, at: int, value: float) -> float:
    """The share of power at which the margin over a worth of `value` is used up."""
    selling = terms.selling - value / terms.efficiency_out
    buying = value * terms.efficiency_in - terms.buying
    side, margin = (0, selling) if selling > buying else (1, buying)
    ramp, share = terms.ramp + (terms.wear if side == 0 else 0.0), 0.0
    if not len(falls):
        share = min(max(margin, 0.0) / (terms.caution * terms.fall + ramp), 1.0)
    spent = 0.0
    for probe in range(falls.shape[3] if margin > 0.0 else 0):
        more = terms.caution * falls[m, at, side, probe] + ramp * PROBED[probe]
        if more > margin:
            share += (PROBED[probe] - share) * (margin - spent) / (more - spent)
            break
        share, spent = PROBED[probe], more
    return share if side == 0 else -share


@inlined
def _reaching(seen: Singles, charge: float) -> float:
    """The share of power that brings the unit to `charge` in this step."""
    over = seen[worth.CHARGE] - charge
    if over > 0.0:
        speed = plain(seen[worth.POWER_OUT]) / seen[worth.EFFICIENCY_OUT]
    else:
        speed = plain(seen[worth.POWER_IN]) * seen[worth.EFFICIENCY_IN]
    return over / max(speed * seen[worth.STEP_HOURS], 1e-30)


class Side(NamedTuple):
    """For the services of one direction: the best pay, and the hours that back their offers."""

    pay: float
    hours: float


@inlined
def _side(seen: Singles, services: Services, asks: Floats, shares: Floats) -> Side:
    pay = hours = total = 0.0
    for service in range(len(shares)):
        offered = seen[len(seen) - (len(shares) - service) * N_SERVICE_FIELDS :]
        share = asks[service] * shares[service]
        left = plain(offered[PAY]) - 0.5 * plain(offered[ALL_OFFERS]) * share
        pay, total = max(pay, asks[service] * left), total + share
        hours += share * services.backing[service]
    return Side(pay, hours / max(total, 1.0))


@kernel
def _fill_shares(
    observations: Singles,
    falls: Singles,
    services: Services,
    prices: Floats,
    outputs: Floats,
    shares: Floats,
) -> None:
    for m in range(len(shares)):
        day = read_day(observations[m, 0], prices)
        for at in range(shares.shape[1]):
            seen, said, offers = observations[m, at], outputs[m, at], shares[m, at, 1:]
            for service in range(len(offers)):
                offered = seen[len(seen) - (len(offers) - service) * N_SERVICE_FIELDS :]
                pay = max(plain(offered[PAY]), 0.0)
                usual = pay / max(pay + plain(offered[ALL_OFFERS]), 1e-30)
                offers[service] = min(usual * math.exp(said[FIRST_OFFER + service]), 1.0)
            up, down = (
                _side(seen, services, services.up, offers),
                _side(seen, services, services.down, offers),
            )
            terms = _terms(seen, day, said[CAUTION], up.pay, down.pay)
            value = day.centre + day.spread * math.sinh(said[WORTH])
            share = _share(terms, falls, m, at, value)
            if len(offers):
                # Below `low` the charge backs upward offers, and above `high` it crowds out others.
                low = up.hours * plain(seen[worth.POWER_OUT]) / terms.efficiency_out
                high = 1.0 - down.hours * plain(seen[worth.POWER_IN]) * terms.efficiency_in
                more = up.pay * math.exp(2.0 * said[CHARGE_PREMIUM])
                less = down.pay * math.exp(2.0 * said[ROOM_PREMIUM])
                if low > high:
                    share = _share(terms, falls, m, at, value + more - less)
                lower, upper = _reaching(seen, min(low, high)), _reaching(seen, max(low, high))
                if share > lower:
                    share = max(lower, _share(terms, falls, m, at, value + more))
                elif share < upper:
                    share = min(upper, _share(terms, falls, m, at, value - less))
            shares[m, at, 0] = share


@inlined
def _terms(seen: Singles, day: Day, caution: float, up_pay: float, down_pay: float) -> Terms:
    """Power that trades cannot be held ready, so it gives up the services' pay."""
    return Terms(
        day.price - plain(seen[worth.CYCLE_COST]) - up_pay,
        day.price + down_pay,
        1.0 * seen[worth.EFFICIENCY_IN],
        1.0 * seen[worth.EFFICIENCY_OUT],
        math.exp(caution),
        plain(seen[worth.FLEET_IMPACT]),
        worth.LEAST_RAMP * day.spread,
        plain(seen[worth.WEAR]),
    )
