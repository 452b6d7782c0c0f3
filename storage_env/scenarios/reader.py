"""Reading a scenario from a TOML file. Its keys are the fields of `Scenario` and `Unit`."""

import dataclasses
import re
import tomllib
from datetime import date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Any

from storage_env.files.text import FilePath, decode, naming, read_bytes
from storage_env.scenarios.clock import UNDATED, clock_of, is_dated
from storage_env.scenarios.keys import choice_of, keys_of, text_of, under
from storage_env.scenarios.scenario import ENERGY_UNITS, MAX_UNITS, Scenario, as_date
from storage_env.scenarios.sources import Sources
from storage_env.scenarios.unit import Unit
from storage_env.support import checks
from storage_env.support.limits import require_at_most

FORMAT_VERSION = 1
MAX_SCENARIO_BYTES = 4 * 2**20
UNIT_KEYS = [field.name for field in dataclasses.fields(Unit)]
KEYS = ["format_version", *(field.name for field in dataclasses.fields(Scenario))]
KEYS += ["end", "fleet", "unit_defaults"]


def read_scenario(path: FilePath, data_folder: FilePath | None = None) -> Scenario:
    """The scenario in a TOML file. The files that it names are in `data_folder`, or beside it."""
    if not isinstance(data_folder, str | PathLike | None):
        raise ValueError(f"data_folder is {data_folder!r:.40}. Give a folder's path.")
    with naming(path):
        settings = _settings(read_bytes(path))
        settings.setdefault("name", Path(path).stem)
        settings["energy_unit"] = choice_of("energy_unit", settings["energy_unit"], ENERGY_UNITS)
        if "start" in settings:
            settings["start"] = _moment(settings["start"])
        sources = Sources(
            (Path(path).parent if data_folder is None else Path(data_folder)).expanduser(),
            settings["energy_unit"],
            text_of(settings, "currency"),
            settings.get("start", UNDATED),
        )
        with under("prices"):
            prices = settings["prices"] = sources.price(settings["prices"])
        if "end" in settings:
            prices = settings["prices"] = _until(prices, as_date("end", settings.pop("end")))
        clock = clock_of(prices, settings.get("step_minutes"), settings.get("start"))
        sources = dataclasses.replace(sources, start=clock.start)
        for key in ("retail_price", "export_price", "supply", "demand"):
            if key in settings:
                with under(key):
                    read = sources.power if key in ("supply", "demand") else sources.price
                    settings[key] = read(settings[key])
        units = _units(settings, sources)
        return Scenario(units, **settings)


def _settings(data: bytes) -> dict[str, Any]:
    fix = "Put long series in files of their own."
    require_at_most(len(data), MAX_SCENARIO_BYTES, "the size in bytes", fix)
    try:
        text = decode(data, None)
    except ValueError as error:  # Unlike a data file, a scenario has no option for its encoding.
        raise ValueError(re.sub(", or name its encoding.*", ".", str(error))) from None
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"this is not valid TOML: {error}. Correct it there.") from None
    # The version comes first, since a newer file may well have keys that this one does not know.
    for key, version in document.items():
        if key.strip().lower() != "format_version":
            continue
        if checks.whole_number("format_version", version) > FORMAT_VERSION:
            raise ValueError(
                f"format_version is {version}, but this storage-env reads only up to "
                f"{FORMAT_VERSION}. Upgrade storage-env."
            )
    settings = keys_of(document, KEYS, ["format_version", "energy_unit", "prices"])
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


def _until(prices: Any, last_day: date) -> Any:
    if not is_dated(prices):
        raise ValueError("end only shortens prices that come from a file. Remove it.")
    if not prices.index[0].date() <= last_day <= prices.index[-1].date():
        raise ValueError(
            f"end is {last_day}, but the prices run from {prices.index[0]} to "
            f"{prices.index[-1]}. Give a day between them."
        )
    return prices[prices.index.date <= last_day]


def _units(settings: dict[str, Any], sources: Sources) -> list[Unit]:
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
    units = []
    for place, entry in entries.items():
        with under(place):
            merged = defaults | _unit_settings(entry, sources)
            units.append(Unit(**keys_of(merged, UNIT_KEYS, ["capacity"])))
    return units


def _unit_settings(entry: Any, sources: Sources) -> dict[str, Any]:
    settings = keys_of(entry, UNIT_KEYS)
    for key in ("load", "solar"):
        if key in settings:
            with under(key):
                settings[key] = sources.power(settings[key])
    return settings
