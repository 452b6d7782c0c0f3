"""A network drawn with its prices and its congested lines."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import eigsh

from storage_env.networks.dispatch import Dispatch
from storage_env.networks.map import NetworkMap
from storage_env.networks.network import Network
from storage_env.rendering.style import COLOURS
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most

MAX_DRAWN_BUSES, MOST_LABELS = 3_000, 30


def map_of(network: Network, found: Dispatch, buses: Sequence[int]) -> NetworkMap:
    """With the prices in `found`, and batteries at `buses`."""
    named = zip(network.buses, network.bus_names or [""] * len(network.buses), strict=True)
    return NetworkMap(
        layout_of(network).round(3).tolist(),
        [float(price) for price in found.prices.values()],
        [" ".join(f"{number} {name[:20]}".split()) for number, name in named],
        np.isin(network.buses, buses).tolist(),
        network.ends[(network.susceptances != 0.0) & ~found.congested].tolist(),
        network.link_ends[network.link_limits.any(axis=1)].tolist(),
        network.ends[found.congested].tolist(),
    )


def draw_map(axes: Axes, shown: NetworkMap, scale: Sequence[float] = ()) -> None:
    """The colours span the prices in `scale` too, so that several maps can share them."""
    spots, prices, stores = map(np.array, (shown.spots, shown.prices, shown.batteries))
    for ends, label, colour, width, dashes in (
        (shown.lines, None, COLOURS[7], 0.7, "-"),
        (shown.links, "DC link", COLOURS[7], 0.7, "--"),
        (shown.congested, "At its limit", COLOURS[1], 2.5, "-"),
    ):
        if len(ends):
            style = {"colors": colour, "linewidths": width, "linestyles": dashes, "label": label}
            axes.add_collection(LineCollection(list(spots[ends]), zorder=1, **style))
    size, every = float(np.clip(2500 / len(spots), 5, 130)), np.append(prices, scale)
    spare = max(1.0 - np.ptp(every), 0.0) / 2  # One price everywhere must not look like many.
    low, high = every.min() - spare, every.max() + spare
    for chosen, marker, area in ((~stores, "o", size), (stores, "s", max(1.3 * size, 50))):
        x, y = spots[chosen].T
        dots = axes.scatter(x, y, area, prices[chosen], marker=marker, vmin=low, vmax=high)
        dots.set(edgecolor="black", linewidth=0.4, zorder=2)
    if stores.any():
        axes.plot([], [], "s", color="white", markeredgecolor="black", label="Battery")
    for at in np.flatnonzero(stores | (len(spots) <= MOST_LABELS))[:MOST_LABELS]:
        axes.annotate(
            f"{shown.names[at]}: {prices[at]:,.1f}",
            spots[at],
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize=7,
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
        )
    axes.figure.colorbar(dots, ax=axes, label="Price for a MWh", shrink=0.8)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.0), ncols=3)
    axes.margins(0.1)
    axes.set_axis_off()


@functools.lru_cache(maxsize=2)
def layout_of(network: Network) -> Floats:
    """Cases have no coordinates, so place the buses as far apart as the lines between them count.

    This is stress majorisation, started from classical scaling.
    """
    count = len(network.buses)
    require_at_most(count, MAX_DRAWN_BUSES, "The number of buses", "Draw a smaller network.")
    if count < 4:
        return np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.8]])[:count]
    ends = np.vstack([network.ends[network.susceptances != 0.0], network.link_ends])
    joined = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), (count, count))
    hops = shortest_path(joined, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1.0
    squares = hops**2 - (hops**2).mean(axis=0)
    jitter = np.random.default_rng(0).normal(0.0, 0.05, (count, 2))  # Parts buses that are alike.
    sizes, shapes = eigsh(squares.mean(axis=1)[:, None] - squares, 2, which="LA", v0=jitter[:, 0])
    spots = (shapes * np.sqrt(np.abs(sizes) / 2))[:, ::-1] + jitter
    weights = (hops > 0.0) / np.maximum(hops, 1.0) ** 2
    for _ in range(int(np.clip(2e7 / count**2, 5, 200))):
        apart = np.hypot(*(axis[:, None] - axis for axis in spots.T))
        pushes = weights * hops / np.maximum(apart, 1e-9)
        spots = (weights - pushes) @ spots + pushes.sum(axis=1)[:, None] * spots
        spots /= weights.sum(axis=1)[:, None]
    return spots
