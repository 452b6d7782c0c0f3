"""Results as strict JSON, and back."""

import dataclasses
import json
import math
import typing
from datetime import datetime
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal

from storage_env.support.limits import MAX_FILE_BYTES, require_at_most
from train.arena.results import CHANGE, Results
from train.benchmark.cautions import with_trade_checked

FORMAT, FORMAT_VERSION = "storage-env benchmark", 2
_KINDS = {str: "text", int: "a whole number", float: "a finite number", bool: "true or false"}


def to_json(results: Results) -> str:
    fields = {"format": FORMAT, "format_version": FORMAT_VERSION, **dataclasses.asdict(results)}
    return json.dumps(fields, indent=1, allow_nan=False) + "\n"


def read_results(path: str | PathLike[str]) -> Results:
    """Read a results.json, or the one in a folder."""
    path = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    fix = "Give the results.json that `storage-env benchmark --out` wrote."
    require_at_most(path.stat().st_size, MAX_FILE_BYTES, f"The size of {path} in bytes", fix)
    try:
        # Given bytes, json detects UTF-8, UTF-16 and their byte-order marks.
        fields = json.loads(path.read_bytes(), parse_constant=_refuse)
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise ValueError(f'"format" is not "{FORMAT}"')
        written = _parse(int, fields.get("format_version"), "format_version")
        if written <= FORMAT_VERSION:
            results = _consistent(_parse(Results, fields, ""))
            return with_trade_checked(results) if written == 1 else results
    except (ValueError, RecursionError, OverflowError) as error:
        raise ValueError(f"{path} is not a benchmark's results: {error}. {fix}") from None
    raise ValueError(
        f"{path} has format_version {written}, and this storage-env reads up to "
        f"{FORMAT_VERSION}. Upgrade storage-env."
    )


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


def _parse(kind: Any, value: Any, where: str) -> Any:
    """`value` as the annotation `kind`. The records' annotations are the format's only schema."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any or (value is None and NoneType in parts):
        return value
    if origin in (UnionType, typing.Union):
        return _parse(parts[0], value, where)
    if origin is Literal and value in parts:
        return value
    if origin is list and isinstance(value, list):
        return [_parse(parts[0], item, f"{where}[{at}]") for at, item in enumerate(value)]
    if origin is dict and isinstance(value, dict):
        return {key: _parse(parts[1], item, f"{where}[{key!r}]") for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        inside = f"{where}." if where else ""
        given = {}
        for field in dataclasses.fields(kind):
            if field.name in value:
                given[field.name] = _parse(field.type, value[field.name], inside + field.name)
            elif field.default is field.default_factory:  # It has neither, so is not a later one.
                raise ValueError(f"{inside}{field.name} is missing")
        return kind(**given)
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind is not float and type(value) is kind:
        return value
    wanted = _KINDS.get(kind, "a list" if origin is list else "an object")
    raise ValueError(
        f"{where} is {value!r:.40}, not {f'one of {parts}' if origin is Literal else wanted}"
    )


def _consistent(results: Results) -> Results:
    """Names are what ties the records together, so one renamed by hand must be so everywhere."""
    suites = {suite.name for suite in results.suites}
    policies = {policy.name for policy in results.policies}
    if not suites:
        raise ValueError("there are no suites")
    used = [name for suite in results.suites for name in (*suite.policies, *suite.references)]
    named = [s.suite for s in results.scores] + [a.suite for a in results.absences]
    named += [suite.compared_with for suite in results.suites if suite.compared_with]
    for name in named + [s.baseline for s in results.scores if s.metric.endswith(CHANGE)]:
        if name not in suites:
            raise ValueError(f"{name!r} is not among the suites")
    strangers = {"", *(name for suite in results.suites for name in suite.strangers)}
    for score in results.scores:
        used += [score.policy, *{score.opponents} - strangers]
        used += [score.baseline] if score.baseline and not score.metric.endswith(CHANGE) else []
    used += [policy.untrained_of for policy in results.policies if policy.untrained_of]
    for name in used + [absent.policy for absent in results.absences]:
        if name not in policies:
            raise ValueError(f"{name!r} is not among the policies")
    for run in (run for policy in results.policies for run in policy.runs):
        if len({len(column) for column in run.curve.values()}) > 1:
            raise ValueError(f"the curve of {run.folder!r} has columns of different lengths")
    for example in (example for suite in results.suites for example in suite.examples):
        widths = {len(row) for rows in example.steps.values() for row in rows}
        if widths != {len(example.agents)} or len(set(map(len, example.steps.values()))) > 1:
            raise ValueError(f"the example of {example.policy!r} has rows of different lengths")
        count = len(next(iter(example.steps.values())))
        if len([datetime.fromisoformat(time) for time in example.times]) not in (0, count + 1):
            raise ValueError(f"the example of {example.policy!r} has times for other steps")
        for shown in example.maps.values():
            counts = {len(shown.spots), len(shown.prices), len(shown.names), len(shown.batteries)}
            lines = [*shown.lines, *shown.links, *shown.congested]
            strays = any(end not in range(len(shown.spots)) for line in lines for end in line)
            pairs = {*map(len, shown.spots), *map(len, lines)} == {2}
            if strays or len(counts) > 1 or not pairs:
                raise ValueError(f"the example of {example.policy!r} has a map of other buses")
    return results
