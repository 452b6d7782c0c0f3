"""Reading a scenario from a TOML file. Its keys are the fields of `Scenario` and `Unit`."""

import dataclasses
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from storage_env.files.text import FilePath, naming
from storage_env.files.toml import read_toml
from storage_env.networks.network import Network
from storage_env.networks.reading import read_network
from storage_env.scenarios.clock import Clock, clock_of
from storage_env.scenarios.indexes import is_dated
from storage_env.scenarios.keys import choice_of, keys_of, text_of, under
from storage_env.scenarios.markov import chain_fields, chain_in
from storage_env.scenarios.pricing import clock_on
from storage_env.scenarios.scenario import (
    ENERGY_UNITS,
    ESTIMATED,
    MAX_UNIT_STEPS,
    MAX_UNITS,
    ORIGINS,
    Scenario,
    as_date,
)
from storage_env.scenarios.service import DIRECTIONS, Service
from storage_env.scenarios.sources import Sources
from storage_env.scenarios.unit import Unit
from storage_env.support import checks
from storage_env.support.limits import require_at_most

FORMAT_VERSION = 1
UNIT_KEYS = [field.name for field in dataclasses.fields(Unit)]
KEYS = [
    "format_version",
    *(field.name for field in dataclasses.fields(Scenario) if field.name not in ORIGINS),
]
KEYS += ["end", "fleet", "unit_defaults"]
LOADS = ("system_load", "residual_load")
MARKET_SERIES = ("retail_price", "export_price", "supply", "demand", "forecasts", "impact", *LOADS)
SERVICE_KEYS = [field.name for field in dataclasses.fields(Service)]
UNIT_SERIES = ("load", "solar")
NETWORK_TABLES = ("area_load", "bus_load", "available")
NETWORK_KEYS = ("file", "minimum_output", *NETWORK_TABLES, "shed_price", "spill_price")


def read_scenario(path: FilePath, data_folder: FilePath | None = None) -> Scenario:
    """The scenario in a TOML file. The files that it names are in `data_folder`, or beside it."""
    if not isinstance(data_folder, str | PathLike | None):
        raise ValueError(f"data_folder is {data_folder!r:.40}. Give a folder's path.")
    with naming(path):
        settings = _settings(read_toml(path))
        settings.setdefault("name", Path(path).stem)
        settings["energy_unit"] = choice_of("energy_unit", settings["energy_unit"], ENERGY_UNITS)
        if "start" in settings:
            settings["start"] = _moment(settings["start"])
        last_day = as_date("end", settings.pop("end")) if "end" in settings else None
        sources = Sources(
            (Path(path).parent if data_folder is None else Path(data_folder)).expanduser(),
            settings["energy_unit"],
            text_of(settings, "currency"),
            settings.get("start"),
            _midnight_after(last_day) if last_day else None,
        )
        clock = _read_prices(settings, sources, last_day)
        if isinstance(rule := settings.get("price_rule"), str):
            settings["price_rule"] = _beside(Path(path), rule)
        sources = dataclasses.replace(sources, start=clock.start, stop=clock.time_of(clock.steps))
        for key in MARKET_SERIES:
            if key in settings:
                with under(key):
                    settings[key] = _series(key, settings[key], sources)
        for key, read in (("positions", Sources.power), ("services", _service)):
            if key in settings:
                settings[key] = _by_name(key, settings[key], partial(read, sources))
        units = _units(settings, sources, clock.steps)
        return Scenario(units, **settings)


def _read_prices(settings: dict[str, Any], sources: Sources, last_day: date | None) -> Clock:
    """Read the prices, or the network that sets them, into `settings`. Returns their steps."""
    if "network" in settings:
        with under("network"):
            settings["network"] = _network(settings["network"], sources, last_day)
        return clock_on(settings["network"], settings.get("step_minutes"), settings.get("start"))
    with under("prices"):
        prices = chain_in(settings["prices"]) or sources.price(settings["prices"], first=True)
    if isinstance(prices, int | float):
        prices = _flat(prices, settings, sources)
    settings["prices"] = _until(prices, last_day) if last_day else prices
    settings |= chain_fields(settings)
    return clock_of(settings["prices"], settings.get("step_minutes"), settings.get("start"))


def _network(entry: Any, sources: Sources, last_day: date | None) -> Network:
    settings = keys_of(entry, NETWORK_KEYS, ["file"])
    path = sources.path(text_of(settings, "file"))
    del settings["file"]
    for key in settings.keys() & NETWORK_TABLES:
        with under(key):
            listed = settings[key] if isinstance(settings[key], list) else [settings[key]]
            settings[key] = [sources.columns(each) for each in listed]
    network = read_network(path, **settings)
    if last_day is None or network.start is None:
        return network
    clock = Clock(network.start, network.minutes, network.steps)
    _require_within(last_day, "tables", network.start, clock.time_of(clock.steps - 1))
    steps = clock.first_step_of(last_day + timedelta(days=1))
    loads, available = network.loads[:steps], network.available[:steps]
    return dataclasses.replace(network, loads=loads, available=available)


def _beside(path: Path, rule: str) -> str:
    """A rule's file is found from the scenario's own, wherever the scenario is then used."""
    file, _, name = rule.rpartition(":")
    return f"{(path.parent / file).resolve()}:{name}" if file.endswith(".py") else rule


