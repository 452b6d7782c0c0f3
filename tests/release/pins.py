"""What the releases gave, and how today's answers are held against it.

A probe is a function that asks the public interface something. `record.py` stores the release's
answers, and the tests ask again. A mapping may have gained keys; all else must be as it was.
The tests here pin 1.0.0. Those in v1_1/ pin what 1.1.0 added, and their files are in stored/1.1.0/.
"""

import functools
import gzip
import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("stored")
STORED_1_1 = STORED / "1.1.0"
# Shares of a number, or of an array's norm. Networks compute in float32, and processors add up
# their products in different orders.
RULES, NETWORKS = 1e-6, 1e-3
SOLVERS = 1e-3  # What a certificate allows, so a planner may take another path to its optimum.
FLOOR = 1e-7  # What rounding leaves of a zero.
LONGEST_LISTED = 6


def plain(value):
    """`value` as JSON holds it. A long array becomes its norm and two sums that depend on order."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray):
        flat = value.astype(float).ravel()
        kind = {"array": f"{value.dtype}{list(value.shape)}"}
        if flat.size <= LONGEST_LISTED:
            return kind | {"items": plain(flat.tolist())}
        finite, places = np.isfinite(flat), np.arange(1, flat.size + 1)
        flat = np.where(finite, flat, 0.0)
        sums = [np.linalg.norm(flat), flat @ np.cos(places), flat @ np.sin(places)]
        return kind | {"gaps": int(places[~finite].sum()), "sums": plain(sums)}
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float):
        return float(f"{value:.9g}") if np.isfinite(value) else str(value)
    return value.isoformat() if isinstance(value, date) else value


def differences(now, then, tolerance, where=""):
    """A line for each place where `now` has lost or changed something of `then`."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, item in then.items():
            if key not in now:
                yield f"{where}/{key} is gone"
            elif key == "sums":
                if not np.allclose(now[key], item, rtol=0, atol=tolerance * item[0] + FLOOR):
                    yield f"{where} had the sums {item}, and has {now[key]}"
            else:
                yield from differences(now[key], item, tolerance, f"{where}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for at, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, tolerance, f"{where}/{at}")
    elif type(then) is float and type(now) in (int, float):
        if abs(now - then) > tolerance * abs(then) + FLOOR:
            yield f"{where} was {then}, and is {now}"
    elif now != then:
        yield f"{where} was {then!r:.200}, and is {now!r:.200}"


def assert_kept(now, then, tolerance=RULES):
    found = list(differences(plain(now), plain(then), tolerance))
    assert not found, "\n".join([f"{len(found)} changes since the release:", *found[:20]])


@functools.cache
def released(name):
    """The stored answers of one group of probes."""
    return json.loads(gzip.decompress((STORED / f"{name}.json.gz").read_bytes()))


def store(name, answers):
    text = json.dumps(answers, separators=(",", ":"), allow_nan=False)
    (STORED / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}
