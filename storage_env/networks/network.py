"""A power network, with the load and the available power of each step."""

import hashlib
from dataclasses import dataclass, fields
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    from storage_env.networks.dispatch import Dispatch

# Stands for no limit on a power, in MW. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e9
MAX_VALUES = 2**25  # In all tables together.


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What `read_network` gives. Power is in MW, and costs are for an hour.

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

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Network, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        dated = f", {self.steps:,} steps from {self.start}" if self.steps else ""
        parts = f"{len(self.ends):,} branches, {len(self.generator_buses):,} generators"
        return f"Network({len(self.buses):,} buses, {parts}{dated})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and (self is other or self.digest() == other.digest())

    def __hash__(self) -> int:
        return hash(self.buses.tobytes())

    @property
    def steps(self) -> int:
        """How many steps of `minutes` the tables cover."""
        return len(self.loads)

    def digest(self) -> str:
        """The same for networks with the same content."""
        digest = hashlib.sha256()
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                digest.update(value.tobytes())
                value = value.shape
            digest.update(str(value).encode())
        return digest.hexdigest()

    def place_of(self, bus: object) -> int:
        """Where the bus of this number is in `buses`."""
        found = np.flatnonzero(self.buses == checks.whole_number("bus", bus, least=0))
        if not len(found):
            listed = ", ".join(map(str, self.buses[:8])) + ", ..." * (len(self.buses) > 8)
            raise ValueError(f"The network has no bus {bus} in service. Its buses are {listed}.")
        return int(found[0])

    def dispatch(self, step: int | None = None) -> "Dispatch":
        """The cheapest dispatch of the case as it stands, or in this step of its tables."""
        from storage_env.networks.dispatch import dispatch
        from storage_env.networks.grid import Grid

        if step is not None and checks.whole_number("step", step, least=0) >= self.steps:
            raise ValueError(
                f"step is {step}, but the network's tables have {self.steps:,} steps, counted "
                "from 0. Leave it out for the case as it stands."
            )
        tables = None if step is None else (self.loads[[step]], self.available[[step]])
        return dispatch(Grid(self, tables), 0)
