"""The test for collusion among batteries: force one owner to deviate for a day.

A battery that sells more today has less to sell tomorrow, whatever its rivals do, and that must not
pass for a punishment. So each deviation is played twice: once with the rivals repeating their usual
trades, which gives its gain, and once with them reacting. The difference is what they did about it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from policies.market_v0.impulse import PANELS, DeviationTest
from policies.scoring.played import MAX_RECORDED, Markets, Steps, held_out, start
from storage_env.batteries.exchange import OFFERS, PAID, TRADED
from storage_env.batteries.planners.replies import tolerances_of
from storage_env.batteries.planners.stretch import stretch_of
from storage_env.batteries.solvers import solvers_for
from storage_env.batteries.span import Span
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.players import Players
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

DAYS, DEFAULT_AT = 4, 1


@dataclass(frozen=True, eq=False, repr=False)
class BatteryDeviationTest(DeviationTest):
    """Its markets are episodes that start on `days`, its sellers owners, and its rounds steps.

    An "offer" is an owner's net sale. `unanswered` has the deviator's profit over the episode when
    its rivals do not react, for "best" and "opposite", [episodes, owners].
    """

    days: list[date]
    unanswered: dict[str, Floats]
    words = ("deviators", "Steps", "Mean changes")

    def effects(self) -> dict[str, Floats]:
        """What deviating adds to an owner's money, [episodes, owners]; zero unless it is tempted.

        "gain" is if no rival reacts, and "later" is what their reactions add to that.
        "later_opposite" is what they add after the deviation in the other direction.
        """
        usual, best, opposite = (path["profit"].sum(axis=2) for path in self.paths.values())
        return {
            "gain": self.tempted * (self.unanswered["best"] - usual),
            "later": self.tempted * (best - self.unanswered["best"]),
            "later_opposite": self.tempted * (opposite - self.unanswered["opposite"]),
        }

    def _drawn(self, path: str, column: str) -> Floats:
        """The daily cycle would hide what the deviation changes."""
        return np.round(self.paths[path][column] - self.paths["none"][column], 9)


def deviate_for_a_day(
    kind: type[BatteryV1],
    policy: Players,
    markets: Markets,
    seed: int,
    at: int | None,
    *,
    days: int | None = None,
    **options: Any,
) -> BatteryDeviationTest:
    """`deviation_test` for `battery_v1`, on consecutive episodes within the first `days`."""
    for option in options.keys() & {"hours", "max_cycles", "random_start", "reward"}:
        raise ValueError(f"{option} is not an option here. Episodes are {DAYS} days, in cash.")
    options = held_out(markets, options)
    clock, (first, end) = options["scenario"].clock, options["scenario"].span(options["split"])
    room = min((end - first) // clock.steps_a_day, checks.whole_number("days", days or end))
    if room < DAYS or days == 0:
        raise ValueError(f"A deviation and what follows it take {DAYS} days. Give that many.")
    options |= {"hours": 24 * DAYS, "random_start": False}
    starts = kind(**options).episodes.days()[: room - DAYS + 1 : DAYS]
    game = kind(len(starts), **options)
    teams, n_products = game.exchange.owners.teams, 1 + game.exchange.n_services
    size = 3 * len(PANELS) * len(starts) * game.length * len(game.agents)
    require_at_most(size, MAX_RECORDED, "The size of the paths", "Give fewer days.")
    at = checks.whole_number("at", DEFAULT_AT if at is None else at, least=0, limit=DAYS - 2)
    forced = slice(at * clock.steps_a_day, (at + 1) * clock.steps_a_day)
    spans = list[Span]()

    def played(override: Callable[[int, Floats], None]) -> tuple[Floats, Floats]:
        """Each unit's sales, and its reward and price, both [episodes, steps, units, …]."""
        lineup, sales, outcomes = start(game, policy, seed, {"days": starts}), [], []
        while not game.done:
            if game.time == forced.start and not spans:
                spans.extend(map(game.span, range(len(starts))))
            moves = lineup.decide(game, game.seats)
            override(game.time, moves.reshape(*moves.shape[:2], n_products))
            rewards, infos = game.play(moves)
            sold = [TRADED, *range(OFFERS, OFFERS + n_products - 1)]
            sales.append(np.stack([infos[column - 1] for column in sold], axis=2))
            outcomes.append(np.stack([rewards, infos[PAID - 1]], axis=2))
        return np.stack(sales, axis=1), np.stack(outcomes, axis=1)

    def deviating(team: Integers, target: Floats, answered: bool) -> Steps:
        def override(now: int, moves: Floats) -> None:
            own = target[:, now - forced.start] if now in range(game.length)[forced] else moves
            own = own[:, team]
            if not answered:
                moves[:] = usual[:, now]
            moves[:, team] = own

        return _path(*played(override), team, teams)

    usual, outcomes = played(lambda now, moves: None)
    records = [span.replay(usual[m, forced.start :]) for m, span in enumerate(spans)]
    reply = solvers_for(game.scenario).best_replies
    best = np.array([reply(r, range(len(teams)), None).sales[: clock.steps_a_day] for r in records])
    by_owner, unanswered = {"none": [_path(usual, outcomes, team, teams) for team in teams]}, {}
    for name, target in (("best", best), ("opposite", 2.0 * usual[:, forced] - best)):
        by_owner[name] = [deviating(team, target, True) for team in teams]
        alone = [deviating(team, target, False)["profit"].sum(axis=1) for team in teams]
        unanswered[name] = np.stack(alone, axis=1)
    paths = {
        name: {column: np.stack([path[column] for path in found], axis=1) for column in PANELS}
        for name, found in by_owner.items()
    }
    gains = unanswered["best"] - paths["none"]["profit"].sum(axis=2)
    tempted = gains > [tolerances_of(stretch_of(record.span), record) for record in records]
    return BatteryDeviationTest(paths, tempted, forced.start, [], list(starts), unanswered)


def _path(sales: Floats, outcomes: Floats, team: Integers, teams: list[Integers]) -> Steps:
    """Each of an owner's units is paid all its money, so the first one's reward is the owner's."""
    trades, rewards, rivals = sales[..., 0], outcomes[..., 0], max(len(teams) - 1, 1)
    sold, earned = trades[..., team].sum(axis=2), rewards[..., team[0]]
    return {
        "offer": sold,
        "rivals_offer": (trades.sum(axis=2) - sold) / rivals,
        "price": outcomes[..., team, 1].mean(axis=2),
        "profit": earned,
        "rivals_profit": (rewards[..., [each[0] for each in teams]].sum(axis=2) - earned) / rivals,
    }
