"""What a run was trained on, in a form that later data can be compared with."""

import dataclasses
import hashlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from storage_env import Market, Scenario

# These name the data or divide it, and change none of it.
LABELS = frozenset({"name", "credit", "currency", "test_from"})
MARKET_COLUMNS = ("asks", "capacities", "wear", "bids", "demands")


def data_of(source: Scenario | Market, split: str = "train") -> dict[str, Any]:
    """What `Run.data` holds: a "digest", and for a scenario the times of the split's "first" and
    "last" steps. The digest covers all the steps, whatever the split and the test period."""
    if isinstance(source, Market):
        return {"digest": _digest(_bytes(n, getattr(source, n)) for n in MARKET_COLUMNS)}
    first, end = source.span(split)
    return {
        "digest": _digest(part for each in (source, *source.units) for part in _stated(each)),
        "first": source.clock.time_of(first).isoformat(),
        "last": source.clock.time_of(end - 1).isoformat(),
    }


def _stated(source: Any) -> Iterator[bytes]:
    """Fields at their defaults are left out, so that a new field changes no stored digest."""
    for field in dataclasses.fields(source):
        value = getattr(source, field.name)
        if field.name not in LABELS | {"units"} and not np.all(value == field.default):
            yield _bytes(field.name, value)


def _bytes(name: str, value: Any) -> bytes:
    if isinstance(value, str | datetime):
        return f"{name}={value}".encode()
    # Single precision hides the last digits, in which machines differ on a generated series.
    return f"{name}=".encode() + (np.asarray(value, "<f4") + np.float32(0.0)).tobytes()


def _digest(parts: Iterator[bytes]) -> str:
    found = hashlib.sha256()
    for part in parts:
        found.update(part)
    return found.hexdigest()[:16]
