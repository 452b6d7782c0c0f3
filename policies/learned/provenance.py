"""What a run was trained on, in a form that later data can be compared with."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from storage_env import Market, Scenario
from storage_env.scenarios.stored import stated_fields

# These name the data, divide it or say where it came from, and change none of it.
LABELS = frozenset(
    {
        "name",
        "credit",
        "currency",
        "test_from",
        "impact_estimate",
        "default_demand",
        "prices_origin",
    }
)
MARKET_COLUMNS = ("asks", "capacities", "wear", "bids", "demands")


def data_of(source: Scenario | Market, split: str = "train") -> dict[str, Any]:
    """What `Run.data` holds: a "digest", and for a scenario the times of the split's "first" and
    "last" steps. The digest covers all the steps, whatever the split and the test period."""
    if isinstance(source, Market):
        return {"digest": _digest(_numbers(n, getattr(source, n)) for n in MARKET_COLUMNS)}
    first, end = source.span(split)
    return {
        "digest": _digest(
            part for each in (source, *source.units) for part in _parts("", each, source)
        ),
        "first": source.clock.time_of(first).isoformat(),
        "last": source.clock.time_of(end - 1).isoformat(),
    }


def _parts(name: str, value: Any, scenario: Scenario) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value) and not callable(value):
        for field, each in stated_fields(value):
            if field not in LABELS | {"units"}:
                yield from _parts(f"{name}.{field}" if name else field, each, scenario)
    elif isinstance(value, Mapping | tuple | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _parts(f"{name}[{key}]", each, scenario)
    elif value is None or isinstance(value, str | date):
        yield f"{name}={value}".encode()
    elif callable(value):  # A rule of prices is known by its answers, over the fleet's range.
        power = sum(max(unit.powers) for unit in scenario.units)
        for sales in np.linspace(-power, power, 9):
            yield _numbers(name, value(scenario.prices, np.full(len(scenario.prices), sales)))
    else:
        yield _numbers(name, value)


def _numbers(name: str, value: Any) -> bytes:
    # Single precision hides the last digits, in which machines differ on a generated series.
    return f"{name}=".encode() + (np.asarray(value, "<f4") + np.float32(0.0)).tobytes()


def _digest(parts: Iterator[bytes]) -> str:
    found = hashlib.sha256()
    for part in parts:
        found.update(part)
    return found.hexdigest()[:16]
