"""PPO compiled whole by JAX, on an environment that costs next to nothing."""

from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp

from tests.benchmarks.timing import Work

DEVIATION, REACH, RATE = 0.3, 0.2, 1e-3


def _network(key: Any, widths: list[int]) -> list[Any]:
    return [
        (jax.random.normal(key, (n, m)) / n**0.5, jnp.zeros(m)) for n, m in pairwise([*widths, 1])
    ]


def _apply(layers: list[Any], values: Any) -> Any:
    """Without layers, as where there is no critic, it gives zeros."""
    for depth, (weight, bias) in enumerate(layers):
        values = (jax.nn.relu(values) if depth else values) @ weight + bias
    return values[:, 0] if layers else jnp.zeros(len(values))


def _loss(networks: Any, batch: Any) -> Any:
    inputs, actions, before, advantages, returns = batch
    ratios = jnp.exp(-0.5 * ((actions - _apply(networks[0], inputs)) / DEVIATION) ** 2 - before)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gains = jnp.minimum(ratios * advantages, ratios.clip(1 - REACH, 1 + REACH) * advantages)
    return 0.5 * ((_apply(networks[1], inputs) - returns) ** 2).mean() - gains.mean()


def _adam_step(state: Any, batch: Any) -> tuple[Any, None]:
    networks, means, squares, count = state
    slopes, count = jax.grad(_loss)(networks, batch), count + 1
    norm = jnp.sqrt(sum((slope**2).sum() for slope in jax.tree.leaves(slopes)))
    slopes = jax.tree.map(lambda slope: slope * jnp.minimum(1.0, 0.5 / (norm + 1e-6)), slopes)
    means = jax.tree.map(lambda old, slope: 0.9 * old + 0.1 * slope, means, slopes)
    squares = jax.tree.map(lambda old, slope: 0.999 * old + 0.001 * slope**2, squares, slopes)
    rate = RATE * jnp.sqrt(1 - 0.999**count) / (1 - 0.9**count)
    networks = jax.tree.map(
        lambda old, m, v: old - rate * m / (jnp.sqrt(v) + 1e-6), networks, means, squares
    )
    return (networks, means, squares, count), None


def turns_like(model: Any) -> Work:
    """Turns with the networks, slots, steps, batches and epochs of a Stable-Baselines3 PPO."""
    key, steps = jax.random.key(0), model.n_envs * model.n_steps
    widths = [*model.observation_space.shape, *model.policy.net_arch["pi"]]
    first = jax.random.normal(key, (model.n_envs, widths[0]))

    @jax.jit
    def turn(state: Any, key: Any) -> tuple[Any, Any]:
        (actor, critic), (key, acting, shuffling) = state[0], jax.random.split(key, 3)

        def act(inputs: Any, noise: Any) -> tuple[Any, Any]:
            actions = _apply(actor, inputs) + DEVIATION * noise
            rewards = -((actions - inputs[:, 0]) ** 2)
            record = inputs, actions, -0.5 * noise**2, rewards, _apply(critic, inputs)
            return first + 0.01 * actions[:, None], record

        def look_back(later: Any, now: Any) -> tuple[Any, Any]:
            advantage = now[0] + model.gamma * (later[0] + model.gae_lambda * later[1]) - now[1]
            return (now[1], advantage), advantage

        def epoch(state: Any, key: Any) -> tuple[Any, None]:
            order = jax.random.permutation(key, steps).reshape(-1, model.batch_size)
            return jax.lax.scan(_adam_step, state, [row[order] for row in rows])

        noises = jax.random.normal(acting, (model.n_steps, model.n_envs))
        *taken, rewards, values = jax.lax.scan(act, first, noises)[1]
        ends = jnp.zeros(model.n_envs), jnp.zeros(model.n_envs)
        advantages = jax.lax.scan(look_back, ends, (rewards, values), reverse=True)[1]
        rows = [c.reshape(steps, *c.shape[2:]) for c in (*taken, advantages, advantages + values)]
        return jax.lax.scan(epoch, state, jax.random.split(shuffling, model.n_epochs))[0], key

    networks = _network(key, widths), _network(key, widths) if model.vf_coef else []
    zeros = jax.tree.map(jnp.zeros_like, networks)
    carried = [(networks, zeros, zeros, jnp.zeros(())), key]

    def work() -> int:
        carried[:] = jax.block_until_ready(turn(*carried))
        return steps

    return work
