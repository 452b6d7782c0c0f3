"""Stable-Baselines3's PPO without the work that small networks and many slots do not need.

Most of its time would go to building distributions, recording graphs, looping over slots and
logging. This does the same arithmetic in the same order, so a seed gives the same weights.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from torch.optim.adam import adam

from storage_env.support.compiled import Singles

# Learning from every action needs no exploring, but states off the plan should be met too.
STRAYING = 0.1


class Layers:
    """Linear layers with ReLU between them, and their gradients by the chain rule."""

    def __init__(self, modules: Iterable[torch.nn.Module]) -> None:
        linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
        self.parameters = [p for module in linear for p in (module.weight, module.bias)]
        for parameter in self.parameters:
            parameter.grad = torch.zeros_like(parameter)
        self._layers: list[Any] = [
            (m.weight.detach(), m.weight.detach().T, m.bias.detach(), m.weight.grad, m.bias.grad)
            for m in linear
        ]
        self._inputs: list[torch.Tensor] = []

    def forward(self, inputs: Singles) -> Singles:
        values, self._inputs = torch.from_numpy(inputs), []
        for depth, (_, transposed, bias, _, _) in enumerate(self._layers):
            self._inputs.append(values.relu_() if depth else values)
            values = torch.addmm(bias, values, transposed)
        return values.numpy()

    def backward(self, slopes: Singles) -> None:
        """Set the gradients, given the loss's slope in each of the latest outputs."""
        slope = torch.from_numpy(slopes)
        for depth in reversed(range(len(self._layers))):
            (weight, _, _, by_weight, by_bias), inputs = self._layers[depth], self._inputs[depth]
            torch.mm(slope.T, inputs, out=by_weight)
            torch.sum(slope, 0, out=by_bias)
            if depth:
                slope = torch.ops.aten.threshold_backward.grad_input(
                    slope.mm(weight), inputs, 0.0, grad_input=inputs
                )


class LeanPPO(PPO):
    """For continuous actions with a scheduled deviation, and episodes that end without infos.

    With `vf_coef` at zero there is no critic, and every value is zero.
    """

    def _setup_model(self) -> None:
        super()._setup_model()
        policy = self.policy
        self._actor = Layers([*policy.mlp_extractor.policy_net, policy.action_net])
        critic = [*policy.mlp_extractor.value_net, policy.value_net]
        self._critic = Layers(critic) if self.vf_coef else None

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        buffer, deviation = rollout_buffer, self.policy.log_std.detach().exp().numpy()
        low, high = env.action_space.low, env.action_space.high
        inputs: Any = self._last_obs
        dones: Any = self._last_episode_starts
        means, noise = np.empty_like(buffer.actions), torch.empty(buffer.actions.shape[1:])
        for step in range(n_rollout_steps):
            buffer.observations[step], buffer.episode_starts[step] = inputs, dones
            means[step] = self._actor.forward(inputs)
            buffer.values[step], env.plan = self._values(inputs), means[step].clip(low, high)
            actions = buffer.actions[step] = means[step] + noise.normal_().numpy() * deviation
            inputs, buffer.rewards[step], dones, _ = env.step(actions.clip(low, high))
        self._last_obs, self._last_episode_starts = inputs, dones
        self.num_timesteps += n_rollout_steps * env.num_envs
        buffer.log_probs = _log_densities(buffer.actions - means, *self._spread())
        buffer.compute_returns_and_advantage(torch.from_numpy(self._values(inputs)), dones)
        return True

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        buffer, spread = self.rollout_buffer, self._spread()
        length, slots = buffer.rewards.shape
        columns = (buffer.observations, buffer.actions, buffer.log_probs, buffer.advantages)
        rows = [
            each.reshape(length * slots, *each.shape[2:]) for each in (*columns, buffer.returns)
        ]
        learned = [p for p in self.policy.parameters() if p.grad is not None]
        for _ in range(self.n_epochs):
            slot, step = np.divmod(np.random.permutation(length * slots), length)
            for batch in (step * slots + slot).reshape(-1, self.batch_size):
                inputs, actions, before, advantages, returns = (r.take(batch, 0) for r in rows)
                errors = actions - self._actor.forward(inputs)
                self._actor.backward(self._slopes(errors, before, advantages, spread))
                if self._critic:
                    misses = self._critic.forward(inputs) - returns[:, None]
                    self._critic.backward(2.0 / len(batch) * misses * self.vf_coef)
                self._clip_gradients(learned)
                self._step(learned)
            self._n_updates += 1

    def regress(self, inputs: Singles, targets: Singles) -> None:
        """A step that brings the sinh of each output towards the mean of its `targets`."""
        space: Any = self.action_space
        errors = np.sinh(self._actor.forward(inputs).clip(space.low, space.high)) - targets
        self._actor.backward(errors / np.float32(len(inputs)))
        self._clip_gradients(self._actor.parameters)
        self._step(self._actor.parameters)

    def _slopes(
        self, errors: Singles, before: Singles, advantages: Singles, spread: tuple[Singles, Singles]
    ) -> Singles:
        """The clipped objective's slope in each mean, where `errors` are the actions less those."""
        given, reach = torch.from_numpy(advantages), self.clip_range(1.0)  # type: ignore[operator]
        advantages = (advantages - given.mean().numpy()) / (given.std().numpy() + 1e-8)
        ratios = torch.from_numpy(_log_densities(errors, *spread) - before).exp_().numpy()
        clipped = ratios.clip(1.0 - reach, 1.0 + reach)
        free = (ratios == clipped) | (advantages * ratios < advantages * clipped)
        by_density = np.where(free, -1.0 / np.float32(len(errors)) * advantages * ratios, 0.0)
        return by_density[:, None] / (2.0 * spread[0]) * (2.0 * errors)

    def _clip_gradients(self, parameters: list[Any]) -> None:
        norms = torch.stack([torch.linalg.vector_norm(p.grad) for p in parameters])
        factor = self.max_grad_norm / (torch.linalg.vector_norm(norms).numpy() + 1e-6)
        if factor < 1.0:
            for parameter in parameters:
                parameter.grad.numpy()[...] *= factor

    def _step(self, parameters: list[Any]) -> None:
        """The optimiser's step. Its own checks and hooks would take longer than the arithmetic."""
        optimizer = self.policy.optimizer
        if not optimizer.state:
            optimizer.step()
            return
        group, states = optimizer.param_groups[0], [optimizer.state[p] for p in parameters]
        means, squares, counts = ([s[n] for s in states] for n in ("exp_avg", "exp_avg_sq", "step"))
        options = {
            n: group[n] for n in ("fused", "amsgrad", "lr", "weight_decay", "eps", "maximize")
        }
        options["beta1"], options["beta2"] = group["betas"]
        with torch.no_grad():
            adam(parameters, [p.grad for p in parameters], means, squares, [], counts, **options)

    def _values(self, inputs: Singles) -> Singles:
        return self._critic.forward(inputs)[:, 0] if self._critic else np.zeros(len(inputs), "f")

    def _spread(self) -> tuple[Singles, Singles]:
        """The exploration's variance, and the logarithm of its deviation."""
        deviation = self.policy.log_std.detach().exp()
        return (deviation**2).numpy(), deviation.log().numpy()


