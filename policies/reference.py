"""The baselines as classes: `Inertia(weight=0.3)` plays as `load("inertia", weight=0.3)` does.

Each game plays its own version, from its `baselines.py`. An option left at None is that game's
default. To add a class, write it here and export it from `policies`.
"""

from numpy.typing import ArrayLike

from policies.loading import suited
from storage_env.envs.players import Baseline


class _Reference(Baseline):
    def __init__(self, name: str, **options: object) -> None:
        given = {option: value for option, value in options.items() if value is not None}
        super().__init__(name, suited(name, given))


class Inertia(_Reference):
    """The paper's update: `weight` (default 0.5) × own move + (1 − weight) × best response.

    In `battery_v1` it plays the schedules at which that update stops, knowing all prices.
    """

    def __init__(self, weight: float | None = None) -> None:
        super().__init__("inertia", weight=weight)


class Nash(_Reference):
    """Plays its part of an equilibrium, whatever the others do.

    In `market_v0` it is the one that `nash_equilibrium` finds with `seed`. In `battery_v1` it is
    that of `battery_equilibrium` for `conduct`, which knows all prices.
    """

    def __init__(self, *, seed: int | None = None, conduct: str | None = None) -> None:
        super().__init__("nash", seed=seed, conduct=conduct)


class Greedy(_Reference):
    """The paper's greedy baseline, in `market_v0` and `battery_v0`."""

    def __init__(self) -> None:
        super().__init__("greedy")


class Random(_Reference):
    """Makes random moves, drawn from the episode's generator."""

    def __init__(self) -> None:
        super().__init__("random")


class Idle(_Reference):
    """A battery that trades nothing."""

    def __init__(self) -> None:
        super().__init__("idle")


class Threshold(_Reference):
    """A battery that sells when the price is high and buys when it is low.

    Both battery games take `sell_above`, `buy_below` and `ramp`. `battery_v0` also takes `follow`
    and `closing_hours`, and `battery_v1` `tilt` and `memory_hours`. `tune_threshold` chooses them.
    """

    def __init__(self, **settings: float) -> None:
        super().__init__("threshold", **settings)


class Myopic(_Reference):
    """In `battery_v0`, plays the equilibrium of each step's auction taken alone."""

    def __init__(self) -> None:
        super().__init__("myopic")


class Foresight(_Reference):
    """In `battery_v0`, follows a plan that knows all of the episode's prices."""

    def __init__(self) -> None:
        super().__init__("foresight")


class ModelPredictive(_Reference):
    """In `battery_v1`, solves the next 24 hours on the forecasts, anew at every step.

    It first corrects the forecasts by their recent errors, unless `corrected` is False. It plans
    for the `conduct` "nash" (default), "competitive" or "cartel".
    """

    def __init__(self, *, corrected: bool | None = None, conduct: str | None = None) -> None:
        super().__init__("mpc", corrected=corrected, conduct=conduct)


class PriceTaker(_Reference):
    """In `battery_v1`, plans the next 24 hours at every step as if no trade moved a price.

    With `foresight`, it plans the whole episode once, on the true reference prices.
    """

    def __init__(self, *, foresight: bool | None = None) -> None:
        super().__init__("price_taker", foresight=foresight)


class FixedShare(_Reference):
    """In `battery_v1`, holds back the share `held` of its power for services, and trades the rest.

    Its other settings are those of `Threshold`. `tune_threshold` chooses them all.
    """

    def __init__(self, **settings: float) -> None:
        super().__init__("fixed_share", **settings)


class CausalNash(_Reference):
    """In `battery_v1`, the equilibrium without foresight, for equal units and `MarkovPrices`."""

    def __init__(self) -> None:
        super().__init__("causal_nash")


class ClockRule(_Reference):
    """In `battery_v1`, steers each battery to the charge that is set for the time, at any price.

    `charges` are shares, for the end of each equal part of a day, or if `weekly`, of a week from
    Monday. Give one list, one for each unit, or such lists for each of the 12 months.
    `tune_threshold(baseline="clock")` fits them.
    """

    def __init__(self, charges: ArrayLike | None = None, *, weekly: bool | None = None) -> None:
        super().__init__("clock", charges=charges, weekly=weekly)
