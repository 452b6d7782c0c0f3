"""How much of the potential a play misses, against the equilibrium without foresight.

On any one path, that difference is mostly luck: who happened to be full when a spike came. So each
step is charged instead with what its trades lose in expectation, if the equilibrium took over after
them. For a policy without foresight these losses add up to the same expectation, with less noise.
"""

import math
from functools import cached_property

import numpy as np

from storage_env.batteries.exchange import CHARGE
from storage_env.batteries.span import Accounts, Record
from storage_env.battery_v1.causal import CausalEquilibrium, causal_equilibrium, obstacle_in
from storage_env.support.compiled import Floats

# The interval takes the means of so many batches of steps, each at least so many days long.
BATCHES, LEAST_DAYS = 20, 7
STUDENT = 2.093  # The 97.5% point of Student's t for that many batches.


class Shortfalls(Accounts):
    """What an evaluation can say where `causal_nash` can play. Elsewhere, these raise an error."""

    @property
    def _causal(self) -> CausalEquilibrium:
        return causal_equilibrium(self.record.span.exchange)

    @cached_property
    def _causal_record(self) -> Record:
        return self._causal.record_on(self.record.span)

    @property
    def share_of_causal_nash(self) -> float:
        """All owners' money over that of `causal_nash`. NaN unless that is positive."""
        causal = self._causal_record.owner_money.sum()
        return float(self.owner_profits.sum() / causal) if causal > 0.0 else math.nan

    @cached_property
    def step_shortfalls(self) -> Floats:
        """The expected potential that each step's trades lose. None is negative."""
        record, span = self.record, self.record.span
        before = np.vstack([span.charges, record.results[:-1, :, CHARGE]]).mean(axis=1)
        best = len(span.charges) * self._causal.best(span.rows, before)[1]
        return np.maximum(best - sum(self._causal.parts_of(record)), 0.0)

    @property
    def shortfall(self) -> float:
        """Their sum, in money: `realised_shortfall` without the luck of the prices.

        Collusion raises it. It does not suit a policy with foresight, whose luck is none.
        """
        return float(self.step_shortfalls.sum())

    @property
    def realised_shortfall(self) -> float:
        """The potential of `causal_nash` less this play's, on the same prices.

        No policy sees the end, so the charge that is left there counts at its expected worth.
        """
        parts = map(self._causal.parts_of, (self._causal_record, self.record))
        causal, own = (potentials.sum() + worths[-1] for potentials, worths in parts)
        return float(causal - own)

    @property
    def shortfall_interval(self) -> tuple[float, float]:
        """A 95% interval for the expected `shortfall`, by batch means. NaN under 140 days.

        It is widened by the error of the equilibrium's grid of charges.
        """
        span, steps = self.record.span, self.step_shortfalls
        days = len(steps) / span.exchange.scenario.clock.steps_a_day
        if days < BATCHES * LEAST_DAYS:
            return math.nan, math.nan
        means = [batch.mean() for batch in np.array_split(steps, BATCHES)]
        reach = float(STUDENT * np.std(means, ddof=1) / math.sqrt(BATCHES) * len(steps))
        reach += self._causal.grid_error * len(span.charges) * days
        return max(self.shortfall - reach, 0.0), self.shortfall + reach

    def _causal_summary(self, days: float) -> dict[str, float]:
        if obstacle_in(self.record.span.exchange):
            return {}
        share = self.share_of_causal_nash
        return {"share_of_causal_nash": share, "shortfall": self.shortfall / days}
