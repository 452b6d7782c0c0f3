"""What both battery games show of their batch."""

from datetime import date

import numpy as np
from gymnasium import spaces

from storage_env.batteries.episodes import Episodes
from storage_env.batteries.traits import box_of
from storage_env.batteries.world import MOST_STORED, OFFER, RESERVE, STORED, World
from storage_env.envs.game import Game
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Singles

MAX_BATCH_STEPS = 2**27
NOTHING: Floats = np.empty((0, 0, 0))
UNOBSERVED: Singles = NOTHING.astype(np.float32)


class Batteries(Game):
    """A move is an offer of energy: positive to sell, negative to buy."""

    shown, shown_by_market = ("scenario", "days", "reward_scales"), ("offers", "stored")
    reset_options = ("day", "days")
    scenario: Scenario
    episodes: Episodes
    world: World

    @property
    def days(self) -> list[date]:
        """The day on which each market's episode starts."""
        self.require_started()
        return self.episodes.days(self.world.starts)

    @property
    def stored(self) -> Floats:
        """The energy in each battery, [markets, units]."""
        self.require_started()
        return self.world.state[:, STORED].copy()

    @property
    def offers(self) -> Floats:
        """The latest step's offers, [markets, units]."""
        self.require_started()
        return self.world.state[:, OFFER].copy()

    @property
    def reward_scales(self) -> Floats:
        """For each unit, about what a day can earn: its usable energy times the price scale."""
        units = self.world.units
        return (units[:, MOST_STORED] - units[:, RESERVE]) * self.world.price_scale

    def state(self) -> Singles:
        return self.observe(self.seats).reshape(self.n_markets, -1)

    def _name_agents_and_fields(self, names: tuple[str, ...]) -> None:
        self.agents = [f"unit_{seat}" for seat in range(len(self.scenario.units))]
        self._seats, self.observation_names = self.seats, names
        self.state_names = tuple(f"{agent}.{name}" for agent in self.agents for name in names)
        self.observation_space = box = box_of(names)
        self.state_space = spaces.Box(*np.tile([box.low, box.high], len(self.agents)))


def odd_levels(levels: int) -> int:
    """The number of discrete actions, of which the middle one is idle."""
    if checks.whole_number("levels", levels, least=3, limit=2**24) % 2 == 0:
        raise ValueError(f"levels is {levels}. Give an odd number, so that one level is idle.")
    return int(levels)
