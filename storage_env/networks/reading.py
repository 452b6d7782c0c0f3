"""A network from a MATPOWER case and dated tables."""

import dataclasses
import difflib
import math
from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from storage_env.files.series import read_columns
from storage_env.files.text import FilePath, naming, read_text, regular_file
from storage_env.networks.case import network_of
from storage_env.networks.matpower import fields_of
from storage_env.networks.network import Network
from storage_env.scenarios.clock import Clock, spacing_of
from storage_env.scenarios.indexes import is_dated, with_times
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_CASE_BYTES = 16 * 2**20
MAX_VALUES = 2**25  # In all tables together.
SHED_PRICE, SPILL_PRICE = 10_000.0, -1_000.0
Tables = pd.DataFrame | FilePath | Sequence[pd.DataFrame | FilePath] | None


class Column(NamedTuple):
    name: str  # For messages.
    label: str
    values: pd.Series


def read_network(
    path: FilePath,
    *,
    minimum_output: bool = True,
    area_load: Tables = None,
    bus_load: Tables = None,
    available: Tables = None,
    shed_price: float = SHED_PRICE,
    spill_price: float = SPILL_PRICE,
) -> Network:
    """Read a MATPOWER case, of format version 1 or 2, for a lossless DC dispatch.

    A table is a DataFrame with dates or a file's path, or a list of these with different columns.
    Values are in MW. The network covers the time that all its tables share.

    Args:
        path: The case's .m file. It is never run.
        minimum_output: False lets generators run down to zero along their first segment.
        area_load: A column for each area's number. Its load is spread as in the case.
        bus_load: A column for each bus's number.
        available: The most that generators can make, within their ratings, by name or by row from
            1. These generators are put in service.
        shed_price: What load that cannot be served costs, for each MWh. No price is higher.
        spill_price: The price at which surplus is spilled. No price is lower.
    """
    with naming(path), regular_file(path, MAX_CASE_BYTES, "Reduce the network."):
        text = read_text(path)
    if not isinstance(minimum_output, bool):
        raise ValueError(f"minimum_output is {minimum_output!r:.40}. Give True or False.")
    spill_price = checks.number("spill_price", spill_price, -1e6, 1e6)
    shed_price = checks.number("shed_price", shed_price, spill_price + 1.0, 1e6)
    with naming(path):
        network, areas = network_of(fields_of(text), minimum_output, shed_price, spill_price)
    return with_tables(network, areas, area_load, bus_load, available)


def with_tables(
    network: Network, areas: Integers, area_load: Tables, bus_load: Tables, available: Tables
) -> Network:
    by_area, by_bus = _columns("area_load", area_load), _columns("bus_load", bus_load)
    caps = _columns("available", available)
    if not (columns := by_area + by_bus + caps):
        return network
    follows, shares = network.load_columns.copy(), network.load_shares.copy()
    for at, column in enumerate(by_area + by_bus):
        spread = at < len(by_area)
        numbers, kind = (areas, "area") if spread else (network.buses, "bus")
        inside = numbers == _known(column, kind, {str(number): number for number in numbers})
        weights = network.load[inside] if spread else np.ones(1)
        if not weights.sum() > 0.0:
            raise ValueError(f"{column.name}: the case has no load there to spread. Use bus_load.")
        if (again := inside & (follows >= 0)).any():
            bus, other = network.buses[again][0], columns[follows[again][0]].name
            raise ValueError(f"{column.name} and {other} both set bus {bus}'s load. Give one.")
        follows[inside], shares[inside] = at, weights / weights.sum()
    capped = _generators(network, caps)
    clock = _shared_clock(columns)
    require_at_most(clock.steps * len(columns), MAX_VALUES, "Steps × columns", "Give less time.")
    return dataclasses.replace(
        network,
        start=clock.start,
        minutes=clock.minutes,
        loads=_fitted(clock, by_area + by_bus, signed=True),
        load_columns=follows,
        load_shares=shares,
        available=_fitted(clock, caps, signed=False),
        capped=capped,
    )


