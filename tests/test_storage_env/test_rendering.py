import numpy as np
import pytest
from hypothesis import given
from matplotlib.figure import Figure

import storage_env
from storage_env import Market, clear
from storage_env.rendering.curves import Curves
from storage_env.rendering.figure import draw_curves
from storage_env.rendering.text import as_text
from tests.strategies import books, pricings

MARKET = Market([30, 10, 20], [90, 80, 70], [50, 60], [40, 30])


def stepped(mode, offers=(90, 25, 15), **options):
    env = storage_env.parallel_env(market=MARKET, action="mwh", render_mode=mode, **options)
    env.reset()
    env.step(env.actions_for(offers))
    return env


def test_text_shows_both_curves_the_margin_and_the_price():
    title, *rows = stepped("ansi").render().splitlines()
    assert title == "Round 1 of 32: price 40, volume 30; marginal ask 30, marginal bid 50"
    assert rows[0].startswith("        60 |DDD") and rows[13].startswith("        10 |SSS")
    (price_row,) = [row for row in rows[:14] if "|-" in row]
    assert float(price_row.split("|")[0]) == pytest.approx(40, abs=2)
    assert "sellers get 30, buyers pay 50" in stepped("ansi", pricing="two_price").render()
    assert "no trade" in stepped("ansi", (0, 0, 0)).render()


def test_the_figure_shows_both_curves_the_margin_and_the_price():
    axes = Figure().add_subplot()
    draw_curves(axes, stepped(None).game.picture())
    lines = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert lines["supply"] == [[0, 10], [25, 20], [40, 30], [130, 30]]
    assert lines["demand"] == [[0, 60], [30, 50], [70, 50]]
    assert lines["marginal ask 30"] == [[40, 30], [130, 30]]
    assert lines["marginal bid 50"] == [[30, 50], [70, 50]]
    assert axes.collections[0].get_segments()[0].tolist() == [[0, 40], [30, 40]]
    shaded = {area.get_label(): area.get_paths()[0].get_extents() for area in axes.collections}
    assert shaded["sellers who trade"].extents.tolist() == [0, 10, 40, 40]
    assert shaded["buyers who trade"].extents.tolist() == [0, 40, 30, 60]


def test_frames_keep_their_size_and_follow_the_offers():
    first, second = stepped("rgb_array").render(), stepped("rgb_array", (0, 0, 0)).render()
    assert first.shape == second.shape == (448, 640, 3) and first.dtype == np.uint8
    assert (first != second).any()


def test_without_a_display_the_human_mode_prints_each_step(capsys):
    env = stepped("human")
    env.close()
    shown = capsys.readouterr().out
    assert shown.startswith("Opening offers") and stepped("ansi").render() in shown


def test_a_vector_environment_shows_its_first_market():
    env = storage_env.vector_env(3, market=MARKET, action="mwh", render_mode="ansi")
    env.reset()
    env.step(np.array([90.0, 25, 15, 0, 0, 0, 0, 0, 0]))
    assert env.render() == (stepped("ansi").render(),)


def test_rendering_without_a_mode_warns():
    with pytest.warns(UserWarning, match="render_mode"):
        assert stepped(None).render() is None


@given(books, pricings)
def test_any_book_can_be_drawn_and_shows_what_clear_finds(book, pricing):
    market, offers = book
    curves = Curves(market.asks, offers, market.bids, market.demands, pricing, "A book")
    outcome = clear(market, offers, pricing)
    assert curves.volume == pytest.approx(outcome.volume)
    assert curves.sell_price == (outcome.sell_price or 0)
    assert len(as_text(curves).splitlines()) == 18
