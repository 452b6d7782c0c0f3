"""What a run earns before it has learned anything. A hand-written encoding can earn much."""

from collections.abc import Iterator

import numpy as np

from policies.learned.network import Learned, Network
from policies.learned.runs import Stored
from storage_env.support.compiled import Floats
from train.benchmark.entries import Entry, unused

# Of PPO's orthogonal layers.
HIDDEN_GAIN, LAST_GAIN = np.sqrt(2.0), 0.01


def with_untrained(entries: list[Entry]) -> Iterator[Entry]:
    """After each entry of runs, one with the same encoding and layers, and first weights."""
    taken = {entry.name for entry in entries}
    for entry in entries:
        yield entry
        if runs := [policy for policy in entry.policies if isinstance(policy, Stored)]:
            taken.add(name := unused(f"{entry.name} untrained", taken))
            yield Entry(name, [untrained(policy) for policy in runs], untrained_of=entry.name)


def untrained(policy: Stored) -> Learned:
    """A run does not store its first weights, and only torch could draw the very same. So they are
    drawn anew, from the run's seed and from the distribution that Stable-Baselines3 uses."""
    rng = np.random.default_rng(policy.run.seed)
    return Learned(policy.game, policy.encoding, tuple(_first(n, rng) for n in policy.networks))


def _first(network: Network, rng: np.random.Generator) -> Network:
    layers = []
    for depth, (trained, _) in enumerate(network.layers, 1):
        outputs, inputs = trained.shape
        if network.squashed:  # SAC and TD3 keep torch's own default.
            weight, bias = (rng.uniform(-1, 1, s) / inputs**0.5 for s in (trained.shape, outputs))
        else:
            gain = LAST_GAIN if depth == len(network.layers) else HIDDEN_GAIN
            weight, bias = gain * _orthogonal(outputs, inputs, rng), np.zeros(outputs)
        layers.append((weight.astype(np.float32), bias.astype(np.float32)))
    return Network(tuple(layers), network.squashed)


def _orthogonal(rows: int, columns: int, rng: np.random.Generator) -> Floats:
    left, _, right = np.linalg.svd(rng.standard_normal((rows, columns)), full_matrices=False)
    return left @ right
