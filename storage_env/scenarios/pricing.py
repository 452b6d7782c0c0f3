"""What a scenario needs in order to take its prices from a rule or from a network."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from storage_env.networks.network import Network
from storage_env.scenarios.clock import Clock, clock_of
from storage_env.scenarios.unit import Unit
from storage_env.support.compiled import Floats

_OF_THE_LINE = ("impact", "residual_load", "spread", "supply", "demand")
_NOT_WITH = {
    "price_rule": dict.fromkeys(_OF_THE_LINE, "the rule says how sales move the price"),
    "network": dict.fromkeys((*_OF_THE_LINE, "price_rule"), "the dispatch sets the prices")
    | {
        "system_load": "the network has its own loads",
        "forecasts": "one series cannot forecast every bus, as forecast_noise does",
    },
}


def require_compatible(settings: Mapping[str, Any]) -> None:
    """`settings` are a scenario's fields, as they were given."""
    for part, others in _NOT_WITH.items():
        if settings[part] is None:
            continue
        given = [name for name in others if settings[name] is not None]
        if given := [name for name in given if not _filled_in(settings[name], settings, name)]:
            raise ValueError(
                f"{given[0]} cannot go with a {part}: {others[given[0]]}. Leave out "
                f"{', '.join(given)}; in Python, give None."
            )
        if settings["chain"]:
            raise ValueError(
                f"MarkovPrices cannot go with a {part}: their forecasts and their equilibrium "
                "need a line. Give the drawn prices as a series, or an impact instead."
            )
        if settings["services"]:
            raise ValueError(
                f"services cannot go with a {part}: regret has no bound there for a unit that "
                "also holds power ready. Leave one of them out."
            )
    network, units = settings["network"], settings["units"]
    for seat, unit in enumerate(units):
        if unit.bus is None and network is not None:
            raise ValueError(f"units[{seat}] has no bus. On a network, give each unit one.")
        if unit.bus is not None and network is None:
            raise ValueError(f"units[{seat}] has a bus, but there is no network. Give one.")
    if network is None:
        if settings["prices"] is None:
            raise ValueError("There are no prices. Give prices, or a network.")
        return
    if not isinstance(network, Network):
        raise ValueError(f"network is {network!r:.40}. Give what read_network returns.")
    if settings["energy_unit"] != "MWh":
        raise ValueError(f"energy_unit is {settings['energy_unit']!r}, but a network needs 'MWh'.")
    prices = settings["prices"]
    if prices is not None and not (
        isinstance(prices, np.ndarray) and origin_of(prices) == settings["_prices_origin"]
    ):
        raise ValueError("prices cannot go with a network: the dispatch sets them. Leave them out.")


def _filled_in(value: object, settings: Mapping[str, Any], name: str) -> bool:
    """Whether it is only the default depth, which `dataclasses.replace` carried over."""
    carried = name in ("supply", "demand") and isinstance(value, np.ndarray)
    return carried and bool(np.all(value == settings["_default_demand"]))


def origin_of(prices: Floats) -> str:
    return hashlib.sha256(prices.tobytes()).hexdigest()[:16]


def clock_on(network: Network, minutes: Any, start: Any) -> Clock:
    """The steps from `start` to the end of the network's tables."""
    import pandas as pd

    if network.start is None:
        raise ValueError(
            "The network has no dated table, so it has no steps. Give read_network an area_load, "
            "a bus_load or available."
        )
    times = pd.date_range(network.start, periods=network.steps, freq=f"{network.minutes}min")
    return clock_of(pd.Series(0.0, times), minutes, start)


def require_placed(units: Sequence[Unit], positions: Mapping[str, Floats] | None) -> None:
    """A position sits at its owner's bus, so that owner must have only one."""
    for owner in positions or ():
        if len(buses := {unit.bus for unit in units if unit.owner == owner}) > 1:
            raise ValueError(
                f"The position of {owner!r:.60} sits at its owner's bus, but its units are at "
                f"{len(buses)} buses. Put them at one, or leave the position out."
            )


def buses_of(units: Sequence[Unit]) -> list[int]:
    return [unit.bus for unit in units if unit.bus is not None]


def mean_prices(network: Network, clock: Clock, units: Sequence[Unit], user: object) -> Floats:
    """The mean of the units' reference prices. What was solved is kept while `user` lives."""
    from storage_env.networks.markets import market_for  # It loads the solver.

    market, places = market_for(network, clock, buses_of(units), user)
    return market.idle.prices @ np.bincount(places) / len(places)


def fleet_reach(units: Sequence[Unit]) -> tuple[float, float]:
    """The most power that fitted units can buy together, and sell."""
    return (
        float(sum(unit.powers[0] + np.max(unit.load) for unit in units)),
        float(sum(unit.powers[1] + np.max(unit.solar) for unit in units)),
    )