def _settings(document: dict[str, Any]) -> dict[str, Any]:
    # The version comes first, since a newer file may well have keys that this one does not know.
    for key, version in document.items():
        if key.strip().lower() != "format_version":
            continue
        if checks.whole_number("format_version", version) > FORMAT_VERSION:
            raise ValueError(
                f"format_version is {version}, but this storage-env reads only up to "
                f"{FORMAT_VERSION}. Upgrade storage-env."
            )
    priced_by = "network" if "network" in keys_of(document, KEYS) else "prices"
    settings = keys_of(document, KEYS, ["format_version", "energy_unit", priced_by])
    del settings["format_version"]
    return {"currency": Scenario.currency} | settings


def _moment(start: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(start.upper()) if isinstance(start, str) else start
    except ValueError:
        moment = None
    if not isinstance(moment, date):
        raise ValueError(f"start is {start!r:.60}. Give a time such as 2024-01-31T00:00:00.")
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def _midnight_after(day: date) -> datetime:
    return datetime.combine(min(day, date.max - timedelta(days=1)), time()) + timedelta(days=1)


def _series(key: str, entry: Any, sources: Sources) -> Any:
    if key == "impact":
        return (
            choice_of(key, entry, [ESTIMATED]) if isinstance(entry, str) else sources.impact(entry)
        )
    return sources.price(entry) if key.endswith(("price", "forecasts")) else sources.power(entry)


def _by_name(key: str, table: Any, read: Callable[[Any], Any]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{key} is {table!r:.40}. Give a table with an entry for each name.")
    found = {}
    for name, entry in table.items():
        with under(f"{key}.{name:.60}"):
            if name.strip() in found:
                raise ValueError("the name is given twice. Remove one.")
            found[name.strip()] = read(entry)
    return found


def _service(sources: Sources, entry: Any) -> Service:
    settings = keys_of(entry, SERVICE_KEYS, ["direction", "prices"])
    settings["direction"] = choice_of("direction", settings["direction"], DIRECTIONS)
    for key, read in (("prices", sources.service_price), ("impact", sources.impact)):
        if key in settings:
            with under(key):
                settings[key] = read(settings[key])
    return Service(**settings)


def _flat(price: float, settings: dict[str, Any], sources: Sources) -> Any:
    """One price for as long as the first other series lasts, or else from start to end."""
    tables = {"": settings, "unit_defaults: ": settings.get("unit_defaults", {})}
    if isinstance(listed := settings.get("units"), list):
        tables |= {f"units[{seat}]: ": entry for seat, entry in enumerate(listed)}
    entries = [
        (place, key.strip().lower(), entry)
        for place, table in tables.items()
        if isinstance(table, dict)
        for key, entry in table.items()
        if key.strip().lower() in MARKET_SERIES + UNIT_SERIES and isinstance(entry, dict | list)
    ]
    # A file comes before a list, since only a file has times.
    for place, key, entry in sorted(entries, key=lambda found: isinstance(found[2], list))[:1]:
        with under(place + key):
            series = _series(key, entry, sources)
        if is_dated(series):
            return pd.Series(float(price), series.index)
        if sources.stop is None:
            return [price] * len(series)
    if sources.start is None or sources.stop is None:
        raise ValueError(
            "prices is one number, and no other series says how long the scenario is. Give its "
            "first and last days as start and end, or a list with a price for each step."
        )
    minutes = clock_of([price], settings.get("step_minutes"), sources.start).minutes
    steps = (sources.stop - sources.start.replace(tzinfo=None)) // timedelta(minutes=minutes)
    if steps < 2:
        raise ValueError(f"end leaves under two steps after {sources.start}. Give a later day.")
    Clock(sources.start, minutes, steps)  # Refuses too many.
    times = pd.date_range(sources.start, periods=steps, freq=f"{minutes}min", unit="s")
    return pd.Series(float(price), times)


def _until(prices: Any, last_day: date) -> Any:
    if not is_dated(prices):
        raise ValueError("end only shortens prices that come from a file. Remove it.")
    _require_within(last_day, "prices", prices.index[0], prices.index[-1])
    return prices[prices.index.date <= last_day]


def _require_within(end: date, what: str, first: datetime, last: datetime) -> None:
    if not first.date() <= end <= last.date():
        raise ValueError(
            f"end is {end}, but the {what} run from {first} to {last}. Give a day between them."
        )


def _units(settings: dict[str, Any], sources: Sources, steps: int) -> list[Unit]:
    """Take the fleet's units and then the listed ones out of `settings`."""
    with under("unit_defaults"):
        defaults = _unit_settings(settings.pop("unit_defaults", {}), sources)
    entries = {}
    if "fleet" in settings:
        with under("fleet"):
            rows = sources.fleet(settings.pop("fleet"))
        entries = {f"fleet, row {row}": entry for row, entry in rows.items()}
    listed = settings.pop("units", [])
    if not isinstance(listed, list) or not (listed or entries):
        raise ValueError("there are no units. Add a [[units]] table for each, or a [fleet].")
    require_at_most(len(listed), MAX_UNITS, "the number of units", "Merge some.")
    entries |= {f"units[{seat}]": entry for seat, entry in enumerate(listed)}
    fix = "Use fewer units, or fewer steps."
    require_at_most(steps * len(entries), MAX_UNIT_STEPS, "Steps × units", fix)
    units = []
    for place, entry in entries.items():
        with under(place):
            merged = defaults | _unit_settings(entry, sources)
            units.append(Unit(**keys_of(merged, UNIT_KEYS, ["capacity"])))
    return units


def _unit_settings(entry: Any, sources: Sources) -> dict[str, Any]:
    settings = keys_of(entry, UNIT_KEYS)
    for key in UNIT_SERIES:
        if key in settings:
            with under(key):
                settings[key] = sources.power(settings[key])
    return settings
