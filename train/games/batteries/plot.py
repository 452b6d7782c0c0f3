"""Prices, charge and roles over the start of an episode."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from policies import BatteryV1Evaluation
from policies.scoring.played import PlayedScenario, times_of, units_of
from policies.scoring.plot import REFERENCE, draw_panel, label_times
from storage_env import Scenario
from storage_env.rendering.style import COLOURS, house_style, save_figure
from storage_env.support.compiled import Floats
from train.games.batteries.simulation import charges_of
from train.games.battery_v1.conditions import caveat_on, impact_note
from train.games.battery_v1.pictures import maps_of
from train.reports.plots import draw_network
from train.reports.terminal import printable, short

# More than this cannot be told apart.
MOST_HOURS, MOST_UNITS, LONGEST_NAME = 168, 16, 28
MOST_BUSES, MOST_SERVICES, MAP_HEIGHT = 6, 6, 3.6
ROLES = {
    "bought": COLOURS[0],
    "bid, no trade": "#C6E0F0",
    "no offer": "#FFFFFF",
    "offered, no trade": "#F7D9C0",
    "sold": COLOURS[1],
}
# Over a range of this many price scales, a linear axis would flatten the ordinary prices.
SPIKE = 30.0


def save_simulation(played: PlayedScenario, policy: str, path: Path) -> None:
    with house_style():
        save_figure(simulation_figure(played, policy), path)


def simulation_figure(played: PlayedScenario, policy: str) -> Figure:
    """Draw inside `house_style`. The title says what a long or large run leaves out."""
    scenario, clock, length = played.scenario, played.scenario.clock, len(played.steps["price"][0])
    times = times_of(played, most=MOST_HOURS * 60 // clock.minutes)
    n_steps, edges = len(times) - 1, date2num(times)
    names = [short(name, LONGEST_NAME) for name in scenario.unit_names[:MOST_UNITS]]
    steps = {name: values[0, :n_steps, : len(names)] for name, values in played.steps.items()}
    solved = isinstance(played, BatteryV1Evaluation) and not played.game.variant_of()
    listed = [unit.bus for unit in scenario.units[:MOST_BUSES]]
    buses = {bus: listed.index(bus) for bus in listed}
    services = list(scenario.services or ())[:MOST_SERVICES]
    heights = [2.0 if len(buses) == 1 else 1.1] * len(buses) + [1.4] * len(services)
    heights += [max(2.0, 0.15 * len(names)), 0.4 + 0.16 * len(names)]
    maps = {}
    if solved and scenario.network:
        maps = maps_of(cast(BatteryV1Evaluation, played), n_steps, "batteries")
    figure = Figure(figsize=(9.0, sum(heights) + 1.0 + MAP_HEIGHT * bool(maps)))
    grid = figure.add_gridspec(
        len(heights) + bool(maps), height_ratios=heights + [MAP_HEIGHT] * bool(maps)
    )
    first = figure.add_subplot(grid[0])
    panels = [first, *(figure.add_subplot(grid[at], sharex=first) for at in range(1, len(heights)))]
    charges, roles = panels[-2:]
    for axes, (bus, seat) in zip(panels, buses.items(), strict=False):
        _draw_prices(axes, scenario, steps, edges, seat)
        if bus is not None:
            axes.set_ylabel(f"Bus {bus}\n{axes.get_ylabel().removeprefix('Price ')}")
    for axes, name in zip(panels[len(buses) :], services, strict=False):
        held = played.steps[f"{name}.offer"][0, :n_steps].sum(axis=1)
        axes.stairs(held, edges, fill=True, color=COLOURS[0])
        axes.set_ylabel(f"Fleet holds for\n{short(name, 16)} ({scenario.energy_unit[:-1]})")
    if maps:
        sides = grid[-1].subgridspec(1, 2)
        for at, title in enumerate(maps):
            draw_network(figure.add_subplot(sides[at]), maps, title, units_of(scenario))
    capacities = np.array([unit.capacity for unit in scenario.units[: len(names)]])
    filled = 100.0 * charges_of(played)[: n_steps + 1, : len(names)] / capacities
    draw_panel(charges, "stored", list(zip(names, filled.T, strict=True)), times)
    charges.set(xlabel="", ylabel="Charge (% of capacity)", ylim=(-3, 103))
    _draw_roles(roles, steps, edges, names)
    label_times(roles, times)
    for axes in panels[:-1]:
        axes.tick_params(labelbottom=False)
    title = f"{short(scenario.name, 60)}, played by {short(policy, 50)}"
    if n_steps < length:
        title += f"\nThe first {n_steps * clock.hours:g} of {length * clock.hours:,g} hours"
    if len(names) < len(scenario.units):
        title += f"\nThe first {len(names)} of {len(scenario.units):,} units"
    if len({unit.bus for unit in scenario.units}) > len(buses):
        title += f"\nThe buses of the first {MOST_BUSES} units"
    if len(scenario.services or ()) > len(services):
        title += f"\nThe first {MOST_SERVICES} services"
    first.set_title(title)
    said = [impact_note(scenario), caveat_on(scenario)] if solved else []
    if caption := " ".join(filter(None, [*said, scenario.credit[:500]])):
        figure.supxlabel(textwrap.fill(printable(caption), 170), fontsize=6)
    return figure


def _draw_prices(
    axes: Axes, scenario: Scenario, steps: dict[str, Floats], edges: Floats, seat: int
) -> None:
    reference = steps["reference_price"][:, seat]
    handles: list[Artist] = [axes.stairs(reference, edges, baseline=None, color="black", lw=0.8)]
    if "offer" in steps:
        paid = np.where(steps["traded"] != 0.0, steps["price"], np.nan)
        middles = (edges[:-1] + edges[1:]) / 2
        handles.append(axes.plot(middles, paid, ".", color=COLOURS[2], markersize=3)[0])
        _legend(axes, handles, [REFERENCE, "units' trades"])
    else:
        handles.append(axes.stairs(steps["price"][:, seat], edges, baseline=None, color=COLOURS[2]))
        _legend(axes, handles, [REFERENCE, "with batteries"])
    label = f"Price ({short(scenario.currency, LONGEST_NAME)}/{scenario.energy_unit})"
    if np.ptp(reference) > SPIKE * scenario.price_scale:
        linear = 10.0 ** np.ceil(np.log10(scenario.price_scale))
        axes.set_yscale("symlog", linthresh=linear)
        axes.yaxis.set_major_formatter("{x:,g}")
        label += f",\nlogarithmic beyond ±{linear:g}"
    axes.set_ylabel(label)


def _draw_roles(axes: Axes, steps: dict[str, Floats], edges: Floats, names: list[str]) -> None:
    roles = np.sign(steps.get("offer", steps["traded"])) + np.sign(steps["traded"])
    rows, colours = np.arange(len(names) + 1) - 0.5, ListedColormap(list(ROLES.values()))
    axes.pcolormesh(edges, rows, roles.T, cmap=colours, vmin=-2.5, vmax=2.5)
    axes.hlines(rows, edges[0], edges[-1], color="white", linewidth=1.5)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(rows[-1], rows[0]))
    shown = list(ROLES)[:: -1 if "offer" in steps else -2]  # In battery_v1, every offer trades.
    keys = [Patch(facecolor=ROLES[role], edgecolor="grey", linewidth=0.4) for role in shown]
    _legend(axes, keys, shown)


def _legend(axes: Axes, handles: Sequence[Artist], labels: list[str]) -> None:
    # A label that starts with an underscore would be left out.
    labels = [f" {label}" for label in labels]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.0, 1.0), labelspacing=0.3)
