"""How `battery_v0` is learned."""

from functools import cached_property

from policies.evaluation import evaluate_battery
from policies.learned.encodings import Encoding
from storage_env.battery_v0.game import BatteryV0
from storage_env.envs.players import Policy
from storage_env.support.compiled import Floats, Integers
from train.games.battery_task import BatteryTask
from train.training.task import VALIDATION_SEED

VALIDATION_DAYS = 16


class BatteryV0Task(BatteryTask[BatteryV0]):
    written_for, steps_between_saves = BatteryV0, 240_000

    @cached_property
    def encoding(self) -> Encoding:
        # With the standard fields, the policy plays whatever history and horizon a game has.
        standard = not self.options.keys() & {"history", "horizon"}
        return self._raw("standard" if standard else None, "share")

    def money(self, game: BatteryV0) -> Floats:
        """Each unit's own scale, so that small units teach as much as large ones."""
        return game.reward_scales

    def scores(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        """On training days, which keeps the test days unseen."""
        days = min(VALIDATION_DAYS, len(self.game().episodes.starts))
        result = evaluate_battery(lineup, days=days, seed=VALIDATION_SEED, **self.options)
        own = {"utility": result.rewards, "regret": result.regrets}
        return {name: float(values[:, seats].mean()) for name, values in own.items()}