def _columns(name: str, tables: Tables) -> list[Column]:
    columns = []
    for table in tables if isinstance(tables, list | tuple) else [] if tables is None else [tables]:
        if not isinstance(table, pd.DataFrame | str | PathLike):
            raise ValueError(f"{name} is a {type(table).__name__}. Give a DataFrame or a path.")
        frame = table if isinstance(table, pd.DataFrame) else read_columns(table)
        if frame.empty:
            raise ValueError(f"{name} has an empty table. Give it a column, or leave it out.")
        for label, values in frame.items():
            shown = f"{name}[{label!r:.60}]"
            if not is_dated(values := with_times(shown, values)):
                raise ValueError(f"{name} has no dates. Give it a DatetimeIndex, or a file's path.")
            columns.append(Column(shown, str(label).strip(), values))
    return columns


def _known(column: Column, kind: str, choices: dict[str, int]) -> int:
    label = column.label if column.label in choices else column.label.removesuffix(".0")
    if label not in choices:
        near = difflib.get_close_matches(label[:100], choices, n=3) or list(choices)[:3]
        raise ValueError(
            f"{column.name}: the case has no such {kind}. Name the column for one, such as "
            f"{', '.join(near)}, or drop it."
        )
    return choices[label]


def _generators(network: Network, caps: list[Column]) -> Integers:
    names, rows = network.generator_names, list[int]()
    by_row = {str(row + 1): row for row in range(len(network.generator_buses))}
    choices = by_row | {name: row for row, name in enumerate(names)}
    for column in caps:
        row = _known(column, "generator", choices)
        if names.count(column.label) > 1 or by_row.get(column.label, row) != row:
            raise ValueError(f"{column.name} fits several generators. Give them distinct names.")
        if row in rows:
            raise ValueError(f"{column.name} caps the generator in row {row + 1} again. Give one.")
        if network.rated_limits[row, 1] <= 0.0 < column.values.max():
            raise ValueError(
                f"{column.name}: this generator has no PMAX, or its bus is isolated, so it can "
                "make nothing. Correct the case, or drop the column."
            )
        rows.append(row)
    return np.array(rows, dtype=np.int64)


def _shared_clock(columns: list[Column]) -> Clock:
    """The longest steps on which no table needs averaging."""
    spacings = [spacing_of(column.name, column.values) for column in columns]
    firsts = [pd.Timestamp(first) for first, _ in spacings]
    if len({first.tzinfo is None for first in firsts}) > 1:
        raise ValueError("Only some of the tables have a time zone. Give one to all, or to none.")
    behind = [(max(firsts) - first).total_seconds() for first in firsts]
    lengths = [seconds for _, seconds in spacings]
    step = math.gcd(*map(round, behind + lengths))
    if not step or step % 60:
        raise ValueError("The tables' times are not whole minutes apart. Resample them.")
    spans = zip(columns, lengths, behind, strict=True)
    steps = int(min(len(column.values) * length - late for column, length, late in spans) // step)
    if steps < 2:
        raise ValueError("The tables share fewer than two steps. Give tables of the same period.")
    start: datetime = max(firsts).to_pydatetime()
    return Clock(start, step // 60, steps)


def _fitted(clock: Clock, columns: list[Column], *, signed: bool) -> Floats:
    fitted = [clock.fit(column.name, column.values, signed=signed) for column in columns]
    return np.stack(fitted, axis=1) if fitted else np.zeros((clock.steps, 0))


def tables_on(network: Network, clock: Clock) -> tuple[Floats, Floats]:
    """The loads and the available power, averaged over each of a scenario's steps."""
    width = network.loads.shape[1] + network.available.shape[1]
    width = max(width, int(np.isin(network.segment_generators, network.capped).sum()))
    require_at_most(clock.steps * width, MAX_VALUES, "Steps × columns", "Use longer steps.")
    if network.start is None:
        return np.zeros((clock.steps, 0)), np.zeros((clock.steps, 0))
    index = pd.date_range(network.start, periods=network.steps, freq=f"{network.minutes}min")
    loads, available = (
        [Column("The network", "", pd.Series(values, index)) for values in table.T]
        for table in (network.loads, network.available)
    )
    return _fitted(clock, loads, signed=True), _fitted(clock, available, signed=True)
