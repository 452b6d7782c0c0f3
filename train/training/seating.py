"""One batch of markets as a learner plays it: encoded, scaled, and with the other seats filled."""

import copy
from functools import cached_property

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.learned.network import Network
from storage_env.envs.players import Policy
from storage_env.support.compiled import Floats, Integers, Singles
from train.training.task import Task

# Aiming past zero or capacity changes nothing, so only this cost leads a network back from there.
OVERSHOOT_COST = 0.5
# Expected credit has no noise to drown small gains, so it counts in this much smaller units.
FINENESS = 40.0


class Seating:
    """The learner has a slot for each of `seats` in each market, and `others` play `other_seats`.

    A seat can be in both. There the others' move is played, and the learner's is only credited.
    """

    others: Policy

    def __init__(
        self, task: Task, encoding: Encoding, n_markets: int, seats: Integers, other_seats: Integers
    ) -> None:
        self.game, self.seats, self.other_seats = task.game(n_markets), seats, other_seats
        self.n_slots = self.game.n_markets * len(seats)
        self._task, self._encoding, self._credit = task, encoding, task.config.credit
        self._theirs: Floats | None = None

    @cached_property
    def _money(self) -> Floats:
        return self._task.money(self.game)[self.seats]

    def observe(self) -> Singles:
        self._inputs, self._theirs = self._encoding.inputs(self.game, self.seats), None
        return self._inputs.reshape(self.n_slots, -1)

    def play(
        self, actions: Floats, plan: Network | Singles, space: spaces.Box | spaces.Discrete
    ) -> Floats:
        """Play a step, and return what each slot learns from. `plan` has no noise."""
        game, encoding = self.game, self._encoding
        view = game, self.seats, self._inputs
        outputs = actions.reshape(game.n_markets, len(self.seats), -1)
        tried, overshoot = encoding.moves(*view, outputs), encoding.overshoot(*view, outputs)
        credit = None
        if self._credit == "counterfactual":
            meant = plan.outputs(self._inputs, space) if isinstance(plan, Network) else plan
            planned = encoding.moves(*view, np.asarray(meant, np.float64).reshape(outputs.shape))
            credit = self._task.credit(game, self._among_others(planned), tried, self.seats)
        earned = game.play(self._among_others(tried))[0][:, self.seats]
        rewards = (earned if credit is None else credit) / self._money
        rewards -= OVERSHOOT_COST * overshoot**2
        # A full offer can lose a hundred times what a fine step gains.
        return (rewards if credit is None else np.arcsinh(rewards)).ravel()

    def credits(self, plan: Integers) -> Floats:
        """What each discrete action would gain over the `plan`, [slots, actions]."""
        game, view = self.game, (self.game, self.seats, self._inputs)
        tried = self._encoding.choices(*view)
        if self._encoding.holds:
            earned = np.stack([self._held(own) for own in np.moveaxis(tried, 2, 0)], axis=2)
            earned = (earned / self._money[:, None]).reshape(self.n_slots, -1)
            return earned - np.take_along_axis(earned, plan[:, None], axis=1)
        planned = self._encoding.moves(*view, plan.reshape(game.n_markets, -1, 1).astype(float))
        credit = self._task.credit(game, self._among_others(planned), tried, self.seats)
        credit *= FINENESS / self._money[:, None]
        credit -= self._encoding.costs(*view)
        # A square root, since the arsinh would make light of the risk of a fall off a cliff.
        scaled = credit.astype(np.float32).reshape(self.n_slots, -1)
        return scaled / np.sqrt(np.abs(scaled) + 1.0)

    def _held(self, own: Floats) -> Floats:
        """The mean reward of keeping to one move for a copy of the episode, while others react."""
        seating, total = copy.copy(self), np.zeros(own.shape[:2])
        game = seating.game = copy.deepcopy(self.game)
        while not game.done:
            seating._theirs = None
            total += game.play(seating._among_others(own))[0][:, self.seats]
        return total / game.length

    def _among_others(self, own: Floats) -> Floats:
        game = self.game
        moves = np.empty((game.n_markets, len(game.agents), *game.move_shape))
        moves[:, self.seats] = own
        if len(self.other_seats):
            if self._theirs is None:
                self._theirs = self.others.decide(game, self.other_seats)
            moves[:, self.other_seats] = self._theirs
        return moves
