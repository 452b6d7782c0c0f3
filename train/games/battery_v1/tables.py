"""How the results of `battery_v1` are shown.

A new figure needs its daily values in `BatteryV1Arena.play`, its mean or ratio in `metrics` there,
and here a `Metric` and a column. `plotted=True` also draws it, and `panels` draws a step info.
"""

import dataclasses

from train.arena.metrics import MONEY, Layout, Metric, columns
from train.games.batteries.arena import TUNED

COMPETITIVE, PRICE = "competitive", "{money}/{energy}"
HINDSIGHT = "Regret here is in hindsight: it counts what knowing every price would have added."
ACCOUNTS = {
    "profit": Metric("Profit", "What all owners earn in a day.", digits=0, unit=MONEY),
    "welfare": Metric(
        "Welfare",
        "What the rest of the market saves in a day, less the batteries' costs.",
        digits=0,
        unit=MONEY,
    ),
    "buyers": Metric(
        "Buyers gain",
        "In a day. With the generators' gain and the batteries' own, it adds up to welfare.",
        digits=0,
        unit=MONEY,
    ),
    "generators": Metric(
        "Generators gain",
        "In a day. Owners' positions count among buyers and generators.",
        digits=0,
        unit=MONEY,
    ),
    "price": Metric("Load-weighted price", "The mean that buyers pay.", digits=2, unit=PRICE),
    "spread": Metric("Daily spread", "A day's highest price less its lowest.", unit=PRICE),
}
METRICS = {
    **ACCOUNTS,
    **{
        f"{name}_over_competitive": dataclasses.replace(metric, signed=True)
        for name, metric in ACCOUNTS.items()
    },
    "welfare_to_competitive": Metric(
        "Welfare / planner's",
        "Welfare over the most there can be: that of competitive play, which knows every price.",
        percent=True,
    ),
    "conduct": Metric(
        "Conduct",
        "How far the fleet pushes the price, among controllers that had the same forecasts: −1 as "
        "price takers do, 0 as at Nash and 1 as a cartel. A timid policy looks like a cartel too.",
        digits=2,
        formerly="conduct_index",
    ),
    "gain_to_nash": Metric(
        "Gain / Nash's",
        "Utility over that of nash, with idle's taken from both. It leaves out what a site's own "
        "load and solar would cost or earn anyway.",
        percent=True,
    ),
    "least_regret": Metric(
        "Regret at least",
        "What a battery gains by the best schedule found in hindsight, while the others repeat "
        "their trades, over the mean utility of nash.",
        percent=True,
        note=HINDSIGHT,
        otherwise="regret",
    ),
    "regret": Metric(
        "Regret at least",
        "What a battery gains in a day by the best schedule found in hindsight, while the others "
        "repeat their trades.",
        digits=2,
        unit=MONEY,
        note=HINDSIGHT,
    ),
    "regret_bound": Metric(
        "Regret at most", "A bound on the same, which no schedule can pass.", digits=2, unit=MONEY
    ),
    "most_regret": Metric(
        "Regret at most",
        "A bound on the same, which no schedule can pass.",
        percent=True,
        otherwise="regret_bound",
    ),
    "conduct_index": Metric(
        "Conduct by profit",
        "Where the fleet's profit lies: −1 is that of price takers, 0 of Nash and 1 of a cartel. "
        "All three know every price, so poor forecasts lower it too.",
        digits=2,
    ),
    "cycles": Metric("Cycles a day", "Energy delivered, in full discharges.", digits=2),
    "buyer_savings": Metric(
        "Buyers save",
        "What all outside buyers gain in a day from the prices that the batteries make.",
        digits=0,
        unit=MONEY,
    ),
    "learner_gain": Metric(
        "A learner gains",
        "What PPO, trained on the training days against the frozen policy, earns in one seat "
        "beyond what the policy does. It has no hindsight. Below zero, it found nothing better.",
        digits=2,
        signed=True,
        unit=MONEY,
    ),
    "learner_gain_to_nash": Metric(
        "Gain / Nash",
        "The same, over the mean utility of nash.",
        percent=True,
        signed=True,
        otherwise="learner_gain",
    ),
}
LAYOUT = Layout(
    cases="days",
    windows={"episode": "in cash"},
    self_play={
        "Self-play": columns(
            "utility", "utility_to_nash", "difference", "least_regret", "most_regret"
        ),
        "Conduct and the market": columns(
            "gain_to_nash", f"difference {TUNED}", "conduct", "cycles", "buyer_savings"
        ),
        "Welfare and prices": columns("welfare_to_competitive", *ACCOUNTS),
        "Less that of competitive play": columns(*(f"{n}_over_competitive" for n in ACCOUNTS)),
    },
    seats=columns("utility", "utility_to_nash", "difference"),
    equilibrium=("equilibrium over time", "solved"),
    metrics=METRICS,
    utility="for one battery in one day",
    references={
        "nash": "Follows the schedules of the Nash equilibrium, which knows every price.",
        "mpc": "Solves the next 24 hours at every step, on forecasts that it first corrects.",
        TUNED: "Buys when the price is low among the forecasts and sells when it is high, by "
        "a rule that was tuned on the training days.",
        "idle": "Trades nothing.",
        COMPETITIVE: "Follows the schedules that maximise welfare, knowing every price.",
    },
    probes={
        "exploit": (
            "A learner trained against the frozen policy",
            columns("learner_gain", "learner_gain_to_nash"),
        )
    },
    sentences={
        ("self-play", "least_regret"): "Its regret there is at least {} of Nash utility.",
        ("self-play", "regret"): "In money, its regret is at least {} a day.",
        (
            "exploit",
            "learner_gain_to_nash",
        ): "Against it, a learner gains {} of Nash utility.",
    },
)
