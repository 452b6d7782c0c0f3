"""Search one seller's offers over a whole episode, against rivals that react to them.

The policy is a black box, so each trial is a whole episode. All markets are searched at once, each
for a plan of its own. A plan gives every round either an offer, or the best response to what the
rivals offer in that round. Plans that hold one offer come first, then those that lead the rivals
with one and harvest with the other, and last, random changes to stretches of the best so far.
"""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from policies.deviations.rematch import Rematch
from policies.scoring.played import MAX_RECORDED, size_of
from storage_env import Market
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most

DEFAULT_MARKETS, DEFAULT_TRIALS, FEWEST_TRIALS, MOST_TRIALS = 200, 300, 20, 1_000_000
# The shares of the trials for a grid of held offers, for refining its best few, and for cycles.
GRID, REFINING, CYCLES, PEAKS = 0.3, 0.15, 0.1, 3
# Against random rivals, a plan is judged on this many episodes.
DRAWS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Exploitation:
    """What each seller was found to gain by deviating alone. A better search may find more.

    Attributes:
        gains: Its gain in mean utility a round, [markets, sellers]. Against a random policy each is
            one sample, which may be negative, and only their mean is a lower bound.
        offers: What it plays, [markets, sellers, rounds]. In its seat, they replay to that gain.
        utilities: Its mean utility a round when nobody deviates, [markets, sellers].
        markets: The markets played.
    """

    gains: Floats
    offers: Floats
    utilities: Floats
    markets: list[Market]

    def summary(self) -> dict[str, float]:
        """The means over markets and sellers."""
        return {"utility": float(self.utilities.mean()), "gain": float(self.gains.mean())}

    def __repr__(self) -> str:
        return "Exploitation(utility={utility:.4g}, gain={gain:.4g})".format(**self.summary())


