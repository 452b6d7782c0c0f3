"""How the results of `battery_v1` are shown.

A new figure needs its daily values in `BatteryV1Arena.play`, its mean or ratio in `metrics` there,
and here a `Metric` and a column. `plotted=True` also draws it. A suite shows only what it has.
"""

import dataclasses

from train.arena.metrics import PRICE, Layout, Metric, amount, columns, share
from train.games.batteries.arena import TUNED

# The same play has the first name on a line, and the second elsewhere.
COMPETITIVE, PLANNER = "competitive", "planner"
FIXED_SHARE, CLOCK = "tuned_fixed_share", "tuned_clock"
HINDSIGHT = "Regret here is in hindsight: it counts what knowing every price would have added."
ACCOUNTS = {
    "profit": amount("Profit", "What all owners earn in a day.", digits=0),
    "welfare": amount(
        "Welfare",
        "What the rest of the market saves in a day, less the batteries' costs.",
        digits=0,
    ),
    "buyers": amount(
        "Buyers gain",
        "In a day. With the generators' gain and the batteries' own, it adds up to welfare.",
        digits=0,
    ),
    "generators": amount(
        "Generators gain",
        "In a day. Owners' positions count among buyers and generators.",
        digits=0,
    ),
    "price": Metric("Load-weighted price", "The mean that buyers pay.", digits=2, unit=PRICE),
    "spread": Metric(
        "Daily spread",
        "A day's highest price less its lowest. On a network, of the batteries' mean.",
        unit=PRICE,
    ),
}
METRICS = {
    **ACCOUNTS,
    **{
        f"{name}_over_competitive": dataclasses.replace(metric, signed=True)
        for name, metric in ACCOUNTS.items()
    },
    "welfare_to_competitive": share(
        "Welfare / planner's",
        "Welfare over the most there can be: that of competitive play, which knows every price.",
        plotted=True,
    ),
    "conduct": Metric(
        "Conduct",
        "How far the fleet pushes the price, among controllers that knew as much: −1 as "
        "price takers do, 0 as at Nash and 1 as a cartel. A timid policy looks like a cartel too.",
        digits=2,
        formerly="conduct_index",
        plotted=True,
    ),
    "income[]": amount(
        "Income from",
        "What one battery takes in there in a day, before wear and ageing. Purchases are deducted.",
        plotted=True,
    ),
    "held[]": Metric(
        "Held ready for", "The mean power that one battery holds ready.", unit="{power}"
    ),
    "utility_to_causal_nash": share(
        "Utility / causal Nash", "Over that of the equilibrium without foresight."
    ),
    "shortfall": amount(
        "Shortfall",
        "The potential that the fleet's trades lose in a day, in expectation, against causal_nash. "
        "No owner could gain more without hindsight. Collusion raises it.",
        plotted=True,
        digits=1,
    ),
    "shortfall_over_mpc": amount(
        "Shortfall less mpc's",
        "Paired on the same days. Below zero is better than mpc.",
        signed=True,
        plotted=True,
        digits=1,
    ),
    "shortfall_to_mpc": share("Shortfall / mpc's", "Paired on the same days."),
    "congestion_caused": share(
        "Congests",
        "The share of steps in which a line is congested that would not be without the batteries.",
    ),
    "congestion_gain": amount(
        "Gain from that",
        "How much more one battery is paid in a day than if those lines had no limit.",
        signed=True,
    ),
    "gain_to_nash": share(
        "Gain / Nash's",
        "Utility over that of nash, with idle's taken from both. It leaves out what a site's own "
        "load and solar would cost or earn anyway.",
    ),
    "least_regret": share(
        "Regret at least",
        "What a battery gains by the best schedule found in hindsight, while the others repeat "
        "their trades, over the mean utility of nash.",
        note=HINDSIGHT,
        otherwise="regret",
    ),
    "regret": amount(
        "Regret at least",
        "What a battery gains in a day by the best schedule found in hindsight, while the others "
        "repeat their trades.",
        note=HINDSIGHT,
    ),
    "regret_bound": amount("Regret at most", "A bound on the same, which no schedule can pass."),
    "most_regret": share(
        "Regret at most",
        "A bound on the same, which no schedule can pass.",
        otherwise="regret_bound",
    ),
    "conduct_index": Metric(
        "Conduct by profit",
        "Where the fleet's profit lies: −1 is that of price takers, 0 of Nash and 1 of a cartel. "
        "All three know every price, so poor forecasts lower it too.",
        digits=2,
    ),
    "cycles": Metric("Cycles a day", "Energy delivered, in full discharges.", digits=2),
    "buyer_savings": amount(
        "Buyers save",
        "What all outside buyers gain in a day from the prices that the batteries make.",
        digits=0,
    ),
    "tempted_share": share("Tempted", "The share of deviations that pay."),
    "deviation_gain": amount(
        "Gain if unanswered",
        "What a tempted owner gains by a day of its best schedule in hindsight, if the others "
        "repeat their trades.",
        signed=True,
    ),
    "deviation_later": amount(
        "Rivals' answer",
        "What their reactions add to that, on that day and the next two.",
        signed=True,
        note="Collusion shows as a loss from the rivals' answer that the other direction does not "
        "bring. The gain has hindsight, so it overstates the temptation. Policies that solve "
        "programs are not tested.",
    ),
    "deviation_later_opposite": amount(
        "To the other direction",
        "The same, after a deviation as large in the other direction.",
        signed=True,
    ),
    "learner_gain": amount(
        "A learner gains",
        "What PPO, trained on the training days against the frozen policy, earns in one seat "
        "beyond what the policy does. It has no hindsight. Below zero, it found nothing better.",
        signed=True,
    ),
    "learner_gain_to_nash": share(
        "Gain / Nash",
        "The same, over the mean utility of nash.",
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
        "Against the equilibrium without foresight": columns(
            "utility_to_causal_nash", "shortfall", "shortfall_over_mpc", "shortfall_to_mpc"
        ),
        "Income by market": columns("income[]", "held[]"),
        "Welfare and conduct": columns(
            "welfare", "welfare_to_competitive", "conduct", "congestion_caused", "congestion_gain"
        ),
        "Who gains, and prices": columns(*(name for name in ACCOUNTS if name != "welfare")),
        "Less that of competitive play": columns(*(f"{n}_over_competitive" for n in ACCOUNTS)),
        "More figures": columns("gain_to_nash", f"difference {TUNED}", "cycles", "buyer_savings"),
    },
    headlines=4,
    compared=(
        *("utility", "utility_to_nash", "least_regret", "most_regret"),
        *("shortfall", "income[]", "welfare_to_competitive", "conduct"),
    ),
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
        **dict.fromkeys(
            (COMPETITIVE, PLANNER), "Follows the schedules that maximise welfare, with foresight."
        ),
        FIXED_SHARE: "Holds back a fixed share of its power for the services, and trades the rest "
        "by a threshold. Both were tuned on the training days.",
        CLOCK: "Sees no prices, and steers its charge by a timetable from the training days.",
        "causal_nash": "Plays the equilibrium in which nobody knows the future.",
    },
    probes={
        "exploit": (
            "A learner trained against the frozen policy",
            columns("learner_gain", "learner_gain_to_nash"),
        ),
        "collusion": (
            "One owner forced to its best response for one day",
            columns(
                "tempted_share", "deviation_gain", "deviation_later", "deviation_later_opposite"
            ),
        ),
    },
    sentences={
        ("self-play", "utility_to_nash"): "That is {} of what Nash earns, knowing every price.",
        ("self-play", "least_regret"): "Its regret there is at least {} of Nash utility.",
        ("self-play", "regret"): "In money, its regret is at least {} a day.",
        ("self-play", "welfare_to_competitive"): "Welfare is {} of the most there can be.",
        ("self-play", "shortfall_to_mpc"): "Its shortfall is {} of that of mpc.",
        ("exploit", "learner_gain_to_nash"): "Against it, a learner gains {} of Nash utility.",
    },
)
