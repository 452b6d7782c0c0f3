import numpy as np
import pytest
from hypothesis import given
from matplotlib.figure import Figure

import storage_env
from storage_env import Market, clear
from storage_env.envs.registry import GAMES
from storage_env.rendering.curves import Curves, as_text, draw_curves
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


def test_a_vector_environment_gives_each_slot_its_markets_frame():
    env = storage_env.vector_env(3, market=MARKET, action="mwh", render_mode="ansi")
    env.reset()
    env.step(np.array([90.0, 25, 15, 0, 0, 0, 0, 0, 0]))
    idle = stepped("ansi", (0, 0, 0)).render()
    assert env.render() == (stepped("ansi").render(),) * 3 + (idle,) * 6


@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("options", [{}, {"seat": 0}])
def test_a_frame_follows_the_actions_in_its_own_market_alone(name, options):
    def frames(share):
        env = getattr(storage_env, name).vector_env(2, render_mode="ansi", **options)
        env.reset(seed=1)
        actions = np.full(env.action_space.shape, -0.3)
        actions[env.num_envs // 2 :] = share
        for _ in range(2):
            env.step(actions)
        shown = env.render()
        assert len(shown) == env.num_envs
        return shown

    low, high = frames(-0.9), frames(0.9)
    assert low[0] == high[0] and low[-1] != high[-1]


def test_an_old_gymnasium_is_warned_of_under_same_step(monkeypatch):
    monkeypatch.setattr("gymnasium.__version__", "1.3.0")
    storage_env.vector_env(1)
    with pytest.warns(UserWarning, match="RecordEpisodeStatistics"):
        storage_env.vector_env(1, autoreset_mode="same_step")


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
