"""What the algorithm "fitted" learns from: the worth of stored energy, as it turned out.

A bit more energy changes no trade until the unit next runs empty or full. Then it is sold, or saves
a purchase, at its owner's marginal revenue. So its worth is carried backwards from there. A network
that predicts that worth without bias, for every unit, meets each owner's first-order conditions
while its rivals' trades stay as they are. Those are the conditions of the equilibrium without
foresight.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from policies.battery_v1.cournot import Cournot
from policies.learned.network import Network
from storage_env.batteries.world import KEPT
from storage_env.battery_v1.game import BatteryV1
from storage_env.support.compiled import Singles

# After an hour, this share of a target comes from what happened later, and the rest from the
# network's own next output. What happened has no bias, but much noise.
TRACE = 0.75


def require_fittable(game: BatteryV1, stated: Mapping[str, Any]) -> None:
    """The targets come from the line's marginal revenue, and not from the game's rewards."""
    scenario = game.scenario
    obstacles = {
        "a changed rule": type(game) is not BatteryV1,
        "a network or a price rule": not scenario.is_line,
        "services": scenario.services,
        "sites, whose tariffs it would ignore": game.world.surplus.any(),
        "the option reward, as it reads no rewards": "reward" in stated,
        "episodes of one step": game.length < 2,
    }
    if found := [name for name, stands in obstacles.items() if stands]:
        raise ValueError(f"The algorithm 'fitted' cannot learn with {found[0]}. Use 'ppo'.")


def worth_examples(
    game: BatteryV1, network: Network, gamma: float, noise: float, rng: np.random.Generator
) -> tuple[Singles, Singles]:
    """Play an episode. Returns each unit's inputs in each step but the last, and their targets.

    A target is the sinh of the output that would have been right. `gamma` is for an hour.
    """
    encoding, seats, hours = Cournot(), game.seats, game.scenario.clock.hours
    space, seen, played = encoding.space(game), [], []
    game.reset(rng)
    while not game.done:
        seen.append(inputs := encoding.inputs(game, seats))
        outputs = network.outputs(inputs, space)
        outputs += noise * rng.standard_normal(outputs.shape)
        step = encoding.step(game, inputs, outputs)
        played.append((np.sinh(outputs[..., 0]), step.after, step.before, step.spread))
        game.play(game.for_batteries(step.shares, seats))
    said, after, before, spread = np.array(played).swapaxes(0, 1)
    carried, traced = gamma**hours * game.world.units[:, KEPT], TRACE**hours * (before == after)
    errors = np.zeros_like(after)
    for now in reversed(range(1, game.length)):
        errors[now - 1] = carried * (before[now] + traced[now] * errors[now]) - after[now - 1]
    targets = (said + errors / spread)[:-1].astype(np.float32)
    return np.concatenate(seen[:-1]).reshape(targets.size, -1), targets.reshape(-1, 1)
