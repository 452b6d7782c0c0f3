"""How `market_v0` is learned."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from policies.evaluation import evaluate
from policies.learned.encodings import Encoding
from policies.market_v0.anticipation import Anticipation
from policies.market_v0.held import Held
from policies.market_v0.landmarks import Landmarks
from policies.market_v0.rematch import Repeated
from policies.market_v0.stepwise import Stepwise
from storage_env.envs.players import Policy
from storage_env.market_v0.game import MarketV0
from storage_env.support.compiled import Floats, Integers
from train.games.auction_task import PPO, TUNED, AuctionTask
from train.games.market_v0.credit import counterfactual_credit
from train.training.settings import Method
from train.training.task import VALIDATION_SEED

CHOOSING = replace(PPO, hidden=(128, 128), final_noise=1.0)
LANDMARKS = replace(CHOOSING, steps=16_000_000, noise=8.0, rollout=16_384, batch_size=512)
HELD = replace(CHOOSING, steps=150_000, noise=10.0, rollout=512, batch_size=128, epochs=4)
CHOOSERS = {"landmarks": Landmarks, "anticipation": Anticipation, "held": Held}


class MarketV0Task(AuctionTask[MarketV0]):
    written_for, idle_share = MarketV0, 0.3
    methods: ClassVar = {
        "tuned": Method(("counterfactual", "reward"), TUNED),
        "raw": Method(("counterfactual", "reward", "expected"), TUNED),
        "landmarks": Method(("expected", "counterfactual", "reward"), {"ppo": LANDMARKS}),
        "anticipation": Method(("expected",), {"ppo": LANDMARKS}),
        "held": Method(("expected",), {"ppo": HELD}),
    }

    @cached_property
    def encoding(self) -> Encoding:
        observation = self.options.get("observation", "open")
        if (features := self.config.features) in CHOOSERS:
            if observation != "open":
                raise ValueError(f"The features {features!r} need the open observation.")
            return CHOOSERS[features]()
        return Stepwise(observation) if features == "tuned" else self._raw("open", "cubic")

    def credit(self, game: MarketV0, planned: Floats, tried: Floats, seats: Integers) -> Floats:
        return counterfactual_credit(game, planned, tried, seats, self.config.idle_share)

    def scores(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        game = self.last_round(lineup)
        options = self.options | {"rounds": 1, "max_cycles": None, "seed": VALIDATION_SEED}
        result = evaluate(Repeated(game.offers), self.n_validated, game="market_v0", **options)
        own = {"utility": result.utilities, "regret": result.regrets}
        return result.summary() | {name: float(own[name][:, seats].mean()) for name in own}
