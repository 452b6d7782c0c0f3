"""The `[network]` table of a scenario file, which names a case and its dated tables."""

import dataclasses
from datetime import date, timedelta
from typing import Any

import pandas as pd

from storage_env.files.series import read_columns
from storage_env.networks.network import Network
from storage_env.networks.reading import read_network
from storage_env.scenarios.clock import Clock
from storage_env.scenarios.keys import keys_of, text_of, under
from storage_env.scenarios.sources import SERIES_OPTIONS, Sources, options_of

TABLES = ("area_load", "bus_load", "available")
KEYS = ("file", "minimum_output", *TABLES, "shed_price", "spill_price")


def network_in(entry: Any, sources: Sources, last_day: date | None) -> Network:
    settings = keys_of(entry, KEYS, ["file"])
    path = sources.path(text_of(settings, "file"))
    options = {key: value for key, value in settings.items() if key != "file"}
    for key in options.keys() & TABLES:
        with under(key):
            listed = options[key] if isinstance(options[key], list) else [options[key]]
            options[key] = [_table(each, sources) for each in listed]
    network = read_network(path, **options)
    if last_day is None or network.start is None:
        return network
    clock = Clock(network.start, network.minutes, network.steps)
    first, last = network.start, clock.time_of(clock.steps - 1)
    if not first.date() <= last_day <= last.date():
        raise ValueError(
            f"end is {last_day}, but the tables run from {first} to {last}. Give a day between."
        )
    steps = clock.first_step_of(last_day + timedelta(days=1))
    kept = {"loads": network.loads[:steps], "available": network.available[:steps]}
    return dataclasses.replace(network, **kept)  # type: ignore[arg-type]


def _table(entry: Any, sources: Sources) -> pd.DataFrame:
    """From a file's name, or from a table with its `file` and the options of a series."""
    given = entry if isinstance(entry, dict) else {"file": entry}
    source = keys_of(given, ("file", *SERIES_OPTIONS), ["file"])
    return read_columns(sources.paths(source), **options_of(source))
