"""What a MATPOWER case's columns mean in a DC dispatch."""

import numpy as np

from storage_env.networks.matpower import Cells, fault, names, numbers
from storage_env.networks.network import Network
from storage_env.networks.parts import UNLIMITED
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_BUSES, MAX_ROWS = 15_000, 50_000
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2
# Published costs are rounded, so a straight curve's slope can seem to fall by this share.
ROUNDING = 1e-4


def network_of(
    fields: dict[str, Cells], minimum_output: bool, shed_price: float, spill_price: float
) -> tuple[Network, Integers]:
    """The network with no tables, and each bus's area."""
    version = "".join(cell for row in fields.get("version", [["1"]]) for cell in row).strip("'\"")
    if version not in ("1", "2"):
        raise ValueError(f"its format is version {version:.20}. Give a case of version 1 or 2.")
    for name, rows in fields.items():
        limit = MAX_BUSES if name == "bus" else MAX_ROWS
        require_at_most(len(rows), limit, f"the number of rows in {name}", "Reduce the network.")
    base = _table(fields, "baseMVA", 1, [0])[0, 0]
    _require("baseMVA", np.array([base > 0.0]), 0, "give a power above zero")
    bus = _table(fields, "bus", 13, [0, 1, 2, 4, 6])
    gen = _table(fields, "gen", 10, [0, 7], unlimited=[8, 9])
    branch = _table(fields, "branch", 11, [0, 1, 3, 8, 9, 10], unlimited=[5, 11, 12], needed=False)
    link = _table(fields, "dcline", 17, [0, 1, 2, 15, 16], unlimited=[9, 10], needed=False)
    for column in (0, 6):
        _require("bus", bus[:, column] % 1 == 0, column, "give a whole number")
    firsts = np.isin(np.arange(len(bus)), np.unique(bus[:, 0], return_index=True)[1])
    _require("bus", firsts, 0, "an earlier bus has this number. Give each its own")
    live = bus[:, 1] != ISOLATED
    _require("bus", np.array([live.any()]), 1, "every bus is isolated. Put some in service")
    places = dict(zip(bus[:, 0], np.where(live, np.cumsum(live) - 1, -1), strict=True))

    def placed(name: str, table: Floats, count: int, status: int) -> tuple[Integers, np.ndarray]:
        found = np.array([places.get(at, -2) for at in table[:, :count].flat], dtype=np.int64)
        found = found.reshape(-1, count)
        for column in range(count):
            _require(name, found[:, column] > -2, column, "no bus has this number. Correct it")
        return np.maximum(found, 0), (found >= 0).all(axis=1) * (1 + (table[:, status] > 0))

    # A state is 0 at an isolated bus, 1 out of service, and 2 in service.
    homes, states = placed("gen", gen, 1, 7)
    ends, closed = placed("branch", branch, 2, 10)
    link_ends, linked = placed("dcline", link, 2, 2)
    _require("gen", (gen[:, 9] <= gen[:, 8]) | (states < 2), 9, "PMIN is above PMAX. Lower it")
    _require("dcline", (link[:, 9] <= link[:, 10]) | (linked < 2), 9, "PMIN is above PMAX")
    rated = gen[:, [9, 8]] * (states > 0)[:, None]
    rated[:, 0] = np.minimum(rated[:, 0], rated[:, 1].clip(max=np.inf if minimum_output else 0.0))
    constants, segments = _costs(numbers(fields, "gencost", 4), len(gen))
    bus_names = names(fields, "bus_name", len(bus))
    susceptances, shift_flows, flow_limits = _branches(branch, closed == 2, base)
    network = Network(
        buses=bus[live, 0].astype(np.int64),
        bus_names=tuple(name for name, kept in zip(bus_names, live, strict=False) if kept),
        load=bus[live, 2],
        shunts=bus[live, 4],
        ends=ends,
        susceptances=susceptances,
        shift_flows=shift_flows,
        flow_limits=flow_limits,
        link_ends=link_ends,
        link_limits=link[:, 9:11] * (linked == 2)[:, None],
        link_losses=link[:, 15:17] * (linked == 2)[:, None],
        generator_names=names(fields, "gen_name", len(gen)),
        generator_buses=homes[:, 0],
        output_limits=rated * (states == 2)[:, None],
        rated_limits=rated,
        constant_costs=constants * (states > 0),
        in_service=np.flatnonzero(states == 2),
        segment_generators=segments[:, 0].astype(np.int64),
        segment_spans=segments[:, 1:3],
        segment_costs=segments[:, 3:],
        shed_price=shed_price,
        spill_price=spill_price,
        start=None,
        minutes=60,
        loads=np.zeros((0, 0)),
        load_columns=np.full(live.sum(), -1),
        load_shares=np.zeros(live.sum()),
        available=np.zeros((0, 0)),
        capped=np.zeros(0, np.int64),
    )
    return network, bus[live, 6].astype(np.int64)


