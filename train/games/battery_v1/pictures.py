"""What the optional parts of a scenario add to the pictures of a play."""

from dataclasses import replace

import numpy as np

from storage_env.batteries.span import Record
from storage_env.networks.map import NetworkMap
from storage_env.support.compiled import Floats
from train.arena.results import Example

WITHOUT = "without batteries"


def references_in(record: Record) -> Floats:
    """Each unit's price with all batteries idle, [steps, units]."""
    model = record.span.exchange.model
    return model.references[record.span.rows][:, model.places]


def maps_of(record: Record, steps: int) -> tuple[str, list[NetworkMap]]:
    """A time, and the network then: without the batteries, and with them. None if it is too large.

    Of the first `steps`, it is the one whose prices without batteries differ most by bus.
    """
    from storage_env.networks.picture import MAX_DRAWN_BUSES, map_of  # matplotlib loads slowly.
    from storage_env.networks.prices import NodalPrices

    model = record.span.exchange.model
    if not isinstance(model, NodalPrices) or len(model.network.buses) > MAX_DRAWN_BUSES:
        return "", []
    step = int(np.ptp(references_in(record)[:steps], axis=1).argmax())
    row, trades = int(record.span.rows[step]), record.sales[step, :, 0]
    found = (model.dispatch(row, sales) for sales in (0.0 * trades, trades))
    maps = [map_of(model.network, each, model.buses) for each in found]
    return f"{model.clock.time_of(row):%Y-%m-%d %H:%M}", maps


def with_parts(example: Example, record: Record) -> Example:
    """With the power that is held ready, and on a network with each bus's price and the map."""
    scenario, prices = record.span.exchange.scenario, example.steps["price"]
    steps, count = len(prices), len(prices[0])
    more, panels, power = {}, {}, scenario.energy_unit.removesuffix("h")
    for at, name in enumerate(scenario.services or (), 1):
        more[f"held[{name}]"] = record.sales[:steps, :count, at].tolist()
        panels[f"held[{name}]"] = f"Held ready for {name} ({power})"
    if scenario.network:
        more["reference_price"] = references_in(record)[:steps, :count].tolist()
        seats = zip(example.agents, scenario.units, strict=False)
        time, maps = maps_of(record, steps)
        titles = (f"{time}, {WITHOUT}", f"{time}, with {example.policy}")
        agents = [f"{agent} at bus {unit.bus}" for agent, unit in seats]
        example = replace(example, agents=agents, maps=dict(zip(titles, maps, strict=False)))
    return replace(example, steps=example.steps | more, panels=panels)
