"""What all forms of environment show to their users, whichever library they serve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from storage_env.envs.game import Game, ResetNeeded
from storage_env.envs.reset_options import warn_if_unread
from storage_env.rendering.renderer import RENDER_MODES, Renderer
from storage_env.support import checks

NAMES = ("observation_names", "state_names")


class NotYetShown(ResetNeeded, AttributeError):
    """An attribute that exists only after a reset. `hasattr` takes this for a plain no."""


class GameEnv:
    """Holds the game, its generator and its renderer. Comes first among an environment's bases."""

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012
    _one_market = True

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self.game = game
        self.render_mode = render_mode
        self.metadata = {**GameEnv.metadata, "name": game.name, "is_parallelizable": True}
        self.state_space = game.state_space
        # A saved model keeps its space, and so the fields that it was trained on.
        vars(game.observation_space)["field_names"] = game.observation_names
        self._renderer = Renderer(render_mode)
        # Made at reset: copies of an unused environment must not share one stream.
        self._rng: np.random.Generator | None = None

    def __getattr__(self, name: str) -> Any:
        game = vars(self).get("game")  # A copy has none while it is being made.
        if game is not None and name in (*NAMES, *game.shown, *game.shown_by_market):
            try:
                value = getattr(game, name)
            except ResetNeeded as error:
                raise NotYetShown(*error.args) from None
            return value[0] if self._one_market and name in game.shown_by_market else value
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def state(self) -> np.ndarray:
        """The whole market, for a centralised critic. `state_names` names its fields."""
        self.game.require_started()
        return self.game.state()[0]

    def render(self) -> Any:
        """The latest step: for an auction, its supply and demand curves, margin and price."""
        self.game.require_started()
        return self._renderer.render(self.game.picture)

    def close(self, **_: Any) -> None:
        self._renderer.close()

    def _reset_game(self, seed: int | None, options: Mapping[str, Any] | None) -> np.ndarray:
        """Start an episode, and return its first observations."""
        if options:
            warn_if_unread(options, self.game)
        if seed is not None or self._rng is None:
            self._rng = checks.generator(seed)
        self.game.reset(self._rng, options)
        self._show()
        return self.game.observe(self.game.seats)

    def _show(self) -> None:
        if self.render_mode == "human":
            self.render()
