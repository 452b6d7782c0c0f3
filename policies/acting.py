"""Let a policy act in an environment that the caller steps."""

from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from policies.loading import resolve
from storage_env.envs.game import Game
from storage_env.envs.multi_agent import AECMarketEnv, ParallelMarketEnv
from storage_env.envs.opponents import AmongOpponents
from storage_env.envs.players import Lineup, Player, Players, Policy
from storage_env.envs.single import SingleAgentEnv


def act(policy: Players, env: Any) -> Any:
    """What to pass to `env.step` for `policy` to play, in any of our environments.

    That is a dict in the parallel form, the current agent's action in the AEC form, one action in
    the single-agent form, and an array in the vector forms. `policy` may be a list, one a seat.
    A name is loaded once an episode.
    """
    env = env.unwrapped
    game = env.game
    game.require_running()
    game, seats = (game.whole, game.own) if isinstance(game, AmongOpponents) else (game, game.seats)
    lineup = Lineup(policy, seats, partial(_resolved, game))
    if isinstance(env, AECMarketEnv):
        seats = np.array([game.agents.index(env.agent_selection)])
    actions = game.actions_for(lineup.decide(game, seats), seats)
    if isinstance(env, ParallelMarketEnv):
        return dict(zip(game.agents, actions[0], strict=True))
    if isinstance(env, AECMarketEnv | SingleAgentEnv):
        return actions[0, 0]
    return actions.reshape(-1, *actions.shape[2:])


def _resolved(game: Game, player: Player) -> Policy:
    if isinstance(player, str | PathLike):
        return game.once(("loaded", repr(player)), partial(resolve, player))
    return resolve(player)
