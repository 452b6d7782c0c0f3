"""Features are written as named tuples, so that no slot of a network's input is only a number."""

from typing import Any

from storage_env.support.compiled import Floats, Singles, inlined


@inlined
def write_fields(values: Any, row: Singles | Floats) -> None:
    """Put a tuple of floats at the start of `row`."""
    for at in range(len(values)):
        row[at] = values[at]
