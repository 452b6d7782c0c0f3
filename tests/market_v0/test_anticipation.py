"""The forecast behind the features "anticipation", on rivals whose next offers are known."""

import numpy as np
import pytest

from policies.market_v0.anticipation import Anticipation, next_change
from policies.market_v0.landmarks import Landmarks
from storage_env.market_v0.game import MarketV0

ROUNDS = np.arange(19)[:, None]
LEVELS = np.random.default_rng(0).uniform(1, 3, (5, 4))


@pytest.mark.parametrize(
    "offers",
    [LEVELS[ROUNDS[:, 0] % 5], LEVELS[0] + 0.1 * ROUNDS, LEVELS[0] + LEVELS[1] * (-0.9) ** ROUNDS],
    ids=["cycle", "drift", "fading swing"],
)
def test_it_guesses_the_next_change(offers):
    assert next_change(offers[None, :-1])[0] == pytest.approx(offers[-1] - offers[-2], rel=0.05)


def choices_after(offers, encoding, looks=1):
    game = MarketV0(20)
    game.reset(np.random.default_rng(0))
    for row in offers:
        game.play(np.tile(row, (20, 1)))
        for _ in range(looks):
            inputs = encoding.inputs(game, game.seats)
    return encoding.choices(game, game.seats, inputs)


def test_among_still_rivals_the_choices_are_the_landmarks():
    offers = np.tile(np.linspace(5, 20, 6), (24, 1))
    assert (choices_after(offers, Anticipation()) == choices_after(offers, Landmarks())).all()


@pytest.mark.parametrize("looks", [1, 2])
def test_among_cycling_rivals_the_choices_are_the_landmarks_of_the_next_round(looks):
    offers = np.random.default_rng(1).uniform(5, 20, (3, 6))[np.arange(31) % 3]
    coming = offers.copy()
    coming[-1, 0] = offers[-2, 0]  # The seller's own offer is not forecast.
    expected = choices_after(offers[:-1], Anticipation(), looks)[:, 0]
    assert expected == pytest.approx(choices_after(coming, Landmarks())[:, 0], abs=0.01)
