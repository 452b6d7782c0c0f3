"""A small, made-up network: wind in the north, sun in the south, and a city between them."""

import functools

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from storage_env.networks.case import network_of
from storage_env.networks.network import Network
from storage_env.networks.reading import SHED_PRICE, SPILL_PRICE, with_tables
from storage_env.support.compiled import Floats

DAYS = 730
# Name, and usual load in MW. They are numbered from 1.
BUSES = (
    ("Cape", 20),
    ("Moor", 60),
    ("Harbour", 140),
    ("Junction", 60),
    ("City", 420),
    ("Suburbs", 180),
    ("Mill", 120),
    ("Plain", 30),
)
# From, to, reactance, and rating in MW.
LINES = (
    (1, 2, 0.08, 220),
    (1, 3, 0.12, 200),
    (2, 4, 0.08, 300),
    (3, 4, 0.10, 260),
    (3, 5, 0.16, 200),
    (4, 5, 0.06, 280),
    (4, 7, 0.10, 220),
    (5, 6, 0.06, 200),
    (6, 7, 0.10, 200),
    (6, 8, 0.14, 160),
    (7, 8, 0.08, 220),
)
# Name, bus, MW, and the price of its first and its last fifth.
PLANTS = (
    ("Cape wind", 1, 520, 0, 0),
    ("Moor wind", 2, 220, 0, 0),
    ("Plain solar", 8, 560, 0, 0),
    ("Harbour steam", 3, 400, 18, 34),
    ("Junction gas", 4, 300, 36, 56),
    ("Mill gas", 7, 300, 42, 70),
    ("City turbines", 5, 500, 80, 160),
    ("Suburbs engines", 6, 400, 110, 230),
)
# Where six batteries of about 40 MW and 160 MWh both earn and move prices.
BATTERY_BUSES = (1, 2, 4, 5, 6, 8)


@functools.cache
def builtin_network() -> Network:
    """With hourly load, wind and solar power for 2001 and 2002."""
    costs = []
    for _, _, size, first, last in PLANTS:
        totals = np.append(0.0, np.linspace(first, last, 5).cumsum() * size / 5)
        costs.append([1, 0, 0, 6, *np.column_stack([np.arange(6) * size / 5, totals]).flat])
    tables: dict[str, list[list[object]]] = {
        "baseMVA": [[100]],
        "bus": [[at, 1, load, 0, 0, 0, 1, *[0] * 6] for at, (_, load) in enumerate(BUSES, 1)],
        "bus_name": [[name] for name, _ in BUSES],
        "branch": [[one, two, 0, x, 0, rating, 0, 0, 0, 0, 1] for one, two, x, rating in LINES],
        "gen": [[bus, *[0] * 6, 1, size, 0] for _, bus, size, _, _ in PLANTS],
        "gen_name": [[name] for name, *_ in PLANTS],
        "gencost": costs,
    }
    fields = {name: [list(map(str, row)) for row in rows] for name, rows in tables.items()}
    network, areas = network_of(fields, True, SHED_PRICE, SPILL_PRICE)
    load, *shares = _weather()
    index = pd.date_range("2001-01-01", periods=DAYS * 24, freq="h")
    loads = pd.DataFrame({1: load * network.load.sum()}, index)
    powers = {plant[0]: plant[2] * share for plant, share in zip(PLANTS, shares, strict=False)}
    # Rounding hides the last bits of the sines, in which processors differ.
    return with_tables(network, areas, loads.round(2), None, pd.DataFrame(powers, index).round(2))


def _weather() -> tuple[Floats, Floats, Floats, Floats]:
    """Load, two winds and the sun, as shares."""
    rng, hours = np.random.default_rng(2001), np.arange(DAYS * 24)
    hour, winter = hours % 24 + 0.5, np.cos(2.0 * np.pi * (hours / 24 - 15) / 365)

    def wander(memory: float) -> Floats:
        """Noise with a standard deviation of 1 that stays alike for about `memory` hours."""
        kept = 1.0 - 1.0 / memory
        return lfilter([(3.0 - 3.0 * kept**2) ** 0.5], [1.0, -kept], rng.uniform(-1, 1, len(hours)))

    peaks = 0.25 * np.exp(-(((hour - 9.0) / 3.0) ** 2)) + 0.45 * np.exp(-(((hour - 19) / 3) ** 2))
    weekend = hours // 24 % 7 >= 5
    load = (0.75 + peaks) * (1.0 + 0.08 * winter - 0.08 * weekend + 0.03 * wander(24))
    front = 1.4 * wander(30) + 0.4 * winter - 0.3
    winds = [1.0 / (1.0 + np.exp(-front - 0.5 * wander(5))) for _ in range(2)]
    height = np.maximum(np.cos(2.0 * np.pi * (hour - 12.5) / 24) - 0.25 * winter, 0.0) / 1.25
    return load, winds[0], winds[1], height * np.clip(0.85 + 0.2 * wander(20), 0.15, 1.0)
