"""Landmarks in the book that a seller expects next, since rivals who react move the cliffs."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from policies.market_v0.features import PER_QUANTITY, below_margin
from policies.market_v0.landmarks import FADING, Landmarks
from policies.market_v0.segments import TOKEN
from storage_env.market_v0.observations import N_OWN
from storage_env.support.compiled import Floats, Integers, Singles

# A guess blends this many past rounds. Each counts AGING times as much as the one after it.
PRECEDENTS, AGING, RIDGE = 16, 0.9, 0.01
# The rivals' sum of six figures of the forecast, and the seller's own first two.
N_SUMMED, N_OWN_FIGURES = 6, 2


def next_change(offers: Floats) -> Floats:
    """A guess at how `offers` [markets, rounds, sellers] go on, by local linear regression.

    It blends the past rounds so that their offers and changes match the present ones, preferring
    those that are alike and recent, and returns the same blend of the changes that followed.
    """
    if offers.shape[1] < 4:
        return np.zeros(offers[:, 0].shape)
    changes = np.diff(offers, axis=1)
    states = np.concatenate([offers[:, 1:], changes], axis=2)
    gaps = states[:, :-1] - states[:, -1:]
    products, at = gaps @ gaps.transpose(0, 2, 1), np.arange(gaps.shape[1])
    products[:, at, at] += RIDGE * (products[:, at, at] + 1e-10) / AGING ** at[::-1]
    blend = np.linalg.solve(products, np.ones((*gaps.shape[:2], 1)))
    return (blend * changes[:, 1:]).sum(axis=1) / blend.sum(axis=1)


class _Forecast:
    """Of the offers in the book. A guess counts as far as those for that seller have come true."""

    def __init__(self, offers: Floats) -> None:
        self.time, self.past = 0, offers[:, None][:, :0]
        self.guess = self.change = self.miss = self.error = np.zeros(offers.shape)
        self._hits = self._tries = self.guess

    def update(self, offers: Floats, time: int) -> None:
        if time == self.time:  # The capacities before the first round are nobody's choice.
            return
        if self.past.size:
            moved = offers - self.past[:, -1]
            self.miss = moved - self.change
            self.error = FADING * self.error + (1.0 - FADING) * np.abs(self.miss)
            self._hits = FADING * self._hits + moved * self.guess
        self._tries = FADING * self._tries + self.guess**2 + 1e-14
        self.past = np.concatenate([self.past[:, -PRECEDENTS - 1 :], offers[:, None]], axis=1)
        self.time, self.guess = time, next_change(self.past)
        trusted = np.clip(self._hits / self._tries, 0.0, 1.0) * self.guess
        self.change = np.maximum(trusted, np.minimum(TOKEN - offers, 0.0))


@dataclass(frozen=True)
class Anticipation(Landmarks):
    """The network also reads how large the forecast's moves are, and how far it has missed."""

    kind: ClassVar[str] = "anticipation_v1"

    @property
    def n_inputs(self) -> int:
        return super().n_inputs + N_SUMMED + N_OWN_FIGURES

    def _survey(self, game: Any, seats: Integers, seen: Singles) -> tuple[Singles, Singles, Floats]:
        n = game.size[0]
        columns = slice(N_OWN + 1 + 2 * n, N_OWN + 1 + 3 * n)
        offers = seen[:, 0, columns].astype(np.float64) * PER_QUANTITY
        ahead = game.once((_Forecast, seats.tobytes()), lambda: _Forecast(offers))
        ahead.update(offers, game.time)
        places = np.rint(seen[:, :, [N_OWN]] * (n - 1)).astype(np.int64)
        others, expected = places != np.arange(n), seen.copy()
        expected[:, :, columns] += others * (ahead.change / PER_QUANTITY)[:, None]
        # Each seat keeps its own offer, so each has a book of its own.
        each, shape = expected.reshape(-1, 1, seen.shape[2]), (*seen.shape[:2], -1)
        margin, around, choices = super()._survey(game, seats, each)
        margin, around = margin.reshape(shape), around.reshape(shape)
        signed = ahead.change, ahead.miss
        figures = np.stack([*signed, *np.abs(signed), ahead.guess, ahead.error], axis=2)
        rivals = others & (np.arange(n) < below_margin(margin)[:, :, None])
        own = np.take_along_axis(figures[:, :, :N_OWN_FIGURES], places, axis=1)
        both = np.concatenate([rivals @ figures, own], axis=2)
        sizes = 0.2 * np.sign(both) * np.log1p(np.abs(both) / TOKEN)
        around = np.concatenate([around, sizes], axis=2, dtype=np.float32)
        return margin, around, choices.reshape(shape)
