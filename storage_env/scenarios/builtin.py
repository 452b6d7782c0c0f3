"""The scenarios that need no download, and finding a scenario by its name or its file."""

import dataclasses
import functools
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from storage_env.auction.costs import PAPER_WEAR
from storage_env.auction.market import MarketDistribution
from storage_env.scenarios.markov import uncertain_prices
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.service import Service
from storage_env.scenarios.stored import SUFFIX, read_stored
from storage_env.scenarios.unit import Unit

PAPER_HOURS, PAPER_SEED = 6, 0
PAPER_RESERVE, PAPER_OWN_USE = 10.0, 20.0
SOLAR_DAYS = 730


def paper_scenario(seed: int = PAPER_SEED, *, own_use: float = PAPER_OWN_USE) -> Scenario:
    """Four full units and three empty ones trade among themselves for six hours.

    The first hour is a market of the paper's distribution. The paper does not say what makes
    roles change after it. Here each site then uses or makes up to `own_use` MWh an hour.
    """
    rng = np.random.default_rng(seed)
    ranges = MarketDistribution(4, 3)
    market = ranges.sample(1, rng)[0]
    usable, values = [*market.capacities, *market.demands], [*market.asks, *market.bids]
    surplus = rng.uniform(-own_use, own_use, (len(usable), PAPER_HOURS))
    surplus[:, 0] = 0.0
    units = [
        Unit(
            PAPER_RESERVE + usable[seat],
            reserve=PAPER_RESERVE,
            wear=PAPER_WEAR,
            reservation_price=values[seat],
            initial_charge=PAPER_RESERVE + (usable[seat] if seat < market.n_sellers else 0.0),
            load=np.maximum(-surplus[seat], 0.0),
            solar=np.maximum(surplus[seat], 0.0),
            name=f"Player {seat + 1}",
        )
        for seat in range(len(usable))
    ]
    return Scenario(
        units,
        np.full(PAPER_HOURS, np.mean([*ranges.asks, *ranges.bids])),
        supply=0.0,
        demand=0.0,
        retail_price=ranges.bids[1],
        export_price=ranges.asks[0],
        name="paper",
    )


def _battery(capacity: float, power: float, efficiency: float, **more: Any) -> Unit:
    """The same power and efficiency each way."""
    return Unit(
        capacity,
        charge_power=power,
        discharge_power=power,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        **more,
    )


def solar_scenario() -> Scenario:
    """Two years of made-up days: cheap under the midday sun, and dear in the evening."""
    rng, hour = np.random.default_rng(2024), np.arange(24) + 0.5

    def daily(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (SOLAR_DAYS, 1))

    def bump(centre: Any, width: Any) -> np.ndarray:
        return np.exp(-0.5 * ((hour - centre) / width) ** 2)

    def wander(hours: int) -> np.ndarray:
        """Noise with a standard deviation of 1 that stays alike for about `hours`."""
        draws = rng.uniform(-1.0, 1.0, SOLAR_DAYS * 24 + hours - 1)
        return np.convolve(draws, np.full(hours, (3 / hours) ** 0.5), "valid").reshape(-1, 24)

    sun = daily(0.1, 1.0) * np.maximum(bump(daily(12.0, 13.5), daily(2.2, 3.2)) - 0.05, 0.0)
    morning, evening = bump(daily(6.5, 9.0), 1.4), bump(daily(17.5, 20.5), daily(1.2, 2.2))
    scarcity = 1.0 + 4.0 * daily(0.0, 1.0) ** 16
    peaks = scarcity * (daily(5.0, 45.0) * morning + daily(20.0, 80.0) * evening)
    prices = 75.0 + 20.0 * wander(48) + 6.0 * wander(4) + peaks - 100.0 * sun
    use = (0.4 + 0.4 * morning + 0.8 * evening).ravel()

    def unit(name: str, capacity: float, power: float, efficiency: float, **more: Any) -> Unit:
        more |= {"reserve": 0.05 * capacity, "self_discharge": 1e-4, "name": name}
        return _battery(capacity, power, efficiency, **more)

    units = [
        unit("One hour", 12.0, 12.0, 0.96, wear=0.3),
        unit("Two hours", 30.0, 15.0, 0.95, wear=0.1),
        unit("Four hours", 100.0, 25.0, 0.94, wear=0.25),
        unit("Eight hours", 48.0, 6.0, 0.9, wear=0.2),
        unit("Solar farm", 40.0, 10.0, 0.95, wear=0.3, solar=14.0 * sun.ravel()),
        unit("Village", 16.0, 8.0, 0.95, wear=0.4, solar=7.0 * sun.ravel(), load=3.0 * use),
    ]
    return Scenario(
        units,
        prices.ravel(),
        supply=200.0,
        demand=200.0,
        spread=15.0,
        retail_price=180.0,
        export_price=10.0,
        start=datetime(2001, 1, 1),
        test_from=date(2002, 8, 1),
        forecast_noise=0.4,
        name="solar",
    )


