"""What a picture of a network shows, as plain lists that a benchmark's results can hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NetworkMap:
    """Buses are known by their place in the first four lists.

    Attributes:
        spots, prices, names, batteries: For each bus: where it is drawn, its price, its number and
            any name, and whether it has a battery.
        lines, links, congested: The two buses of each line with room, of each DC link, and of each
            line at its limit.
    """

    spots: list[list[float]]
    prices: list[float]
    names: list[str]
    batteries: list[bool]
    lines: list[list[int]]
    links: list[list[int]]
    congested: list[list[int]]
