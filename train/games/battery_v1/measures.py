"""The whole market's figures: what is summed by the day, and the ratios of those sums' means."""

from collections.abc import Callable, Mapping

import numpy as np

from policies.battery_v1.conduct import VALUES, judged, placed, pushes_of
from storage_env.batteries.span import Record
from storage_env.support.compiled import Floats, Integers
from train.arena.base import Means
from train.arena.bootstrap import Mean, across

# Each is also given less that of the competitive play.
ACCOUNTS = ("profit", "welfare", "buyers", "generators", "price", "spread")


def daily(values: Floats, edges: Integers) -> Floats:
    return np.add.reduceat(values, edges[edges < len(values)])


def market_of(record: Record, edges: Integers) -> dict[str, Floats]:
    """For each day. Only what the scenario states enough for."""
    prices, starts = record.market_prices, edges[:-1]
    sums = {"profit": record.owner_money.sum(axis=1), "welfare": record.welfare, **record.gains}
    if record.loads is not None:
        sums |= {"bill": prices * record.loads, "load": record.loads}
    spreads = np.maximum.reduceat(prices, starts) - np.minimum.reduceat(prices, starts)
    return {name: daily(values, edges) for name, values in sums.items()} | {"spread": spreads}


def markets_of(record: Record, edges: Integers) -> dict[str, Floats]:
    """With services: a unit's daily income from each market, and the mean power it holds ready."""
    names, steps = list(record.span.exchange.scenario.services or ()), np.diff(edges)[:, None]
    income, held = daily(record.revenues, edges), daily(record.sales[..., 1:], edges)
    found = {f"income[{n}]": income[..., at] for at, n in enumerate(["energy", *names]) if names}
    return found | {f"held[{name}]": held[..., at] / steps for at, name in enumerate(names)}


def accounts_of(own: Means, prefix: str = "") -> Means:
    """From the means of `market_of`, whose names start with `prefix`."""
    found = {name: own[prefix + name] for name in ACCOUNTS if prefix + name in own}
    if "load" in own:
        found["price"] = own[f"{prefix}bill"] / own["load"]
    return found


def pushes_by_day(
    record: Record, sales: Callable[[str, bool], Floats], edges: Integers
) -> tuple[dict[str, Floats], str]:
    """The squared pushes that `against_nash` reads. If they are NaN, the text says why."""
    own, (verdict, others) = pushes_of(record.span, record.sales), judged(record, sales)
    pushes = {"own": own} | {name: others.get(name, own * np.nan) for name in VALUES}
    squares = {f"{name} push": daily((each**2).sum(axis=1), edges) for name, each in pushes.items()}
    return squares, verdict.reason


def against_nash(own: Means, peers: Mapping[str, Means]) -> Means:
    """The figures that need an equilibrium, which the line always has."""
    utility, nash, idle = (means["utility"] for means in (own, peers["nash"], peers["idle"]))
    found = {
        "gain_to_nash": (utility - idle) / (nash - idle),
        "least_regret": own["regret"] / nash,
        "most_regret": own["regret_bound"] / nash,
        "conduct": _conduct(own),
        "conduct_index": _profit_index(own, nash),
    }
    if "shortfall" in own:
        found["utility_to_causal_nash"] = utility / peers["causal_nash"]["utility"]
        found["shortfall_over_mpc"] = own["shortfall"] - peers["mpc"]["shortfall"]
        found["shortfall_to_mpc"] = own["shortfall"] / peers["mpc"]["shortfall"]
    return found


def _conduct(own: Means) -> Mean:
    def place(squares: Floats, axis: int) -> Floats:
        size, *sizes = np.sqrt(squares)
        with np.errstate(divide="ignore", invalid="ignore"):
            return placed(size, dict(zip(VALUES, sizes, strict=True)))

    return across([own[f"{name} push"] for name in ("own", *VALUES)], place)


def _profit_index(own: Means, nash: Mean) -> Mean:
    """Where the profit lies among the three equilibria's, in each resample too."""

    def place(profits: Floats, axis: int) -> Floats:
        return np.where(profits[0] > 0.0, profits[1], profits[2])

    lead = own["utility"] - nash
    above, below = lead / (own["at cartel"] - nash), lead / (nash - own["at competitive"])
    return across([lead, above, below], place)
