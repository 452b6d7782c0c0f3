"""A power network, with the load and the available power of each step."""

import hashlib
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from storage_env.networks.parts import Parts
from storage_env.support import checks

if TYPE_CHECKING:
    from storage_env.networks.dispatch import Dispatch


@dataclass(frozen=True, eq=False, repr=False)
class Network(Parts):
    """What `read_network` gives: a case, and its tables. It never changes once it is made.

    `dispatch`, `buses`, `start`, `minutes` and `steps` are public. Its other members may change.
    """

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
