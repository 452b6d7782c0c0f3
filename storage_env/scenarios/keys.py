"""A table of a scenario file, whose keys may be in any letter case."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any


def keys_of(table: Any, known: Collection[str], needed: Collection[str] = ()) -> dict[str, Any]:
    """`table` with its keys in lower case and its text trimmed. A stray key is an error."""
    if not isinstance(table, dict):
        raise ValueError(f"{table!r:.40} is not a table. Give one with {', '.join(known)}.")
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = str(written).strip().lower()
        if key not in known:
            near = difflib.get_close_matches(key[:100], known, n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise ValueError(f"unknown key {written!r:.60}.{hint} The keys are {', '.join(known)}.")
        if key in found:
            raise ValueError(f"the key {key!r} is given twice. Remove one.")
        found[key] = value.strip() if isinstance(value, str) else value
    for key in needed:
        if key not in found:
            raise ValueError(f"the key {key!r} is missing. Add it.")
    return found


def choice_of(key: str, value: Any, choices: Collection[str]) -> str:
    """The one of `choices` that `value` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if not isinstance(value, str) or value.strip().lower() not in spellings:
        raise ValueError(f"{key} is {value!r:.60}. Use one of {', '.join(choices)}.")
    return spellings[value.strip().lower()]


def text_of(table: dict[str, Any], key: str) -> str:
    if not isinstance(table[key], str) or not table[key]:
        raise ValueError(f"{key} is {table[key]!r:.60}. Give text in quotes.")
    return table[key]


@contextmanager
def under(key: str) -> Iterator[None]:
    """Say where in the file any ValueError raised inside comes from."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
