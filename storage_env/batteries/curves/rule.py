"""The price model of a scenario's own rule."""

import numpy as np

from storage_env.batteries.prices import Curves, PriceModel
from storage_env.scenarios.pricing import fleet_reach
from storage_env.scenarios.rules import Rule, answers, falling_answers, require_sound
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers

# A curve is sampled in as many pieces as fit this many prices.
FEWEST_PIECES, MOST_PIECES, MOST_SAMPLES = 64, 2**18, 2**21
# An area starts in so many strips, which are halved until their bend is below a share of it.
STRIPS, MOST_HALVINGS, BEND, MOST_STRIPS, ROWS_AT_ONCE = 7, 40, 1e-10, 2**21, 2**12


class RulePrices(PriceModel):
    """One price for all: the rule's answer to the scenario's price and the net sales, as power."""

    def __init__(self, scenario: Scenario, rule: Rule) -> None:
        self.rule, self.given, self.hours = rule, scenario.prices, scenario.clock.hours
        bought, sold = fleet_reach(scenario.units)
        require_sound(rule, self.given, bought, sold)
        self.places = np.zeros(len(scenario.units), np.int64)
        probes = np.broadcast_to([-bought / 2, 0.0, sold / 2], (len(self.given), 3))
        prices = falling_answers(rule, self.given, probes)
        self.references = prices[:, 1:2].copy()
        width = max((bought + sold) / 2 * self.hours, 1e-300)
        self.slopes = np.maximum(prices[:, :1] - prices[:, 2:], 0.0) / width

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        prices = answers(self.rule, self.given[rows], sales.sum(axis=1) / self.hours)
        return prices[:, None].repeat(sales.shape[1], axis=1)

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        given, sold = self.given[rows], sales.sum(axis=1) / self.hours
        parts = (slice(at, at + ROWS_AT_ONCE) for at in range(0, len(rows), ROWS_AT_ONCE))
        return np.concatenate([self._areas(given[at], sold[at]) for at in parts]) * self.hours

    def _areas(self, given: Floats, sold: Floats) -> Floats:
        """Under the rule, from nothing to `sold`, by Simpson's rule on strips that adapt."""
        marks = np.linspace(0.0, 1.0, STRIPS + 1) ** 1.1  # Uneven, lest even stairs look straight.
        rows, areas = np.arange(len(sold)).repeat(STRIPS), np.zeros(len(sold))
        starts, widths = np.outer(sold, marks[:-1]).ravel(), np.outer(sold, np.diff(marks)).ravel()
        ends = answers(self.rule, given[:, None], np.outer(sold, [0.0, 1.0]))
        allowed, shares = BEND * np.abs(ends).max(axis=1) * np.abs(sold), np.linspace(0.0, 1.0, 5)
        for halving in range(MOST_HALVINGS + 1):
            sales = starts[:, None] + widths[:, None] * shares
            prices = answers(self.rule, given[rows, None], sales)
            rough, fine = prices @ [2, 0, 8, 0, 2] / 12, prices @ [1, 4, 2, 4, 1] / 12
            going = np.abs((fine - rough) * widths) > allowed[rows]
            going &= halving < MOST_HALVINGS and going.sum() < MOST_STRIPS
            areas += np.bincount(rows, fine * widths * ~going, len(sold))
            if not going.any():
                break
            rows, widths = rows[going].repeat(2), widths[going].repeat(2) / 2
            starts = sales[going][:, [0, 2]].ravel()
        return areas

    def curves(
        self, rows: Integers, sales: Floats, seat: int, low: Floats, high: Floats, samples: int = 0
    ) -> Curves:
        pieces = int(np.clip((samples or MOST_SAMPLES) // len(rows), FEWEST_PIECES, MOST_PIECES))
        edges = np.linspace(low, high, pieces + 1, axis=1)
        sold = (sales.sum(axis=1) - sales[:, seat])[:, None] + edges
        prices = falling_answers(self.rule, self.given[rows], sold / self.hours)
        return Curves(edges, prices[:, :-1], prices[:, 1:], straight=False)