class ExpectedPPO(LeanPPO):
    """For discrete actions, where the environment can credit every one of them in each step.

    The objective is PPO's, but its mean over actions is worked out rather than sampled.
    """

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        inputs: Any = self._last_obs
        shape = (n_rollout_steps, env.num_envs, env.action_space.n)
        self._chances, self._credits = np.empty(shape, np.float32), np.empty(shape, np.float32)
        for step in range(n_rollout_steps):
            rollout_buffer.observations[step] = inputs
            scores = self._actor.forward(inputs)
            chances, plan = torch.from_numpy(scores).softmax(1), scores.argmax(axis=1)
            self._chances[step], self._credits[step] = chances.numpy(), env.credits(plan)
            straying = np.flatnonzero(np.random.random(len(plan)) < STRAYING)
            passed = self._chances[step, straying, :-1].cumsum(axis=1)
            plan[straying] = (passed < np.random.random((len(straying), 1))).sum(axis=1)
            inputs = env.step(plan)[0]
        self.num_timesteps += n_rollout_steps * env.num_envs
        return True

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        columns = (self.rollout_buffer.observations, self._chances, self._credits)
        rows = [each.reshape(-1, each.shape[2]) for each in columns]
        reach = self.clip_range(1.0)  # type: ignore[operator]
        for _ in range(self.n_epochs):
            for batch in np.random.permutation(len(rows[0])).reshape(-1, self.batch_size):
                inputs, before, credits = (row.take(batch, 0) for row in rows)
                scores = torch.from_numpy(self._actor.forward(inputs))
                floored = scores.log_softmax(1).clamp_(min=-30)  # Tinier numbers are slow.
                chances, logs = floored.exp().numpy(), floored.numpy()
                advantages = credits - np.einsum("ij,ij->i", before, credits)[:, None]
                free = (chances - before) * np.sign(advantages) < reach * before
                gains = advantages * free - self.ent_coef * logs
                gains -= np.einsum("ij,ij->i", chances, gains)[:, None]
                self._actor.backward(chances * gains * (-1.0 / len(batch)))
                self._clip_gradients(self._actor.parameters)
                self._step(self._actor.parameters)
            self._n_updates += 1


def _log_densities(errors: Singles, variance: Singles, log_deviation: Singles) -> Singles:
    each = -(errors**2) / (2.0 * variance) - log_deviation - math.log(math.sqrt(math.tau))
    return each.sum(axis=-1)