def exploit(
    policy: Any, markets: Any = None, *, seed: int = 0, trials: int = DEFAULT_TRIALS, **options: Any
) -> Exploitation:
    """A lower bound on what each seller of `market_v0` gains over an episode by leaving `policy`.

    Regret holds the rivals still for a round. Here they go on playing `policy`, and so react.

    Args:
        policy, markets, seed, options: As for `evaluate`. The default is 200 markets.
        trials: About how many episodes to play for each seat. Time grows in proportion.
    """
    trials = checks.whole_number("trials", trials, least=FEWEST_TRIALS, limit=MOST_TRIALS)
    match = Rematch(policy, DEFAULT_MARKETS if markets is None else markets, seed, options)
    require_at_most(size_of(match.game), MAX_RECORDED, "Markets × rounds × sellers", "Use fewer.")
    (utilities, offers), again, other = (_self_play(match, draw) for draw in (0, 0, 1))
    if unseeded := not np.array_equal(offers, again[1]):
        warnings.warn(
            "The policy plays differently from the same seed, so no replay gives exactly the gains "
            "found. Draw from game.rng, and forget earlier episodes in start_episode.",
            stacklevel=2,
        )
    random = unseeded or not np.array_equal(offers, other[1])
    gains, found = np.empty(utilities.shape), np.empty(offers.shape)
    for seat in match.game.seats.tolist():
        search = _Search(match, seat, offers[:, seat], random, np.random.default_rng([seed, seat]))
        search.run(trials // (DRAWS if random else 1))
        # Scored anew, so that luck which the search met against random rivals does not count.
        earned, found[:, seat] = search.play(_Plan.of(search.best.offers), 0)
        gains[:, seat] = earned - utilities[:, seat]
    return Exploitation(gains, found, utilities, match.game.markets)


def _self_play(match: Rematch, draw: int) -> tuple[Floats, Floats]:
    """Mean utilities [markets, sellers], and offers [markets, sellers, rounds]."""
    played = [(rewards, infos[0]) for rewards, infos in match.rounds(draw=draw)]
    return np.mean([r for r, _ in played], axis=0), np.stack([o for _, o in played], axis=2)


class _Plan(NamedTuple):
    """[markets, rounds]: each round's offer, and whether it gives way to the best response."""

    offers: Floats
    replies: np.ndarray

    @classmethod
    def of(cls, offers: Floats) -> "_Plan":
        return cls(offers, np.zeros(offers.shape, bool))


class _Search:
    """One seat's best plan in each market so far. Its `offers` are those that it really made."""

    def __init__(
        self, match: Rematch, seat: int, own: Floats, random: bool, rng: np.random.Generator
    ) -> None:
        self._match, self._seat, self._random, self._rng = match, seat, random, rng
        self._capacity, self._rounds = match.capacities[:, seat], np.arange(own.shape[1])
        self.best, self._earned = _Plan.of(own), np.full(len(own), -np.inf)

    def run(self, trials: int) -> None:
        own, last = self.best.offers, self._rounds == self._rounds[-1]
        self._try(own)
        self._try(own, True)
        held = self._hold(max(int(GRID * trials), 4), int(REFINING * trials / PEAKS), own[:, -1])
        for _ in range(int(CYCLES * trials)):
            period = self._rng.integers(2, 9, (len(own), 1))
            harvests = (self._rounds[-1] - self._rounds) % period == 0
            self._try(self._lead(held)[:, None], harvests)
        for _ in range(int((1.0 - GRID - REFINING - CYCLES) * trials)):
            self._try(*self._changed(held))
        self._try(self.best.offers, self.best.replies | last)  # Nobody reacts to the last round.

    def play(self, plan: _Plan, draw: int) -> tuple[Floats, Floats]:
        """The mean utility in each market, and the offers made."""
        match, seat, made = self._match, self._seat, plan.offers.copy()

        def override(now: int, offers: Floats) -> None:
            offers[:, seat] = made[:, now]
            if (replying := plan.replies[:, now]).any():
                made[replying, now] = offers[replying, seat] = match.reply(offers, seat)[replying]

        rounds = match.rounds(override, without=seat, draw=draw)
        return np.mean([rewards[:, seat] for rewards, _ in rounds], axis=0), made

    def _try(self, offers: Floats, replies: Any = False) -> Floats:
        """Play a plan, keep it in the markets where it is the best yet, and return its utility."""
        shape = self.best.offers.shape
        offers = np.clip(np.broadcast_to(offers, shape), 0.0, self._capacity[:, None])
        # A reply to a random offer would need to know it beforehand.
        plan = _Plan(offers, np.broadcast_to(replies, shape) & (not self._random))
        played = [self.play(plan, d) for d in (range(1, DRAWS + 1) if self._random else [0])]
        earned = np.mean([utility for utility, _ in played], axis=0)
        better = (earned > self._earned)[:, None]
        self.best = _Plan(
            np.where(better, played[0][1], self.best.offers),
            np.where(better, plan.replies, self.best.replies),
        )
        self._earned = np.maximum(earned, self._earned)
        return earned

    def _hold(self, count: int, refinements: int, own: Floats) -> Floats:
        """The best single offer: on a grid of cube roots, as actions are, and near its peaks."""
        roots = np.linspace(0.0, 1.0, count)
        earned = np.array([self._try(self._offer(root)[:, None]) for root in roots])
        around = np.pad(earned, ((1, 1), (0, 0)), constant_values=-np.inf)
        peaks = np.where((earned > around[:-2]) & (earned >= around[2:]), earned, -np.inf)
        held, most = own, self._try(own[:, None])
        for order in np.argsort(-peaks, axis=0)[:PEAKS]:
            root, here = roots[order], earned[order, np.arange(len(order))]
            for turn in range(refinements):  # Either side in turn, ever nearer: it finds a cliff.
                tried = root + (-1) ** turn * roots[1] / 2 ** (turn // 2 + 1)
                there = self._try(self._offer(tried)[:, None])
                root, here = np.where(there > here, tried, root), np.maximum(there, here)
            held, most = np.where(here > most, self._offer(root), held), np.maximum(here, most)
        return held

    def _offer(self, root: Any) -> Floats:
        return self._capacity * np.clip(root, 0.0, 1.0) ** 3

    def _lead(self, held: Floats) -> Floats:
        """An offer for each market: near the best held one, or anywhere."""
        rng, count = self._rng, len(held)
        near = held * np.exp(0.3 * rng.standard_normal(count))
        return np.where(rng.random(count) < 0.5, near, self._offer(rng.random(count)))

    def _changed(self, held: Floats) -> _Plan:
        """The best plans, each changed in one way over one stretch of rounds."""
        rng, (count, length), rounds = self._rng, self.best.offers.shape, self._rounds
        span = np.ceil(length ** rng.random((count, 1))).astype(int)
        first = rng.integers(1 - span, length)
        inside = (rounds >= first) & (rounds < first + span)
        way = rng.integers(5, size=(count, 1))
        # What works once may work again: the rounds before the stretch are repeated after it.
        since = np.maximum(first, 1)
        period = np.minimum(span, since)
        source = np.where(
            (way == 4) & (rounds >= since), since - period + (rounds - since) % period, rounds
        )
        offers, replies = (np.take_along_axis(part, source, axis=1) for part in self.best)
        nudge = np.exp(rng.standard_normal((count, 1)) * 10 ** rng.uniform(-2.5, -0.3, (count, 1)))
        offers = np.where(inside & (way == 0), self._lead(held)[:, None], offers)
        offers = np.where(inside & (way == 1), offers * nudge, offers)
        # A new offer is followed by replies, which take what it has brought about.
        after = (way == 3) & (rounds == np.maximum(first, 0))
        offers = np.where(after, self._lead(held)[:, None], offers)
        replies = np.where(inside & (way < 4), (way >= 2) & ~after, replies)
        return _Plan(offers, replies)
