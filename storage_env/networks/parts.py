"""The numbers that describe a network, apart from `Network`, which also dispatches them."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from storage_env.support.compiled import Floats, Integers

# Stands for no limit on a power, in MW. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class Parts:
    """Power is in MW, and costs are for an hour.

    Fields that point at a bus hold its place in `buses`. Generators, branches and links keep the
    case's rows, and those out of service can carry nothing.
    """

    buses: Integers  # The case's own numbers.
    bus_names: tuple[str, ...]
    load: Floats  # [buses], as in the case
    shunts: Floats
    ends: Integers  # [branches, 2]
    susceptances: Floats
    shift_flows: Floats  # What a phase shift makes flow between equal angles.
    flow_limits: Floats  # [branches, 2]: least and most, from ratings and limits on angles.
    link_ends: Integers  # [links, 2]
    link_limits: Floats
    link_losses: Floats  # A fixed loss, and a share of the flow.
    generator_names: tuple[str, ...]
    generator_buses: Integers
    output_limits: Floats  # [generators, 2], as the case stands
    rated_limits: Floats  # The same, were each in service.
    constant_costs: Floats
    in_service: Integers
    segment_generators: Integers  # [segments] of the generators' cost curves, in order
    segment_spans: Floats  # [segments, 2]: between which outputs
    segment_costs: Floats  # [segments, 2]: the linear and the quadratic term
    shed_price: float
    spill_price: float
    start: datetime | None  # Of the tables, if there are any.
    minutes: int
    loads: Floats  # [steps, columns]
    load_columns: Integers  # [buses]: the column that each follows, or -1
    load_shares: Floats
    available: Floats  # [steps, capped generators]
    capped: Integers

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
