"""An ancillary service: pay for power that is held ready."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from storage_env.scenarios.clock import HoldsSeries
from storage_env.support import checks

DIRECTIONS = ("up", "down", "both")
MAX_BACKING_HOURS = 168.0


@dataclass(frozen=True, eq=False)
class Service(HoldsSeries):
    """Pays for power held ready, by the hour. Calls to deliver it are not simulated.

    Attributes:
        direction: "up" is readiness to deliver, "down" to absorb, and "both" to do either.
        prices: A series of what one unit of power earns in an hour, such as €/MW/h.
        impact: A series of how far that price falls for each unit of power that the fleet offers.
        backing_hours: For how long a unit must be able to keep up what it offers.
    """

    direction: str
    prices: Any
    _: KW_ONLY
    impact: Any = 0.0
    backing_hours: float = 1.0

    def __post_init__(self) -> None:
        checks.one_of("direction", self.direction, DIRECTIONS)
        checks.number("backing_hours", self.backing_hours, 0.0, MAX_BACKING_HOURS)
