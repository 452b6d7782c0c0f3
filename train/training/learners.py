"""One Stable-Baselines3 model: how it is built, scheduled, and turned into a plain network."""

import math
import sys
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise

from policies.learned.network import Network
from storage_env.envs.players import Policy
from train.training.learner_env import LearnerEnv
from train.training.ppo import ExpectedPPO, LeanPPO
from train.training.settings import EARLIER

# Counterfactual credit compares with the plan of its day, so it goes stale sooner than a reward.
# Checkpoints hold the buffer whole, so another size needs a new version of their format.
REPLAY_ROLLOUTS = {"counterfactual": 4, "reward": 16}
# With TD3's own delay of 2, the actor follows an untrained critic into the flat of its tanh.
OWN_OPTIONS: dict[str, dict[str, Any]] = {
    "sac": {"ent_coef": "auto_0.1"},
    "td3": {"policy_delay": 4},
}
# Discrete actions have no standard deviation, so the noise sets an entropy bonus instead.
ENTROPY_PER_NOISE = 0.05
# A population keeps the learner as it was at this many points, evenly spread over training.
EARLIER_SELVES = 10
GAE_LAMBDA = 0.9


class Learner:
    def __init__(self, env: LearnerEnv, index: int) -> None:
        self.env, self._config, self._index = env, env.task.config, index
        self.earlier: list[Network] = []
        self._seed(0)
        self.model = self._off_policy() if self._config.algorithm in OWN_OPTIONS else self._ppo()
        self.model.set_logger(Logger(None, []))

    @property
    def turn_steps(self) -> int:
        """The agent-steps of one turn in the game that it now plays."""
        return self.env.num_envs * self.env.length

    @property
    def turns_taken(self) -> int:
        if isinstance(self.model, PPO):  # Its turns may differ in size.
            return self.model._n_updates // self.model.n_epochs
        return self.model.num_timesteps // self.turn_steps

    def network(self) -> Network:
        """A copy of the policy's mean."""
        layers = tuple(
            (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy())
            for module in self.layers()
        )
        return Network(layers, squashed=not isinstance(self.model, PPO))

    def layers(self) -> list[torch.nn.Linear]:
        if isinstance(model := self.model, PPO):
            modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
        elif isinstance(model, SAC):
            modules = [*model.actor.latent_pi, model.actor.mu]
        else:
            modules = list(model.actor.mu)
        return [module for module in modules if isinstance(module, torch.nn.Linear)]

    def take_turn(self, turn: int, progress: float, others: Policy) -> None:
        """Play a batch of episodes and learn from them. `progress` runs from 0 to 1."""
        config = self._config
        self._seed(turn)
        rate = config.learning_rate * min(1.0, 2.0 * (1.0 - progress) + 0.02)
        self.model.lr_schedule = lambda _: rate
        self.env.network = self.network()
        if EARLIER in (config.population or ()) and len(self.earlier) <= progress * EARLIER_SELVES:
            self.earlier.append(self.env.network)
        self._learn(config.noise * (config.final_noise / config.noise) ** progress, others)

    def _learn(self, noise: float, others: Policy) -> None:
        self._explore(noise)
        if self.env.lay_out(others, self.earlier):
            self._resize()
        self.model.set_env(self.env, force_reset=True)
        self.model.learn(self.turn_steps, reset_num_timesteps=False, log_interval=sys.maxsize)

    def _resize(self) -> None:
        model, slots, length = self.model, self.env.num_envs, self.env.length
        if not isinstance(model, PPO):
            raise ValueError("A game that changes from turn to turn needs the algorithm 'ppo'.")
        model.n_envs, model.n_steps, model.batch_size = slots, length, self._batch_size()
        model.gamma, model.gae_lambda = self._discounts()
        shapes = model.observation_space, model.action_space
        model.rollout_buffer = RolloutBuffer(
            length, *shapes, "cpu", model.gae_lambda, model.gamma, slots
        )

    def _discounts(self) -> tuple[float, float]:
        """A step's γ, and the λ of its advantage: without a critic, all of the return counts."""
        task = self.env.task
        return self._config.gamma**task.pace, 1.0 if task.has_twins else GAE_LAMBDA**task.pace

    def _batch_size(self) -> int:
        batches = max(self.turn_steps // self._config.batch_size, 1)
        while self.turn_steps % batches:  # A short last batch would get a full step's weight.
            batches -= 1
        return self.turn_steps // batches

    def _seed(self, turn: int) -> None:
        """Each turn has its own seed, so a resumed run needs no stored generators."""
        self.env.stream = np.random.default_rng([self._config.seed, self._index, turn])
        seed = int(self.env.stream.integers(2**32))
        np.random.seed(seed)
        torch.default_generator.manual_seed(seed)
        self.env.action_space.seed(int(self.env.stream.integers(2**32)))

    def _explore(self, noise: float) -> None:
        space, model = self.env.action_space, self.model
        if not isinstance(space, spaces.Box):
            assert isinstance(model, PPO)
            model.ent_coef = ENTROPY_PER_NOISE * noise
            return
        squashed = 2.0 * noise / (space.high - space.low)
        if isinstance(model, PPO):
            model.policy.log_std.requires_grad_(False).fill_(math.log(noise))
        elif isinstance(model, SAC):
            model.target_entropy = float(np.log(squashed * math.sqrt(math.tau * math.e)).sum())
        else:
            model.action_noise = NormalActionNoise(np.zeros(space.shape), squashed)
            model.target_policy_noise = float(squashed.mean())

    def _ppo(self) -> PPO:
        config, hidden = self._config, list(self._config.hidden)
        # Undiscounted counterfactual credit is an advantage already: a critic would only add noise.
        critic = config.credit == "reward" or config.gamma > 0.0
        critic = critic and not self.env.task.has_twins and config.algorithm == "ppo"
        kind = LeanPPO if isinstance(self.env.action_space, spaces.Box) else PPO
        model = (ExpectedPPO if config.credit == "expected" else kind)(
            "MlpPolicy",
            self.env,
            n_steps=self.env.length,
            batch_size=self._batch_size(),
            n_epochs=config.epochs,
            gamma=self._discounts()[0],
            gae_lambda=self._discounts()[1],
            vf_coef=0.5 if critic else 0.0,
            policy_kwargs=self._policy({"pi": hidden, "vf": hidden if critic else []}),
            device="cpu",
        )
        if not critic:
            model.policy.value_net.requires_grad_(False).weight.zero_()
        return model

    def _off_policy(self) -> SAC | TD3:
        config = self._config
        return (SAC if config.algorithm == "sac" else TD3)(
            "MlpPolicy",
            self.env,
            buffer_size=REPLAY_ROLLOUTS[config.credit] * self.turn_steps,
            learning_starts=0,
            batch_size=config.batch_size,
            gamma=self._discounts()[0],
            tau=0.02,
            train_freq=self.env.length,
            gradient_steps=max(config.epochs * self.turn_steps // config.batch_size, 1),
            replay_buffer_kwargs={"handle_timeout_termination": False},
            policy_kwargs=self._policy(list(config.hidden)),
            device="cpu",
            **OWN_OPTIONS[config.algorithm],
        )

    @staticmethod
    def _policy(layers: list[int] | dict[str, list[int]]) -> dict[str, Any]:
        adam = {"fused": True, "eps": 1e-6}
        return {"net_arch": layers, "activation_fn": torch.nn.ReLU, "optimizer_kwargs": adam}