def _table(
    fields: dict[str, Cells],
    name: str,
    columns: int,
    finite: list[int],
    unlimited: list[int] | None = None,
    needed: bool = True,
) -> Floats:
    table = numbers(fields, name, columns, needed=needed)
    for column in finite:
        _require(name, np.abs(table[:, column]) < UNLIMITED, column, "give a number below 1e9")
    for column in unlimited or ():
        if column < table.shape[1]:
            _require(name, ~np.isnan(table[:, column]), column, "give a number or Inf")
    return table.clip(-UNLIMITED, UNLIMITED)


def _require(name: str, valid: np.ndarray, column: int, what: str) -> None:
    if not valid.all():
        raise fault(name, int(np.argmin(valid)), column, what)


def _branches(branch: Floats, closed: np.ndarray, base: float) -> tuple[Floats, Floats, Floats]:
    reactances = branch[:, 3] * np.where(branch[:, 8] == 0.0, 1.0, branch[:, 8])
    usable = (np.abs(reactances) > 1e-9) | ~closed
    _require("branch", usable, 3, "a DC flow needs a reactance. Give one, or merge the two buses")
    _require("branch", (branch[:, 0] != branch[:, 1]) | ~closed, 1, "both ends are the same bus")
    _require("branch", branch[:, 5] >= 0.0, 5, "the rating is negative. Give 0 for no limit")
    susceptances = closed / np.where(closed, reactances, 1.0)
    per_degree = susceptances * base * np.pi / 180
    ratings = np.where(closed & (branch[:, 5] > 0.0), branch[:, 5], UNLIMITED)
    limits = np.stack([-ratings, ratings], axis=1)
    if branch.shape[1] >= 13:
        angles, held = branch[:, 11:13], closed & branch[:, 11:13].any(axis=1)
        _require("branch", (angles[:, 0] <= angles[:, 1]) | ~held, 11, "ANGMIN is above ANGMAX")
        angles = np.where(np.abs(angles) < 360.0, angles, [-np.inf, np.inf])[held]
        flows = np.sort((angles - branch[held, 9:10]) * per_degree[held, None], axis=1)
        limits[held, 0] = np.maximum(limits[held, 0], flows[:, 0])
        limits[held, 1] = np.minimum(limits[held, 1], flows[:, 1])
    return susceptances, -per_degree * branch[:, 9], limits


def _costs(table: Floats, count: int) -> tuple[Floats, Floats]:
    """Each generator's cost at no output, and rows of (generator, from, to, linear, quadratic)."""
    if len(table) not in (count, 2 * count):  # A second half prices reactive power.
        raise ValueError(f"gencost has {len(table)} rows for {count} generators. Give one each.")
    constants, segments = np.zeros(count), list[tuple[float, ...]]()
    for row, (model, _, _, n, *rest) in enumerate(table[:count]):
        if model not in (PIECEWISE, POLYNOMIAL):
            raise fault("gencost", row, 0, "give 1 for piecewise linear, or 2 for a polynomial")
        each = 2 if model == PIECEWISE else 1
        if not each <= n <= len(rest) / each or n % 1:
            raise fault("gencost", row, 3, f"{n:g} is not a number of terms that the row holds")
        terms = np.array(rest[: each * int(n)])
        if not (sound := np.abs(terms) < 1e12).all():
            raise fault("gencost", row, 4 + int(np.argmin(sound)), "give a number below 1e12")
        if model == POLYNOMIAL:
            *higher, square, linear, constants[row] = 0.0, 0.0, *terms
            if any(higher) or square < 0.0:
                raise fault("gencost", row, 4, "the cost is cubic or concave. Give a convex one")
            segments.append((row, -np.inf, np.inf, linear, square))
            continue
        outputs, costs = terms[::2], terms[1::2]
        if (np.diff(outputs) <= 0.0).any():
            raise fault("gencost", row, 4, "the points' outputs do not rise. Put them in order")
        slopes = np.diff(costs) / np.diff(outputs)
        if (np.diff(slopes) < -ROUNDING * np.abs(slopes).max()).any():
            raise fault("gencost", row, 4, "the marginal cost falls. Give a convex cost")
        constants[row] = costs[0] - slopes[0] * outputs[0]
        edges = [-np.inf, *outputs[1:-1], np.inf]
        segments += [(row, *edges[at : at + 2], slope, 0.0) for at, slope in enumerate(slopes)]
    return constants, np.array(segments)
