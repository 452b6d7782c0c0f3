"""What the optional parts of a scenario add to the pictures of a play."""

from dataclasses import replace

import numpy as np

from policies import BatteryV1Evaluation
from storage_env.networks.map import NetworkMap
from train.arena.results import Example


def maps_of(played: BatteryV1Evaluation, steps: int, policy: str) -> dict[str, NetworkMap]:
    """The network in one step, by title: without the batteries, and with them as `policy`.

    Of the first `steps`, it is the one whose prices without batteries differ most by bus. A network
    that is too large to draw has no maps.
    """
    from storage_env.networks.picture import MAX_DRAWN_BUSES, map_of  # matplotlib loads slowly.
    from storage_env.networks.prices import NodalPrices

    span = played.record.span
    model = span.exchange.model
    if not isinstance(model, NodalPrices) or len(model.network.buses) > MAX_DRAWN_BUSES:
        return {}
    step = int(np.ptp(played.steps["reference_price"][0, :steps], axis=1).argmax())
    row, trades = int(span.rows[step]), played.steps["traded"][0, step]
    time = f"{model.clock.time_of(row):%Y-%m-%d %H:%M}"
    sales = {f"{time}, without batteries": 0.0 * trades, f"{time}, with {policy}": trades}
    return {t: map_of(model.network, model.dispatch(row, s), model.buses) for t, s in sales.items()}


def with_parts(example: Example, played: BatteryV1Evaluation) -> Example:
    """With the power that is held ready, and on a network with the units' buses and the maps."""
    steps, count = len(example.steps["price"]), len(example.agents)
    held = {f"held[{name}]": each[:steps, :count].tolist() for name, each in played.offers.items()}
    if played.scenario.network:
        seats = zip(example.agents, played.scenario.units, strict=False)
        agents = [f"{agent} at bus {unit.bus}" for agent, unit in seats]
        example = replace(example, agents=agents, maps=maps_of(played, steps, example.policy))
    return replace(example, steps=example.steps | held)
