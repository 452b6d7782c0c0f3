"""A game's five forms, and its ids in the libraries' registries."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo
from gymnasium.vector import AutoresetMode

from storage_env.envs.base import GameEnv
from storage_env.envs.game import Game, Policy
from storage_env.envs.ignored import warn_of_ignored
from storage_env.envs.multi_agent import AECMarketEnv, ParallelMarketEnv
from storage_env.envs.opponents import AmongOpponents, seated
from storage_env.envs.players import Players
from storage_env.envs.registry import GAMES, add_game
from storage_env.envs.single import SingleAgentEnv
from storage_env.envs.vector import VectorMarketEnv

if TYPE_CHECKING:
    from storage_env.envs.sb3 import SB3MarketEnv


@dataclass(frozen=True)
class FrontDoor:
    """The forms of one game."""

    game: type[Game]

    def parallel_env(self, *, render_mode: str | None = None, **options: Any) -> ParallelMarketEnv:
        """All agents move at once: a PettingZoo `ParallelEnv`.

        The game's own page lists its options: `help(storage_env.market_v0)`, for example.
        `render_mode` is None, "ansi", "rgb_array" or "human".
        """
        return ParallelMarketEnv(self._made(1, 1, options), render_mode)

    def env(self, *, render_mode: str | None = None, **options: Any) -> AECMarketEnv:
        """Agents move in turn: a PettingZoo `AECEnv`. The options are those of `parallel_env`."""
        return AECMarketEnv(self._made(1, 1, options), render_mode)

    def single_env(
        self,
        *,
        opponents: Players | None = None,
        seat: int = 0,
        render_mode: str | None = None,
        **options: Any,
    ) -> SingleAgentEnv:
        """One learner among fixed opponents: a Gymnasium `Env`.

        Args:
            opponents: One for all other seats, or a list of one each: a policy, a function from an
                observation to an action, anything with `predict`, or the name of one of the game's
                baselines.
            seat: The learner's index among the agents.
            options: As for `parallel_env`.
        """
        return SingleAgentEnv(
            AmongOpponents(self._made(1, 1, options), opponents, seat), render_mode
        )

    def vector_env(
        self,
        n_markets: int | None = None,
        *,
        autoreset_mode: str | AutoresetMode = "next_step",
        threads: int = 1,
        opponents: Players | None = None,
        seat: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> VectorMarketEnv:
        """Many markets at once: a Gymnasium `VectorEnv` with a slot for each agent of each market.

        Args:
            n_markets: How many markets run in lockstep. Default: as many as `markets`, or one.
            autoreset_mode: "next_step", or "same_step", which spends no step on resetting.
            threads: How many threads share the markets. The results do not depend on it.
            opponents, seat: With either, each market has one slot, as in `single_env`.
            options: As for `parallel_env`.
        """
        game = seated(self._made(n_markets, threads, options), opponents, seat)
        return VectorMarketEnv(game, autoreset_mode, render_mode)

    def sb3_env(
        self,
        n_markets: int | None = None,
        *,
        step_infos: bool = False,
        threads: int = 1,
        opponents: Players | None = None,
        seat: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> "SB3MarketEnv":
        """`vector_env` as a Stable-Baselines3 `VecEnv`, for self-play with one shared policy.

        It needs the `train` extra. `step_infos` fills each slot's info dict, which slows training.
        """
        from storage_env.envs.sb3 import SB3MarketEnv

        game = seated(self._made(n_markets, threads, options), opponents, seat)
        return SB3MarketEnv(game, step_infos, render_mode)

    def _made(self, n_markets: int | None, threads: int, options: dict[str, Any]) -> Game:
        warn_of_ignored(game := self.game(n_markets, threads, **options), options)
        return game


def register_game(
    game: type[Game],
    *,
    baselines: Mapping[str, Callable[..., Policy]] | None = None,
    multi_agent_id: str | None = None,
    single_agent_id: str | None = None,
) -> FrontDoor:
    """Make a game known by its id, and return its five forms, such as `.parallel_env`.

    Args:
        game: A subclass of `Game`, with a `name` of its own.
        baselines: More ways to play it, by name. Each makes a policy from its options.
        multi_agent_id, single_agent_id: Ids for `pettingzoo.make` and `gymnasium.make`.
    """
    named = {"game": add_game(game).name}
    taken = getattr(pettingzoo, "parallel_registry", None)  # Older releases have no registries.
    for id, specs in ((single_agent_id, gymnasium.registry), (multi_agent_id, taken or {})):
        if id and id in specs and specs[id].kwargs != named:
            raise ValueError(f"The id {id!r} is taken by another environment. Choose another.")
    game.baselines = {**game.baselines, **(baselines or {})}
    if single_agent_id and single_agent_id not in gymnasium.registry:
        gymnasium.register(
            single_agent_id,
            entry_point=f"{__name__}:_single_env",
            vector_entry_point=f"{__name__}:_single_envs",
            order_enforce=False,  # The environments do this themselves.
            kwargs=named,
        )
    if multi_agent_id and taken is not None and multi_agent_id not in taken:
        for kind, make in (("parallel", "_parallel_env"), ("aec", "_env")):
            pettingzoo.register(kind, multi_agent_id, f"{__name__}:{make}", kwargs=named)
    return FrontDoor(game)


# The registries' entry points are text, so that a spec can be stored and sent to another process.


def _parallel_env(game: str, **options: Any) -> ParallelMarketEnv:
    return FrontDoor(GAMES[game]).parallel_env(**options)


def _env(game: str, **options: Any) -> AECMarketEnv:
    return FrontDoor(GAMES[game]).env(**options)


def _single_env(game: str, **options: Any) -> SingleAgentEnv:
    return FrontDoor(GAMES[game]).single_env(**options)


# Gymnasium looks here for the modes from which it can make "rgb_array_list" and "ansi_list".
vars(_single_env)["metadata"] = GameEnv.metadata


def _single_envs(game: str, num_envs: int = 1, *, seat: int = 0, **options: Any) -> VectorMarketEnv:
    return FrontDoor(GAMES[game]).vector_env(num_envs, seat=seat, **options)
