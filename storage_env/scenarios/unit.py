"""A storage unit, and the site that it may stand on."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from storage_env.scenarios.clock import HoldsSeries
from storage_env.support import checks
from storage_env.support.limits import MAX_MAGNITUDE

SMALLEST = 1e-9
LEAST_EFFICIENCY = 0.01


@dataclass(frozen=True, eq=False)
class Unit(HoldsSeries):
    """A battery. Energy is in the scenario's unit, such as MWh, and power is that per hour.

    Attributes:
        capacity: The most that it stores (the paper's C_max).
        reserve: What it never goes below (D).
        charge_power, discharge_power: Limits at its terminals. Default: the capacity in an hour.
        charge_efficiency, discharge_efficiency: The share that is left after each conversion.
        self_discharge: The share of the energy above the reserve that is lost in an hour.
        wear: τ. Delivering Q in a step of h hours costs τQ²/h: the paper's τQ² in an hour, and
            the same for the same power however the hour is divided.
        cycle_cost: In `battery_v1`, the ageing that each unit of energy delivered costs, in money.
        reservation_price: In `battery_v0`, what stored energy is worth to it (s). Default: the
            mean reference price just before the episode.
        initial_charge: What it holds at reset. Default: in `battery_v1` the reserve, or a random
            charge in training; in `battery_v0`, halfway from the reserve to the capacity.
        load, solar: Its site's own use and generation, as mean power: one number, one for each
            step, or a pandas Series with timestamps.
        name: A label for tables and plots.
        owner: In `battery_v1`, who gets its profit. Without one, it is its own owner.
        bus: On a network, the number of the bus at which it trades.
    """

    capacity: float
    _: KW_ONLY
    reserve: float = 0.0
    charge_power: float | None = None
    discharge_power: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    self_discharge: float = 0.0
    wear: float = 0.0
    cycle_cost: float = 0.0
    reservation_price: float | None = None
    initial_charge: float | None = None
    load: Any = 0.0
    solar: Any = 0.0
    name: str = ""
    owner: str | None = None
    bus: int | None = None

    def __post_init__(self) -> None:
        capacity = checks.number("capacity", self.capacity, SMALLEST, MAX_MAGNITUDE)
        if checks.number("reserve", self.reserve, 0.0, capacity) == capacity:
            raise ValueError(f"reserve is {capacity:g}, the whole capacity. Give less.")
        for name in ("charge_efficiency", "discharge_efficiency"):
            checks.number(name, getattr(self, name), LEAST_EFFICIENCY, 1.0)
        checks.number("self_discharge", self.self_discharge, 0.0, 1.0)
        for name in ("wear", "cycle_cost"):
            checks.number(name, getattr(self, name), 0.0, MAX_MAGNITUDE)
        optional = {
            "charge_power": (0.0, MAX_MAGNITUDE),
            "discharge_power": (0.0, MAX_MAGNITUDE),
            "reservation_price": (-MAX_MAGNITUDE, MAX_MAGNITUDE),
            "initial_charge": (self.reserve, capacity),
        }
        for name, ends in optional.items():
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), *ends)
        if not isinstance(self.name, str):
            raise ValueError(f"name is {self.name!r:.40}. Give text.")
        if not isinstance(self.owner, str | None):
            raise ValueError(f"owner is {self.owner!r:.40}. Give a name as text.")
        if self.bus is not None:
            vars(self)["bus"] = checks.whole_number("bus", self.bus, least=0)

    @property
    def powers(self) -> tuple[float, float]:
        """The charge and the discharge power, with their defaults filled in."""
        charge, discharge = self.charge_power, self.discharge_power
        return (
            self.capacity if charge is None else charge,
            self.capacity if discharge is None else discharge,
        )
