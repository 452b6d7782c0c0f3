"""The benchmark's figures, against the same figures worked out one market at a time."""

import numpy as np
import pytest

import policies
from storage_env import clear, deviation_gains, nash_equilibrium
from storage_env.theory.optima import joint_profit_offers
from train.benchmark import benchmark
from train.benchmark.output.latex import to_latex
from train.games.market_v0 import arena as markets
from train.games.market_v0.suites import MARKET_SUITES

COUNT = 14
MARKETS = MARKET_SUITES["paper-v1"].markets(COUNT)


class Share:
    """Offers a share of its capacity, and half as much before the last round."""

    def __init__(self, share):
        self.share = share

    def decide(self, game, seats):
        last = game.time == game.length - 1
        return game.capacities[:, seats] * self.share * (1.0 if last else 0.5)


@pytest.fixture(scope="module")
def results():
    entries = {"one": Share(0.12), "three": [Share(0.08), Share(0.1), Share(0.3)]}
    return benchmark(entries, "paper-v1", markets=COUNT)


def utility_at(offers_of):
    return np.mean([clear(market, offers_of(market)).utilities for market in MARKETS])


def nash_offers(market):
    return nash_equilibrium(market, seed=0).offers


def in_seat(market, seat, own, others):
    return np.where(np.arange(6) == seat, own, others)


def test_self_play_metrics(results):
    outcomes = [clear(market, 0.12 * market.capacities) for market in MARKETS]
    regrets = np.array([deviation_gains(market, 0.12 * market.capacities) for market in MARKETS])
    utility = np.mean([outcome.utilities for outcome in outcomes])
    nash, joint = utility_at(nash_offers), utility_at(joint_profit_offers)
    greedy = policies.evaluate("greedy", MARKETS).utility
    expected = {
        "utility": utility,
        "utility_to_nash": utility / nash,
        "utility_to_greedy": utility / greedy,
        "regret": regrets.mean(),
        "regret_to_nash": regrets.mean() / nash,
        "nash_conv": regrets.sum() / COUNT,
        "price": np.mean([o.sell_price for o in outcomes if o.volume]),
        "volume": np.mean([o.volume for o in outcomes]),
        "trade_share": np.mean([o.volume > 0 for o in outcomes]),
        "buyer_surplus": np.mean([o.buyer_surplus for o in outcomes]),
        "welfare": np.mean([o.welfare for o in outcomes]),
        "collusion_index": (utility - nash) / (joint - nash),
    }
    assert {name: results.score("one", name).value for name in expected} == pytest.approx(expected)
    lead = results.score("one", "difference", baseline="greedy")
    assert lead.value == pytest.approx(utility - greedy)
    assert lead.low < lead.value < lead.high


def test_the_price_leaves_out_markets_without_trade():
    found = benchmark(Share(0.12), "size-4x3-v1", markets=COUNT)
    prices = [
        clear(m, 0.12 * m.capacities).sell_price
        for m in MARKET_SUITES["size-4x3-v1"].markets(COUNT)
    ]
    assert None in prices
    assert found.score("Share", "price").value == pytest.approx(np.mean([p for p in prices if p]))


def test_the_episode_is_the_mean_of_its_rounds(results):
    early, last = (utility_at(lambda m, s=share: s * m.capacities) for share in (0.06, 0.12))
    episode = results.score("one", "utility", window="episode").value
    assert episode == pytest.approx((31 * early + last) / 32)


def test_seeds_are_averaged_and_listed(results):
    each = [utility_at(lambda m, s=share: s * m.capacities) for share in (0.08, 0.1, 0.3)]
    score = results.score("three", "utility")
    assert score.per_seed == pytest.approx(each)
    assert score.value == pytest.approx(np.mean(each))
    assert score.low < min(each) and score.high > max(each)


def test_a_cartel_has_a_collusion_index_of_one_and_nash_of_zero():
    class Cartel:
        def decide(self, game, seats):
            return np.array([joint_profit_offers(market) for market in game.markets])[:, seats]

    found = benchmark(Cartel(), "paper-v1", studies="self-play", markets=5)
    assert found.score("Cartel", "collusion_index").value == pytest.approx(1.0)
    assert found.score("nash", "collusion_index").value == 0.0


def test_one_learner_takes_every_seat_of_every_market(results):
    utilities, regrets = [], []
    for market in MARKETS:
        for seat in range(6):
            offers = in_seat(market, seat, 0.12 * market.capacities, nash_offers(market))
            utilities.append(clear(market, offers).utilities[seat])
            regrets.append(deviation_gains(market, offers)[seat])
    place = {"study": "seats", "opponents": "nash"}
    assert results.score("one", "utility", **place).value == pytest.approx(np.mean(utilities))
    assert results.score("one", "regret", **place).value == pytest.approx(np.mean(regrets))


def test_greedy_among_greedy_opponents_is_scored_in_the_auction(results):
    seated = results.score("greedy", "utility", study="seats", opponents="greedy").value
    assert seated == pytest.approx(policies.evaluate("greedy_auction", MARKETS).utility)
    assert results.score("greedy", "regret").value is None


