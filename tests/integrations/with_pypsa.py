"""Our networks rebuilt in PyPSA, as a peer. As a script, it prints both sides' results as JSON."""

import json
import logging
import sys
import warnings

import numpy as np
import pandas as pd
import pypsa

from storage_env.batteries.curves.planner import plan
from storage_env.networks.builtin import BATTERY_BUSES, builtin_network
from storage_env.networks.prices import NodalPrices
from storage_env.scenarios.clock import Clock


def rebuilt(network, steps, buses=(), power=0.0, energy=0.0, efficiency=1.0):
    """For linear costs with no minimum output or phase shift. Nothing can be shed or spilled."""
    peer, names = pypsa.Network(), network.buses.astype(str)
    peer.set_snapshots(range(steps))
    peer.add("Bus", names)
    load = network.loads[:steps, network.load_columns] * network.load_shares
    peer.add("Load", names, bus=names, p_set=pd.DataFrame(load, columns=names))
    ends, limits = names[network.ends].T, network.flow_limits[:, 1]
    lines = [f"line {at}" for at in range(len(limits))]
    peer.add("Line", lines, bus0=ends[0], bus1=ends[1], x=1 / network.susceptances, s_nom=limits)
    for at, (pair, (low, high)) in enumerate(
        zip(network.link_ends, network.link_limits, strict=True)
    ):
        one, other = names[pair]
        peer.add("Link", f"link {at}", bus0=one, bus1=other, p_nom=high, p_min_pu=low / high)
    most = np.tile(network.output_limits[:, 1], (steps, 1))
    rated = network.rated_limits[network.capped, 1]
    most[:, network.capped] = np.minimum(network.available[:steps], rated)
    owners, (begins, tops) = network.segment_generators, network.segment_spans.clip(min=0.0).T
    widths = most[:, owners].clip(begins, tops) - begins
    used = np.flatnonzero(widths.any(axis=0))
    labels, sizes = [f"segment {at}" for at in used], widths.max(axis=0)[used]
    peer.add(
        "Generator",
        labels,
        bus=names[network.generator_buses[owners[used]]],
        p_nom=sizes,
        p_max_pu=pd.DataFrame(widths[:, used] / sizes, columns=labels),
        marginal_cost=network.segment_costs[used, 0],
    )
    for bus in buses:
        losses = {"efficiency_store": efficiency, "efficiency_dispatch": efficiency}
        size = {"p_nom": power, "max_hours": energy / power}
        peer.add("StorageUnit", f"battery {bus}", bus=str(bus), **size, **losses)
    return peer


def least_cost(peer):
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        _, condition = peer.optimize(io_api="direct", log_to_console=False, threads=1)
    assert condition == "optimal"
    return peer.objective


def compared(network, buses, stretch):
    """Ours and PyPSA's: each hour's prices with no batteries, and the planner's welfare."""
    steps = len(stretch.prices)
    clock, idle = Clock(network.start, 60, steps), rebuilt(network, steps)
    sizes = stretch.most_in[0, 0], stretch.usable[0], stretch.efficiency_in[0]
    welfare = least_cost(idle) - least_cost(rebuilt(network, steps, buses, *sizes))
    prices = idle.buses_t.marginal_price[network.buses.astype(str)].to_numpy()
    ours = plan(NodalPrices(network, clock, buses), np.arange(steps), stretch).welfare
    references = NodalPrices(network, clock, network.buses).references
    return {"prices": [references.tolist(), prices.tolist()], "welfare": [ours, welfare]}


if __name__ == "__main__":
    from pathlib import Path

    import cases  # The test copies it here.

    if sys.argv[1:]:
        problem = (
            cases.rts_gmlc(Path(sys.argv[1])),
            cases.RTS_BUSES,
            cases.batteries(168, 6, 100, 400, 0.92),
        )
    else:
        problem = builtin_network(), BATTERY_BUSES, cases.batteries(168, 6, 40, 160, 0.92)
    print(json.dumps(compared(*problem)))
