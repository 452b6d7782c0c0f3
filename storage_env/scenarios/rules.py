"""Price rules: a function, the name of one, or a table. Each is checked before it is trusted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from storage_env.envs.user_code import imported, names_code
from storage_env.scenarios.keys import keys_of, under
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_MAGNITUDE

Rule = Callable[[Floats, Floats], Floats]
# A new rule is tried on so many reference prices, and so many sales.
TRIED_PRICES, TRIED_SALES = 200, 201
ROUNDING = 1e-12


@dataclass(frozen=True)
class NamedRule:
    """ "module:object" or "file.py:object". It is imported when a price is first needed."""

    name: str

    def __call__(self, reference: Floats, sales: Floats) -> Floats:
        return imported(self.name)(reference, sales)


@dataclass(frozen=True)
class TableRule:
    """The price moves by `changes` at `sales`, in straight lines that go on past both ends."""

    sales: Sequence[float]
    changes: Sequence[float]
    floor: float | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        sales = checks.vector("sales", self.sales, signed=True)
        changes = checks.vector("changes", self.changes, length=len(sales), of="sales", signed=True)
        if len(sales) < 2 or not (np.diff(sales) > 0.0).all():
            raise ValueError(f"sales is {self.sales!r:.60}. Give two or more, in rising order.")
        if (np.diff(changes) > 0.0).any():
            raise ValueError("changes rise with sales. Selling more must not raise the price.")
        least = -MAX_MAGNITUDE
        for name in ("floor", "cap"):
            if getattr(self, name) is not None:
                least = checks.number(name, getattr(self, name), least, MAX_MAGNITUDE)
        vars(self).update(sales=tuple(sales.tolist()), changes=tuple(changes.tolist()))

    def __call__(self, reference: Floats, sales: Floats) -> Floats:
        points, changes = np.array(self.sales), np.array(self.changes)
        at = np.searchsorted(points[1:-1], sales)
        moved = changes[at] + (np.diff(changes) / np.diff(points))[at] * (sales - points[at])
        floor, cap = self.floor, self.cap
        return np.clip(reference + moved, -np.inf if floor is None else floor, cap)


def rule_of(given: object) -> Rule:
    if isinstance(given, Mapping):
        with under("price_rule"):
            keys = [field.name for field in fields(TableRule)]
            return TableRule(**keys_of(dict(given), keys, keys[:2]))
    if isinstance(given, str) and names_code(given):
        return NamedRule(given)
    if not callable(given):
        raise ValueError(
            f"price_rule is {given!r:.60}. Give a function of (reference, sales), its name as "
            '"file.py:function", or a table of sales and changes.'
        )
    return given


def answers(rule: Rule, reference: Floats, sales: Floats) -> Floats:
    """The rule's prices, in the shape that its arguments broadcast to. It sees flat copies."""
    reference, sales = np.broadcast_arrays(reference, sales)
    try:
        prices = np.array(rule(reference.flatten(), sales.flatten()), np.float64)
    except Exception as error:  # It is the user's code, so anything can go wrong in it.
        raise ValueError(
            f"price_rule(reference, sales) failed with {type(error).__name__}: {error}. It must "
            "take two arrays and return one, so use np.minimum and np.where for min and if."
        ) from error
    if prices.shape != (sales.size,):
        raise ValueError(
            f"price_rule returned the shape {prices.shape} for {sales.size} sales. Return one "
            "price for each."
        )
    if not (fine := np.abs(prices) <= MAX_MAGNITUDE).all():
        at = int(fine.argmin())
        raise ValueError(
            f"price_rule returned {prices[at]:g} for the reference {reference.flat[at]:g} and "
            f"sales of {sales.flat[at]:g}. Return a finite price for all that the units can trade."
        )
    return prices.reshape(sales.shape)


def falling_answers(rule: Rule, reference: Floats, sales: Floats) -> Floats:
    """`answers` for `reference` [rows] and `sales` [rows, tries] that rise along each row."""
    prices = answers(rule, reference[:, None], sales)
    rises = np.diff(prices) > ROUNDING * np.abs(prices).max(axis=1, keepdims=True)
    if rises.any():
        row, at = np.argwhere(rises)[0]
        raise ValueError(
            f"price_rule rises with sales: for the reference {reference[row]:g} it gives "
            f"{prices[row, at]:.9g} at sales of {sales[row, at]:.9g}, and {prices[row, at + 1]:.9g}"
            f" at {sales[row, at + 1]:.9g}. Sales are positive, and must not raise the price."
        )
    return prices


def require_sound(rule: Rule, prices: Floats, bought: float, sold: float) -> None:
    """Try the rule on a spread of `prices`, up to the most power that the units can trade."""
    distinct = np.unique(prices)
    tried = distinct[np.linspace(0, len(distinct) - 1, TRIED_PRICES).astype(np.int64)]
    sales = np.tile(np.linspace(-bought, sold, TRIED_SALES), (len(tried), 1))
    whole, part = falling_answers(rule, tried, sales), answers(rule, tried[-1], sales[-1, ::-2])
    if not np.allclose(whole[-1, ::-2], part, 1e-9, 1e-9 * np.abs(whole).max()):
        raise ValueError(
            "price_rule gave two prices for the same reference and sales. Each price must follow "
            "from its own pair alone, with no randomness and no memory."
        )