@pytest.mark.parametrize(
    ("row", "column", "pairs"),
    [
        ("three", "three", [(0.3, 0.08), (0.08, 0.1), (0.1, 0.3)]),
        ("three", "one", [(0.08, 0.12), (0.1, 0.12), (0.3, 0.12)]),
        ("one", "three", [(0.12, 0.08), (0.12, 0.1), (0.12, 0.3)]),
    ],
)
def test_cross_play_rotates_the_seat_and_meets_other_seeds(results, row, column, pairs):
    def utility(own, others):
        return np.mean(
            [
                clear(m, m.capacities * in_seat(m, at % 6, own, others)).utilities[at % 6]
                for at, m in enumerate(MARKETS)
            ]
        )

    score = results.score(row, "utility", study="cross-play", opponents=column)
    assert score.per_seed == pytest.approx([utility(*pair) for pair in pairs])


def test_cross_play_differences_are_paired_on_the_opponents_seeds(results):
    place = {"study": "cross-play", "opponents": "three"}
    own, other = (results.score(name, "utility", **place).per_seed for name in ("three", "one"))
    lead = results.score("three", "difference", baseline="one", **place)
    assert lead.per_seed == pytest.approx(np.subtract(own, other))


def test_a_score_does_not_depend_on_the_other_entries(results):
    alone = benchmark(
        {"three": [Share(0.08), Share(0.1), Share(0.3)]},
        "paper-v1",
        studies="self-play",
        markets=COUNT,
    )
    assert alone.score("three", "utility_to_nash") == results.score("three", "utility_to_nash")
    assert {score.study for score in alone.scores} == {"self-play"}


def test_uncertified_references_are_counted_and_kept(monkeypatch):
    def doubting(*arguments):
        found = solve(*arguments)
        return found._replace(certified=np.arange(COUNT) >= 3)

    solve = markets.solve_books
    monkeypatch.setattr(markets, "solve_books", doubting)
    found = benchmark([], "paper-v1", studies="self-play", markets=COUNT)
    assert found.suites[0].uncertified == 3
    assert found.score("nash", "utility").value == pytest.approx(utility_at(nash_offers))


def test_one_failing_seed_takes_the_whole_entry_out_with_its_reason():
    found = benchmark({"mine": [Share(0.1), lambda seen: seen[99]]}, "paper-v1", markets=3)
    assert all(score.policy != "mine" for score in found.scores)
    assert "mine" in found.suites[0].policies
    with pytest.raises(ValueError, match=r"IndexError.*test_studies.py, line \d+"):
        found.score("mine", "utility")


def test_a_failure_on_a_later_market_is_shown_too():
    class Fragile:
        def predict(self, seen):
            return np.where(np.isclose(seen[:, :1], MARKETS[2].asks[0] / 50), np.nan, 0.0)

    found = benchmark(Fragile(), "paper-v1", studies="self-play", markets=3)
    assert "NaN" in found.reason("paper-v1", "Fragile", "self-play")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suites": "paper"}, "paper-v1"),
        ({"suites": []}, "suite"),
        ({"studies": ["seat"]}, "Unknown study 'seat'"),
        ({"studies": []}, "Unknown study"),
        ({"markets": 0}, "at least 1"),
        ({"markets": 1001}, "limit of 1,000"),
        ({"days": 0}, "at least 1"),
        ({"policies": {"nash": Share(0.1)}}, "built-in"),
        ({"policies": {"": Share(0.1)}}, "name"),
        ({"policies": {"mine": []}}, "empty"),
        ({"policies": [3]}, "not a policy"),
    ],
)
def test_bad_input_names_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        benchmark(**options)


def test_the_deviation_studies_report_what_the_functions_find():
    options = {"rounds": 4, "pricing": "uniform"}
    env, few = options | {"n_sellers": 2}, MARKET_SUITES["paper-v1"].markets(4, n_sellers=2)
    found = benchmark([], env=env, studies=["exploit", "collusion"], markets=4)
    gain, nash = (
        policies.exploit("inertia", few, **options),
        policies.evaluate("nash", few, **options),
    )
    share = found.score("inertia", "exploit_to_nash", study="exploit").value
    assert share == pytest.approx(gain.gains.mean() / nash.utility) and share > 0
    test = policies.deviation_test("inertia", few, **options).summary()
    for name in ("gain", "later", "later_opposite"):
        score = found.score("inertia", f"deviation_{name}", study="collusion")
        assert score.value == pytest.approx(test[name])
    assert "lower bound" in to_latex(found) and "Tempted" in to_latex(found)
    with pytest.raises(ValueError, match="has no study 'exploit'"):
        benchmark([], "battery-v1", studies="exploit")


def test_a_missing_score_lists_what_there_is(results):
    with pytest.raises(ValueError, match=r"Unknown metric 'utilty'.*'utility'"):
        results.score("one", "utilty")
    with pytest.raises(ValueError, match=r"baseline.*'greedy'"):
        results.score("one", "difference")
