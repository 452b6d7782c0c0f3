"""The paper's figures 10 and 11: the state of charge, as seven players trade for six hours."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from policies import BatteryEvaluation, evaluate_battery
from storage_env.rendering.style import COLOURS
from storage_env.scenarios.builtin import PAPER_OWN_USE, paper_scenario
from train.games.batteries.simulation import charges_of
from train.paper.estimates import percent
from train.paper.plots import COLUMN
from train.paper.study import Study
from train.paper.tables import Dataset, Row

TRADES = {"sold": (1.0, "v"), "bought": (-1.0, "^")}


def charge(study: Study) -> Dataset:
    played = _play(study)
    figure = Figure(figsize=(COLUMN, 3.4))
    axes, seats = figure.add_subplot(), range(len(played.scenario.units))
    _finish(figure, axes, [_draw(axes, played, seat) for seat in seats])
    axes.set_title("Every player's charge under myopic play")
    rows = [row for seat in seats for row in _rows(played, seat)]
    return Dataset("Figure 10: every player's state of charge", rows, figure)


def charge_limits(study: Study) -> Dataset:
    """The paper shows a player who buys and sells in turn. Ours is the one who does so most."""
    played = _play(study)
    sides = [np.sign(trades[trades != 0.0]) for trades in played.steps["traded"][0].T]
    seat = int(np.argmax([np.count_nonzero(np.diff(side)) for side in sides]))
    unit, figure = played.scenario.units[seat], Figure(figsize=(COLUMN, 2.6))
    axes = figure.add_subplot()
    keys = [
        axes.axhline(unit.capacity, color="grey", linestyle="--", linewidth=0.8, label="capacity"),
        axes.axhline(unit.reserve, color="grey", linestyle=":", linewidth=0.8, label="reserve"),
    ]
    _finish(figure, axes, [_draw(axes, played, seat), *keys])
    axes.set_title("The player who changes roles most often")
    return Dataset("Figure 11: one player within its limits", _rows(played, seat), figure)


def roles(study: Study) -> Dataset:
    """The paper gives no cause for roles to change, so this plays with and without ours."""
    rows = []
    for own_use in (0.0, PAPER_OWN_USE):
        seeds = range(study.seed, study.seed + study.markets)
        plays = [evaluate_battery("myopic", paper_scenario(at, own_use=own_use)) for at in seeds]
        traded = np.concatenate([played.steps["traded"] for played in plays])
        switching = ((traded.max(axis=1) > 0.0) & (traded.min(axis=1) < 0.0)).sum(axis=1)
        rows.append(
            {
                "own_use": own_use,
                "any_player_switches_percent": percent(switching > 0),
                "every_player_switches_percent": percent(switching == traded.shape[2]),
                "four_sell_at_first_percent": percent((traded[:, 0] > 0.0).sum(axis=1) == 4),
                "hours": traded[:, :, 0].size,
                "uncertified_hours": sum(played.uncertified for played in plays),
            }
        )
    return Dataset("Markets in which a player both buys and sells within six hours", rows)


def _play(study: Study) -> BatteryEvaluation:
    return evaluate_battery("myopic", paper_scenario(study.seed))


def _rows(played: BatteryEvaluation, seat: int) -> list[Row]:
    """Hour 0 is the start. Each later row has that hour's trade, and the charge at its end."""
    unit, steps = played.scenario.units[seat], played.steps
    price = np.where(steps["volume"] > 0.0, steps["price"], np.nan)[0, :, seat]
    hourly = {
        "own_surplus": unit.solar - unit.load,
        "offer": steps["offer"][0, :, seat],
        "traded": steps["traded"][0, :, seat],
        "price": price,
    }
    return [
        {"player": seat + 1, "hour": hour, "stored": stored}
        | {"reserve": unit.reserve, "capacity": unit.capacity}
        | {name: values[hour - 1] if hour else np.nan for name, values in hourly.items()}
        | {"uncertified_hours": played.uncertified}
        for hour, stored in enumerate(charges_of(played)[:, seat])
    ]


def _draw(axes: Axes, played: BatteryEvaluation, seat: int) -> Line2D:
    """A marker at the end of an hour shows the side on which the player traded during it."""
    stored, colour = charges_of(played)[:, seat], COLOURS[seat]
    for sign, marker in TRADES.values():
        hours = np.flatnonzero(sign * played.steps["traded"][0, :, seat] > 0.0) + 1
        face = colour if sign > 0.0 else "white"
        axes.plot(hours, stored[hours], marker, color=colour, mfc=face, markersize=4.5, zorder=3)
    return axes.plot(stored, color=colour, linewidth=1, label=played.scenario.unit_names[seat])[0]


def _finish(figure: Figure, axes: Axes, keys: list[Line2D]) -> None:
    for label, (sign, marker) in TRADES.items():
        face = "black" if sign > 0.0 else "white"
        keys += axes.plot([], [], marker, color="black", mfc=face, markersize=4.5, label=label)
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    axes.set(xlabel="Hour", ylabel="Stored energy (MWh)", ylim=(0, None))
