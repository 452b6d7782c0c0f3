"""Checks of callers' input. Each error names the value at fault and what would be right."""

import difflib
import inspect
import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_MAGNITUDE, require_at_most


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"Unknown {name} {value!r}. Use one of {listed}.")
    return value


def no_unknown_options(unknown: Collection[str], taker: Callable[..., Any]) -> None:
    """Refuse keywords that `taker` caught in its `**unknown`, and list the ones it knows."""
    for name in unknown:
        parameters = inspect.signature(taker).parameters.values()
        known = [option.name for option in parameters if option.kind is option.KEYWORD_ONLY]
        known = known or [option.name for option in parameters]
        near = difflib.get_close_matches(name, known, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"Unknown option {name!r}.{hint} The options are {', '.join(known)}.")


def whole_number(name: str, value: Any, *, least: int = 1, limit: float = math.inf) -> int:
    """`value` as an int from `least` to `limit`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    require_at_most(int(value), limit, name, "Give a smaller number.")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    try:
        valid = real and math.isfinite(value) and low <= float(value) <= high
    except OverflowError:  # A whole number too large for a float.
        valid = False
    if not valid:
        raise ValueError(f"{name} is {value!r:.40}. Give a finite number from {low:g} to {high:g}.")
    return float(value)


def generator(seed: Any) -> np.random.Generator:
    """NumPy's generator for `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed is {seed!r:.40}. Give a whole number of at least 0.") from None


def vector(
    name: str, values: Any, *, length: int | None = None, of: str = "", signed: bool = False
) -> Floats:
    """A fresh, flat array of finite numbers; with `length`, one for each of that many `of`."""
    try:
        if isinstance(values, np.ndarray) and values.dtype.kind in "cmM":
            raise TypeError(f"it holds {values.dtype}")
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a flat list of numbers: {error}.") from None
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}. Give a flat list of numbers.")
    if length is not None and len(array) != length:
        raise ValueError(
            f"{name} has length {len(array)}, but there are {length} {of}. Give one for each."
        )
    valid = (array >= (-MAX_MAGNITUDE if signed else 0.0)) & (array <= MAX_MAGNITUDE)
    if not valid.all():
        index = int(np.argmin(valid))
        value = array[index]
        if not math.isfinite(value):
            shown = "NaN" if math.isnan(value) else value
            raise ValueError(f"{name}[{index}] is {shown}. Give a finite number.")
        require_at_most(abs(value), MAX_MAGNITUDE, f"{name}[{index}]", "Use larger units.")
        raise ValueError(f"{name}[{index}] is negative ({value:g}). Give zero or more.")
    return array


def per_seller(name: str, values: Any, n_sellers: int) -> Floats:
    """One non-negative number for each seller, from one for all or one for each."""
    if np.isscalar(values) or getattr(values, "ndim", None) == 0:
        values = [values] * n_sellers
    return vector(name, values, length=n_sellers, of="sellers")
