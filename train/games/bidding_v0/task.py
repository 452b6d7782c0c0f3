"""How `bidding_v0` is learned."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from policies.bidding_v0.order_steps import OrderSteps
from policies.bidding_v0.scoring import measure_round, summarise
from policies.learned.encodings import Encoding
from storage_env.auction.orders import clear_orders
from storage_env.auction.rules import margin_trades
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.players import Policy
from storage_env.support.compiled import Floats, Integers
from train.games.auction_task import PPO, TUNED, AuctionTask
from train.training.settings import Method

PRIVATE_MONEY = 200.0
OWN_PPO = replace(PPO, steps=8_000_000, hidden=(64, 64), learning_rate=4e-3)


class BiddingV0Task(AuctionTask[BiddingV0]):
    written_for = BiddingV0
    methods: ClassVar = dict.fromkeys(
        ("tuned", "raw"), Method(("counterfactual", "reward"), TUNED | {"ppo": OWN_PPO})
    )

    @cached_property
    def encoding(self) -> Encoding:
        if self.config.features == "tuned":
            return OrderSteps(self.options.get("observation", "open"))
        return self._raw("open", "continuous")

    def check(self, *, begun: bool = False) -> None:
        super().check(begun=begun)
        games = (task.game() for task in self.each_drawn())
        if self.config.idle_share and all(margin_trades(game.code) for game in games):
            warnings.warn(
                "idle_share has no effect under this pricing, where an unfilled order moves no "
                "price. It counts under 'midpoint' and 'two_price'.",
                stacklevel=3,
            )

    def money(self, game: BiddingV0) -> Floats:
        """Credit is squashed above this, which would make a rare lost trade look cheap.

        A trader that cannot see the book must weigh just that risk, so it gets a larger unit.
        """
        private = self.options.get("observation") == "private"
        return super().money(game) * (PRIVATE_MONEY if private else 1.0)

    def credit(self, game: BiddingV0, planned: Floats, tried: Floats, seats: Integers) -> Floats:
        """A trader that fills nothing either way gets `idle_share` of what its side gains."""
        orders, n, share = game.orders, game.size[0], self.config.idle_share
        orders[:, : planned.shape[1]] = planned
        plan, credit = clear_orders(game.traders, orders, game.code), np.empty(tried.shape[:2])
        for at, seat in enumerate(seats):
            orders[:, seat] = tried[:, at]
            trial = clear_orders(game.traders, orders, game.code)
            orders[:, seat] = planned[:, seat]
            credit[:, at] = trial.utilities[:, seat] - plan.utilities[:, seat]
            if share:
                side = slice(n) if seat < n else slice(n, None)
                idle = trial.filled[:, seat] + plan.filled[:, seat] == 0.0
                credit[:, at] += share * idle * (trial.utilities - plan.utilities)[:, side].sum(1)
        return credit

    def scores(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        columns = measure_round(self.last_round(lineup))
        return summarise(columns | {n: columns[n][:, seats] for n in ("utility", "regret")})