def ageing_fleet(name: str, impact: float) -> Scenario:
    """The prices of "solar", and six batteries without sites that pay for their ageing."""
    solar = load_scenario("solar")
    sizes = ((12, 12, 0.96), (30, 15, 0.95), (100, 25, 0.94), (48, 6, 0.9), (40, 10, 0.95))
    costs = {"self_discharge": 1e-4, "wear": 0.1, "cycle_cost": 4.0}
    units = [
        _battery(capacity, power, efficiency, name=f"{power} MW, {capacity} MWh", **costs)
        for capacity, power, efficiency in (*sizes, (60, 30, 0.93))
    ]
    return dataclasses.replace(solar, units=units, retail_price=None, impact=impact, name=name)


def owners_scenario() -> Scenario:
    """The batteries of "crowded", with three owners. One of them also has a solar farm."""
    base = ageing_fleet("owners", 1.0)
    names = ("north", "south", "north", "east", "east", "south")
    units = [dataclasses.replace(u, owner=name) for u, name in zip(base.units, names, strict=True)]
    farm, village = load_scenario("solar").units[4:]
    load = 250.0 + 100.0 * village.load
    return dataclasses.replace(base, units=units, positions={"east": farm.solar}, system_load=load)


def services_scenario() -> Scenario:
    """The batteries of "deep", and made-up prices for upward and downward power, in blocks."""
    base, rng = ageing_fleet("services", 0.2), np.random.default_rng(2025)
    blocks = base.prices.reshape(-1, 4).mean(axis=1) - base.prices.mean()

    def service(direction: str, sign: float) -> Service:
        """Readiness to deliver is dear when energy is, and readiness to absorb when it is cheap."""
        drift = np.convolve(rng.normal(0.0, 0.1, len(blocks) + 17), np.ones(18), "valid")
        prices = 10.0 * np.exp(drift + 0.6 * np.tanh(sign * blocks / 40.0))
        return Service(direction, prices.repeat(4), impact=0.08, backing_hours=1.0)

    return dataclasses.replace(base, services={"up": service("up", 1), "down": service("down", -1)})


def uncertain_scenario() -> Scenario:
    """Six equal batteries in a crowded market, whose prices follow a known chain."""
    unit = _battery(200.0, 100.0, 0.95, cycle_cost=4.0)
    return Scenario(
        [unit] * 6, uncertain_prices(), impact=0.075, test_from=date(2003, 1, 1), name="uncertain"
    )


def network_scenario() -> Scenario:
    """Six equal batteries on a made-up network of eight buses, whose lines often fill up."""
    from storage_env.networks.builtin import BATTERY_BUSES, BUSES, builtin_network

    units = [
        _battery(160.0, 40.0, 0.94, cycle_cost=4.0, name=BUSES[bus - 1][0], bus=bus)
        for bus in BATTERY_BUSES
    ]
    network, test_from = builtin_network(), date(2002, 11, 1)
    return Scenario(units, network=network, test_from=test_from, forecast_noise=0.4, name="network")


BUILT_IN = {
    "solar": functools.cache(solar_scenario),
    "paper": functools.cache(paper_scenario),
    "deep": functools.cache(functools.partial(ageing_fleet, "deep", 0.05)),
    "crowded": functools.cache(functools.partial(ageing_fleet, "crowded", 2.0)),
    "owners": functools.cache(owners_scenario),
    "services": functools.cache(services_scenario),
    "uncertain": functools.cache(uncertain_scenario),
    "network": functools.cache(network_scenario),
}


def load_scenario(
    scenario: Scenario | str | PathLike[str] = "solar",
    data_folder: str | PathLike[str] | None = None,
) -> Scenario:
    """A built-in scenario, such as "solar" or "crowded", or the one in a TOML file.

    Args:
        scenario: A name or a path. A `Scenario` is returned as it is.
        data_folder: Where the files that it names are. Default: beside the scenario's own file.
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str) and scenario in BUILT_IN:
        return BUILT_IN[scenario]()
    bare = isinstance(scenario, str) and scenario.isidentifier() and len(scenario) < 100
    if not isinstance(scenario, str | PathLike) or (bare and not Path(scenario).exists()):
        raise ValueError(
            f"Unknown scenario {scenario!r:.60}. Use {str([*BUILT_IN])[1:-1]}, the path of a "
            "TOML file, or a Scenario."
        )
    if Path(scenario).suffix == SUFFIX:
        return read_stored(Path(scenario))
    from storage_env.scenarios.reader import read_scenario  # It loads pandas, which is slow.

    return read_scenario(scenario, data_folder)
