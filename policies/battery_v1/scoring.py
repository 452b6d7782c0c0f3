"""Score a policy in `battery_v1` in cash, and measure how far it is from equilibrium."""

import math
import pickle
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.battery_v1.conduct import Verdict, judged
from policies.battery_v1.shortfall import Shortfalls
from policies.scoring.played import (
    MAX_RECORDED,
    Markets,
    PlayedScenario,
    Steps,
    held_out,
    play,
    require_solved,
    size_of,
    start,
)
from storage_env import BatteryEquilibrium, Scenario
from storage_env.batteries.curves.congestion import Congestion, congestion_in
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.planners.replies import Replies
from storage_env.batteries.progress import reporting
from storage_env.batteries.solvers import solvers_for
from storage_env.batteries.span import Accounts, Record, Span
from storage_env.batteries.world import EFFICIENCY_OUT, MOST_STORED, RESERVE
from storage_env.battery_v1.baselines import ModelPredictive
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import BatteryV1, scored_game
from storage_env.battery_v1.solving import verdict_on
from storage_env.envs.players import Players
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

if TYPE_CHECKING:
    import pandas as pd

# What `mpc` sold in each scenario, which all policies there are held against.
_CONTROLLED: weakref.WeakKeyDictionary[Scenario, dict[object, Floats]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class BatteryV1Evaluation(PlayedScenario, Shortfalls):
    """One episode. Equilibria and regrets are solved when they are first asked for.

    Attributes:
        scenario: What was played.
        starts, initial_charges: The scenario's step at which it began, and what units held then.
        steps: "reward", "reference_price" and each step info, as [1, steps, units].
        uncertified: How many of the policies played an equilibrium that has no certificate.
    """

    scenario: Scenario
    agents: list[str]
    starts: Integers
    initial_charges: Floats
    steps: Steps
    uncertified: int
    _span: Span
    _controlled: Callable[[str, bool], Floats]
    game: type[BatteryV1] = BatteryV1
    _equilibria: dict[str, BatteryEquilibrium] = field(default_factory=dict)

    @property
    def forecasts(self) -> str:
        """What the units were told of the future. Say it beside every result."""
        return describe_forecasts(self.scenario)

    @property
    def profits(self) -> Floats:
        """Each unit's own cash, less wear and ageing."""
        return self._step_profits.sum(axis=0)

    @property
    def _step_profits(self) -> Floats:
        """The same for each step, [steps, units]. A reward is the owner's money instead."""
        if not self.scenario.has_owners:
            return self.steps["reward"][0]
        return self.steps["cash"][0] - self.steps["wear"][0] - self.steps["ageing"][0]

    @cached_property
    def record(self) -> Record:
        require_solved(self.game, "The accounts")
        infos = (self.steps[name][0] for name in self._span.exchange.info_names)
        return Record(self._span, np.stack([self._step_profits, *infos], axis=2))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each unit in each step: `steps`, and its "time", "owner" and own "profit"."""
        frame = PlayedScenario.to_frame(self)
        if self.game.variant_of():
            return frame.assign(time=self._span.times.repeat(len(self.agents)))
        dated = Accounts.to_frame(self)
        return frame.join(dated[dated.columns.difference(frame.columns, sort=False)])

    def equilibrium(self, conduct: str = "nash") -> BatteryEquilibrium:
        """What `battery_equilibrium` gives for the same steps."""
        require_solved(self.game, "An equilibrium")
        if checks.one_of("conduct", conduct, CONDUCTS) not in self._equilibria:
            with reporting(f"Solving ({conduct})", None) as report:
                found = solvers_for(self.scenario).equilibrium_of(self._span, conduct, report)
            self._equilibria[conduct] = found
            if not found.certified:
                warnings.warn(verdict_on(found), stacklevel=2)
        return self._equilibria[conduct]

    @property
    def share_of_nash(self) -> float:
        """All owners' money over that at Nash. NaN unless that is positive.

        With a price rule or a network there may be no equilibrium: it is NaN without a certificate.
        """
        nash = self._money_at("nash")
        return float(self.owner_profits.sum() / nash) if nash > 0.0 else math.nan

    def _money_at(self, conduct: str) -> float:
        if self.scenario.is_line:
            return float(self.equilibrium(conduct).owner_profits.sum())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "UNCERTIFIED")  # Nothing will rest on it.
            found = self.equilibrium(conduct)
        return float(found.owner_profits.sum()) if found.certified else math.nan

    @property
    def share_of_planner(self) -> float:
        """Welfare over that of the conduct "competitive". NaN unless that is positive."""
        planned = self.equilibrium("competitive").welfare
        return self.welfare / planned if planned > 0.0 else math.nan

    @cached_property
    def congestion(self) -> Congestion:
        """On a network: which lines are congested with the fleet and without, and who gains."""
        with reporting("Dispatching", None) as report:
            return congestion_in(self.record, report)

    @property
    def conduct(self) -> float:
        """How hard the fleet competes: −1 as price takers do, 0 as at Nash, and 1 as a cartel.

        It is held against `mpc` under those three conducts, on the same forecasts, so their errors
        do not count. Where it is NaN, `conduct_reason` says why.
        """
        return self._verdict.value

    @property
    def conduct_reason(self) -> str:
        """Why `conduct` is NaN. Empty if it is not."""
        return self._verdict.reason

    @cached_property
    def _verdict(self) -> Verdict:
        if not self.scenario.is_line:
            return Verdict(math.nan, "it is measured only where prices are a line")
        return judged(self.record, self._controlled)[0]

    @property
    def conduct_index(self) -> float:
        """Where the fleet's profit lies: −1 is competitive, 0 is Nash and 1 is a cartel.

        Those know all prices, so poor forecasts lower it too: prefer `conduct`. NaN where they
        hardly differ.
        """
        if math.isnan(nash := self._money_at("nash")):
            return math.nan
        lead = self.owner_profits.sum() - nash
        other = "cartel" if lead > 0.0 else "competitive"
        distance = (self._money_at(other) - nash) * (1.0 if lead > 0.0 else -1.0)
        clear = distance > self.equilibrium(other).tolerances.sum()
        return float(lead / distance) if clear else math.nan

    def replies(self, seats: list[int]) -> Replies:
        """The best schedules of some owners in hindsight, while the others repeat their sales.

        `seats` are places in `owners`, which are the units' own unless some share an owner.
        """
        require_solved(self.game, "Regret")
        solvers, exchange = solvers_for(self.scenario), self._span.exchange
        largest = max(map(len, exchange.owners.teams))
        solvers.require_solvable(len(self._span.rows), largest, exchange.n_services)
        with reporting("Finding best responses", None) as report:
            return solvers.best_replies(self.record, seats, report)

    @cached_property
    def _replies(self) -> Replies:
        return self.replies(list(range(len(self.owners))))

    @property
    def regrets(self) -> Floats:
        """What each owner gains by the best schedules found: a lower bound on its regret."""
        return np.maximum(self._replies.earnings.sum(axis=0) - self.owner_profits, 0.0)

    @property
    def regret_bounds(self) -> Floats:
        """What no schedule could gain: an upper bound on each owner's regret.

        With a price rule or a network, it is loose for an owner of several units.
        """
        return np.maximum(self._replies.bounds - self.owner_profits, self.regrets)

    @property
    def cycles(self) -> Floats:
        """The share of a full discharge that each unit made in each step, [steps, units]."""
        units = self._span.exchange.world.units.T
        full = (units[MOST_STORED] - units[RESERVE]) * units[EFFICIENCY_OUT]
        return self.steps["delivered"][0] / full

    @property
    def buyer_savings(self) -> Floats:
        """What buyers gain in each step from the price that the units made.

        With `system_load`, it is that of `accounts`. With `demand`, half of that trades at the
        reference price, and takes its share of the units' net sales. With neither, it is NaN.
        """
        record, scenario, rows = self.record, self.scenario, self._span.rows
        if record.gains:
            return record.gains["buyers"]
        if not scenario.states_size:
            cause = "the market's size is not known. Give the scenario a system_load"
            cause = "welfare is not split on a network" if scenario.network else cause
            warnings.warn(f"buyer_savings is NaN, since {cause}.", stacklevel=2)
            return np.full(len(rows), math.nan)
        demand, depth = scenario.demand[rows], (scenario.supply + scenario.demand)[rows]
        share = np.divide(demand, depth, out=np.full(len(rows), 0.5), where=depth > 0.0)
        bought = demand * scenario.clock.hours + share * record.sales[..., 0].sum(axis=1)
        return (scenario.prices[rows] - record.market_prices) * bought / 2

    def summary(self) -> dict[str, float]:
        """Means for 24 hours: for one unit, but regret for an owner, and savings for all buyers."""
        days = len(self._span.rows) / self.scenario.clock.steps_a_day
        if self.game.variant_of():
            return {"utility": float(self.profits.mean() / days)}
        return {
            "utility": float(self.owner_profits.sum() / len(self.agents) / days),
            "share_of_nash": self.share_of_nash,
            "regret": float(self.regrets.mean() / days),
            "regret_bound": float(self.regret_bounds.mean() / days),
            "conduct_index": self.conduct_index,
            "cycles": float(self.cycles.sum(axis=0).mean() / days),
            "buyer_savings": float(self.buyer_savings.sum() / days)
            if self.scenario.states_size
            else math.nan,
            **self._causal_summary(days),
            **({} if self.scenario.is_line else {"share_of_planner": self.share_of_planner}),
        }

    def __repr__(self) -> str:
        return (
            f"BatteryV1Evaluation({len(self._span.rows):,} steps, total profit="
            f"{self.profits.sum():.8g}; forecasts: {self.forecasts})"
        )


def score_span(
    kind: type[BatteryV1],
    policy: Players,
    markets: Markets,
    seed: int,
    sequential: bool,
    **options: Any,
) -> BatteryV1Evaluation:
    """`evaluate` for `battery_v1`. Beside the game's options it takes `day`, where to start."""
    options = held_out(markets, options)
    controlled = partial(controlled_sales, seed=seed, **options)
    day, hours = options.pop("day", None), options.pop("hours", None)
    game, opening = scored_game(day, hours, kind, **options)
    require_at_most(size_of(game), MAX_RECORDED, "Steps × units", "Give fewer hours.")
    lineup, charges, span = start(game, policy, seed, opening), game.stored, game.span()
    steps, starts = play(game, lineup, sequential), game.world.starts.copy()
    model = span.exchange.model
    steps["reference_price"] = model.references[span.rows][None, :, model.places]
    return BatteryV1Evaluation(
        game.scenario, game.agents, starts, charges, steps, game.uncertified, span, controlled, kind
    )


def controlled_sales(
    conduct: str, corrected: bool, *, scenario: Scenario, seed: int = 0, **options: Any
) -> Floats:
    """What `mpc` sells in self-play, for the arguments of `evaluate`. It is played only once."""
    # Who owns what changes only how Nash plays, so variants share the other conducts.
    shared = {n: v for n, v in options.items() if n != "owners" or conduct == "nash"}
    known = _CONTROLLED.setdefault(scenario, {})
    if (key := (conduct, corrected, seed, pickle.dumps(shared))) not in known:
        mpc = ModelPredictive(corrected, conduct)
        played = score_span(BatteryV1, mpc, None, seed, False, scenario=scenario, **options)
        known[key] = played.record.sales
    return known[key]
