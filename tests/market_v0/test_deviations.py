import itertools

import numpy as np
import pytest

import policies
from storage_env import MarketDistribution, best_response, clear
from storage_env.theory.optima import joint_profit_offers

MARKETS = MarketDistribution(3, 4, asks=(10, 30), bids=(30, 60)).sample(6, seed=0)
PAPER = MarketDistribution().sample(60, seed=1)


class Script:
    def __init__(self, offers):
        self.offers = offers

    def decide(self, game, seats):
        return self.offers[:, game.time, None]


class Trigger:
    """A cartel that floods the market for three rounds after a seller cheats.

    To cheat is to earn more than one's part, or with `any_change`, to offer anything else.
    """

    def __init__(self, markets, any_change=False):
        self.agreed = np.array([joint_profit_offers(market) for market in markets])
        self.markets, self.any_change = markets, any_change
        self.parts = self.earned(self.agreed)

    def earned(self, offers):
        return np.array(
            [clear(m, row).utilities for m, row in zip(self.markets, offers, strict=True)]
        )

    def start_episode(self, game, seats):
        self.until = np.zeros((game.n_markets, 1))

    def decide(self, game, seats):
        changed = (game.offers != self.agreed).any(axis=1, keepdims=True) & (game.time > self.until)
        if changed.any() and not self.any_change:
            cheats = (self.earned(game.offers) > self.parts) & (game.offers != self.agreed)
            changed &= cheats.any(axis=1, keepdims=True)
        self.until = np.where(changed, game.time + 3, self.until)
        return np.where(game.time < self.until, game.capacities, self.agreed)[:, seats]


def gain_of(policy, seat, offers, markets=MARKETS, **options):
    lineup = [Script(offers) if at == seat else policy for at in range(3)]
    with_it, without = (policies.evaluate(p, markets, **options).episode for p in (lineup, policy))
    return (with_it.utilities - without.utilities)[:, seat]


@pytest.mark.parametrize("name", ["inertia", "pretrained", "hill_climber", "imitator", "trigger"])
@pytest.mark.parametrize("markets", [MARKETS, 4], ids=["given", "drawn"])
def test_the_offers_found_replay_to_their_gain(name, markets):
    options = {"seed": 3, "rounds": 5, "n_sellers": 3}
    played = policies.evaluate("sell_all", markets, **options).markets
    policy = Trigger(played, any_change=True) if name == "trigger" else name
    found = policies.exploit(policy, markets=markets, trials=20, **options)
    assert found.offers.shape == (len(played), 3, 5) and found.markets == played
    for seat in range(3):
        replayed = gain_of(policy, seat, found.offers[:, seat], markets, **options)
        assert found.gains[:, seat] == pytest.approx(replayed, abs=1e-9)
    assert found.gains.mean() > 0


def test_it_beats_every_held_offer_and_every_sequence_on_a_grid():
    found = policies.exploit("inertia", MARKETS, rounds=3)
    capacities = np.array([market.capacities[0] for market in MARKETS])
    held = [[share] * 3 for share in np.linspace(0, 1, 301)]
    shares = np.array([*held, *itertools.product(np.linspace(0, 0.35, 8), repeat=3)])
    offers = (capacities[:, None, None] * shares).reshape(-1, 3)
    copies = [market for market in MARKETS for _ in shares]
    gains = gain_of("inertia", 0, offers, copies, rounds=3).reshape(len(MARKETS), -1)
    assert (found.gains[:, 0] >= gains.max(axis=1) - 0.01).all() and gains.max() > 1


def test_it_finds_nothing_against_nash():
    found = policies.exploit("nash", PAPER[:20], rounds=4, trials=40)
    assert (found.gains > -1e-9).all() and found.gains.max() < 0.1


def test_against_a_trigger_it_cheats_in_the_last_round():
    trigger = Trigger(MARKETS, any_change=True)
    found = policies.exploit(trigger, MARKETS, rounds=4, trials=20)
    regrets = policies.evaluate(trigger, MARKETS, rounds=4).regrets
    assert regrets.max() > 1 and (found.gains >= regrets / 4 - 0.03).all()


def test_luck_against_random_rivals_is_not_counted():
    markets = MarketDistribution(3, 4).sample(300, seed=0)
    found = policies.exploit("erratic", markets, rounds=2, trials=200)
    on_others = [
        gain_of("erratic", 0, found.offers[:, 0], markets, rounds=2, seed=s) for s in range(1, 6)
    ]
    error = np.std(on_others) / np.sqrt(300)
    assert found.gains[:, 0].mean() == pytest.approx(np.mean(on_others), abs=3 * error)
    assert np.mean(on_others) > 3 * error


def test_a_policy_that_cannot_be_replayed_is_pointed_out():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="differently from the same seed"):
        policies.exploit(lambda _: rng.uniform(-1, 0), MARKETS[:1], rounds=2, trials=20)


@pytest.mark.parametrize(
    ("policy", "verdict"),
    [
        (lambda: Trigger(PAPER), "punished"),
        (lambda: Trigger(PAPER, any_change=True), "punished both ways"),
        (lambda: "cartel", "not deterred"),
        (lambda: "nash", "equilibrium"),
    ],
)
def test_the_deviation_test_tells_collusion_from_equilibrium(policy, verdict):
    assert policies.deviation_test(policy(), PAPER, rounds=10).verdict == verdict


def test_its_paths_by_hand():
    market, trigger = MARKETS[0], Trigger(MARKETS[:1], any_change=True)
    test = policies.deviation_test(trigger, market, rounds=8, at=2)
    seat = int(test.tempted[0].argmax())
    agreed, flood = trigger.agreed[0], market.capacities
    reply = best_response(market, agreed, seat)
    other = np.clip(2 * agreed[seat] - reply, 0, flood[seat])
    for name, offer in (("best", reply), ("opposite", other)):
        rounds = [agreed] * 2 + [np.where(np.arange(3) == seat, offer, agreed)] + [flood] * 3
        outcomes = [clear(market, offers) for offers in [*rounds, agreed, agreed]]
        path = {column: values[0, seat] for column, values in test.paths[name].items()}
        assert path["offer"][2] == pytest.approx(offer)
        assert path["profit"] == pytest.approx([o.utilities[seat] for o in outcomes])
        assert np.nan_to_num(path["price"]) == pytest.approx([o.sell_price or 0 for o in outcomes])
        assert path["rivals_offer"][3] == pytest.approx(np.delete(flood, seat).mean())
    lost = 3 * (clear(market, flood).utilities[seat] - trigger.parts[0, seat])
    assert test.effects()["later"][0, seat] == pytest.approx(lost)
    assert [len(axes.lines) for axes in test.plot().axes] == [3, 3, 3, 3, 3, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: policies.exploit("nash", 2, trials=3), "at least 20"),
        (lambda: policies.exploit(["nash"] * 2, 2), "2 policies for 6 seats"),
        (lambda: policies.exploit("threshold", 2), "plays battery_v0"),
        (lambda: policies.exploit("nash", 2, round=3), "Did you mean 'rounds'"),
        (lambda: policies.deviation_test("nash", 2, at=31), "limit"),
        (lambda: policies.deviation_test("nash", 2, rounds=1), "more rounds"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
