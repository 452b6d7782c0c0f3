"""A scenario as one file that holds all its numbers. Reading one executes nothing from it.

The file is safetensors. Its tensor "description" is JSON, with a `format_version` and the
`scenario`. There, an object is {kind: content}, and names the other tensors where arrays belong.
"""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, get_args
from zoneinfo import ZoneInfo

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from storage_env.scenarios.clock import is_stretched
from storage_env.scenarios.scenario import MAX_UNIT_STEPS, Scenario
from storage_env.support import checks
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

FORMAT_VERSION = 1
SUFFIX = ".safetensors"
STORED_NAME = re.compile(r"scenario-[0-9a-f]{16}\.safetensors")
Tensors = dict[str, np.ndarray]


def _dataclasses_in(annotation: object) -> Iterator[type]:
    inner = get_args(annotation)
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        yield annotation
        inner = tuple(field.type for field in dataclasses.fields(annotation))
    for each in inner:
        yield from _dataclasses_in(each)


# Only these are ever made from a file: `Scenario`, and the dataclasses that its fields declare.
CLASSES = {kind.__name__: kind for kind in _dataclasses_in(Scenario)}


class Packed(NamedTuple):
    """A scenario's file. Its name follows from its content."""

    name: str
    content: bytes


class HoldsCode(ValueError):
    """A function was stored only by its name."""


@lru_cache(64)
def pack(scenario: Scenario) -> Packed:
    tensors: Tensors = {}
    described = {"format_version": FORMAT_VERSION, "scenario": _encoded(scenario, tensors)}
    tensors["description"] = np.frombuffer(json.dumps(described).encode(), np.uint8)
    content = safetensors.numpy.save(tensors)
    require_at_most(len(content), MAX_FILE_BYTES, "A stored scenario's size", "Give it as a file.")
    return Packed(f"scenario-{hashlib.sha256(content).hexdigest()[:16]}{SUFFIX}", content)


def unpack(content: bytes, source: object) -> Scenario:
    """The scenario in a file's `content`. Errors name the `source`."""
    try:
        tensors = safetensors.numpy.load(content)
        described = json.loads(tensors["description"].tobytes())
        if (version := described["format_version"]) <= FORMAT_VERSION:
            if isinstance(scenario := _decoded(described["scenario"], tensors), Scenario):
                return scenario
            raise ValueError("it holds no scenario")
    except HoldsCode as error:
        raise ValueError(
            f"{source} needs the function {error}, and no code is stored or sent to another "
            "process. Give the Scenario itself to train(), with resume=True to go on with a run. "
            'Or name the function, as in price_rule="rules.py:capped".'
        ) from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        SafetensorError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{source} is not a whole stored scenario: {cause}. Restore it.") from None
    raise ValueError(f"{source} has the newer format version {version}. Upgrade storage-env.")


def read_stored(path: Path) -> Scenario:
    if not path.is_file():
        raise ValueError(
            f"There is no file {path}. A run keeps its scenario in its own folder: give that path, "
            "or use the run's full_config()."
        )
    require_at_most(path.stat().st_size, MAX_FILE_BYTES, f"The size of {path}", "Is it a run's?")
    return unpack(path.read_bytes(), path)


def stated_fields(source: Any) -> Iterator[tuple[str, Any]]:
    """A dataclass's fields, but for those at their defaults. So a new field changes no digest."""
    for field in dataclasses.fields(source):
        value, default = getattr(source, field.name), field.default
        if isinstance(value, Mapping | tuple | list):
            optional = default is not field.default_factory  # Else both are MISSING.
            usual = optional and not value and (default is dataclasses.MISSING or not default)
        else:
            comparable = default is not dataclasses.MISSING and not isinstance(default, tuple)
            usual = comparable and bool(np.all(value == default))
        if field.init and not usual:
            yield field.name.removeprefix("_"), value


def _encoded(value: Any, tensors: Tensors) -> Any:
    if isinstance(value, np.float32):  # Sums with it round to its own precision.
        return {"single": value.item()}
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if is_stretched(value):
            return {"constant": [value[0].item(), len(value)]}
        tensors[name := str(len(tensors))] = np.array(value, order="C")
        return {"array": name}
    if isinstance(value, list | tuple):
        return [_encoded(each, tensors) for each in value]
    if isinstance(value, Mapping):
        return {"mapping": [_encoded(pair, tensors) for pair in value.items()]}
    if isinstance(value, datetime):
        return {"time": [value.isoformat(), _zone_of(value)]}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if CLASSES.get(kind := type(value).__name__) is type(value):
        return {kind: {name: _encoded(each, tensors) for name, each in stated_fields(value)}}
    if callable(value):
        return {"function": getattr(value, "__qualname__", kind)}
    raise ValueError(f"A scenario that holds a {kind} cannot be stored. Give it as its TOML file.")


def _zone_of(time: datetime) -> str | None:
    """The name of a zone whose clocks may change, as zoneinfo or pytz gives it."""
    if time.tzinfo is None or time.tzinfo.utcoffset(None) is not None:
        return None
    if name := getattr(time.tzinfo, "key", None) or getattr(time.tzinfo, "zone", None):
        return name
    raise ValueError(f"The time zone {time.tzinfo!r:.60} has no name to store. Use a ZoneInfo.")


def _decoded(value: Any, tensors: Tensors) -> Any:
    if isinstance(value, list):
        return tuple(_decoded(each, tensors) for each in value)
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind:
        case "constant":
            steps = checks.whole_number("A length", content[1], limit=MAX_UNIT_STEPS)
            return np.broadcast_to(np.array([content[0]]), steps)
        case "single":
            return np.float32(content)
        case "array":
            return tensors[content]
        case "mapping":
            return dict(_decoded(content, tensors))
        case "time":
            time = datetime.fromisoformat(content[0])
            return time.astimezone(ZoneInfo(content[1])) if content[1] else time
        case "date":
            return date.fromisoformat(content)
        case "function":
            raise HoldsCode(f"{content!r:.60}")
    make = CLASSES[checks.one_of("class", kind, CLASSES)]
    names = {field.name.removeprefix("_"): field.name for field in dataclasses.fields(make)}
    return make(**{names.get(n, n): _decoded(each, tensors) for n, each in content.items()})
