"""Remembered prices are the solver's, whatever was solved before."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from storage_env.networks.builtin import BATTERY_BUSES, builtin_network
from storage_env.networks.market import NodalMarket
from storage_env.networks.picture import draw_map, map_of
from storage_env.networks.prices import NodalPrices
from storage_env.scenarios.clock import Clock
from tests.test_storage_env.networks import cases
from tests.test_storage_env.networks.cases import bus, cost, gen, hours, line, link, read, text_of


def forgetful(model, **options):
    """The same model with a memory of its own."""
    other = copy.copy(model)
    other.market = NodalMarket(model.market.grid, model.market.places, **options)
    return other


def knotty(folder, rng, curved):
    """Round numbers, equal costs and twin lines: most round trades land on a kink or a tie."""
    pairs = [(at, rng.integers(1, at)) for at in range(2, 6)] + [(1, 5), (2, 4), (2, 4)]
    squares = rng.choice([0, 0.05, 0.1], 7) * curved
    text = text_of(
        bus=[bus(at, 10 * rng.integers(4)) for at in range(1, 7)],
        gen=[gen(at, 10 * rng.integers(1, 5)) for at in [*rng.integers(1, 6, 6), 6]],
        branch=[line(*pair, 10 * rng.integers(4)) for pair in pairs],
        dcline=[link(6, 3, 10, share=rng.choice([0, 0.1]))],
        gencost=[cost(10 * rng.integers(3), square) for square in squares],
    )
    return NodalPrices(read(folder, text), hours(1), [2, 4, 4, 6])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), curved=st.booleans())
def test_the_same_trades_give_the_same_prices(tmp_path_factory, seed, curved):
    rng = np.random.default_rng(seed)
    model = knotty(tmp_path_factory.mktemp("case"), rng, curved)
    rows, sales = np.zeros(30, int), 10.0 * rng.integers(-2, 3, (30, 4))
    sales[20:] += rng.normal(0, 3, (10, 4))
    # These undo the nudge, and so sit on the kinks that remain.
    sales[:5, [0, 1, 3]] += model.market.grid.nudges[model.market.places]
    prices, savings = model.prices(rows, sales), model.savings(rows, sales)
    blur = 2 * model.market.grid.nudges.sum() * 11_000  # At kinks as wide as all prices.
    for item in range(0, 30, 3):
        alone = forgetful(model).prices(rows[:1], sales[[item]])
        assert alone[0].tolist() == prices[item].tolist()
        solved = model.dispatch(0, sales[item])
        assert prices[item] == pytest.approx([solved.prices[at] for at in model.buses], abs=1e-4)
        assert savings[item] == pytest.approx(model.network.dispatch().cost - solved.cost, abs=blur)
    order = rng.permutation(30)
    for other in (forgetful(model, memory_bytes=4000), pickle.loads(pickle.dumps(model))):
        assert (other.prices(rows, sales[order]) == prices[order]).all()
        assert other.savings(rows, sales[order]) == pytest.approx(savings[order], abs=1e-6)


@pytest.fixture(scope="module")
def week():
    return NodalPrices(builtin_network(), hours(168), BATTERY_BUSES)


def test_threads_share_a_memory_that_spares_the_solver(week):
    rng, model = np.random.default_rng(0), forgetful(week)
    rows, sales = rng.integers(0, 168, (4, 500)), rng.uniform(-40, 40, (4, 500, 6))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(model.prices, rows, sales))
    assert (np.array(together) == list(map(week.prices, rows, sales))).all()
    solves = model.market.solves
    model.prices(rows[-1], sales[-1])
    assert model.market.solves - solves < 50 < solves < 1000
    assert copy.deepcopy(week).market is week.market


def test_later_steps_do_not_leak(week):
    loads = week.network.loads.copy()
    loads[100:] *= 0.7
    other = NodalPrices(dataclasses.replace(week.network, loads=loads), week.clock, week.buses)
    assert (other.references[:100] == week.references[:100]).all()
    assert (other.slopes[:100] == week.slopes[:100]).all()
    assert (other.references[100:] != week.references[100:]).any()
    assert week.slopes.mean() > 0.0


def test_sales_are_energy_in_a_step(tmp_path):
    model = NodalPrices(read(tmp_path), hours(4, minutes=15), [7, 1, 7])
    rows, sales = np.arange(3), np.array([[0, 0, 0], [4, 0, 5], [5, 0, 10.0]])
    assert model.references[0, model.places].tolist() == [30, 10, 30]
    assert model.prices(rows, sales).tolist() == [[30, 10, 30], [30, 10, 30], [10, 10, 10]]
    model.quote(rows, sales, infos := np.empty((3, 3, 1)))
    assert infos[..., 0].tolist() == [[0, -20, 0], [0, -20, 0], [0, 0, 0]]
    assert model.savings(rows, sales) == pytest.approx([0, 270, 350])
    edges, first, last, _ = model.curves(rows, sales, 0, -10.0, 8.0)
    assert edges == pytest.approx(np.array([[-10, 8, 8], [-10, 5, 8], [-10, 0, 8]]), abs=1e-4)
    assert first.tolist() == last.tolist() == [[30, 30], [30, 10], [30, 10]]
    with pytest.raises(ValueError, match="finite"):
        model.prices(rows, sales * np.nan)
    with pytest.raises(ValueError, match=r"no bus 2 in service\. Its buses are 1, 7"):
        NodalPrices(model.network, model.clock, [2])


def test_a_stalled_solve_is_tried_by_other_methods(week):
    model = forgetful(week)
    model.market._solver.highs.setOptionValue("simplex_iteration_limit", 0)
    prices = model.prices(np.arange(24), np.zeros((24, 6)))
    assert (prices == week.references[:24]).all()


def test_shedding_with_idle_batteries_is_reported(tmp_path):
    model = NodalPrices(read(tmp_path, text_of(bus=[bus(1), bus(7, 900)])), hours(2), [7])
    with pytest.warns(UserWarning, match="shed or surplus spilled in 2 steps"):
        assert model.references.tolist() == [[10_000]] * 2


@pytest.mark.parametrize("curved", [False, True])
def test_curves_hold_every_price_that_is_faced(tmp_path, curved):
    rng = np.random.default_rng(3)
    model, rows = knotty(tmp_path, rng, curved), np.zeros(8, int)
    sales, offers = rng.uniform(-10, 10, (8, 4)), rng.uniform(-60, 60, (8, 50))
    edges, first, last, _ = model.curves(rows, sales, 1, -60.0, 60.0)
    pieces = (offers[:, :, None] > edges[:, None, 1:]).sum(axis=2)
    low, high, left, right = (
        np.take_along_axis(part, pieces, 1) for part in (edges, edges[:, 1:], first, last)
    )
    expected = left + (right - left) * (offers - low) / (high - low)
    tried = sales.repeat(50, axis=0)
    tried[:, 1] = offers.ravel()
    assert model.prices(rows.repeat(50), tried)[:, 1] == pytest.approx(expected.ravel(), abs=1e-4)
    assert first.shape[1] > 2
    assert (first[:, 1:] <= last[:, :-1] + 1e-4).all()


def test_the_picture_keeps_names_as_text(week):
    network = dataclasses.replace(week.network, bus_names=("$\\bad{$",) * 8)
    step, figure = int(week.references.std(axis=1).argmax()), Figure()
    found = network.dispatch(step)
    draw_map(figure.subplots(), map_of(network, found, BATTERY_BUSES))
    figure.draw_without_rendering()
    (red,) = (part for part in figure.axes[0].collections if part.get_label() == "At its limit")
    assert len(red.get_segments()) == found.congested.sum() > 0


def test_a_year_of_rts_gmlc(downloads):
    network = cases.rts_gmlc(downloads)
    model = NodalPrices(network, Clock(network.start, 60, network.steps), cases.RTS_BUSES)
    assert model.market.idle.costs.sum() == pytest.approx(379.11e6, abs=0.005e6)
    means = model.references.mean(axis=0)[model.places]
    assert means[:2] == pytest.approx([17.11, 21.56], abs=0.005)
    assert (np.ptp(model.references, axis=1) > 1e-4).mean() == pytest.approx(0.251, abs=0.001)
