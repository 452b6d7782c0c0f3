"""The environment that one learner meets, laid out anew for each of its turns."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from policies.learned.network import Learned, Network
from policies.loading import load
from storage_env.envs.players import Lineup, Policy, played_as
from storage_env.envs.sb3 import SB3MarketEnv
from storage_env.support.compiled import Integers, Singles
from storage_env.support.limits import require_at_most
from train.training.seating import Seating
from train.training.settings import EARLIER, MAX_ROLLOUT, SELF
from train.training.task import Task


class LearnerEnv(SB3MarketEnv):
    """The slots of one `Seating`, or among a population, of one for each opponent drawn.

    An episode at all the seatings has about `rollout` steps.
    """

    task: Task
    """This turn's."""
    action_space: spaces.Box | spaces.Discrete
    network: Network
    """The learner without its noise, which is the plan that counterfactual credit compares with."""
    plan: Singles | None = None
    """Its actions in this step, from a learner that has them already."""

    def __init__(
        self,
        task: Task,
        seats: Integers,
        rollout: float,
        members: Mapping[str, Policy] | None = None,
    ) -> None:
        self._config = config = task.config
        self._task, self._rollout, self._seats = task, rollout, seats
        # A learner that discounts and sees no clock cannot tell the last step from any other.
        self._endless = 0.0 < config.gamma < 1.0 and not task.encoding.has_clock
        self._members = members or {
            n: load(n) for n in config.population or () if n not in (SELF, EARLIER)
        }
        self.task, self._agents = task, task.game().agents
        self._seatings = [self._seating(task)]
        super().__init__(self._seatings[0].game)
        inputs = spaces.Box(-np.inf, np.inf, (task.encoding.n_inputs,), np.float32)
        VecEnv.__init__(self, self._seatings[0].n_slots, inputs, task.encoding.space(self.game))
        self.stream = np.random.default_rng(0)
        for each in task.each_drawn():
            self._require_playable(each)

    @property
    def length(self) -> int:
        """The steps that it learns from in an episode."""
        return 1 if self._task.encoding.holds else self.game.length

    def lay_out(self, others: Policy, earlier: Sequence[Network]) -> bool:
        """Draw this turn's game and opponents. Returns whether the slots may have changed."""
        task = self._task.drawn(self.stream).varied(self.stream)
        if population := self._config.population:
            self._seatings = self._among(population, task, earlier)
        elif task is self.task:
            self._seatings[0].others = others
            return False
        else:
            self._seatings = [self._seating(task)]
            self._seatings[0].others = others
        self.task, self.game = task, self._seatings[0].game
        self.num_envs = sum(seating.n_slots for seating in self._seatings)
        return True

    def reset(self) -> Singles:
        for seating in self._seatings:
            seating.game.reset(self.stream)
        return self._observe()

    def step_wait(self) -> tuple[Singles, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        actions = np.array(self._actions, np.float64)
        if np.isnan(actions).any():
            raise ValueError("Training diverged: the actions are NaN. Lower learning_rate.")
        rewards = np.empty(self.num_envs, np.float32)
        for seating, slots in self._shares():
            plan = self.network if self.plan is None else self.plan[slots]
            rewards[slots] = seating.play(actions[slots], plan, self.action_space)
        # A turn is one episode, and starts with a reset. So an episode that is only cut short need
        # not end here, and the learner then values what follows as it does after any other step.
        ended = self.game.done and not (self.game.truncates or self._endless)
        observations = self.reset() if ended else self._observe()
        return observations, rewards, np.full(self.num_envs, ended), [{}] * self.num_envs

    def credits(self, plan: Integers) -> Singles:
        """What each discrete action would gain in this step over the `plan`, [slots, actions]."""
        return np.concatenate([seating.credits(plan[slots]) for seating, slots in self._shares()])

    def _observe(self) -> Singles:
        each = [seating.observe() for seating in self._seatings]
        return each[0] if len(each) == 1 else np.concatenate(each)

    def _shares(self) -> list[tuple[Seating, slice]]:
        end = 0
        return [(seating, slice(end, end := end + seating.n_slots)) for seating in self._seatings]

    def _seating(self, task: Task) -> Seating:
        game, seats, encoding = task.game(), self._seats, self._task.encoding
        if self._config.mode in ("shared", "population"):
            seats = game.seats
        elif game.agents != self._agents:
            raise ValueError(
                "A game whose seats change from turn to turn needs mode 'shared' or 'population'."
            )
        n_markets = self._n_markets(len(seats) * (1 if encoding.holds else game.length))
        return Seating(task, encoding, n_markets, seats, np.delete(game.seats, seats))

    def _n_markets(self, episode: float) -> int:
        what = "An episode's number of agent-steps"
        require_at_most(math.ceil(episode), MAX_ROLLOUT, what, "Use shorter episodes.")
        return max(round(self._rollout / episode), math.ceil(2 / episode))

    def _among(
        self, population: Sequence[str], task: Task, earlier: Sequence[Network]
    ) -> list[Seating]:
        """Each market draws a member, which plays every seat but one."""
        config, game, encoding = self._config, task.game(), self._task.encoding
        # Undiscounted credit needs only the round at hand, so any seat can be learned from.
        everywhere = config.credit != "reward" and config.gamma == 0.0
        slots = [len(game.agents) if everywhere or n == SELF else 1 for n in population]
        n_markets = max(self._n_markets(np.mean(slots) * game.length), math.ceil(2 / game.length))
        seatings = []
        for name, count in Counter(self.stream.choice(population, n_markets)).items():
            if name == SELF:
                seatings.append(Seating(task, encoding, count, game.seats, game.seats[:0]))
                continue
            own = self.stream.integers(len(game.agents), size=1)
            others = np.delete(game.seats, own)
            seating = Seating(task, encoding, count, game.seats if everywhere else own, others)
            member = self._members.get(name)
            if member is None:
                member = Learned(
                    game.name, encoding, (earlier[int(self.stream.integers(len(earlier)))],)
                )
            seating.others = Lineup(played_as(member, game), others)
            seatings.append(seating)
        return seatings

    def _require_playable(self, task: Task) -> None:
        """Refuse now a drawn game or a member that would fail in the middle of training."""
        self._seating(task)
        game, encoding = task.game(), self._task.encoding
        game.reset(np.random.default_rng(0))
        encoding.inputs(game, game.seats)
        if spaces.flatdim(encoding.space(game)) != spaces.flatdim(self.action_space):
            raise ValueError("draw changes the number of actions. Give that option one value.")
        for member in self._members.values():
            Lineup(member, game.seats).decide(game, game.seats)
