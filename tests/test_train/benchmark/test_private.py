import numpy as np
import pytest

import policies
from train.benchmark import benchmark


class Deciding:
    def __init__(self, offers):
        self.decide = offers


def by_own_ask(observation):
    return 0.2 - 0.5 * observation[0]


PEEKERS = {
    "open agent": policies.Agent(by_own_ask, observation="open"),
    "state": Deciding(lambda game, seats: game.state()[:, seats]),
    "books": Deciding(lambda game, seats: game.books.sellers[:, 0, seats]),
    "markets": Deciding(lambda game, seats: np.array([m.asks[seats] for m in game.markets])),
    "offers": Deciding(lambda game, seats: 0.9 * game.offers[:, seats]),
    "others' rows": Deciding(lambda game, seats: game.observe(game.seats)[:, seats, 0]),
    "solver": Deciding(lambda game, seats: policies.load("nash").decide(game, seats)),
    "rule": Deciding(lambda game, seats: game.baseline("inertia", seats)),
}


@pytest.fixture(scope="module")
def results():
    entries = [PEEKERS, by_own_ask, "random", "greedy_auction"]
    return benchmark(entries, ["paper-v1", "private-v1"], studies="self-play", markets=4)


@pytest.mark.parametrize("name", PEEKERS)
def test_a_policy_that_needs_the_book_plays_only_the_open_suite(results, name):
    assert results.score(name, "utility", "paper-v1").value is not None
    assert "only its own observation" in results.reason("private-v1", name)


def test_a_policy_that_needs_only_its_own_data_scores_the_same_on_both(results):
    scores = [results.score("by_own_ask", "utility", s).value for s in ("paper-v1", "private-v1")]
    assert scores[0] == scores[1] > 0


def test_references_that_know_the_book_are_marked(results):
    names = ["nash", "inertia", "sequential_inertia", "greedy", "greedy_auction"]
    knowing = dict.fromkeys(names, "knows the whole book")
    assert results.suites[1].references == knowing | {"random": ""}


def test_no_call_shows_two_sellers_of_one_market():
    shapes = set()

    class Watching:
        def predict(self, observations):
            shapes.add(observations.shape)
            return np.zeros(len(observations))

    benchmark(Watching(), "private-v1", studies=["self-play", "cross-play"], markets=1)
    assert shapes == {(1, 8)}
